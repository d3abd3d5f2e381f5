"""The neurons' values at points that lie close together, as small dense blocks.

Such points meet nearly the same neurons, and a block is far quicker than a search for pairs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.network.coast.neurons import Neurons, squares_of

# A block of about so many points stays in the cache.
_POINTS = 256
# With more neurons than this for each point, the search is quicker.
_MOST_NEURONS = 1000


def patch_numbers(points: Floats) -> Ints:
    """Those of squares that would hold `_POINTS` each, if the points filled their bounds."""
    sides = np.ptp(points, axis=0)
    share = min(_POINTS / len(points), 1)
    return squares_of(points, max(np.sqrt(sides.prod() * share), sides.max() * share, 1e-9))


@dataclass(frozen=True, eq=False)
class Patches:
    """A matrix `(points, neurons)`: for each run of points, its `columns` and their `blocks`."""

    columns: list[Ints]
    blocks: list[Floats]

    @classmethod
    def of(cls, neurons: Neurons, points: Floats, patch: Ints) -> "Patches | None":
        """The points are in the order of their `patch`. None if they are too far apart."""
        starts = np.flatnonzero(np.diff(patch, prepend=-1))
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        centres, radii = neurons.axes, neurons.radii
        near = np.flatnonzero(_reach(centres, radii, low.min(axis=0), high.max(axis=0)))
        centres, radii = centres[:, near], radii[near]
        meets, bounds = _reach(centres, radii, low, high), np.append(starts, len(points))
        if meets.sum(axis=1) @ np.diff(bounds) > _MOST_NEURONS * len(points):
            return None
        blocks = [
            _block(points[start:end], centres[:, own], radii[own])
            for (start, end), own in zip(pairwise(bounds), meets, strict=True)
        ]
        return cls([near[own] for own in meets], blocks)

    def __matmul__(self, weights: Floats) -> Floats:
        pairs = zip(self.blocks, self.columns, strict=True)
        return np.concatenate([block @ weights.take(own, axis=0) for block, own in pairs])


def _reach(centres: Floats, radii: Floats, low: Floats, high: Floats) -> Bools:
    """Whether each neuron reaches a box, or each of several."""
    x, y = (
        own - np.clip(own, low[..., axis, None], high[..., axis, None])
        for axis, own in enumerate(centres)
    )
    return x * x + y * y < radii * radii


def _block(points: Floats, centres: Floats, radii: Floats) -> Floats:
    """1 − r²/radius² is a product of two thin matrices. A near origin keeps its digits."""
    (x, y), (a, b) = (points - points[0]).T, centres - points[0][:, None]
    of_points = np.array([np.ones(len(x)), x, y, x * x + y * y])
    of_neurons = np.array([radii**2 - a * a - b * b, 2 * a, 2 * b, -np.ones(len(a))]) / radii**2
    rest = of_points.T @ of_neurons
    cube = rest * rest
    cube *= np.maximum(rest, 0, out=rest)
    return cube
