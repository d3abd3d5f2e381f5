"""The logarithms of wells, which no polynomial holds.

The shape functions solve for a smooth blob with the well's rate. What a point source adds to that
is known in closed form, and is 0 beyond the blob.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
import scipy

from gisann.arrays import Floats, Ints, kd_tree
from gisann.fem.space.kirchhoff import add_potential

VOLUME = 1 / 16
"""∫ (logarithm − blob) is this much of the rate times reach² over diffusion."""


@dataclass(frozen=True, eq=False)
class Logarithms:
    """`reach` is a blob's radius, and `strength` the rate over 2π that its logarithm carries.

    A well on an edge has the `mean_diffusion` all round it, taken at u = `level`; others have NaN.
    A blob is an ellipse along its `axis`, an angle, and `aspect` is its width over its length.
    `drawn` is the rate of a well that follows u, and NaN where the stated one holds.
    """

    points: Floats
    reach: Floats
    radius: Floats
    strength: Floats
    mean_diffusion: Floats
    level: Floats
    axis: Floats
    aspect: Floats
    drawn: Floats

    @classmethod
    def plain(cls, points: Floats, reach: Floats, radius: Floats, strength: Floats) -> "Logarithms":
        """Round, on no edge, and at their stated rates."""
        none, zero = np.full(len(reach), np.nan), np.zeros(len(reach))
        return cls(points, reach, radius, strength, none, none, zero, zero + 1, none)

    @property
    def bore(self) -> Floats:
        """The long half of the ellipse that draws as the well's circle does."""
        return self.radius * (1 + 1 / self.aspect) / 2

    def volumes(self, diffusion: Floats) -> Floats:
        """The integral of what each logarithm adds, all round it."""
        depth = np.divide(self.strength, diffusion, out=0 * self.reach, where=diffusion > 0)
        return 2 * np.pi * depth * self.aspect * (VOLUME * self.reach**2 - self.bore**2 / 4)

    def rates(self, stated: Floats) -> Floats:
        return np.where(np.isnan(self.drawn), stated, self.drawn)

    def drawing(self, drawn: Floats) -> "Logarithms":
        carried = drawn / (2 * np.pi) * (self.reach > 0)
        return replace(
            self, strength=np.where(np.isnan(drawn), self.strength, carried), drawn=drawn
        )

    def offsets(self, well: Ints, points: Floats) -> np.ndarray:
        """From wells to points, as complex numbers in which each blob is the unit disc."""
        turned = (points - self.points[well]) @ [1, 1j] * np.exp(-1j * self.axis[well])
        return (turned.real + 1j * turned.imag / self.aspect[well]) / self.reach[well]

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
        if len(close) == 0:
            return close, close
        found = kd_tree(points[close]).query_ball_point(self.points, reach)
        counts = [len(hits) for hits in found]
        hits = np.fromiter(chain.from_iterable(found), int, sum(counts))
        return np.repeat(np.arange(len(reach)), counts), close[hits]

    def potential(
        self, points: Floats, diffusion: Callable[[Floats, Floats], Floats]
    ) -> tuple[Ints, Floats, Floats]:
        """The points that logarithms reach; there, diffusion times their sum and its gradient."""
        well, point = self.near(points)
        well, point = (index[self.strength[well] != 0] for index in (well, point))
        if len(well) == 0:
            return point, np.zeros(0), np.zeros((0, 2))
        strength, on_edge = self.strength[well], np.isfinite(self.mean_diffusion[well])
        if on_edge.any():
            # Each side takes its share of the flow, so that u has no jump.
            own = diffusion(points[point[on_edge]], self.level[well[on_edge]])
            strength[on_edge] *= own / self.mean_diffusion[well[on_edge]]
        offset, reach = self.offsets(well, points[point]), self.reach[well]
        square = offset.real**2 + offset.imag**2
        inner, bore = np.minimum(square, 1), (self.bore[well] / reach) ** 2
        blob = (
            1.5 * inner
            - 0.75 * inner**2
            + inner**3 / 6
            - 11 / 12
            + np.log(np.maximum(square, 1)) / 2
        )
        value = blob - np.log(np.maximum(square, bore)) / 2
        slope = (1 - (1 - inner) ** 3 - (square > bore)) / np.maximum(square, 1e-300) / reach
        slope = slope * offset
        if (self.aspect < 1).any():
            more, steeper = self._of_oval_bores(well, offset)
            value, slope = value + more, slope + steeper / reach
        slope = (slope.real + 1j * slope.imag / self.aspect[well]) * np.exp(1j * self.axis[well])
        reached, index = np.unique(point, return_inverse=True)
        parts = (value, slope.real, slope.imag)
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

    def _of_oval_bores(self, well: Ints, z: np.ndarray) -> tuple[Floats, np.ndarray]:
        """Where a blob is round, its bore is an ellipse, and so are the contours near that
        (Joukowski). This is what they add, fading to the blob's edge, and its gradient."""
        reach, z = self.reach[well], np.where(z == 0, 1e-100, z)
        focus = (self.radius[well] / reach) ** 2 * (self.aspect[well] ** -2 - 1)
        root, bore = z * np.sqrt(1 + focus / z**2), self.bore[well] / reach
        circle, oval = np.abs(z), np.abs(z + root) / 2
        gap = np.log(np.maximum(circle, bore) / np.maximum(oval, bore))
        slope = np.conj((circle > bore) / z - (oval > bore) / np.where(oval > bore, root, 1))
        fading = np.maximum(1 - circle**4, 0)
        return gap * fading**2, slope * fading**2 - 8 * gap * fading * circle**2 * z

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return kd_tree(self.points)
