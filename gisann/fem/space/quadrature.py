"""Integrals over pieces and along segments, as moments of ξᵃηᵇ."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.sparse import csc_array, csr_array

from gisann.arrays import Bools, Floats, Ints, chunks, expand_ranges
from gisann.fem.mesh.pieces import Pieces
from gisann.fem.space import basis
from gisann.fem.space.basis import POWERS
from gisann.fem.space.moments import exact_moments, owned_moments, point_moments

_CHUNK = 8192
_GAUSS_NODES, _GAUSS_WEIGHTS = leggauss(3)
# Segments up to these shares of their leaf's width get one point, or two; the rest get three.
_SHORT = (0.06, 0.3)
# Across less than this share of a leaf, nine points tell nothing of a slope.
_THINNEST_TREND = 1e-3
_NEAR_SIDE = 0.98


class Parts(NamedTuple):
    """A function in the pieces: constants that are integrated `exact`ly over each piece or over all
    of its leaf, and the rest at the `points`, times their weights."""

    exact: Floats | None = None
    leaves: Floats | None = None
    points: Floats | None = None


@dataclass(frozen=True)
class Rule:
    """One way to integrate over the pieces."""

    interior: "Interior"
    parts: Callable[[Floats], Parts]

    def moments(self, values: Floats, count: int = POWERS) -> Floats:
        """∫ values·ξᵃηᵇ for a, b < `count`, `(pieces, count²)`."""
        interior, (exact, leaves, points) = self.interior, self.parts(values)
        if leaves is not None:
            return np.outer(leaves * interior.pieces.width**2 / 4, basis.WHOLE_LEAF)
        found = [] if points is None else [interior.point_moments(points, count)]
        if exact is not None:
            own = interior.exact if count == POWERS else interior.exact[:, basis.LOW_MOMENTS]
            found.append(exact[:, None] * own)
        return sum(found[1:], found[0])


class Interior:
    """Nine points for each piece, `(9, pieces)`, that share its area, centroid and spread.

    In a whole leaf they are the Gauss points. A coefficient's constant part is integrated exactly,
    by the piece's moments, and only the rest by the points.
    """

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.cut = pieces, np.flatnonzero(pieces.is_cut)
        moments = exact_moments(pieces)
        share = np.maximum(moments[:, 0], 1e-30)
        self.fill = share / 4
        self.exact = moments * (pieces.width**2 / 4)[:, None]
        self.area = self.fill * pieces.width**2
        x, y, xx, xy, yy = moments[:, [5, 1, 10, 6, 2]].T / share
        x, y = np.clip([x, y], -1, 1)
        wide = np.sqrt(np.clip(3 * (xx - x * x), 1e-12, 3))
        shear = np.clip(3 * (xy - x * y) / wide, -2, 2)
        tall = np.sqrt(np.clip(3 * (yy - y * y) - shear**2, 1e-12, 3))
        self._centroid, self._axes = (x, y), (wide, shear, tall)
        self._place(_GAUSS_NODES[2], _GAUSS_WEIGHTS)

    @cached_property
    def points(self) -> Floats:
        """`(9·pieces, 2)`."""
        return self._in_plane(self.local)

    @cached_property
    def monomials(self) -> Floats:
        """`(monomials, 9, cut pieces)`, for those that evaluate there again and again."""
        return basis.monomials(*self._cut_local)

    def other_rule(self, to_the_sides: bool = False) -> "Interior":
        """A rule of third degree in the same layout, which checks this one: Gauss's of two points
        each way, or one that also sees a kink between the outer points and a side."""
        other = copy(self)
        for name in ("points", "monomials"):
            other.__dict__.pop(name, None)
        node, outer = (_NEAR_SIDE, 1 / (3 * _NEAR_SIDE**2)) if to_the_sides else (3**-0.5, 1.0)
        other._place(node, np.array([outer, 2 - 2 * outer, outer]))
        return other

    @cached_property
    def faces(self) -> Ints:
        return np.tile(self.pieces.face, 9)

    @cached_property
    def shape_means(self) -> Floats:
        """Of each shape function, `(pieces, 9)`."""
        return self.by_points.moments(1 / self.area, 3) @ basis.VALUE.T

    def mean(self, values: Floats) -> Floats:
        return self.shares @ values

    def parts(self, values: Floats) -> Parts:
        """The function's mean is integrated exactly, and the rest by the points."""
        return self._split(values, self.mean)

    def moments(self, values: Floats, count: int = POWERS) -> Floats:
        return Rule(self, self.parts).moments(values, count)

    @property
    def from_least(self) -> Rule:
        """From the least value up, so that the points add a positive matrix."""
        return Rule(self, lambda values: self._split(values, lambda v: v.min(axis=0)))

    def above(self, base: Floats) -> Rule:
        """Exactly up to one value for each piece, and the rest by the points."""
        return Rule(self, lambda values: Parts(base, points=self.weights * (values - base)))

    @property
    def by_points(self) -> Rule:
        return Rule(self, lambda values: Parts(points=self.weights * values))

    @property
    def whole_leaves(self) -> Rule:
        """Of one value for each piece, over all of its leaf."""
        return Rule(self, lambda values: Parts(leaves=values))

    def integrals(self, factor: Floats, nodal: Floats, table: Floats = basis.VALUE) -> Floats:
        """Of a function times nodal values in each piece, by the same rule as the weak form."""
        return (self.moments(factor, 3) * (nodal @ table)).sum(axis=1)

    def values(self, nodal: Floats, table: Floats = basis.VALUE) -> Floats:
        values = (table @ self.in_a_leaf).T @ nodal.T
        values[:, self.cut] = basis.horner(
            basis.polynomials(nodal.take(self.cut, axis=0), table), *self._cut_local
        )
        return values

    def gradient(self, nodal: Floats) -> Floats:
        return np.array([self.values(nodal, s) for s in basis.SLOPES]) * (2 / self.pieces.width)

    def point_moments(self, weighted: Floats, count: int) -> Floats:
        """Σ weighted·ξᵃηᵇ over each piece's points."""
        moments = weighted.T @ basis.monomials(*self._gauss[:, :, 0], count=count).T
        moments[self.cut] = point_moments(self._cut_local, weighted.take(self.cut, axis=1), count)
        return moments

    def continued(self, values: Floats, trace: "Trace") -> Floats:
        """From the points to a trace, by each piece's mean and trend."""
        offset = (trace.local - self.local[:, 4, trace.piece]) * trace.width / 2
        return self.mean(values)[trace.piece] + (self.trend(values)[:, trace.piece] * offset).sum(0)

    def trend(self, values: Floats) -> Floats:
        """The mean gradient, `(2, pieces)`, of a function that is known at the points only."""
        wide, shear, tall = self._axes
        by_s, by_t = (3 * self.mean((values - values[4]) * along) for along in self._gauss)
        by_y = by_t / np.maximum(tall, _THINNEST_TREND)
        return (
            np.array([(by_s - shear * by_y) / np.maximum(wide, _THINNEST_TREND), by_y])
            * 2
            / self.pieces.width
        )

    def _split(self, values: Floats, constant: Callable[[Floats], Floats]) -> Parts:
        if (values == values[0]).all():
            return Parts(values[0])
        base = constant(values)
        return Parts(base, points=self.weights * (values - base))

    def _place(self, node: float, weights: Floats) -> None:
        """Points may leave their leaf. Clipped to it, they would lose the piece's centroid."""
        (x, y), (wide, shear, tall) = self._centroid, self._axes
        self._gauss = basis.NODES[:, :, None] * node
        s, t = self._gauss
        self.local = np.array([x + wide * s, y + shear * s + tall * t])
        # Whole leaves share their points, so one small table serves them all.
        self.in_a_whole_leaf = self._gauss[:, :, 0]
        self.in_a_leaf = basis.monomials(*self.in_a_whole_leaf)
        self._cut_local = self.local.take(self.cut, axis=2)
        self.shares = np.outer(weights, weights).ravel() / 4
        self.weights = self.shares[:, None] * self.area

    def _in_plane(self, local: Floats) -> Floats:
        return (self.pieces.centre[:, None] + local * (self.pieces.width / 2)).reshape(2, -1).T


@dataclass(frozen=True, eq=False)
class Trace:
    """Points on curves, each in one piece. `weights` are lengths in the plane."""

    pieces: Pieces
    piece: Ints
    local: Floats
    weights: Floats

    @cached_property
    def width(self) -> Floats:
        return self.pieces.width[self.piece]

    @cached_property
    def points(self) -> Floats:
        return (self.pieces.centre.take(self.piece, axis=1) + self.local * (self.width / 2)).T

    @cached_property
    def shapes(self) -> csr_array:
        """From all the pieces' nodal values to those at the points."""
        values = basis.monomials(*self.local).T @ basis.VALUE.T
        slots = (9 * self.piece[:, None] + np.arange(9)).astype(np.int32)
        starts = np.arange(0, slots.size + 1, 9, dtype=np.int32)
        return csr_array(
            (values.ravel(), slots.ravel(), starts), (len(slots), 9 * len(self.pieces))
        )

    @cached_property
    def tests(self) -> csc_array:
        """From amounts at the points to loads."""
        return self.shapes.T

    def moments(self, values: Floats, count: int = POWERS, owner: Ints | None = None) -> Floats:
        """For each piece, or for each `owner`."""
        owner, owners = (
            (self.piece, len(self.pieces)) if owner is None else (owner, owner.max() + 1)
        )
        used = slice(None) if values.all() else np.flatnonzero(values)
        weights = (self.weights * values)[used]
        return owned_moments(self.local[:, used], weights, count, owner[used], owners)

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.piece, self.weights * values, len(self.pieces))

    def gathered(self, amounts: Floats, chosen: Bools) -> Floats:
        """The chosen points' amounts, added up in each piece."""
        return np.bincount(self.piece[chosen], amounts[chosen], len(self.pieces))

    def values(self, nodal: Floats, table: Floats = basis.VALUE) -> Floats:
        coefficients, values = basis.polynomials(nodal, table), np.empty(len(self.piece))
        for part in chunks(len(values), _CHUNK):
            own = coefficients.take(self.piece[part], axis=1)
            values[part] = basis.horner(own, *self.local[:, part])
        return values

    def gradient(self, nodal: Floats) -> Floats:
        slopes = np.empty(self.local.shape)
        coefficients = basis.polynomials(nodal) * (2 / self.pieces.width)
        for part in chunks(len(self.piece), _CHUNK):
            own = coefficients.take(self.piece[part], axis=1)
            slopes[:, part] = basis.horner_slopes(own, *self.local[:, part])
        return slopes


Measure = Interior | Rule | Trace


def along_segments(start: Floats, end: Floats) -> tuple[Ints, Floats, Floats]:
    """Gauss points: the segment of each, its place, and its length as a share of the leaf's."""
    span = end - start
    length = np.sqrt(span[0] ** 2 + span[1] ** 2) / 2
    counts = (length > 0) * (1 + (length > _SHORT[0]) + (length > _SHORT[1]))
    nodes, weights = np.hstack([leggauss(count) for count in (1, 2, 3)])
    segment, rule = expand_ranges(counts * (counts - 1) // 2, counts)
    local = start.take(segment, axis=1) + span.take(segment, axis=1) * ((nodes + 1) / 2)[rule]
    return segment, local, length[segment] * weights[rule] / 2
