"""Writing a GeoTIFF, block by block."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gisann.files.atomic import replacing
from gisann.geometry.frame import crs_of
from gisann.solution.field import Layered
from gisann.solution.grid import Grid

_TILE, _BLOCK = 256, 1024


def write_raster(
    path: Path,
    source: Layered,
    grid: Grid,
    layers: Sequence[str],
    tags: Mapping[str, str],
    unit: str | None,
    inputs: Sequence[Path],
) -> None:
    import rasterio
    from rasterio.windows import Window

    profile = {
        **{"driver": "GTiff", "dtype": "float64", "nodata": np.nan, "count": len(layers)},
        **{"width": grid.columns, "height": grid.rows, "crs": _plainest(grid.crs)},
        "transform": rasterio.Affine(grid.size, 0, grid.west, 0, -grid.size, grid.north),
        **{"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "interleave": "band"},
        **{"compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"},
    }
    corners = [(r, c) for r in range(0, grid.rows, _BLOCK) for c in range(0, grid.columns, _BLOCK)]
    blocks = [(grid.block(row, column, _BLOCK), row, column) for row, column in corners]
    windows = [Window(column, row, block.columns, block.rows) for block, row, column in blocks]
    with (
        replacing(path, inputs) as draft,
        rasterio.Env(GDAL_CACHEMAX=64),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        counts = []
        with rasterio.open(draft, "w", **profile) as raster:
            raster.descriptions, raster.units = tuple(layers), (unit or "",) * len(layers)
            raster.update_tags(**tags)
            for (block, _, _), window in zip(blocks, windows, strict=True):
                values = block.evaluate(source, layers)
                counts.append(np.isfinite(values).sum())
                raster.write(values, window=window)
        # GDAL only logs a full disk when it closes the file, so read it back.
        with rasterio.open(draft) as raster:
            if counts != [np.isfinite(raster.read(window=window)).sum() for window in windows]:
                raise OSError("it was not written whole")
        has_side_file = Path(f"{draft}.aux.xml").exists()
    # A GIS would else show the old raster's overviews and statistics.
    for suffix in (".ovr", ".aux.xml")[: 1 if has_side_file else 2]:
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _plainest(crs: str | None) -> str | None:
    """By its EPSG code where it has one, which every GIS recognises."""
    code = crs and crs_of(crs).to_epsg(min_confidence=90)
    return f"EPSG:{code}" if code else crs
