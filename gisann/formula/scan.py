"""Where a formula of one variable jumps, and how fine its smooth features are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from gisann.arrays import Floats
from gisann.formula.enclosure import Enclosure, enclose
from gisann.formula.interval import Interval
from gisann.formula.tree import Call, Node

NODES = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2
"""Within a cell from 0 to 1: those of a quartic that also meets the ends."""
TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, len(NODES) - 1))
FINEST = 1e-13
"""As a share of the largest value of the variable: jumps are found to this."""

_CHECKS = (NODES[1:] + NODES[:-1]) / 2
_AT_CHECKS = polynomial.polyvander(_CHECKS, len(NODES) - 1) @ TO_POWERS
# A slope may be bounded this loosely without hiding anything.
_LOOSE = 4.0
_NARROWEST_CELL = 1e3 * FINEST
_MOST_CELLS = 1_000_000

Names = Callable[[str, Floats, Floats], Enclosure]
"""Bounds on a name, from the low and high ends of some cells."""


class CrowdedError(ArithmeticError):
    """A formula has too many features to follow, or no value."""


def variable(_: str, low: Floats, high: Floats) -> Enclosure:
    half = ((high - low) / 2)[None]
    return Enclosure((low + high) / 2, Interval(low, high), Interval(half, half))


@dataclass(frozen=True)
class _Cells:
    names: Names
    low: Floats
    high: Floats

    def lookup(self, name: str) -> Enclosure:
        return self.names(name, self.low, self.high)

    def distance(self, call: Call) -> Enclosure:
        raise TypeError("a distance needs a place")


@dataclass(frozen=True)
class Curve:
    node: Node
    names: Names = variable

    def bounds(self, low: Floats, high: Floats) -> Enclosure:
        return enclose(self.node, _Cells(self.names, low, high))

    def at(self, places: Floats) -> Floats:
        flat = np.ravel(places)
        return np.broadcast_to(self.bounds(flat, flat).middle, flat.shape).reshape(np.shape(places))

    def jumps(self, knots: Floats) -> Floats:
        """Those between the knots."""
        finest = FINEST * np.abs(knots).max() / 8
        low, high, found = knots[:-1] + 2 * finest, knots[1:] - 2 * finest, [np.zeros(0)]
        while len(low):
            # The cells overlap, or rounding could lose a jump between two.
            is_open = ~np.broadcast_to(self.bounds(low - finest, high + finest).unbroken, len(low))
            found.append(((low + high) / 2)[is_open & (high - low <= finest)])
            low, high = _halved(low, high, is_open & (high - low > finest))
        places = np.sort(np.concatenate(found))
        places = places[np.diff(places, prepend=-np.inf) > 4 * finest]
        before, after = self.at(places - 4 * finest), self.at(places + 4 * finest)
        return places[~np.isclose(before, after, rtol=1e-9, atol=0, equal_nan=True)]

    def cells(self, knots: Floats, accuracy: float) -> Floats:
        """The knots, and more, between which a quartic is right to this share of its range."""
        margin, span = FINEST * np.abs(knots).max(), np.abs(knots).max()
        low, high, found, seen = knots[:-1], knots[1:], [knots], Interval(np.inf, -np.inf)
        while len(low):
            first, last = low + margin, np.maximum(high - margin, low + margin)
            values, checks = (
                self.at(first + np.outer(at, last - first)) for at in (NODES, _CHECKS)
            )
            if not np.isfinite(values).all():
                raise CrowdedError
            seen = seen.hull(Interval(values.min(), values.max()))
            slight, bounds = accuracy * seen.width + 1e-12 * seen.largest, self.bounds(first, last)
            steepest: Any = np.abs(np.diff(values, axis=0) / np.diff(2 * NODES)[:, None]).max(
                axis=0
            )
            hides = bounds.slopes.largest[0] > _LOOSE * steepest + slight
            misfit = np.abs(_AT_CHECKS @ values - checks).max(axis=0)
            splits = (hides | (misfit > slight)) & (bounds.values.width > slight)
            low, high = _halved(low, high, splits & (high - low > _NARROWEST_CELL * span))
            found.append(low)
        return np.unique(np.concatenate(found))


def _halved(low: Floats, high: Floats, chosen: Any) -> tuple[Floats, Floats]:
    low, high = low[chosen], high[chosen]
    if len(low) > _MOST_CELLS:
        raise CrowdedError
    middle = (low + high) / 2
    return np.concatenate([low, middle]), np.concatenate([middle, high])
