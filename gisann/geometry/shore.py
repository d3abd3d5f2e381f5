"""The outline as rings along which places are measured, and a copy of it a hair inside."""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.geometry.partition import straight_pieces
from gisann.geometry.segments import as_lines

HAIR = 1e-10
"""In the plane: well above the rounding of the partition's vertices, and below any cell's width."""

# 1 + the cosine of a corner's turn, at least. It keeps the mitre of a needle within 1500 hairs.
_SHARPEST = 1e-6


@dataclass(frozen=True)
class Feet:
    """The places on the shore that are nearest some points. `along` is a share of the edge."""

    edge: Ints
    along: Floats
    distance: Floats

    def __getitem__(self, index: np.ndarray) -> "Feet":
        return Feet(self.edge[index], self.along[index], self.distance[index])


class Shore:
    """The inside is on the left of every edge."""

    def __init__(self, shape: shapely.MultiPolygon) -> None:
        rings = shapely.get_rings(shapely.get_parts(shape))
        self.start, self.end, self.ring = straight_pieces(rings)
        self.span = self.end - self.start
        self.lengths = np.hypot(*self.span.T)
        self.tree = shapely.STRtree(as_lines(self.start, self.end))
        self._first = np.searchsorted(self.ring, self.ring)
        self._count = np.bincount(self.ring)[self.ring]
        self._arc = np.cumsum(self.lengths) - self.lengths
        self._round = np.bincount(self.ring, self.lengths)[self.ring]
        edges, inward = np.arange(len(self.ring)), self.span[:, ::-1] * [-1, 1]
        inward /= self.lengths[:, None]
        before = inward[self._step(edges, -1)]
        spread = np.maximum(1 + (before * inward).sum(axis=1), _SHARPEST)
        self._inner_start = self.start + HAIR * (before + inward) / spread[:, None]
        self._inner_end = self._inner_start[self._step(edges, 1)]

    def nearest(self, points: Floats) -> Feet:
        return self.on_edges(points, self.tree.nearest(shapely.points(points)))

    def on_edges(self, points: Floats, edge: Ints) -> Feet:
        offset, span = points - self.start[edge], self.span[edge]
        along = np.clip((offset * span).sum(axis=1) / self.lengths[edge] ** 2, 0, 1)
        return Feet(edge, along, np.hypot(*(offset - along[:, None] * span).T))

    def inside(self, edge: Ints, along: Floats) -> Floats:
        """Those places, a hair inside the domain."""
        start, end = self._inner_start[edge], self._inner_end[edge]
        return start + along[:, None] * (end - start)

    def way(self, one: Feet, other: Feet) -> Floats:
        """The signed length of the shorter way along the shore. Between two rings, infinite."""
        there, here = (self._arc[f.edge] + f.along * self.lengths[f.edge] for f in (other, one))
        whole = self._round[one.edge]
        way = there - here - whole * np.round((there - here) / whole)
        return np.where(self.ring[one.edge] == self.ring[other.edge], way, np.inf)

    def stretches(self, one: Feet, other: Feet) -> tuple[Floats, Floats, Ints]:
        """Those ways as straight pieces a hair inside: starts, ends, and the way of each."""
        turn = np.where(self.way(one, other) < 0, -1, 1)
        steps = (turn * (other.edge - one.edge)) % self._count[one.edge]
        # Two feet at one vertex have no way between them, whichever sign rounding gives it.
        steps[np.abs(self.way(one, other)) < HAIR / 100] = -1
        way, step = expand_ranges(np.zeros(len(steps), dtype=int), steps + 1)
        edge, forwards = self._step(one.edge[way], turn[way] * step), turn[way] > 0
        first = np.where(step == 0, one.along[way], ~forwards)
        last = np.where(step == steps[way], other.along[way], forwards)
        return self.inside(edge, first), self.inside(edge, last), way

    def _step(self, edge: Ints, steps: Ints | int) -> Ints:
        return self._first[edge] + (edge - self._first[edge] + steps) % self._count[edge]
