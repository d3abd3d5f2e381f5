"""Reading the part of a raster that a domain needs."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.files.crs import parse_crs
from gisann.files.text import require_file
from gisann.files.trust import OFFLINE, refuse_pointer

# Only formats that hold their own pixels: others can point at the network.
_DRIVERS = ("GTiff", "AAIGrid", "HFA", "GPKG", "netCDF", "EHdr", "ENVI", "GS7BG", "GSAG", "GSBG")
_MARGIN = 3


@dataclass(frozen=True)
class Raster:
    """`values` is NaN where there is no data. `to_pixel`, `(2, 3)`, gives column and row."""

    values: Floats
    to_pixel: Floats
    crs: pyproj.CRS | None

    def pixels(self, xy: Floats) -> Floats:
        """Column and row, `(points, 2)`, with pixel centres at halves."""
        if self.crs is not None and self.crs.is_geographic:
            middle = self.places(np.array([self.values.shape[::-1]]) / 2)[0, 0]
            xy = np.column_stack([(xy[:, 0] - middle + 180) % 360 + middle - 180, xy[:, 1]])
        return xy @ self.to_pixel[:, :2].T + self.to_pixel[:, 2]

    def places(self, pixels: Floats) -> Floats:
        return np.linalg.solve(self.to_pixel[:, :2], (pixels - self.to_pixel[:, 2]).T).T


def read_raster(
    path: Path, band: int, cover: Callable[[pyproj.CRS | None], Floats], crs: str | int | None
) -> Raster:
    """The window round the points that `cover` gives in the raster's CRS."""
    import rasterio

    with located(path), rasterio.Env(**OFFLINE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        require_file(path)
        refuse_pointer(path)
        for side_file in path.parent.glob("*.[mo][sv][kr]"):
            if side_file.name.startswith(path.name):
                refuse_pointer(side_file)
        try:
            with rasterio.io.DatasetReader(path.resolve(), driver=list(_DRIVERS)) as source:
                stated = crs or (source.crs.to_wkt() if source.crs else None)
                return _read_window(source, band, cover, parse_crs(stated) if stated else None)
        except rasterio.errors.RasterioError as error:
            raise InputError(
                f"it cannot be read as a raster ({str(error)[:200]}). Save it as a GeoTIFF."
            ) from None


def _read_window(
    source: Any, band: int, cover: Callable[[pyproj.CRS | None], Floats], crs: pyproj.CRS | None
) -> Raster:
    from rasterio.windows import Window

    if band > source.count:
        raise InputError(f"it has {source.count} band(s), and no band {band}. Choose one of them.")
    if source.transform.is_identity or source.transform.is_degenerate:
        raise InputError("it is not georeferenced. Give it a position in a GIS.")
    to_pixel = np.reshape(tuple(~source.transform)[:6], (2, 3))
    pixels = Raster(np.broadcast_to(0.0, source.shape), to_pixel, crs).pixels(cover(crs))
    pixels = pixels[np.isfinite(pixels).all(axis=1)]
    size = source.shape[::-1]
    low = np.clip(np.floor(pixels.min(axis=0, initial=np.inf)) - _MARGIN, 0, size).astype(int)
    high = np.clip(np.ceil(pixels.max(axis=0, initial=-np.inf)) + _MARGIN, 0, size).astype(int)
    if (high <= low).any():
        raise InputError("it has no data in the domain: it lies elsewhere. Check its crs.")
    cure = "Resample it to larger pixels."
    limits.require(np.prod(high - low), limits.INPUT_PIXELS, "its pixels over the domain", cure)
    data = source.read(band, window=Window(*low, *(high - low)), masked=True)
    values = data.astype(float).filled(np.nan) * source.scales[band - 1] + source.offsets[band - 1]
    values[~(np.abs(values) < 1e38)] = np.nan
    to_pixel[:, 2] -= low
    return Raster(values, to_pixel, crs)
