"""Where the values of a NetCDF variable lie, by the CF conventions."""

import re
from typing import Any

import numpy as np
import pyproj

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.crs import parse_crs
from gisann.files.grids import Cover, Raster

_WGS84 = "EPSG:4326"
_STANDARD_NAMES = {
    **{"projection_x_coordinate": "x", "grid_longitude": "x", "longitude": "lon"},
    **{"projection_y_coordinate": "y", "grid_latitude": "y", "latitude": "lat"},
}
_UNITS = {"lon": r"degrees?[_ ]?e(ast)?", "lat": r"degrees?[_ ]?n(orth)?"}
_NAMES = {
    "lon": r"(nav_|x)?lon(g|gitude)?(_(rho|psi|u|v))?",
    "lat": r"(nav_|x)?lat(itude)?(_(rho|psi|u|v))?",
    "x": r"xc?|rlon|eastings?",
    "y": r"yc?|rlat|northings?",
}
_METRES = {"m": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3, "meter": 1.0, "metre": 1.0}
# Coordinates that are stored in 32 bits are even to this share of their size.
_ROUNDING = 1.2e-7


def role(name: Any, variable: Any) -> str | None:
    """Of a horizontal coordinate: "lon" or "lat", or "x" or "y" in another system."""
    said = {key: str(value).strip().lower() for key, value in variable.attrs.items()}
    hints = [
        _STANDARD_NAMES.get(said.get("standard_name", "")),
        *(own for own, units in _UNITS.items() if re.fullmatch(units, said.get("units", ""))),
        *(own for own, names in _NAMES.items() if re.fullmatch(names, str(name).lower())),
        said.get("axis"),
    ]
    return next((hint for hint in hints if hint in _NAMES), None)


def find_axes(dataset: Any, name: str) -> dict[str, Any]:
    """The coordinates of a variable by their role. Those that it names itself come first."""
    variable, axes = dataset[name], dict[str, Any]()
    named = f"{variable.encoding.get('coordinates', '')}".split()
    for other in (*variable.dims, *named, *dataset.variables):
        own = dataset.variables.get(other)
        fits = own is not None and own.ndim and set(own.dims) <= set(variable.dims)
        if fits and other != name and own.dtype.kind in "fiu" and (found := role(other, own)):
            axes.setdefault(found, own)
    last = variable.dims[-2:]
    if not axes and len(last) == 2 and all(one in dataset.variables for one in last):
        axes = {"y": dataset.variables[last[0]], "x": dataset.variables[last[1]]}
    return axes if {"x", "y"} <= axes.keys() or {"lon", "lat"} <= axes.keys() else {}


def on_grid(dataset: Any, name: str, stated: Any, cover: Cover | None) -> tuple[Any, Raster]:
    """The variable with rows and columns last, both rising, and its whole grid."""
    variable, axes = dataset[name], find_axes(dataset, name)
    has_xy = all(own in axes and axes[own].ndim == 1 for own in "xy")
    has_lonlat = {"lon", "lat"} <= axes.keys()
    metres = _metres(axes["x"]) if has_xy else None
    crs = parse_crs(stated) if stated else _mapping(dataset, variable, metres)
    is_plain = crs is None or (crs.is_geographic and not crs.is_derived)
    if has_xy and not (is_plain and has_lonlat):
        x, y = axes["x"], axes["y"]
        if crs is None and x.attrs.get("standard_name") == "grid_longitude":
            raise InputError("its grid is rotated, but it names no pole. Set crs.")
    elif not has_lonlat:
        raise InputError(f"'{name}' has no x and y along its axes. Regrid it.")
    else:
        x, y, metres = axes["lon"], axes["lat"], None
        crs = crs if crs is not None and (is_plain or stated) else pyproj.CRS(_WGS84)
    if len({*x.dims[-2:], *y.dims[-2:]}) != 2 or min(*x.shape[-2:], *y.shape[-2:]) < 2:
        raise InputError(f"'{name}' lies on points or a mesh, not on a grid. Regrid it.")
    if x.ndim > 1 or y.ndim > 1:
        return _curvilinear(variable, x, y, axes, cover)
    factor = metres / crs.axis_info[0].unit_conversion_factor if metres and crs else 1.0
    in_degrees = crs is not None and crs.is_geographic
    centres = [own.values.astype(float) * (1.0 if in_degrees else factor) for own in (x, y)]
    if in_degrees:
        centres[0] = np.unwrap(centres[0], period=360)
    for axis, own in enumerate((x, y)):
        if centres[axis][0] > centres[axis][-1]:
            variable = variable.isel({own.dims[0]: slice(None, None, -1)})
            centres[axis] = centres[axis][::-1]
        if not (np.diff(centres[axis]) > 0).all():
            raise InputError(
                f"its coordinate '{own.dims[0]}' is out of order. Sort the file by it."
            )
    return variable.transpose(..., y.dims[0], x.dims[0]), _rectilinear(centres[0], centres[1], crs)


def _metres(coordinate: Any) -> float | None:
    return _METRES.get(str(coordinate.attrs.get("units", "")).strip().lower().removesuffix("s"))


def _mapping(dataset: Any, variable: Any, metres: float | None) -> pyproj.CRS | None:
    names = re.findall(r"[^\s:]+", str(variable.attrs.get("grid_mapping", "")))
    name = next((one for one in (*names, "crs", "spatial_ref") if one in dataset.variables), None)
    keys = {} if name is None else dict(dataset[name].attrs)
    for key in ("crs_wkt", "spatial_ref", "grid_mapping_name", "epsg_code", "proj4", "proj4text"):
        if key in keys and key != "grid_mapping_name":
            return parse_crs(str(keys[key]))
        if key in keys:
            try:
                for offset in keys.keys() & {"false_easting", "false_northing"}:
                    keys[offset] = float(keys[offset]) * (metres or 1)
                return pyproj.CRS.from_cf(keys)
            except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
                raise InputError(f"its grid mapping '{name}' cannot be read. Set crs.") from None
    return None


def _rectilinear(x: Floats, y: Floats, crs: pyproj.CRS | None) -> Raster:
    blank, to_pixel = np.broadcast_to(0.0, (len(y), len(x))), np.zeros((2, 3))
    for axis, own in enumerate((x, y)):
        even, step = np.linspace(own[0], own[-1], len(own), retstep=True)
        if np.abs(own - even).max() > min(_ROUNDING * np.abs(own).max(), step / 100):
            return Raster(blank, np.eye(2, 3), crs, (x, y))
        to_pixel[axis, [axis, 2]] = 1 / step, 0.5 - own[0] / step
    return Raster(blank, to_pixel, crs)


def _curvilinear(
    variable: Any, lon: Any, lat: Any, axes: dict[str, Any], cover: Cover | None
) -> tuple[Any, Raster]:
    """On a map about the domain, which has neither a seam nor a pole there."""
    dims = list(dict.fromkeys((*lat.dims[-2:], *lon.dims[-2:])))
    along = {own.dims[0]: (name, own) for name, own in axes.items() if name in "xy"}
    if along.get(dims[0], "?")[0] == "x" or re.match(r"(?i)(x|n?i$|nx$|west_east)", dims[0]):
        dims.reverse()
    sizes = {dim: variable.sizes[dim] for dim in dims}
    limits.require(np.prod([*sizes.values()]), limits.INPUT_PIXELS, "its pixels", "Clip it.")
    back = {
        dim: slice(None, None, -1)
        for dim, (_, own) in along.items()
        if dim in dims and own.ndim == 1 and own.values[0] > own.values[-1]
    }
    lon, lat = (
        own.isel(dict.fromkeys(own.dims[:-2], 0)).set_dims(sizes).isel(back).values.astype(float)
        for own in (lon, lat)
    )
    if not ((np.abs(lon) <= 720) & (np.abs(lat) <= 90)).all():
        raise InputError(
            "some of its longitudes or latitudes are missing. Fill them, or regrid it."
        )
    east, north = np.radians(cover(pyproj.CRS(_WGS84)).T if cover else [lon.ravel(), lat.ravel()])
    mean = (np.cos(north) * np.exp(1j * east)).mean()
    middle = np.degrees([np.angle(mean), np.arctan2(np.sin(north).mean(), abs(mean))]).round(2)
    crs = pyproj.CRS("+proj=stere +lon_0={} +lat_0={} +datum=WGS84".format(*middle))
    x, y = np.clip(pyproj.Proj(crs)(lon, lat), -1e12, 1e12)
    grid = Raster(np.broadcast_to(0.0, lon.shape), np.eye(2, 3), crs, (x, y))
    return variable.isel(back).transpose(..., *dims), grid
