"""A problem together with what is known to be true of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import gisann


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

    @property
    def divisor(self):
        """Of the error measure."""
        return max(self.deviation, 1e-5 * np.hypot(self.deviation, self.integral / self.area))

    @property
    def inflow(self):
        return sum(self.flows.get(name, (max(net, 0),))[0] for name, net in self.budget.items())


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


def moments(values, weights):
    area = weights.sum()
    mean = values @ weights / area
    return area, mean, np.sqrt((values - mean) ** 2 @ weights / area)


def apart(inflows):
    """In and out, from signed parts."""
    inflows = np.asarray(inflows, dtype=float)
    return np.maximum(inflows, 0).sum(), np.maximum(-inflows, 0).sum()
