"""The `[[point]]` entries: each a smooth blob under its logarithm, or a ring at its radius."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.fem.form.setting import Setting, Water
from gisann.fem.form.state import State
from gisann.fem.form.term import RESIDUAL_WEIGHT, Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Sink
from gisann.fem.space.operators import v
from gisann.fem.space.quadrature import Trace
from gisann.model.holders import holders
from gisann.model.model import Model

# A ring has this many points for each width of its finest cell, between these counts.
_POINTS_IN_A_CELL, _FEWEST_POINTS, _MOST_POINTS = 8, 64, 20_000
# Within this distance of a well, in the plane, an error's effect falls with the distance squared:
# the rate is exact, and all else about the source is soon forgotten.
_NEIGHBOURHOOD = 0.03
_MOST_HALVINGS = 60
# Of a blob along each axis, in its reach squared.
_BLOB_VARIANCE = 1 / 8


@dataclass(frozen=True)
class _Source:
    """`density` is the inflow at each point, from the `well` there."""

    well: Ints
    density: Floats


class Wells(Term):
    """A well with no reach is a ring. Each side of an edge takes its share by its diffusion."""

    @staticmethod
    def applies(model: Model) -> bool:
        return len(model.wells.rate) > 0

    def freeze(self, state: State) -> None:
        self._point, self._blobs = self.setting.once(_blobs, *self.model.statement.points)
        self.rings, self._ring = self.setting.once(_rings, *self.model.statement.points)
        self.source = self._inside(self._blobs.density)
        self.strong.supply = self.strong.supply + self.source

    def add_to(self, local: Sink) -> None:
        local.load(self.space.interior.by_points, self.source, v)
        local.load(self.rings, self._ring.density, v)

    def indicator(self, solved: Function) -> Floats:
        squares = self.space.pieces.width * self.rings.total(self._ring.density**2)
        return RESIDUAL_WEIGHT * squares / self.strong.effective_diffusion**2

    def influence(self) -> Floats:
        pieces, wells = self.space.pieces, self.model.wells
        distance = KDTree(wells.points).query(pieces.centre.T, distance_upper_bound=_NEIGHBOURHOOD)[
            0
        ]
        near = np.minimum(np.maximum(distance, pieces.width) / _NEIGHBOURHOOD, 1)
        # A shore or a zone beside a well shapes its whole field.
        return np.where(pieces.is_cut, 1, near**2)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        wells = self.model.wells
        for index, entry in enumerate(self.model.statement.points):
            yield Inflow(entry.name, wells.rate[wells.entry == index], is_exact=True)
        for well, name in holders(self.model).wells.items():
            yield Inflow(name, -wells.rate[[well]], is_exact=True)

    def water(self, solved: Function) -> Iterator[Water]:
        for index, entry in enumerate(self.model.statement.points):
            own = self.model.wells.entry == index
            yield Water(entry.name, self._inside(self._blobs.density * own[self._blobs.well]))
            yield Water(entry.name, self._ring.density * own[self._ring.well], self.rings)

    def _inside(self, density: Floats) -> Floats:
        return np.bincount(self._point, density, self.space.interior.weights.size).reshape(9, -1)


def _blobs(setting: Setting) -> tuple[Ints, _Source]:
    """The interior's points under each blob."""
    blobs, interior, model = setting.logarithms, setting.space.interior, setting.model
    fine = np.flatnonzero(interior.pieces.width <= 2 * blobs.reach.max())
    index = (np.arange(9)[:, None] * len(interior.pieces) + fine).ravel()
    well, point = blobs.near(interior.points[index])
    well, point = (one[blobs.reach[well] > 0] for one in (well, index[point]))
    offset = (interior.points[point] - blobs.points[well]) @ [1, 1j] / blobs.reach[well]
    density, weights = np.maximum(1 - np.abs(offset) ** 2, 0) ** 2, interior.weights.ravel()[point]
    # A few points miss a blob's centre, which would move the well. A tilt puts it back.
    total, east, north = (
        np.bincount(well, weights * density * one)[well] for one in (1, offset.real, offset.imag)
    )
    tilt = (east * offset.real + north * offset.imag) / np.maximum(total, 1e-300) / _BLOB_VARIANCE
    density *= 1 - tilt * np.isnan(blobs.mean_diffusion[well])
    if (on_edge := np.isfinite(blobs.mean_diffusion[well])).any():
        own = point[on_edge]
        density[on_edge] *= _share(
            model, interior.points[own], blobs.level[well[on_edge]], interior.faces[own]
        )
    return point, _normalised(model, well, density, weights)


def _rings(setting: Setting) -> tuple[Trace, _Source]:
    wells, space, model = setting.logarithms, setting.space, setting.model
    chosen = np.flatnonzero(wells.reach == 0)
    radius, counts = wells.radius.copy(), np.full(len(chosen), _FEWEST_POINTS)
    for _ in range(_MOST_HALVINGS):
        well, points, _ = _on_rings(setting, chosen, radius, counts)
        # A ring that lies wholly beyond the shore is drawn in.
        if len(lost := np.setdiff1d(chosen, well)) == 0:
            break
        radius[lost] /= 2
    finest = np.full(len(radius), np.inf)
    np.minimum.at(finest, well, space.at(points, radius[well]).width)
    counts = np.ceil(
        _POINTS_IN_A_CELL * 2 * np.pi * radius[chosen] / finest[chosen] / _FEWEST_POINTS
    )
    counts = np.clip(_FEWEST_POINTS * counts, _FEWEST_POINTS, _MOST_POINTS).astype(int)
    well, points, lengths = _on_rings(setting, chosen, radius, counts)
    trace = space.at(points, lengths)
    share = _share(model, points, wells.level[well], space.pieces.face[trace.piece])
    return trace, _normalised(model, well, share, lengths)


def _on_rings(
    setting: Setting, chosen: Ints, radius: Floats, counts: Ints
) -> tuple[Ints, Floats, Floats]:
    """Even points on each ring, where its well can see them: their wells, places and lengths."""
    ring, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    well, angle = chosen[ring], 2 * np.pi * (step + 0.5) / counts[ring]
    centres, shape = setting.logarithms.points, setting.model.domain.shape
    points = centres[well] + radius[well, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    is_clear = np.zeros(len(centres), dtype=bool)
    discs = shapely.buffer(shapely.points(centres[chosen]), 1.1 * radius[chosen], quad_segs=2)
    is_clear[chosen] = shapely.contains_properly(shape, discs)
    seen = is_clear[well]
    if not seen.all():
        # From a little way out, since the well may stand on the shore.
        start = centres[well[~seen]] + 1e-2 * (points[~seen] - centres[well[~seen]])
        rays = shapely.linestrings(np.stack([start, points[~seen]], axis=1))
        seen[~seen] = shapely.contains_properly(shape, rays)
    return well[seen], points[seen], (2 * np.pi * radius[well] / counts[ring])[seen]


def _share(model: Model, points: Floats, level: Floats, faces: Ints) -> Floats:
    """In proportion to the diffusion, and even where there is none."""
    return np.fmax(model.diffusion(points, level, faces), 1e-100)


def _normalised(model: Model, well: Ints, density: Floats, weights: Floats) -> _Source:
    totals = np.bincount(well, density * weights, len(model.wells.rate))
    rate = model.wells.rate.copy()
    rate[list(holders(model).wells)] = 0
    return _Source(well, density * rate[well] / totals[well])
