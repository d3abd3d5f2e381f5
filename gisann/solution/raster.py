"""Writing a GeoTIFF, block by block, with the overviews, statistics and style that a GIS wants."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.files.atomic import replacing
from gisann.files.names import name_to_write
from gisann.files.side_files import raster_side_files
from gisann.files.vector_output import plainest_crs
from gisann.solution.field import Layered
from gisann.solution.grid import Grid
from gisann.solution.picture import colour_limits
from gisann.solution.places import evaluate
from gisann.solution.style import may_write_style, raster_style
from gisann.solution.tiles import Tiles
from gisann.threads import THREADS

_TILE, _BLOCK, _MEGABYTE = 256, 1024, 2**20
# The colours' limits are percentiles of at most about this many pixels.
_SAMPLED = 2**20
# The last bits of a number do not compress. Without so many, an error keeps six digits, and u
# eleven; but u is rounded only where that is under this share of its error.
_SPARE_IN_ERROR, _SPARE_IN_U, _SHARE_OF_ERROR = 32, 16, 1e-3
_FIRST_PROCESS = os.getpid()


@dataclass
class _Statistics:
    """Of a band so far. `scatter` is the sum of squares about the mean."""

    count: int = 0
    mean: float = 0.0
    scatter: float = 0.0
    low: float = np.inf
    high: float = -np.inf

    def add(self, values: Floats) -> None:
        if len(values) == 0:
            return
        shift, share = values.mean() - self.mean, len(values) / (self.count + len(values))
        self.scatter += values.var() * len(values) + shift**2 * self.count * share
        self.count, self.mean = self.count + len(values), self.mean + shift * share
        self.low, self.high = min(self.low, values.min()), max(self.high, values.max())

    def tags(self, pixels: int) -> dict[str, str]:
        if self.count == 0:
            return {}
        figures = {"MINIMUM": self.low, "MAXIMUM": self.high, "MEAN": self.mean}
        figures["STDDEV"] = np.sqrt(self.scatter / self.count)
        figures["VALID_PERCENT"] = 100 * self.count / pixels
        return {f"STATISTICS_{name}": repr(float(value)) for name, value in figures.items()}


def write_raster(
    path: Path,
    source: Layered,
    grid: Grid,
    layers: Sequence[str],
    tags: Mapping[str, str],
    units: Sequence[str],
    inputs: Sequence[Path],
) -> None:
    import rasterio

    profile = {
        **{"driver": "GTiff", "dtype": "float64", "nodata": np.nan, "count": len(layers)},
        **{"width": grid.columns, "height": grid.rows, "crs": grid.crs and plainest_crs(grid.crs)},
        "transform": rasterio.Affine(grid.size, 0, grid.west, 0, -grid.size, grid.north),
        **{"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "interleave": "band"},
        # The floating-point predictor would save a fifth of the file, for half as much time again.
        **{"compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"},
    }
    settings = {"GDAL_CACHEMAX": 32 * _MEGABYTE, "GDAL_TIFF_OVR_BLOCKSIZE": _TILE}
    settings["ZLEVEL_OVERVIEW"] = 1
    # A forked process would wait for ever for the threads that GDAL started in its parent.
    settings["GDAL_NUM_THREADS"] = THREADS if os.getpid() == _FIRST_PROCESS else 1
    # The last overview fits in one tile.
    halvings = int(np.ceil(np.log2(max(grid.rows, grid.columns) / _TILE)))
    with (
        replacing(path, inputs, raster_side_files) as draft,
        rasterio.Env(**settings),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        with name_to_write(draft, ".tif") as file:
            try:
                with rasterio.open(file, "w", **profile) as raster:
                    raster.descriptions, raster.units = tuple(layers), tuple(units)
                    raster.update_tags(**tags)
                    sample = _fill(raster, source, grid, layers)
                _add_overviews(file, halvings)
                _require_whole(file, halvings)
            except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
                raise OSError(str(error)[:200]) from None
        style = draft.with_suffix(".qml")
        if style != draft and may_write_style(path.resolve().with_name(style.name)):
            text = raster_style(layers[0], units[0], *colour_limits(sample, layers[0]))
            style.write_text(text, encoding="utf-8")


def _fill(raster: Any, source: Layered, grid: Grid, layers: Sequence[str]) -> Floats:
    """Write the pixels and their statistics. Gives a sample of band 1."""
    import rasterio

    pixels, statistics, samples = grid.rows * grid.columns, [_Statistics() for _ in layers], []

    def write(row: int, column: int, values: Floats) -> None:
        _round(values, layers)
        # Each thread needs its own, or GDAL prints its errors.
        with rasterio.Env():
            raster.write(values, window=rasterio.windows.Window(column, row, *values.shape[:0:-1]))
        finite = [band[np.isfinite(band)] for band in values]
        for figures, band in zip(statistics, finite, strict=True):
            figures.add(band)
        samples.append(finite[0][:: 1 + pixels // _SAMPLED].copy())

    # One block is written while the next is evaluated. Shapely and PROJ stay in this thread.
    with ThreadPoolExecutor(1) as writer:
        written = writer.submit(lambda: None)
        for block in _blocks(source, grid, layers):
            written.result()
            written = writer.submit(write, *block)
        written.result()
    for number, figures in enumerate(statistics, 1):
        raster.update_tags(number, **figures.tags(pixels))
    return np.concatenate(samples)


def _blocks(
    source: Layered, grid: Grid, layers: Sequence[str]
) -> Iterator[tuple[int, int, Floats]]:
    """Each one's first row and column, and its values, `(layers, rows, columns)`."""
    tiles = Tiles(source, grid.crs, max(grid.rows, grid.columns))
    for row, column in product(range(0, grid.rows, _BLOCK), range(0, grid.columns, _BLOCK)):
        block = grid.block(row, column, _BLOCK)
        inside = tiles.inside(block.x, block.y)
        values = evaluate(source.layer, layers, inside, block.rows * block.columns)
        yield row, column, values.reshape(-1, block.rows, block.columns)


def _round(values: Floats, layers: Sequence[str]) -> None:
    """In place, the band of the error and that of u."""
    if list(layers[1:2]) != ["error"]:
        return
    u, error = values[:2]
    if layers[0] in ("solution", "difference"):
        _clear_bits(
            u, _SPARE_IN_U, np.abs(u) * (2.0 ** (_SPARE_IN_U - 53) / _SHARE_OF_ERROR) < error
        )
    _clear_bits(error, _SPARE_IN_ERROR, np.isfinite(error))


def _clear_bits(values: Floats, count: int, where: Bools) -> None:
    """Round to the nearest number whose last bits are 0."""
    bits = values.view(np.int64)
    np.add(bits, 1 << (count - 1), out=bits, where=where)
    np.bitwise_and(bits, -1 << count, out=bits, where=where)


def _add_overviews(file: Path, halvings: int) -> None:
    import rasterio

    if halvings < 1:
        return
    # GDAL crashes if the disk fills here, so first try it for room. They take about a third more.
    size = file.stat().st_size
    with file.open("ab") as handle:
        for _ in range(2 + size // 2 // _MEGABYTE):
            handle.write(bytes(_MEGABYTE))
        handle.truncate(size)
    with rasterio.open(file, "r+") as raster:
        factors = [2**level for level in range(1, halvings + 1)]
        raster.build_overviews(factors, rasterio.enums.Resampling.average)


def _require_whole(file: Path, halvings: int) -> None:
    """GDAL only logs a full disk when it closes the file, so read it back.

    Making the overviews has already read the pixels themselves.
    """
    import rasterio

    with rasterio.open(file) as raster:
        _require_tiles(raster, read=halvings < 1)
    for level in range(halvings):
        with rasterio.open(file, overview_level=level) as raster:
            _require_tiles(raster, read=True)


def _require_tiles(raster: Any, read: bool) -> None:
    for tile, window in raster.block_windows():
        if not all(raster.block_size(band, *tile) for band in raster.indexes):
            raise OSError("it was not written whole")
        if read:
            raster.read(window=window)
