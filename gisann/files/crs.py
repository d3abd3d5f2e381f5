"""Coordinate systems as users name them."""

from typing import Any

import numpy as np
import pyproj

from gisann.errors import InputError


def parse_crs(text: Any) -> pyproj.CRS:
    try:
        if "://" in str(text) and "opengis.net/def/crs" not in str(text) and "[" not in str(text):
            raise pyproj.exceptions.CRSError("remote")
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"the crs '{str(text)[:80]}' is unknown. Give a code such as \"EPSG:3006\"."
        ) from None
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def crs_name(crs: pyproj.CRS) -> str:
    code, method = crs.to_epsg(), crs.coordinate_operation
    if crs.name in ("unknown", "undefined") and method is not None:
        return method.method_name
    return f"{crs.name} (EPSG:{code})" if code else crs.name


def world_width(crs: pyproj.CRS) -> float:
    """Of a map that repeats from west to east, and else 0."""
    if crs.is_geographic:
        return round(2 * np.pi / crs.axis_info[0].unit_conversion_factor, 9)
    if crs.geodetic_crs is None:
        return 0.0
    try:
        project = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
    except pyproj.exceptions.ProjError:
        return 0.0
    # One of the three steps may cross the map's edge.
    x = project(*np.meshgrid([1.0, 11, 21, 31], [10.0, 50]))[0]
    with np.errstate(invalid="ignore"):
        low, high = np.median(np.diff(x), axis=1) * 36
    return float(low) if 0 < low < np.inf and abs(low - high) < 1e-9 * low else 0.0
