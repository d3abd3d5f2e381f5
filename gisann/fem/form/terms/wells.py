"""The `[[point]]` entries, each as a smooth blob of source. Their logarithms are added later."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.term import Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.operators import v
from gisann.model.model import Model

# A blob's radius in the plane: at most, at least, and the least that a current or decay asks.
WIDEST_BLOB, _NARROWEST, _NARROWEST_IN_THE_OPEN = 4e-3, 1e-6, 2e-5
# Its share of the distance over which diffusion alone matters, and of that to the nearest edge.
_OF_DIFFUSIVE_REACH, _OF_CLEARANCE = 0.1, 0.7
# A blob with less than this inside the domain lies on the shore; the rest is quadrature's error.
_WHOLLY_INSIDE = 0.9


class Wells(Term):
    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.statement.points)

    def freeze(self, state: State) -> None:
        self.source = self.setting.once(_blobs)[0]
        self.strong.supply = self.strong.supply + self.source

    def add_to(self, local: Local) -> None:
        local.load(self.space.interior.by_points, self.source, v)

    def budget(self, solved: Function) -> Iterator[tuple[str, float]]:
        wells, entries = self.model.wells, self.model.statement.points
        totals = np.bincount(wells.entry, wells.rate, len(entries))
        yield from zip((entry.name for entry in entries), totals, strict=True)


def fitted_logarithms(setting: Setting) -> Logarithms:
    """A well on the shore drives all its flow into the part of the circle that is there."""
    logarithms = setting.logarithms
    if len(logarithms.reach) == 0:
        return logarithms
    inside = setting.once(_blobs)[1]
    share = np.where(inside < _WHOLLY_INSIDE, inside, 1)
    return replace(logarithms, strength=logarithms.strength / share)


def size_logarithms(model: Model, level: float, widest: float = WIDEST_BLOB) -> Logarithms:
    """Each is kept clear of edges, and so small that diffusion alone matters in it.

    `level` is a likely value of u.
    """
    wells, layout = model.wells, model.layout
    if len(wells.rate) == 0:
        return Logarithms(wells.points, wells.radius, wells.radius, wells.rate)
    levels = np.full(len(wells.rate), level)
    values = model.coefficients(wells.points, levels)
    k, slope = np.abs(values.diffusion), model.diffusion_gradient(wells.points, levels, None)
    drift = np.hypot(*values.velocity.T) + np.hypot(*slope.T)
    with np.errstate(all="ignore"):
        carried = np.nan_to_num(np.fmin(k / drift, np.sqrt(k / np.abs(values.decay))), nan=np.inf)
    ends = [(layout.partition.start, layout.partition.end)]
    if model.problem.line:
        ends.append((layout.reaches.start, layout.reaches.end))
    lines = shapely.linestrings(np.vstack([np.stack(pair, axis=1) for pair in ends]))
    (well, _), distance = shapely.STRtree(lines).query_nearest(
        shapely.points(wells.points), 2 * widest, return_distance=True
    )
    reach = np.clip(_OF_DIFFUSIVE_REACH * carried, _NARROWEST_IN_THE_OPEN, widest)
    np.minimum.at(reach, well, np.maximum(_OF_CLEARANCE * distance, _NARROWEST))
    return Logarithms(wells.points, reach, wells.radius, wells.rate / (2 * np.pi))


def _blobs(setting: Setting) -> tuple[Floats, Floats]:
    """The source at the interior's points, and the share of each blob that is inside."""
    blobs, interior, rates = setting.logarithms, setting.space.interior, setting.model.wells.rate
    pieces, source = interior.pieces, np.zeros(interior.weights.size)
    fine = np.flatnonzero(pieces.width <= 2 * blobs.reach.max())
    index = (np.arange(9)[:, None] * len(pieces) + fine).ravel()
    well, point = blobs.near(interior.points[index])
    point, reach = index[point], blobs.reach[well]
    square = ((interior.points[point] - blobs.points[well]) ** 2).sum(axis=1) / reach**2
    density = 3 / np.pi * np.maximum(1 - square, 0) ** 2 / reach**2
    inside = np.bincount(well, density * interior.weights.ravel()[point], len(rates))
    np.add.at(source, point, density * (rates / inside)[well])
    return source.reshape(9, -1), inside
