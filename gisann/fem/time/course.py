"""What both ways through time are asked, and what they give."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.terms.storage import STORAGE

Lines = dict[tuple[int, str], float]
"""A number for each unknown's lines of the budget, in the plane's units."""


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
    `next_stops` holds for each knot the next stop of the whole run, and `scales` each unknown's
    likely spread at that stop, or 0. If it `is_replay`, the knots are an earlier run's steps, to be
    taken whole.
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
    """`x` and `rate` are the dofs of the unknowns and of their ∂/∂t. The errors, of each unknown
    and of its nets, are what following time has added."""

    t: float
    is_stop: bool
    x: Floats
    rate: Floats
    nets: Lines
    totals: Lines
    errors: Floats
    flow_errors: Floats


def lines_of(index: int, lines: Lines) -> dict[str, float]:
    return {name: value for (unknown, name), value in lines.items() if unknown == index}


def storage_lines(amounts: Floats) -> Lines:
    """From what each unknown stores."""
    return {(index, STORAGE): -float(amount) for index, amount in enumerate(amounts)}


def sums(lines: Lines, count: int) -> Floats:
    """For each unknown."""
    return np.array([sum(lines_of(index, lines).values()) for index in range(count)], dtype=float)


@dataclass
class Account:
    """What carries over from one stretch to the next: the totals, and each step's error.

    `worst_step` is the most that one added to its next stop, over u's spread.
    """

    totals: Lines = field(default_factory=dict)
    worst_step: float = 0.0
    _steps: Floats | None = None
    _recent: list[Floats] = field(default_factory=list)

    def add(self, lines: Lines, factor: float = 1.0) -> None:
        totals = Counter(self.totals)
        totals.update({name: factor * value for name, value in lines.items()})
        self.totals = dict(totals)

    def note(self, t: float, errors: Floats, decay_rates: Floats) -> None:
        self._recent.append(np.array([[np.full(len(errors), t), errors, decay_rates]]))

    @property
    def step_ends(self) -> Floats:
        return self._noted[:, 0, 0]

    def errors_at(self, t: float) -> Floats:
        made, errors, decay_rates = self._noted.transpose(1, 0, 2)
        return (errors * surviving(decay_rates * (t - made))).sum(axis=0)

    @property
    def _noted(self) -> Floats:
        """`(steps, 3, unknowns)`."""
        earlier = [] if self._steps is None else [self._steps]
        if self._recent:
            self._steps, self._recent = np.vstack(earlier + self._recent), []
        return np.zeros((0, 3, 1)) if self._steps is None else self._steps


def surviving(decay: Floats) -> Floats:
    """Of an error, after its mean rate of decay times some time. Its slow parts outlast exp."""
    return (1 + decay / 2) ** -2.0
