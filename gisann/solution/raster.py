"""Writing a GeoTIFF, block by block, with the overviews, statistics and style that a GIS wants."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.files.atomic import replacing
from gisann.files.names import name_to_write
from gisann.files.side_files import raster_side_files
from gisann.files.vector_output import plainest_crs
from gisann.solution.field import Layered
from gisann.solution.grid import Grid
from gisann.solution.picture import colour_limits
from gisann.solution.style import may_write_style, raster_style

_TILE, _BLOCK, _MEGABYTE = 256, 1024, 2**20
# The colours' limits are percentiles of at most about this many pixels.
_SAMPLED = 2**20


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
        **{"compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"},
    }
    with (
        replacing(path, inputs, raster_side_files) as draft,
        rasterio.Env(GDAL_CACHEMAX=64, GDAL_TIFF_OVR_BLOCKSIZE=_TILE, ZLEVEL_OVERVIEW=1),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        with name_to_write(draft, ".tif") as file:
            try:
                with rasterio.open(file, "w", **profile) as raster:
                    raster.descriptions, raster.units = tuple(layers), tuple(units)
                    raster.update_tags(**tags)
                    count, sample = _fill(raster, source, grid, layers)
                _require_whole(file, count)
                _add_overviews(file, max(grid.rows, grid.columns))
            except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
                raise OSError(str(error)[:200]) from None
        style = draft.with_suffix(".qml")
        if style != draft and may_write_style(path.resolve().with_name(style.name)):
            text = raster_style(layers[0], units[0], *colour_limits(sample, layers[0]))
            style.write_text(text, encoding="utf-8")


def _fill(raster: Any, source: Layered, grid: Grid, layers: Sequence[str]) -> tuple[int, Floats]:
    """Write the pixels and their statistics. Gives the count of values, and a sample of band 1."""
    from rasterio.windows import Window

    pixels, statistics, samples = grid.rows * grid.columns, [_Statistics() for _ in layers], []
    for row in range(0, grid.rows, _BLOCK):
        for column in range(0, grid.columns, _BLOCK):
            block = grid.block(row, column, _BLOCK)
            values = block.evaluate(source, layers)
            raster.write(values, window=Window(column, row, block.columns, block.rows))
            finite = [band[np.isfinite(band)] for band in values]
            for figures, band in zip(statistics, finite, strict=True):
                figures.add(band)
            samples.append(finite[0][:: 1 + pixels // _SAMPLED].copy())
    for number, figures in enumerate(statistics, 1):
        raster.update_tags(number, **figures.tags(pixels))
    return sum(figures.count for figures in statistics), np.concatenate(samples)


def _require_whole(file: Path, count: int) -> None:
    """GDAL only logs a full disk when it closes the file, so read it back."""
    import rasterio

    with rasterio.open(file) as raster:
        tiles = (raster.read(window=window) for _, window in raster.block_windows())
        if sum(np.isfinite(tile).sum() for tile in tiles) != count:
            raise OSError("it was not written whole")


def _add_overviews(file: Path, pixels: int) -> None:
    """Halve the longer side's `pixels` until one tile holds them."""
    import rasterio

    halvings = int(np.ceil(np.log2(pixels / _TILE)))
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
    for level in range(halvings):
        with rasterio.open(file, overview_level=level) as raster:
            for tile, window in raster.block_windows():
                raster.read(window=window)
                if not all(raster.block_size(band, *tile) for band in raster.indexes):
                    raise OSError("it was not written whole")
