"""A problem together with what is known to be true of it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import gisann


@dataclass(frozen=True)
class Journeys:
    """Water from the `starts`, which are x + iy, takes `time` to reach the one well.

    The zone for that time has the `area`, and the starts lie on its edge. `drawn` turns a
    shape in the outline's file into x and y.
    """

    starts: np.ndarray
    time: float
    area: float
    drawn: Callable


@dataclass(frozen=True)
class Case:
    """Everything is in the problem's own coordinates and units. On an interval, y is 0."""

    problem: gisann.Problem
    u: Callable[[np.ndarray, np.ndarray], np.ndarray]
    scatter: Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
    """Draws that many places, uniform in true area."""
    observations: tuple[np.ndarray, np.ndarray]
    """Three places: anywhere, by the shore, and by a feature."""
    area: float
    integral: float
    deviation: float
    min: float
    max: float
    budget: dict[str, float]
    flows: dict[str, tuple[float, float]]
    """In and out, for the lines of the budget where they are known apart."""
    wells: list[float]
    uncertainty: float
    """Of the truth itself, as a share of u's range or of the total inflow."""
    axes: tuple[str, ...] = ("x", "y")
    totals: dict[str, float] = field(default_factory=dict)
    """At an output: each line since the start."""
    stored: float = 0.0
    """About what the storage holds, were it even."""
    least_divisor: float = 0.0
    least_inflow: float = 0.0
    journeys: Journeys | None = None

    @property
    def divisor(self):
        """Of the error measure."""
        size = np.hypot(self.deviation, self.integral / self.area)
        return max(self.deviation, 1e-5 * size, self.least_divisor)

    @property
    def inflow(self):
        inflows = (self.flows.get(name, (max(net, 0),))[0] for name, net in self.budget.items())
        return max(sum(inflows), self.least_inflow)

    @property
    def turnover(self):
        """The scale of the totals: what has passed, or else what is stored."""
        return max([self.stored, *map(abs, self.totals.values())])


@dataclass(frozen=True)
class Course:
    """A problem in time, with a case for each of its outputs."""

    problem: gisann.Problem
    times: list[float]
    outputs: list[Case]
    readings: list[tuple[float, float, float, float]]
    """x, y, t and u, between the outputs."""


@dataclass(frozen=True)
class System:
    """A problem with several unknowns, and what is true of each, by name."""

    problem: gisann.Problem
    members: dict[str, Case | Course]


def members(case):
    """A lone unknown has no name."""
    return case.members if isinstance(case, System) else {None: case}


@dataclass
class Truth:
    """What is known of a problem in local coordinates, before a site places and scales it."""

    u: Callable[[np.ndarray, np.ndarray], np.ndarray]
    moments: tuple[float, float, float]
    """The area, and u's mean and standard deviation, all weighted by true area."""
    extremes: tuple[float, float]
    lines: dict[str, float | tuple[float, float]]
    """For each line of the budget, in and out, or else the net inflow."""
    features: list[tuple[float, float]]
    uncertainty: float = 0.0
    totals: dict[str, float] = field(default_factory=dict)


def moments(values, weights):
    area = weights.sum()
    mean = values @ weights / area
    return area, mean, np.sqrt((values - mean) ** 2 @ weights / area)


def apart(inflows):
    """In and out, from signed parts."""
    inflows = np.asarray(inflows, dtype=float)
    return np.maximum(inflows, 0).sum(), np.maximum(-inflows, 0).sum()
