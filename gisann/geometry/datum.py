"""Moving coordinates between systems, by one transformation that serves both ways.

Left to itself, PROJ chooses a datum shift anew for each point and each direction. Near the edge
of a shift's area, the way back then misses by the whole shift, which can be 200 m.
"""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
from pyproj.transformer import TransformerGroup

from gisann.arrays import Floats
from gisann.errors import InputError

LONLAT = "EPSG:4326"
Place = tuple[float, float]


@lru_cache(maxsize=64)
def crs_of(text: str) -> pyproj.CRS:
    return pyproj.CRS(text)


def reproject(xy: Floats, source: str, target: str) -> Floats:
    """With whichever datum shift PROJ chooses. What belongs to a domain goes by its `Datums`."""
    return xy if source == target else _apply(_transformer(source, target), xy)


@dataclass(frozen=True)
class Datums:
    """The shifts to WGS84 that hold at the `anchor`, a longitude and latitude in the domain.

    Every system on the datum of `home`, the outline's own, takes the same one.
    """

    home: str
    anchor: Place

    def convert(self, xy: Floats, source: str, target: str) -> Floats:
        if same_datum(source, target):
            return reproject(xy, source, target)
        if source != LONLAT:
            xy = _apply(self.shift(source), xy)
        if same_datum(target, LONLAT):
            return reproject(xy, LONLAT, target)
        return _apply(self.shift(target), xy, "INVERSE")

    def shift(self, crs: str) -> pyproj.Transformer:
        return _shift(crs, self.home if same_datum(crs, self.home) else crs, self.anchor)

    def describe(self, crs: str) -> tuple[str, float | None]:
        """The name of the shift from a system, and its accuracy in metres if that is known."""
        shift = self.shift(crs)
        steps = [step.name for step in shift.operations or () if step.type_name != "Conversion"]
        name = " + ".join(steps) or shift.description
        return (name, shift.accuracy if shift.accuracy >= 0 else None)


@lru_cache(maxsize=256)
def same_datum(one: str, other: str) -> bool:
    systems = crs_of(one), crs_of(other)
    if one == other or any(crs.is_bound or crs.datum is None for crs in systems):
        return one == other
    names = [crs.datum.name if crs.datum else "" for crs in systems]
    are_wgs84 = all(name.startswith("World Geodetic System 1984") for name in names)
    return are_wgs84 or systems[0].datum == systems[1].datum


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError("one crs cannot be converted to the other. Check them both.") from None


@lru_cache(maxsize=64)
def _shift(crs: str, leader: str, anchor: Place) -> pyproj.Transformer:
    """The one of PROJ's choices that does at the anchor what it would do from the `leader`."""
    free = _transformer(crs, LONLAT)
    if not free.definition.startswith("unavailable"):
        return free
    there = reproject(np.array([anchor]), LONLAT, leader)
    wanted, here = reproject(there, leader, LONLAT), reproject(there, leader, crs)
    with warnings.catch_warnings():
        # A better one often needs a grid that is not installed.
        warnings.simplefilter("ignore")
        choices = TransformerGroup(crs, LONLAT, always_xy=True).transformers
    misses = np.nan_to_num([np.abs(_apply(one, here) - wanted).max() for one in choices], nan=9)
    equals = [
        one for one, miss in zip(choices, misses, strict=True) if miss <= misses.min() + 1e-11
    ]
    return next((one for one in equals if _covers(one, anchor)), equals[0])


def _covers(shift: pyproj.Transformer, place: Place) -> bool:
    if (area := shift.area_of_use) is None:
        return True
    width = (area.east - area.west) % 360 or 360
    return area.south <= place[1] <= area.north and (place[0] - area.west) % 360 <= width


def _apply(transformer: pyproj.Transformer, xy: Floats, direction: str = "FORWARD") -> Floats:
    if len(xy) == 0:
        return xy
    if len(xy) == 1:
        x, y = float(xy[0, 0]), float(xy[0, 1])
        return np.array([transformer.transform(x, y, direction=direction)])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1], direction=direction))
