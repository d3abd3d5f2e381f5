"""The logarithms of wells, which no polynomial holds.

The shape functions solve for a smooth blob with the well's rate. What a point source adds to that
is known in closed form, and is 0 beyond the blob.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gisann.arrays import Floats, Ints

# Runge–Kutta steps through Kirchhoff's transform.
_STEPS = 32


@dataclass(frozen=True, eq=False)
class Logarithms:
    """`reach` is a blob's radius, and `strength` the rate over 2π that its logarithm carries."""

    points: Floats
    reach: Floats
    radius: Floats
    strength: Floats

    def near(self, points: Floats) -> tuple[Ints, Ints]:
        """The pairs of a well and a point that its logarithm reaches."""
        reach = np.maximum(self.reach, self.radius)
        if len(reach) == 0:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        close = np.flatnonzero(
            np.isfinite(self._tree.query(points, distance_upper_bound=reach.max())[0])
        )
        found = KDTree(points[close]).query_ball_point(self.points, reach)
        counts = [len(hits) for hits in found]
        return np.repeat(np.arange(len(reach)), counts), close[np.concatenate(found).astype(int)]

    def potential(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """The points that logarithms reach; there, diffusion times the term and its gradient."""
        well, point = self.near(points)
        offset, reach = points[point] - self.points[well], self.reach[well]
        square = (offset**2).sum(axis=1) / reach**2
        inner, bore = np.minimum(square, 1), (self.radius[well] / reach) ** 2
        blob = (
            1.5 * inner
            - 0.75 * inner**2
            + inner**3 / 6
            - 11 / 12
            + np.log(np.maximum(square, 1)) / 2
        )
        value = blob - np.log(np.maximum(square, bore)) / 2
        slope = (1 - (1 - inner) ** 3 - (square > bore)) / np.maximum(square, 1e-300) / reach**2
        reached, index = np.unique(point, return_inverse=True)
        sums = np.zeros((len(reached), 3))
        np.add.at(
            sums,
            index,
            self.strength[well, None] * np.column_stack([value, slope[:, None] * offset]),
        )
        return reached, sums[:, 0], sums[:, 1:]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)


def add_potential(u: Floats, potential: Floats, diffusion: Callable[[Floats], Floats]) -> Floats:
    """Kirchhoff's transform: follow du = d(potential) / diffusion(u). It stops where dry."""

    def rate(level: Floats) -> Floats:
        k = diffusion(level)
        return np.divide(potential / _STEPS, k, out=np.zeros(len(k)), where=k > 0)

    for _ in range(_STEPS):
        a = rate(u)
        b = rate(u + a / 2)
        c = rate(u + b / 2)
        u = u + (a + 2 * b + 2 * c + rate(u + c)) / 6
    return u
