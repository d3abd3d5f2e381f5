"""Paths that have been traced, with their times and errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.solution.field import Field
from gisann.solution.paths.banks import cell_width
from gisann.solution.paths.plane import Places, as_points, cross

# The error map is a root mean square, and a slope is less sure than a value. See benchmarks.paths.
_OVER_THE_MAP = 8.0
# In the plane: the networks' error changes over about this length.
_SMOOTH = 0.1
DRIFT = 1e-3
"""Straight steps drift off their curve, by up to this share of a time or an area."""


@dataclass(frozen=True)
class Steps:
    """Each leads its `path` to a `place`, in a `duration` that its rule may `miss` by so much.

    Along it the time for each length rises evenly, from 1 − `skew` to 1 + `skew` times its mean.
    """

    path: Ints
    place: Places
    duration: Floats
    skew: Floats
    miss: Floats
    slope: Floats

    @classmethod
    def jumps(cls, path: Ints, place: Places, duration: Floats | float = 0.0) -> "Steps":
        """Whose time is a guess."""
        zero = np.zeros(len(path))
        return cls(path, place, zero + duration, zero, zero + duration, zero + np.inf)


class Tracks:
    """The vertices of all the paths, one path after another.

    `ends_at` is None for one that ran out of time. `well` is the one that it entered, or `NONE`.
    One that `rests` never quite arrives.
    """

    def __init__(
        self, field: Field, steps: list[Steps], ends_at: np.ndarray, well: Ints, rests: Bools
    ) -> None:
        self.field, self.ends_at, self.well, self.rests = field, ends_at, well, rests
        parts = [
            np.concatenate(one) for one in zip(*(vars(s).values() for s in steps), strict=True)
        ]
        order = np.argsort(parts[0], kind="stable")
        self.steps = Steps(*(one[order] for one in parts))
        self.path, self.place = self.steps.path, self.steps.place
        self.first = np.searchsorted(self.path, np.arange(len(ends_at)))
        self.last = np.append(self.first[1:], len(self.path))[: len(self.first)] - 1
        self._before = np.maximum(np.arange(len(self.path)) - 1, self.first[self.path])
        self.span = np.abs(self.place - self.place[self._before])

    def __len__(self) -> int:
        return len(self.first)

    def lines(self) -> list[Floats]:
        return [
            as_points(one if len(one) > 1 else one.repeat(2))
            for one in np.split(self.place, self.first[1:])[: len(self)]
        ]

    @property
    def lengths(self) -> Floats:
        middles = as_points(self.place + self.place[self._before]) / 2
        return self._total(self.span / self.field.domain.frame.distance_scale(middles))

    @property
    def times(self) -> Floats:
        return self._total(self.steps.duration)

    @property
    def time_errors(self) -> Floats:
        """The errors of the cells along a path are taken to be independent."""
        steps = self.steps
        scatter = np.sqrt(
            self._total((steps.duration * self.flux_error) ** 2 * self._cells_of_a_step)
        )
        return np.where(self.rests, np.nan, scatter + self._total(steps.miss) + DRIFT * self.times)

    @cached_property
    def flux_error(self) -> Floats:
        """The share of the flux that may be wrong at each step, from the map of u's error."""
        middles = as_points(self.place + self.place[self._before]) / 2
        error = _OVER_THE_MAP * np.nan_to_num(self.field.layer("error", middles))
        return np.minimum(error / self._cell / np.maximum(self.steps.slope, 1e-300), 1)

    def until(self, t: float) -> tuple[Ints, Places]:
        """Each path's last vertex before a time, and its place then."""
        is_before = self._clock <= t
        last = self.first + self._total(is_before).astype(int) - 1
        own = np.minimum(last + 1, self.last)
        duration, skew = self.steps.duration[own], self.steps.skew[own]
        part = np.clip((t - self._clock[last]) / np.maximum(duration, 1e-100), 0, 1)
        root = np.sqrt((1 - skew) ** 2 + 4 * skew * part)
        share = 2 * part / np.maximum(1 - skew + root, 1e-100)
        return last, self.place[last] + share * (self.place[own] - self.place[last])

    def swept(self, centre: Places, last: Ints, end: Places) -> Floats:
        """The area that a line from each path's `centre` sweeps, as it follows the path."""
        z = self.place - centre[self.path]
        is_used = np.arange(len(z)) <= last[self.path]
        return (self._total(cross(z[self._before], z) * is_used) + cross(z[last], end - centre)) / 2

    def mean_flux_error(self, last: Ints) -> Floats:
        """Along each path, up to the step after a vertex."""
        weights = self.span * (np.arange(len(self.path)) <= last[self.path] + 1)
        squares = self._total((weights * self.flux_error) ** 2 * self._cells_of_a_step)
        return np.minimum(np.sqrt(squares) / np.maximum(self._total(weights), 1e-300), 1)

    @cached_property
    def _cell(self) -> Floats:
        if not self.field.corrected:
            return np.full(len(self.place), _SMOOTH)
        return cell_width(self.field, self.place)

    @cached_property
    def _cells_of_a_step(self) -> Floats:
        """How many steps share one error."""
        most = np.minimum(self._cell, self._total(self.span)[self.path])
        return np.maximum(most / np.maximum(self.span, 1e-100), 1)

    @cached_property
    def _clock(self) -> Floats:
        """Path by path, since one long rest would drown the others in a common sum."""
        return np.concatenate([*map(np.cumsum, np.split(self.steps.duration, self.first[1:]))])

    def _total(self, values: Floats) -> Floats:
        return np.bincount(self.path, values, len(self))
