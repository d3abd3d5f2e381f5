"""One solution less another, at each output that they share."""

from datetime import date
from typing import Protocol

import numpy as np

from gisann.errors import InputError
from gisann.problem.clock import SECONDS, Clock, output_at
from gisann.solution.field import DifferenceField, Field
from gisann.solution.maps import Map
from gisann.solution.report import Report, percent
from gisann.solution.timed import STEADY, Timed

# Even steps of two runs agree to rounding.
_SAME_TIME = 1e-9


class Solved(Protocol):
    report: Report
    _field: Field
    _is_still: bool

    @property
    def times(self) -> list[float]: ...

    def at(self, t: float) -> "Solved": ...


class Difference(Timed):
    """A steady solution, or one output of a run, holds at every time. Runs match by their dates."""

    def __init__(self, one: Solved, other: Solved) -> None:
        self._sides, self._pairs = (one, other), _shared_outputs(one, other)
        last = self._outputs(-1) if self._pairs else self._sides
        errors = " and ".join(percent(side.report.error_estimate) for side in self._sides)
        converged = one.report.converged and other.report.converged
        verdict = f"The difference of two solutions, with errors of about {errors}."
        verdict += "" if converged else " One missed its tolerance."
        tags = {"converged": str(converged).lower(), "difference": verdict}
        tags |= {"t": repr(self.times[-1])} if self._pairs else {}
        tags |= {"of": one.report.of} if one.report.of else {}
        field = DifferenceField(last[0]._field, last[1]._field)
        super().__init__(field, one._field.model.problem, verdict, tags)

    @property
    def times(self) -> list[float]:
        """The outputs that the two share."""
        return [pair[0] for pair in self._pairs]

    def at(self, t: float | str | date) -> Map:
        """The difference at one of its times, or at that date."""
        if not self._pairs:
            raise InputError(STEADY)
        output = Difference(*self._outputs(output_at(self.times, t, self._clock)))
        output._inputs = self._inputs
        return output

    @property
    def _clock(self) -> Clock:
        return _clock_of(_leader(*self._sides))

    def _outputs(self, index: int) -> tuple[Solved, ...]:
        sides = zip(self._sides, self._pairs[index], strict=True)
        return tuple(side if side._is_still else side.at(t) for side, t in sides)


def _leader(one: Solved, other: Solved) -> Solved:
    """The one whose times the difference has."""
    return other if not one.times or (one._is_still and not other._is_still) else one


def _clock_of(solution: Solved) -> Clock:
    return Clock.of(solution._field.model.problem)


def _shared_outputs(one: Solved, other: Solved) -> list[tuple[float, float]]:
    """Each as the two call it."""
    if other._is_still or one._is_still:
        return [(t, t) for t in _leader(one, other).times]
    ours, theirs, times = _clock_of(one), _clock_of(other), np.array(other.times)
    if ours.unit and theirs.unit:
        times = times * (SECONDS[theirs.unit] / SECONDS[ours.unit])
    if ours.start and theirs.start:
        times = times + ours.number(theirs.start)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, one.times)
    pairs = [
        (t, other.times[index])
        for t, index in zip(one.times, nearest, strict=True)
        if abs(times[index] - t) <= _SAME_TIME * abs(t)
    ]
    if not pairs:
        raise InputError("the two runs share no output. Solve both with the same outputs.")
    return pairs
