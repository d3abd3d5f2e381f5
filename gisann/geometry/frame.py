"""The solver's plane, and the ways into and out of it.

The plane is conformal, has the domain's bounding box centred, and half its longer side as 1.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pyproj

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.geometry.datum import LONLAT, Datums, Place, crs_of, reproject, same_datum

_MERCATOR = "EPSG:3395"
GEOD = pyproj.Geod(ellps="WGS84")


def conformal_crs(meridian: float, pole: int) -> str:
    """Mercator about a meridian, or polar stereographic if `pole` is 1 (north) or −1."""
    if pole:
        return f"+proj=stere +lat_0={90 * pole} +lon_0=0 +k=1 +datum=WGS84 +type=crs"
    return f"+proj=merc +lon_0={float(meridian)!r} +datum=WGS84 +type=crs"


def conformal_scale(latitude: Floats, pole: int) -> Floats:
    """Map metres for each true metre."""
    sine, e = np.sin(np.radians(latitude)), np.sqrt(GEOD.es)
    flattening = np.sqrt(1 - GEOD.es * sine**2)
    if not pole:
        return flattening / np.cos(np.radians(latitude))
    sine = pole * sine
    at_pole = np.sqrt((1 + e) ** (1 + e) * (1 - e) ** (1 - e))
    return 2 * flattening * ((1 + e * sine) / (1 - e * sine)) ** (e / 2) / (at_pole * (1 + sine))


def _mercator_scale(northing: Floats) -> Floats:
    """The sphere's scale times a series for the flattening, which spares PROJ's slow inverse."""
    on_sphere = np.cosh(northing / GEOD.a)
    return on_sphere * _flattening_series()(on_sphere**-2)


@lru_cache(maxsize=1)
def _flattening_series() -> np.polynomial.Polynomial:
    latitude, e = np.linspace(0, 89, 90), np.sqrt(GEOD.es)
    sine = np.sin(np.radians(latitude))
    on_sphere = np.cosh(np.arctanh(sine) - e * np.arctanh(e * sine))
    return np.polynomial.Polynomial.fit(on_sphere**-2, conformal_scale(latitude, 0) / on_sphere, 5)


@dataclass(frozen=True)
class Frame:
    """`centre` and `half` place the plane on the map, and `origin` the unit frame's zero.

    `crs` is the outline's own. The map is that CRS in the plane frame, and else conformal.
    Datum shifts are chosen for the `anchor`, by default the centre.
    """

    kind: str
    centre: tuple[float, ...]
    half: float
    crs: str | None = None
    meridian: float = 0.0
    pole: int = 0
    origin: tuple[float, ...] = (0.0, 0.0)
    anchor: Place | None = field(default=None, compare=False)

    @property
    def georeferenced(self) -> bool:
        return self.crs is not None

    @property
    def on_globe(self) -> bool:
        """Whether the outline was projected into the plane."""
        return self.georeferenced and self.kind != "plane"

    @property
    def map_crs(self) -> str:
        if self.crs is None:
            raise InputError(
                "the domain has no coordinate system. Use its own x and y, and no crs."
            )
        return self.crs if self.kind == "plane" else conformal_crs(self.meridian, self.pole)

    @cached_property
    def datums(self) -> Datums:
        lon, lat = self.anchor or reproject(np.array([self.centre]), self.map_crs, LONLAT)[0]
        return Datums(self.crs or LONLAT, (float(lon), float(lat)))

    def to_map(self, points: Floats) -> Floats:
        return points * self.half + self.centre

    def from_map(self, xy: Floats) -> Floats:
        return (xy - self.centre) / self.half

    def to_crs(self, points: Floats, crs: str | None) -> Floats:
        """Without a `crs`, the map's own coordinates."""
        xy = self.to_map(points)
        return xy if crs is None else self._convert(xy, self.map_crs, crs)

    def from_crs(self, xy: Floats, crs: str | None) -> Floats:
        return self.from_map(xy if crs is None else self._convert(xy, crs, self.map_crs))

    def to_lonlat(self, points: Floats) -> Floats:
        return self.to_crs(points, LONLAT)

    def from_lonlat(self, lonlat: Floats) -> Floats:
        return self.from_crs(lonlat, LONLAT)

    def to_xy(self, points: Floats) -> Floats:
        """The coordinates that formulas call x and y."""
        if self.kind == "unit":
            return points - self.from_map(np.array(self.origin))
        return self.to_crs(points, self._xy_crs)

    def from_xy(self, xy: Floats) -> Floats:
        if self.kind == "unit":
            return xy + self.from_map(np.array(self.origin))
        return self.from_crs(xy, self._xy_crs)

    def to_typed(self, points: Floats) -> Floats:
        """The coordinates in which paths and polygons are typed."""
        return self.to_lonlat(points) if self.kind == "earth" else self.to_xy(points)

    def from_typed(self, typed: Floats) -> Floats:
        return self.from_lonlat(typed) if self.kind == "earth" else self.from_xy(typed)

    def to_frame(self, points: Floats, other: "Frame") -> Floats:
        """The same places in another domain's plane."""
        if other == self:
            return points
        if len(other.centre) != len(self.centre) or other.georeferenced != self.georeferenced:
            raise InputError("the two domains are not in one world. Solve both on one outline.")
        if self.georeferenced:
            return other.from_map(self.to_crs(points, other.map_crs))
        return other.from_map(self.to_map(points))

    def metric(self, points: Floats) -> Floats:
        """Lengths in the plane for each unit of the problem's length."""
        if self.kind == "earth" and self.pole:
            return conformal_scale(self.to_lonlat(points)[:, 1], self.pole) / self.half
        if self.kind == "earth":
            return _mercator_scale(points[:, 1] * self.half + self.centre[1]) / self.half
        return np.full(len(points), 1.0 if self.kind == "unit" else 1 / self.half)

    def distance_scale(self, points: Floats) -> Floats:
        """The same for distances that users state, which on the Earth are always metres."""
        on_earth = self.kind == "unit" and self.georeferenced
        return (replace(self, kind="earth") if on_earth else self).metric(points)

    def turn(self, points: Floats, vectors: Floats, to_plane: bool) -> Floats:
        """Turn vectors between east and north and the plane's axes."""
        if not self.pole or self.kind != "earth":
            return vectors
        angle = self.pole * np.radians(self.to_lonlat(points)[:, 0]) * (1 if to_plane else -1)
        turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angle)
        return np.column_stack([turned.real, turned.imag])

    def shifts_by_grid(self, crs: str) -> bool:
        """Whether the way from a system to the plane reads its datum shift from a file."""
        if same_datum(crs, self.map_crs):
            return False
        shifts = (self.datums.shift(one).definition for one in (crs, self.map_crs))
        return any("grids=" in one or "file=" in one for one in shifts)

    def describe(self, point: Floats) -> str:
        """A place, in the words of a message."""
        place = point[None, : len(self.centre)]
        if self.georeferenced:
            return "lon {:.5f}, lat {:.5f}".format(*self.to_lonlat(place)[0])
        return f"({', '.join(f'{value:.6g}' for value in self.to_xy(place)[0])})"

    def _convert(self, xy: Floats, source: str, target: str) -> Floats:
        if same_datum(source, target):
            return reproject(xy, source, target)
        return self.datums.convert(xy, source, target)

    @property
    def _xy_crs(self) -> str | None:
        if self.kind != "earth" or self.crs is None:
            return None
        return self.crs if crs_of(self.crs).is_projected else _MERCATOR
