"""Data that follow time."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.formula.enclosure import Enclosure
from gisann.formula.interval import Interval
from gisann.model.values import Landmarks


class Map(Protocol):
    def at(self, points: Floats) -> Floats: ...

    def gaps(self, points: Floats) -> Bools: ...


@dataclass(frozen=True, eq=False)
class SeriesValues:
    """One number for each of the rising `times`. Each holds until the next, unless `is_linear`.

    `about` and `notes` go into the report.
    """

    times: Floats
    values: Floats
    is_linear: bool = False
    about: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def during(self, t: Floats | float) -> Floats:
        if self.is_linear:
            return np.asarray(np.interp(t, self.times, self.values))
        return self.values[np.maximum(np.searchsorted(self.times, t, side="right") - 1, 0)]

    def between(self, low: Floats, high: Floats) -> Enclosure:
        """Over spans that hold none of its times."""
        first, last = self.during(low), self.during(high)
        half = ((last - first) / 2)[None]
        bounds = Interval(np.minimum(first, last), np.maximum(first, last))
        return Enclosure((first + last) / 2, bounds, Interval(half, half))

    def at(self, points: Floats) -> Floats:
        return np.full(len(points), self.during(0.0))

    def gaps(self, points: Floats) -> Bools:
        return np.zeros(len(points), dtype=bool)


@runtime_checkable
class Maps(Protocol):
    """A field with a map for each of the rising `times`, which holds or is joined as a series'."""

    @property
    def times(self) -> Floats: ...

    @property
    def is_linear(self) -> bool: ...

    def map_at(self, t: Floats | float) -> Map: ...

    def landmarks(self) -> Landmarks: ...
