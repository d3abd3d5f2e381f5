"""Data that vary over the domain: rasters, zones and earlier solutions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import shapely

from gisann.arrays import Bools, Floats
from gisann.geometry.domain import Domain
from gisann.geometry.partition import NONE, polygon_at
from gisann.model.placed import Placed
from gisann.model.raster_series import RasterSeries
from gisann.model.raster_values import RasterValues
from gisann.model.series import SeriesValues

# Zones drawn on the same shore as the outline still miss it by the rounding of a projection.
_SLIVER = 1e-5


class Solved(Protocol):
    """An earlier solution, in its own plane."""

    domain: Domain
    converged: bool
    times: list[float]

    def values(self, points: Floats, /) -> Floats: ...

    def flux(self, points: Floats, /) -> Floats: ...

    def of(self, name: str) -> "Solved": ...


@dataclass(frozen=True, eq=False)
class ZoneValues:
    zones: Placed
    default: float | None

    def at(self, points: Floats) -> Floats:
        zone = polygon_at(self.zones.shapes, points)
        missed = np.flatnonzero(zone == NONE)
        tree = shapely.STRtree(self.zones.shapes)
        if self.default is None:
            point, nearest = tree.query_nearest(shapely.points(points[missed]), _SLIVER)
            zone[missed[point]] = nearest
        values = np.append(next(iter(self.zones.columns.values())), np.nan)[zone]
        return values if self.default is None else np.where(np.isnan(values), self.default, values)

    def gaps(self, points: Floats) -> Bools:
        return np.isnan(self.at(points))


@dataclass(frozen=True, eq=False)
class SolutionValues:
    solved: Solved
    domain: Domain

    @cached_property
    def same_domain(self) -> bool:
        return self.domain.same_as(self.solved.domain)

    def at(self, points: Floats) -> Floats:
        return self.solved.values(self._there(points))

    def flux(self, points: Floats) -> Floats:
        """In the problem's units, east and north."""
        return self.solved.flux(self._there(points))

    def gaps(self, points: Floats) -> Bools:
        if self.same_domain:
            return np.zeros(len(points), dtype=bool)
        shape, there = self.solved.domain.shape, self._there(points)
        if self.domain.dimension != 2:
            return ~self.solved.domain.contains(there)
        return ~shapely.dwithin(shape, shapely.points(there), _SLIVER)

    def _there(self, points: Floats) -> Floats:
        return self.domain.frame.to_frame(points, self.solved.domain.frame)


class LeftOut:
    """A solution behind an earlier solution. It was not saved, since no later value needs it."""

    def at(self, points: Floats) -> Floats:
        raise RuntimeError("this field was not saved")

    gaps = at


Field = RasterValues | RasterSeries | ZoneValues | SeriesValues | SolutionValues | LeftOut
