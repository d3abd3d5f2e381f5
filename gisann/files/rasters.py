"""Reading the part of a raster that a domain needs."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gisann.errors import InputError, located
from gisann.files import netcdf
from gisann.files.crs import parse_crs
from gisann.files.grids import Choice, Cover, Raster, as_written, mask_nodata
from gisann.files.names import utf8_name
from gisann.files.text import require_file, with_side_files
from gisann.files.trust import OFFLINE, refuse_pointer

RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".asc", ".img", ".bil", ".bsq", ".flt", ".grd"),
    *(".nc", ".nc4", ".cdf"),
)
# Only formats that hold their own pixels: others can point at the network.
_DRIVERS = ("GTiff", "AAIGrid", "HFA", "GPKG", "netCDF", "EHdr", "ENVI", "GS7BG", "GSAG", "GSBG")
_SIDE_FILES = (".prj", ".tfw", ".tifw", ".wld", ".hdr", ".aux", ".aux.xml", ".msk")
_PICTURE = (
    "it is marked as a colour picture, and only its red band was read. "
    "Use the raster of values behind it, or set band."
)


def read_raster(path: Path, choice: Choice, cover: Cover | None = None) -> Raster:
    """The window round the points that `cover` gives, or else all of it."""
    if netcdf.has_grids(path):
        return netcdf.read_variable(path, choice, cover)
    with opened(path) as source:
        if choice.variable is not None or choice.at:
            raise InputError("variable and at choose from NetCDF. Choose a band of this file.")
        return _read_window(source, choice, cover)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import rasterio

    with located(path), rasterio.Env(**OFFLINE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        require_file(path)
        refuse_pointer(path)
        path = with_side_files(path, _SIDE_FILES)
        for side_file in path.parent.glob("*.[mo][sv][kr]"):
            if side_file.name.startswith(path.name):
                refuse_pointer(side_file)
        try:
            with (
                utf8_name(path) as name,
                rasterio.io.DatasetReader(name, driver=list(_DRIVERS)) as source,
            ):
                yield source
        except rasterio.errors.RasterioError as error:
            raise InputError(
                f"it cannot be read as a raster ({str(error)[:200]}). Save it as a GeoTIFF."
            ) from None


def whole_grid(source: Any, stated_crs: str | int | None) -> Raster:
    """Where the pixels of an open file lie, with none of their values."""
    if source.count == 0 or source.transform.is_identity or source.transform.is_degenerate:
        raise InputError("it is not georeferenced. Give it a position in a GIS.")
    crs = stated_crs or (source.crs.to_wkt() if source.crs else None)
    to_pixel = np.reshape(tuple(~source.transform)[:6], (2, 3))
    return Raster(np.broadcast_to(0.0, source.shape), to_pixel, parse_crs(crs) if crs else None)


def _read_window(source: Any, choice: Choice, cover: Cover | None) -> Raster:
    from rasterio.windows import Window

    band = choice.band or 1
    if band > source.count:
        raise InputError(f"it has {source.count} band(s), and no band {band}. Choose one of them.")
    part, rows, runs = whole_grid(source, choice.crs).window(cover)
    data = [source.read(band, window=Window.from_slices(rows, run), masked=True) for run in runs]
    values = np.hstack([np.where(run.mask, np.nan, as_written(run.data)) for run in data])
    scale, offset = source.scales[band - 1], source.offsets[band - 1]
    blanks = [] if choice.nodata is None else [choice.nodata]
    values = mask_nodata(values, *blanks)
    if (scale, offset) != (1, 0):
        values = mask_nodata(as_written(values * scale + offset), *blanks)
    is_picture = choice.band is None and source.count > 2 and source.colorinterp[0].name == "red"
    about = {"band": band} if source.count > 1 else {}
    return replace(part, values=values, about=about, notes=(_PICTURE,) * is_picture)
