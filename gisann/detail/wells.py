"""Wells. The layer solves for a smooth blob with the well's rate; a fixed term adds the logarithm.

The two differ only within the blob, which is kept clear of the shore and so small that diffusion
alone matters there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from gisann.arrays import Floats, Ints
from gisann.detail.quadrature import Interior
from gisann.model.model import Model

_WIDEST, _NARROWEST = 4e-3, 1e-6
_STEPS = 32


@dataclass(frozen=True, eq=False)
class Blobs:
    """`reach` is a blob's radius, and `strength` the rate over 2π that its logarithm carries."""

    points: Floats
    reach: Floats
    radius: Floats
    strength: Floats

    def near(self, points: Floats) -> tuple[Ints, Ints]:
        """The pairs of a well and a point that its fixed term reaches."""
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
        """The points that fixed terms reach; there, diffusion times the term and its gradient."""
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


def size_blobs(model: Model, level: float, widest: float = _WIDEST) -> Blobs:
    """`level` is a likely value of u."""
    wells, layout = model.wells, model.layout
    if len(wells.rate) == 0:
        return Blobs(wells.points, wells.radius, wells.radius, wells.rate)
    u = np.full(len(wells.rate), level)
    terms = model.coefficients(wells.points, u)
    k = np.abs(terms.diffusion)
    drift = np.hypot(*terms.velocity.T) + np.hypot(
        *model.diffusion_gradient(wells.points, u, None).T
    )
    with np.errstate(all="ignore"):
        carried = np.nan_to_num(np.fmin(k / drift, np.sqrt(k / np.abs(terms.decay))), nan=np.inf)
    ends = [(layout.partition.start, layout.partition.end)]
    if model.problem.line:
        ends.append((layout.reaches.start, layout.reaches.end))
    lines = shapely.linestrings(np.vstack([np.stack(pair, axis=1) for pair in ends]))
    (well, _), distance = shapely.STRtree(lines).query_nearest(
        shapely.points(wells.points), 2 * widest, return_distance=True
    )
    reach = np.clip(0.1 * carried, 2e-5, widest)
    np.minimum.at(reach, well, np.maximum(0.7 * distance, _NARROWEST))
    return Blobs(wells.points, reach, wells.radius, wells.rate / (2 * np.pi))


def spread_rates(blobs: Blobs, rates: Floats, interior: Interior) -> tuple[Floats, Floats]:
    """The blobs as a source at the interior's points, and the share of each that is inside."""
    pieces, source = interior.pieces, np.zeros(interior.weights.size)
    fine = np.flatnonzero(pieces.width <= 2 * blobs.reach.max())
    index = (np.arange(9)[:, None] * len(pieces) + fine).ravel()
    well, point = blobs.near(interior.points[index])
    point = index[point]
    square = ((interior.points[point] - blobs.points[well]) ** 2).sum(axis=1) / blobs.reach[
        well
    ] ** 2
    density = 3 / np.pi * np.maximum(1 - square, 0) ** 2 / blobs.reach[well] ** 2
    inside = np.bincount(well, density * interior.weights.ravel()[point], len(rates))
    np.add.at(source, point, density * (rates / inside)[well])
    return source.reshape(9, -1), inside
