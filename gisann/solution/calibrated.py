"""The problem that a calibration leaves, ready for scenarios."""

import warnings
from pathlib import Path

import numpy as np

from gisann.errors import InputError
from gisann.files import scratch
from gisann.files.grids import Raster
from gisann.problem import Problem
from gisann.solution.digits import as_fitted
from gisann.solution.field import Field
from gisann.solution.layers import FITTED, UNCERTAINTY
from gisann.solution.report import Report, cautions

NOT_CALIBRATED = "nothing was fitted. Add [[calibrate]] to the problem."


def calibrated_problem(field: Field, report: Report) -> Problem:
    if (fit := field.calibration) is None:
        raise InputError(NOT_CALIBRATED)
    settings: dict[str, object] = {"calibrate": None}
    for name in (keys.name for keys in fit.stated.calibrate):
        if name in fit.values:
            settings[f"constants.{name}"] = as_fitted(fit.values[name])
            continue
        layers, path = (FITTED + name, FITTED + name + UNCERTAINTY), scratch.new_path(f"{name}.tif")
        _write(path, {n: one.raster for n, one in field.fitted_maps.items() if n in layers})
        settings |= {f"constants.{name}": None, f"fields.{name}": {"raster": path.as_posix()}}
    problem = fit.stated.with_settings(settings)
    if notes := "".join(f"# {caution}\n" for caution in cautions(report.fit)):
        problem._text = notes + problem.to_toml()
    return problem


def _write(path: Path, bands: dict[str, Raster]) -> None:
    import rasterio

    first = next(iter(bands.values()))
    (columns, rows), to_pixel = first.size, rasterio.Affine(*first.to_pixel.ravel())
    profile = {"driver": "GTiff", "dtype": "float64", "count": len(bands), "compress": "deflate"}
    profile |= {"width": columns, "height": rows, "transform": ~to_pixel, "crs": first.crs}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with rasterio.open(path, "w", **profile) as raster:
            raster.write(np.array([one.values for one in bands.values()]))
            raster.descriptions = tuple(bands)
