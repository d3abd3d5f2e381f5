"""The two kinds of domain: an outline in two dimensions, and a box in any number."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.frame import GEOD, Frame
from gisann.geometry.partition import straight_pieces
from gisann.geometry.sampling import covering_boxes, hit_and_miss, sobol
from gisann.geometry.segments import Segments
from gisann.geometry.stencil import INSIDE, NEAR, Stencil

ROUNDING = 1e-9
"""A point this near the outline, in the plane, is on it."""

_STRIP = 2.0**-7
# Outside every domain.
_FAR = 9.0
_SCATTER = 2**14
# From so many points on, a stencil of so many squares across takes less time than it saves.
_MANY_POINTS, _SQUARES = 2**16, 2048


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """All points are in the solver's plane. `notes` tell of repairs and assumptions.

    `about` is the account of its file, which is saved only in the report.
    """

    frame: Frame
    notes: tuple[str, ...]
    about: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def dimension(self) -> int:
        return len(self.frame.centre)

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The low corner and the high one, `(2, axes)`."""

    @property
    @abstractmethod
    def plane_area(self) -> float: ...

    @property
    @abstractmethod
    def shape(self) -> shapely.MultiPolygon:
        """The domain as the detail layer sees it, with the inside left of every ring."""

    @abstractmethod
    def contains(self, points: Floats) -> Bools: ...

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Floats: ...

    @property
    def area(self) -> float:
        """In the problem's units."""
        metric = self.frame.metric(self.bounds)[0]
        return float(self.plane_area / metric**self.dimension)

    @property
    def thickness(self) -> float:
        """The width of the strip that stands in for an interval, and else 1."""
        return _STRIP if self.dimension == 1 else 1.0

    @property
    def parts(self) -> int:
        return 1

    @property
    def holes(self) -> int:
        return 0

    @cached_property
    def scatter(self) -> Floats:
        """Uniform points on which nothing is trained, for checks and for the report."""
        return self.sample(_SCATTER, np.random.default_rng([0, _SCATTER]))

    def settle(self, points: Floats) -> tuple[Floats, Bools]:
        """Points, with those on the outline moved just inside it, and which of them are in."""
        return np.clip(points, *(self.bounds * (1 - 1e-12))), self.contains(points)

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """Where each edge of the outline starts and ends."""
        return straight_pieces(shapely.get_rings(shapely.get_parts(self.shape)))[:2]

    def same_as(self, other: "Domain") -> bool:
        same_box = other.frame == self.frame and np.array_equal(other.bounds, self.bounds)
        return same_box and other.shape.equals_exact(self.shape, 0)


@dataclass(frozen=True, eq=False)
class Box(Domain):
    reach: Floats

    @property
    def bounds(self) -> Floats:
        return np.array([-self.reach, self.reach])

    @property
    def plane_area(self) -> float:
        return float(np.prod(2 * self.reach))

    @cached_property
    def shape(self) -> shapely.MultiPolygon:
        x, y = (*self.reach, _STRIP / 2)[:2]
        return shapely.MultiPolygon([shapely.box(-x, -y, x, y)])

    def contains(self, points: Floats) -> Bools:
        return np.all(np.abs(points) <= self.reach + ROUNDING, axis=1)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return (2 * sobol(count, self.dimension, rng) - 1) * self.reach

    def sample_sides(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
        """Points on the sides, their outward normals, and the sides' total size."""
        sizes = np.repeat(self.plane_area / (2 * self.reach), 2)
        side = np.searchsorted(np.cumsum(sizes) / sizes.sum(), (np.arange(count) + 0.5) / count)
        normals = np.eye(self.dimension)[side // 2] * (2 * (side % 2) - 1)[:, None]
        points = np.where(normals != 0, normals * self.reach, self.sample(count, rng))
        return points, normals, float(sizes.sum())


@dataclass(frozen=True, eq=False)
class Outline(Domain):
    """`window` is the edge of the `extent`, if there is one."""

    polygons: shapely.MultiPolygon
    window: shapely.Geometry | None = None

    @property
    def shape(self) -> shapely.MultiPolygon:
        shapely.prepare(self.polygons)
        return self.polygons

    @property
    def bounds(self) -> Floats:
        return np.reshape(self.polygons.bounds, (2, 2))

    @cached_property
    def plane_area(self) -> float:
        return float(self.polygons.area)

    @cached_property
    def area(self) -> float:
        if self.frame.kind != "earth":
            return super().area
        return float(true_areas(shapely.get_parts(self.polygons), self.frame).sum())

    @property
    def parts(self) -> int:
        return int(shapely.get_num_geometries(self.polygons))

    @cached_property
    def holes(self) -> int:
        return int(shapely.get_num_interior_rings(shapely.get_parts(self.polygons)).sum())

    def contains(self, points: Floats) -> Bools:
        inside, near = self._sifted(points)
        inside[near] = self._covers(points[near])
        return inside

    def settle(self, points: Floats) -> tuple[Floats, Bools]:
        settled = np.where(np.isfinite(points), points, _FAR)
        inside, near = self._sifted(settled)
        settled[near], inside[near] = self._moved_in(settled[near])
        return settled, inside

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return hit_and_miss(self.shape, self._boxes, count, rng)

    def _sifted(self, points: Floats) -> tuple[Bools, Ints]:
        """Which points are plainly inside, and those that need a test."""
        is_worth_it = len(points) >= _MANY_POINTS or "_stencil" in vars(self)
        if not is_worth_it or self._stencil.clearance < 2 * self._rounding:
            return np.zeros(len(points), dtype=bool), np.arange(len(points))
        states = self._stencil.at(*points.T)
        return states == INSIDE, np.flatnonzero(states == NEAR)

    def _covers(self, points: Floats) -> Bools:
        return shapely.intersects_xy(self.shape, np.where(np.isfinite(points), points, _FAR))

    def _moved_in(self, settled: Floats) -> tuple[Floats, Bools]:
        reach = self._rounding
        offsets = reach * np.exp(1j * (0.3 + np.pi / 2 * np.arange(4)))
        corners = [self._covers(settled + np.array([z.real, z.imag])) for z in offsets]
        inside = np.logical_and.reduce(corners)
        near = np.flatnonzero(~inside)
        near = near[np.any(corners, axis=0)[near] | self._covers(settled[near])]
        for angle in 0.3 + 2.399963 * np.arange(64 if len(near) else 0):
            moved = settled[near] + 2 * reach * np.array([np.cos(angle), np.sin(angle)])
            hit = shapely.contains_xy(self.shape, moved)
            settled[near[hit]], inside[near] = moved[hit], True
            near = near[~hit]
        return settled, inside

    @property
    def _rounding(self) -> float:
        # Coordinates lose about 1e-8 m in a projection, which counts on a small domain.
        return max(ROUNDING, 1e-14 * np.abs(self.frame.centre).max() / self.frame.half)

    @cached_property
    def _stencil(self) -> Stencil:
        return Stencil(Segments(*self.edges), _SQUARES)

    @cached_property
    def _boxes(self) -> Floats:
        return covering_boxes(self.shape)


def true_areas(polygons: np.ndarray, frame: Frame) -> Floats:
    """Square metres on the ellipsoid, of polygons in the plane."""
    rings, owner = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    lonlat = frame.to_lonlat(points)
    if frame.pole:
        equal_area = f"+proj=laea +lat_0={90 * frame.pole} +datum=WGS84 +type=crs"
        x, y = frame.to_crs(points, equal_area).T
    else:
        sine, e = np.sin(np.radians(lonlat[:, 1])), np.sqrt(GEOD.es)
        x = points[:, 0] * frame.half
        y = GEOD.a * (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    y = y - y[np.searchsorted(ring, ring)]
    strips = np.where(ring[1:] == ring[:-1], np.diff(x) * (y[1:] + y[:-1]) / 2, 0)
    sizes = np.abs(np.bincount(ring[1:], strips, len(rings)))
    is_shell = np.diff(owner, prepend=-1) != 0
    return np.bincount(owner, np.where(is_shell, sizes, -sizes), len(polygons))
