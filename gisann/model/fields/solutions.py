"""An earlier solution as a field."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import shapely

from gisann.arrays import Bools, Floats
from gisann.geometry.domain import Domain
from gisann.model.fields.zones import SLIVER


class Solved(Protocol):
    """An earlier solution, in its own plane."""

    domain: Domain
    converged: bool
    times: list[float]

    def values(self, points: Floats, /) -> Floats: ...

    def flux(self, points: Floats, /) -> Floats: ...

    def of(self, name: str) -> "Solved": ...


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
        return ~shapely.dwithin(shape, shapely.points(there), SLIVER)

    def _there(self, points: Floats) -> Floats:
        return self.domain.frame.to_frame(points, self.solved.domain.frame)


class LeftOut:
    """A solution behind an earlier solution. It was not saved, since no later value needs it."""

    def at(self, points: Floats) -> Floats:
        raise RuntimeError("this field was not saved")

    gaps = at
