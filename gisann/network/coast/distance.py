"""The true distance to some edges, as far as the networks need it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from gisann.arrays import Floats, Ints, kd_tree
from gisann.geometry.segments import Segments
from gisann.network.coast.channels import through
from gisann.network.coast.neurons import squares_of

# Edges are found by the middles of pieces, so many to a ramp's width, and so many are tried.
_PIECES, _TRIED = 8, 4


@dataclass(frozen=True, eq=False)
class Ramp:
    """It is 0 on the edges, and rises with the distance from them to 1 at its `width`."""

    edges: Segments
    width: float

    def at(self, points: Floats, channels: int) -> Floats:
        ramp = np.zeros((channels, len(points)))
        ramp[0] = 1
        if len(self.edges.start) == 0:
            return ramp
        thinned = self._index[0].query(points, distance_upper_bound=1.5 * self.width)[0]
        if len(near := np.flatnonzero(np.isfinite(thinned))):
            distance = self.distance(points[near])[:channels]
            rest = np.maximum(1 - distance[0] / self.width, 0)
            slopes = 3 * rest**2 / self.width, -6 * rest / self.width**2
            ramp[:, near] = through(distance, 1 - rest**3, *slopes)
        return ramp

    def distance(self, points: Floats) -> Floats:
        """In four channels."""
        _, tree, owner = self._index
        edge = owner[tree.query(points, min(_TRIED, len(owner)), return_distance=False)]
        start, end = (ends[edge] @ [1, 1j] for ends in (self.edges.start, self.edges.end))
        # Each edge runs from 0 to 1 along the real axis.
        place = ((points @ [1, 1j])[:, None] - start) / (end - start)
        beyond = place.real - place.real.clip(0, 1)
        offsets = (beyond + 1j * place.imag) * (end - start)
        best = np.arange(len(points)), np.abs(offsets).argmin(axis=1)
        distance, inward = np.abs(offsets[best]), 1j * (end - start)[best]
        # On an edge, rounding decides the side. The inside is on its left.
        is_off = distance > 1e-9 * self.width
        way = np.where(is_off, offsets[best], inward)
        way /= np.abs(way)
        bend = (is_off & (beyond[best] != 0)) / np.where(is_off, distance, 1)
        return np.array([distance, way.real, way.imag, bend])

    @cached_property
    def _index(self) -> "tuple[scipy.spatial.KDTree, Any, Ints]":
        from sklearn.neighbors import BallTree

        edge, middles, _ = self.edges.in_pieces(self.width / _PIECES)
        few = np.unique(squares_of(middles, self.width / 4), return_index=True)[1]
        return kd_tree(middles[few]), BallTree(middles, leaf_size=20), edge
