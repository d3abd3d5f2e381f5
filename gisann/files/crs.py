"""Coordinate systems as users name them."""

from typing import Any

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
