"""A million pixels of ten classes as the source on Great Britain."""

import tempfile
from pathlib import Path
from time import process_time
from typing import Any

import geopandas
import numpy as np
import rasterio
import shapely
from scipy.ndimage import gaussian_filter

import gisann
from benchmarks.measure import isolated, print_table
from gisann.resources import coast_path

_SIDE = 1000
_CRS = "EPSG:3035"
_RATES = dict(zip(range(10, 101, 10), np.geomspace(1e-5, 1e-3, 10).tolist(), strict=True))


def main() -> None:
    header = ["pixels", "converged", "total's error", "as stated", "unknowns", "CPU seconds", "MB"]
    with tempfile.TemporaryDirectory() as folder:
        rows = (_row(name, blur, Path(folder)) for name, blur in (("noise", 0), ("patches", 5)))
        print_table(f"{_SIDE} × {_SIDE} pixels of ten classes on Great Britain", header, rows)


def _row(name: str, blur: int, folder: Path) -> list[Any]:
    outline = geopandas.read_file(coast_path("great-britain")).to_crs(_CRS).union_all()
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(_SIDE, _SIDE)), blur)
    index = np.searchsorted(np.quantile(noise, np.arange(1, 10) / 10), noise)
    bounds = np.add(outline.bounds, [-900, -900, 900, 900])
    transform = rasterio.transform.from_bounds(*bounds, _SIDE, _SIDE)
    layout = {"width": _SIDE, "height": _SIDE, "count": 1, "dtype": "uint8"}
    with rasterio.open(
        folder / "classes.tif", "w", crs=_CRS, transform=transform, **layout
    ) as file:
        file.write(np.array([*_RATES], "uint8")[index], 1)
    total = (np.array([*_RATES.values()])[index] * _areas(outline, transform)).sum()
    run = isolated(_solve, folder / "classes.tif")
    report, seconds = run.result
    missed, stated = abs(report.budget["source"] / total - 1), report.errors["budget"]["source"]
    figures = [missed, stated / total, f"{report.unknowns:,}", seconds, round(run.peak_mb)]
    return [name, report.converged, *figures]


def _areas(outline: shapely.Geometry, transform: Any) -> np.ndarray:
    """Of each pixel within the outline, by GEOS. The CRS keeps areas true."""
    x, y = transform * (np.arange(_SIDE + 1), np.arange(_SIDE + 1))
    areas = np.zeros((_SIDE, _SIDE))
    for row in range(_SIDE):
        band = outline.intersection(shapely.box(x[0], y[row + 1], x[-1], y[row]))
        pixels = shapely.box(x[:-1], y[row + 1], x[1:], y[row])
        shapely.prepare(band)
        areas[row] = shapely.area(pixels) * shapely.covers(band, pixels)
        cut = shapely.intersects(band, pixels) & (areas[row] == 0)
        areas[row, cut] = shapely.area(shapely.intersection(band, pixels[cut]))
    return areas


def _solve(path: Path) -> tuple[Any, float]:
    start = process_time()
    problem = gisann.Problem(
        domain={"file": "bundled:great-britain"},
        equation={"diffusion": 1, "source": {"raster": path, "classes": _RATES}},
        boundary=[{"value": 0}],
    )
    return gisann.solve(problem).report, process_time() - start
