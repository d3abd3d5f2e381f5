"""Linear two-point problems by Gauss collocation: q = −k u′ and q′ + v u′ + c u = f."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, optimize


@dataclass(frozen=True)
class Joint:
    """At s, u is `held`, or else rate − transfer·u flows in. An end with no joint has q = 0."""

    s: float
    rate: float = 0.0
    transfer: float = 0.0
    held: float | None = None


class Profile:
    """The solution on [0, 1]. `coefficients(s)` gives k, v, c and f, smooth between `breaks`."""

    def __init__(self, coefficients, joints, breaks, order=12):
        self.knots = _knots([*breaks, *(joint.s for joint in joints)])
        nodes, weights = legendre.leggauss(order)
        half = np.diff(self.knots)[:, None] / 2
        self.nodes, self.weights = self.knots[:-1, None] + half * (nodes + 1), half * weights
        primitive = legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1)
        running = half[:, :, None] * (legendre.legvander(nodes, order) @ primitive)

        # In each element, the responses to u = 1 and q = 1 at its start, and to the source.
        k, v, c, f = (np.broadcast_to(term, self.nodes.shape) for term in coefficients(self.nodes))
        k, v, c, f = (term[:, :, None] for term in (k, v, c, f))
        unit_u, unit_q, forced = np.eye(3)
        matrix = np.eye(order) - running @ (v / k * np.eye(order) + c * running / k.mT)
        q = np.linalg.solve(matrix, unit_q + running @ (f * forced - c * unit_u))
        du = -q / k
        dq = f * forced - c * (unit_u + running @ du) - v * du
        across = np.eye(2, 3) + np.einsum("en,aenr->ear", self.weights, np.stack([du, dq]))

        starts = np.column_stack([_joined(self.knots, across, joints), np.ones(len(half))])
        self._series = primitive @ (half * np.einsum("enr,er->en", du, starts)).T
        self._series[0] += starts[:, 0]
        arriving = np.einsum("er,er->e", across[:, 1], starts)
        self._inflows = np.append(starts[:, 1], 0) - np.append(0, arriving)

    def __call__(self, s):
        element = np.clip(np.searchsorted(self.knots, s) - 1, 0, len(self.knots) - 2)
        low, high = self.knots[element], self.knots[element + 1]
        local = (2 * s - low - high) / (high - low)
        return legendre.legval(local, self._series[:, element], tensor=False)

    def inflow(self, s):
        """The jump in q at a joint."""
        return self._inflows[np.searchsorted(self.knots, s)]

    def crossings(self, level, low=0.0, high=1.0):
        """Where u passes a level, by more than rounding."""
        s = np.concatenate([[low], self.knots[(self.knots > low) & (self.knots < high)], [high]])
        excess = self(s) - level
        clear = abs(excess) > 1e-13 * abs(excess).max()
        s, excess = s[clear], excess[clear]
        return [
            optimize.brentq(lambda at: self(at) - level, s[i], s[i + 1], xtol=1e-15)
            for i in np.flatnonzero(excess[:-1] * excess[1:] < 0)
        ]

    def extremes(self):
        s = np.sort(np.append(self.nodes, self.knots))
        found = []
        for best in (np.argmin, np.argmax):
            tried = s
            for _ in range(4):
                i = best(self(tried))
                place = tried[i]
                around = np.linspace(tried[max(i - 1, 0)], tried[min(i + 1, len(tried) - 1)], 64)
                tried = np.unique(np.append(around, place))
            found.append(float(self(place)))
        return tuple(found)


def _knots(breaks):
    """Graded towards every break, for the layers and near-singularities there."""
    breaks = np.unique(np.clip([0.0, 1.0, *breaks], 0, 1))
    shares = 0.5 ** np.arange(1, 18)
    knots = [breaks]
    for low, high in pairwise(breaks):
        steps = (high - low) * shares[(high - low) * shares > 1e-10]
        even = np.linspace(low, high, 2 * int(200 * (high - low)) + 3)[1:-1]
        inner = np.sort(np.concatenate([low + steps, high - steps, even]))
        knots.append(inner[np.diff(inner, prepend=low) > 1e-13])
    return np.unique(np.concatenate(knots))


def _joined(knots, across, joints):
    """u and q at the start of each element, from a banded system with two rows for each knot."""
    count = len(across)
    rate, transfer, held = np.zeros(count + 1), np.zeros(count + 1), np.full(count + 1, np.nan)
    for joint in joints:
        i = np.searchsorted(knots, joint.s)
        rate[i] += joint.rate
        transfer[i] += joint.transfer
        if joint.held is not None:
            held[i] = joint.held
    # The unknowns are u and q after each knot. Row 2i is its balance, row 2i − 1 its continuity.
    size, free = 2 * count + 2, np.isnan(held)
    bands, right = np.zeros((4, size)), np.zeros(size)
    knot = 2 * np.arange(count + 1)

    def put(rows, offset, values):
        bands[1 - offset, rows + offset] = values

    put(knot, 0, np.where(free, transfer, 1))
    put(knot, 1, free)
    put(knot[1:], -2, -across[:, 1, 0] * free[1:])
    put(knot[1:], -1, -across[:, 1, 1] * free[1:])
    right[knot] = np.where(free, rate + np.append(0, across[:, 1, 2]), held)
    put(knot[1:] - 1, 1, 1)
    put(knot[1:] - 1, -1, -across[:, 0, 0])
    put(knot[1:] - 1, 0, -across[:, 0, 1])
    right[knot[1:] - 1] = across[:, 0, 2]
    bands[1, -1] = 1  # Nothing flows beyond the far end.
    return linalg.solve_banded((2, 1), bands, right).reshape(-1, 2)[:-1]
