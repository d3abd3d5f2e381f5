"""Radial neurons, in levels that each have half the spacing of the last."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints, kd_tree

COARSEST = 0.5
"""The first level's spacing, in the plane."""
MOST_LEVELS = 14
# A neuron's radius over its level's spacing. At 2.6 a point meets half as many again, for no gain.
_REACH = 2.0


def squares_of(points: Floats, spacing: float) -> Ints:
    """For each point, the number of its square among those that hold any."""
    column, row = np.floor(points / spacing).astype(np.int64).T
    return np.unique((column << 32) + row, return_inverse=True)[1]


def summed(activations: Sequence[csr_array], weights: Floats) -> Floats:
    """From weights `(neurons, sums)`, `(channels, sums, points)`."""
    return np.array([(one @ weights).T for one in activations])


@dataclass(frozen=True, eq=False)
class Neurons:
    """Each is (1 − r²/radius²)³, and 0 beyond, so that a point meets only a few of each level.

    They are in the order of their `level`.
    """

    centres: Floats
    level: Ints

    @cached_property
    def spacings(self) -> Floats:
        return COARSEST / 2.0 ** np.arange(self.level.max() + 1)

    def at(self, points: Floats, channels: int, precision: type = np.float64) -> list[csr_array]:
        """For each channel, `(points, neurons)`."""
        own = kd_tree(points, balanced_tree=False, compact_nodes=False)
        rows, columns, first = [], [], 0
        for tree, spacing in zip(self._trees, self.spacings, strict=True):
            pairs = own.sparse_distance_matrix(tree, _REACH * spacing, output_type="ndarray")
            # Short integers are sorted by radix.
            rows.append(pairs["i"].astype(np.min_scalar_type(len(points))))
            columns.append(pairs["j"].astype(np.int32) + np.int32(first))
            first += tree.n
        row = np.concatenate(rows)
        column = np.concatenate(columns)[np.argsort(row, kind="stable")]
        counts = np.bincount(row, minlength=len(points))
        inverse: Floats = self._inverse_radii.take(column).astype(precision)
        x, y = (
            (np.repeat(here, counts) - centre.take(column)).astype(precision) * inverse
            for here, centre in zip(points.T, self.axes, strict=True)
        )
        rest = 1 - x * x - y * y
        parts = [rest * rest * rest]
        if channels > 1:
            slope = -6 * rest * rest * inverse
            parts += [slope * x, slope * y]
        if channels > 3:
            parts.append(12 * rest * (2 - 3 * rest) * inverse**2)
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        return [csr_array((one, column, starts), (len(points), first)) for one in parts]

    @cached_property
    def _trees(self) -> "list[scipy.spatial.KDTree]":
        return [kd_tree(self.centres[self.level == one]) for one in range(len(self.spacings))]

    @cached_property
    def axes(self) -> Floats:
        return self.centres.T.copy()

    @cached_property
    def radii(self) -> Floats:
        return _REACH * self.spacings[self.level]

    @cached_property
    def _inverse_radii(self) -> Floats:
        return 1 / self.radii
