"""The logarithms of wells, which no polynomial holds.

The shape functions solve for a smooth blob with the well's rate. What a point source adds to that
is known in closed form, and is 0 beyond the blob.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from gisann.arrays import Floats, Ints

# Runge–Kutta steps through Kirchhoff's transform.
_STEPS = 32


@dataclass(frozen=True, eq=False)
class Logarithms:
    """`reach` is a blob's radius, and `strength` the rate over 2π that its logarithm carries.

    A well on an edge has the `mean_diffusion` all round it, taken at u = `level`; others have NaN.
    """

    points: Floats
    reach: Floats
    radius: Floats
    strength: Floats
    mean_diffusion: Floats
    level: Floats

    def near(self, points: Floats) -> tuple[Ints, Ints]:
        """The pairs of a well and a point that its logarithm reaches."""
        reach = np.maximum(self.reach, self.radius)
        if len(reach) == 0:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        if len(points) > len(reach):
            nearest = self._tree.query(points, distance_upper_bound=reach.max())[0]
            close = np.flatnonzero(np.isfinite(nearest))
        else:
            close = np.arange(len(points))
        found = KDTree(points[close]).query_ball_point(self.points, reach)
        counts = [len(hits) for hits in found]
        hits = np.fromiter(chain.from_iterable(found), int, sum(counts))
        return np.repeat(np.arange(len(reach)), counts), close[hits]

    def potential(
        self, points: Floats, diffusion: Callable[[Floats, Floats], Floats]
    ) -> tuple[Ints, Floats, Floats]:
        """The points that logarithms reach; there, diffusion times their sum and its gradient."""
        well, point = self.near(points)
        well, point = (index[self.strength[well] != 0] for index in (well, point))
        strength, on_edge = self.strength[well], np.isfinite(self.mean_diffusion[well])
        if on_edge.any():
            # Each side takes its share of the flow, so that u has no jump.
            own = diffusion(points[point[on_edge]], self.level[well[on_edge]])
            strength[on_edge] *= own / self.mean_diffusion[well[on_edge]]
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
        parts = (value, *(slope * offset.T))
        sums = np.column_stack([np.bincount(index, strength * part) for part in parts])
        return reached, sums[:, 0], sums[:, 1:]

    def added(
        self, u: Floats, points: Floats, diffusion: Callable[[Floats, Floats], Floats]
    ) -> Floats:
        """u at points, with the logarithms. `diffusion` takes points and u."""
        near, potential, _ = self.potential(points, diffusion)
        u, reached = u.copy(), points[near]
        if len(near):
            u[near] = add_potential(u[near], potential, lambda level: diffusion(reached, level))
        return u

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
