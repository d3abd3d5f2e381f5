"""What both ways through time are asked, and what they give."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gisann.arrays import Floats

Lines = dict[str, float]
"""A number for each line of the budget, in the plane's units."""


@dataclass(frozen=True)
class Release:
    """Masses let go at one time: as a load, and by line."""

    t: float
    load: Floats
    masses: Lines


@dataclass(frozen=True)
class Course:
    """A stretch of the run. It lands on all the `knots`, of which the first is its start.

    The `stops` are knots whose state is wanted, and `glances` are times near which it is.
    `next_stops` holds for each knot the next stop of the whole run, and `scales` u's likely spread
    at that stop, or 0. If it `is_replay`, the knots are an earlier run's steps, to be taken whole.
    """

    knots: Floats
    stops: Floats
    glances: Floats
    next_stops: Floats
    scales: Floats
    releases: list[Release]
    is_replay: bool = False


@dataclass(frozen=True)
class Moment:
    """`x` and `rate` are the dofs of u and ∂u/∂t. The errors, of u and of a net, are what
    following time has added."""

    t: float
    is_stop: bool
    x: Floats
    rate: Floats
    nets: Lines
    totals: Lines
    error: float
    flow_error: float = 0.0


@dataclass
class Account:
    """What carries over from one stretch to the next: the totals, and each step's error.

    `worst_step` is the most that one added to its next stop, over u's spread.
    """

    totals: Lines = field(default_factory=dict)
    worst_step: float = 0.0
    _steps: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    _recent: list[tuple[float, float, float]] = field(default_factory=list)

    def add(self, lines: Lines, factor: float = 1.0) -> None:
        totals = Counter(self.totals)
        totals.update({name: factor * value for name, value in lines.items()})
        self.totals = dict(totals)

    def note(self, t: float, error: float, decay_rate: float) -> None:
        self._recent.append((t, error, decay_rate))

    @property
    def step_ends(self) -> Floats:
        return np.vstack([self._steps, *self._recent])[:, 0]

    def error_at(self, t: float) -> float:
        self._steps, self._recent = np.vstack([self._steps, *self._recent]), []
        made, error, decay_rate = self._steps.T
        return float(error @ surviving(decay_rate * (t - made)))


def surviving(decay: Floats) -> Floats:
    """Of an error, after its mean rate of decay times some time. Its slow parts outlast exp."""
    return (1 + decay / 2) ** -2.0
