"""A raster that follows time. Its slices wait outside memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.files.spill import Spilled
from gisann.model.fields.raster import MOST_LANDMARKS, RasterValues
from gisann.model.values import Landmarks

# A step of the solver reads two or three slices, at a few sets of points.
_KEPT_SLICES, _KEPT_PLACES = 4, 12


@dataclass(frozen=True, eq=False)
class RasterSeries:
    """One slice for each of the rising `times`. Each holds until the next, unless `is_linear`.

    `common` is the first slice, with no data wherever any slice has none. `extremes` are the time,
    the place and the value of the least pixel in the domain and of the greatest, as read.
    """

    common: RasterValues
    times: Floats
    slices: Sequence[Spilled | Floats]
    is_linear: bool
    extremes: Sequence[tuple[float, Floats, float]] = ()
    _open: dict[int, RasterValues] = field(default_factory=dict, init=False)
    _places: list[tuple[Floats, Floats]] = field(default_factory=list, init=False)

    def map_at(self, t: Floats | float) -> "Moment":
        return Moment(self, t)

    def at(self, points: Floats) -> Floats:
        return self.during(points, 0.0)

    def gaps(self, points: Floats) -> Bools:
        return self.common.gaps(points)

    def during(self, points: Floats, t: Floats | float) -> Floats:
        """At one time, or at one for each point."""
        pixels, steps = self._pixels(points), self._steps(t)
        if np.ndim(t) == 0:
            return self._between(int(steps), pixels, t)
        values = np.empty(len(points))
        steps, t = np.broadcast_to(steps, len(points)), np.broadcast_to(t, len(points))
        for step in np.unique(steps):
            own = steps == step
            values[own] = self._between(int(step), pixels[own], t[own])
        return values

    def around(self, times: Floats) -> "RasterSeries":
        """With only the slices that these times need, however they are rounded."""
        near = self._steps(times)[:, None] + [-1, 0, 1]
        kept = np.unique(np.clip(near, 0, len(self.times) - 1))
        return replace(self, times=self.times[kept], slices=[self.slices[n] for n in kept])

    def landmarks(self) -> Landmarks:
        return self._landmarks

    @cached_property
    def _landmarks(self) -> Landmarks:
        """The pixels that stand out in any slice."""
        stands_out = np.zeros(self.common.raster.values.shape, dtype=bool)
        for step in range(len(self.times)):
            stands_out.flat[self._slice(step).outstanding()] = True
        points = self.common.centres(stands_out)
        points = points[:: 1 + len(points) // MOST_LANDMARKS]
        return Landmarks(points, np.full(len(points), self.common.pixel_size))

    def _steps(self, t: Any) -> Ints:
        return np.maximum(np.searchsorted(self.times, t, side="right") - 1, 0)

    def _between(self, step: int, pixels: Floats, t: Floats | float) -> Floats:
        values = self._slice(step).at_pixels(pixels)
        if not self.is_linear or step + 1 == len(self.times):
            return values
        share = np.interp(t, self.times[step : step + 2], [0, 1])
        return values + share * (self._slice(step + 1).at_pixels(pixels) - values)

    def _slice(self, step: int) -> RasterValues:
        if step not in self._open:
            if len(self._open) == _KEPT_SLICES:
                del self._open[next(iter(self._open))]
            values = np.asarray(self.slices[step])
            self._open[step] = self.common.on(replace(self.common.raster, values=values))
        return self._open[step]

    def _pixels(self, points: Floats) -> Floats:
        """Each step asks for the same points, and projecting them is the slow part."""
        for known, pixels in self._places:
            if np.array_equal(known[:1], points[:1]) and np.array_equal(known, points):
                return pixels
        self._places.insert(0, (points.copy(), self.common.pixels(points)))
        del self._places[_KEPT_PLACES:]
        return self._places[0][1]


@dataclass(frozen=True, eq=False)
class Moment:
    series: RasterSeries
    t: Floats | float

    def at(self, points: Floats) -> Floats:
        return self.series.during(points, self.t)

    def gaps(self, points: Floats) -> Bools:
        return self.series.gaps(points)
