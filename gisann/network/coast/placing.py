"""Where the radial neurons go, and the weights that make G and D of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import lsqr

from gisann.arrays import Floats, Ints, kd_tree
from gisann.geometry.sampling import nearest_distance
from gisann.geometry.segments import Segments
from gisann.model.model import Model
from gisann.model.values import Condition, ShorePoints
from gisann.network.coast.ansatz import POWER, Coast
from gisann.network.coast.distance import Ramp
from gisann.network.coast.firmness import firmed_condition
from gisann.network.coast.neurons import COARSEST, MOST_LEVELS, Neurons, squares_of
from gisann.network.coast.wells import WellLogarithms

# The finest spacing is about this share of the land's usual width, unless that takes too many.
_FINEST, _MOST_IN_A_LEVEL, _LEVELS = 1 / 24, 50_000, (5, MOST_LEVELS)
_WIDTH_POINTS = 2048
# A level covers the inside as well, while that takes no more neurons than this.
_MOST_INSIDE = 4000
# A neuron off the shore keeps this many spacings from those on it.
_APART = 0.7
# A logarithm that is wider, or that reaches more wells, only meets more points.
_WIDEST_WELL, _CROWD = 0.1, 8
# But it must reach well beyond the bore.
_OVER_RADIUS = 2.0
_FIT_POINTS, _FIT_STEPS = 30_000, 300
# G takes a fixed value as a transfer whose length is this share of the finest spacing.
_FIRM = 1e-3


@dataclass(frozen=True)
class Pieces:
    """Of the shore, with what it asks. Where u is held, its `slack` is diffusion over transfer."""

    edge: Ints
    shore: ShorePoints
    condition: Condition
    across: Floats
    slack: Floats

    @classmethod
    def at(cls, model: Model, edge: Ints, points: Floats, lengths: Floats) -> "Pieces":
        shore = model.shore_points(edge, points, lengths)
        across = model.normal_velocity(points, shore.normals, shore.face)
        asked, slack = firmed_condition(model, shore, across)
        return cls(edge, shore, asked, across, slack)

    def drawn(self, model: Model, among: Ints, count: int, rng: np.random.Generator) -> "Pieces":
        """Random points on some of them. Each entry gets as many, however short it is."""
        among = among[np.argsort(self.shore.entry[among], kind="stable")]
        lengths, entry = self.shore.weights[among], self.shore.entry[among] + 1
        sparseness = np.bincount(entry, lengths)[entry]
        ends = np.cumsum(lengths / sparseness)
        chosen = np.searchsorted(ends, (np.arange(count) + rng.random(count)) * ends[-1] / count)
        piece = among[chosen]
        along = self.shore.normals[piece, ::-1] * [-1, 1] * lengths[chosen, None]
        points = self.shore.points[piece] + (rng.random((count, 1)) - 0.5) * along
        return self.at(model, self.edge[piece], points, sparseness[chosen] * ends[-1] / count)


def usual_width(model: Model) -> float:
    """The mean distance to the shore, where the land counts by that distance."""
    middles = _edges(model, model.layout.is_shore).in_pieces(1e-3)[1]
    some = middles[np.unique(squares_of(middles, 1e-3), return_index=True)[1]]
    distance = nearest_distance(model.domain.scatter[:_WIDTH_POINTS], some)
    return float(distance @ distance / distance.sum())


def place(model: Model, width: float) -> tuple[Coast, Pieces, Floats]:
    """With G still 0; the shore; and all the places round which u may change quickly."""
    is_shore = model.layout.is_shore
    levels = int(np.clip(np.round(np.log2(COARSEST / (_FINEST * width))) + 1, *_LEVELS))
    length = model.layout.partition.lengths[is_shore].sum()
    levels = min(levels, max(int(np.log2(COARSEST * _MOST_IN_A_LEVEL / length)) + 1, _LEVELS[0]))
    finest = COARSEST / 2 ** (levels - 1)
    edge, middles, lengths = _edges(model, is_shore).in_pieces(finest / 3)
    pieces = Pieces.at(model, np.flatnonzero(is_shore)[edge], middles, lengths)
    inner = _edges(model, ~is_shore).in_pieces(finest)[1]
    marks = np.vstack([model.wells.points, model.layout.landmarks.points, inner])
    found = [_level(model, pieces, marks, COARSEST / 2**level) for level in range(levels)]
    level = np.repeat(np.arange(levels), [len(one) for one in found])
    x, y, shore, holding = np.vstack(found).T
    ramp = Ramp(_edges(model, np.unique(pieces.edge[pieces.condition.fixed])), finest)
    wells = _logarithms(model, middles, finest)
    coast = Coast(Neurons(np.column_stack([x, y]), level), shore, holding, 0 * x, ramp, wells)
    return coast, pieces, np.vstack([middles, marks])


def with_shore_values(
    coast: Coast, model: Model, pieces: Pieces, level: float, rng: np.random.Generator
) -> tuple[Coast, float]:
    """G's weights in u's units, and its offset, which is `level` if no shore holds u.

    A neuron's energy is the same at any size, so the least weights give about the smoothest G.
    """
    held = np.flatnonzero(np.isfinite(pieces.slack))
    if len(held) == 0:
        return coast, level
    if np.ptp(pieces.condition.value[held]) == 0:
        return coast, float(pieces.condition.value[held[0]])
    some = pieces.drawn(model, held, _FIT_POINTS, rng)
    grip = some.shore.weights / (some.slack + _FIRM * coast.ramp.width)
    offset = float(np.average(some.condition.value, weights=grip))
    matrix = coast.neurons.at(some.shore.points, 1)[0]
    matrix.data *= np.repeat(grip**0.5, np.diff(matrix.indptr))
    wanted = grip**0.5 * (some.condition.value - offset)
    values = lsqr(matrix, wanted, damp=1.0, atol=0, btol=0, iter_lim=_FIT_STEPS)[0]
    return replace(coast, values=values), offset


def _edges(model: Model, chosen: np.ndarray) -> Segments:
    edges = model.layout.partition
    return Segments(edges.start[chosen], edges.end[chosen])


def _level(model: Model, pieces: Pieces, marks: Floats, spacing: float) -> Floats:
    """Rows of x, y, and the neuron's two weights in the distances."""
    points, lengths = pieces.shore.points, pieces.shore.weights
    # One power more keeps D from following details that are finer than the slack.
    grip = (spacing / (spacing + pieces.slack)) ** (POWER + 1)
    square = squares_of(points, spacing)
    total = np.bincount(square, lengths)
    x, y, grip = (np.bincount(square, lengths * one) / total for one in (*points.T, grip))
    # A crinkled shore holds u no better than a straight one, and an islet nearly as well.
    shore = np.minimum(total / spacing, 1) ** 0.5
    if model.domain.plane_area < _MOST_INSIDE * spacing**2:
        marks = np.vstack([marks, _grid(model, spacing)])
    marks = marks[np.unique(squares_of(marks, spacing), return_index=True)[1]]
    marks = marks[kd_tree(np.column_stack([x, y])).query(marks)[0] > _APART * spacing]
    return np.vstack(
        [np.column_stack([x, y, shore, shore * grip]), np.pad(marks, ((0, 0), (0, 2)))]
    )


def _grid(model: Model, spacing: float) -> Floats:
    """The middles of the squares, where they are inside."""
    low, high = model.domain.bounds
    axes = map(np.arange, (np.floor(low / spacing) + 0.5) * spacing, high, [spacing] * 2)
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return nodes[model.domain.contains(nodes)]


def _logarithms(model: Model, shore: Floats, finest: float) -> WellLogarithms:
    wells = model.wells
    room = nearest_distance(wells.points, shore) if len(wells.rate) else np.zeros(0)
    crowd = kd_tree(wells.points).query(wells.points, [_CROWD])[0][:, 0]
    reach = np.minimum(room, crowd).clip(finest, max(_WIDEST_WELL, finest))
    reach = np.maximum(reach, _OVER_RADIUS * wells.radius)
    # A well on a straight shore draws from one side only.
    wet = 1 - (1 - np.minimum(room / reach, 1)) ** 2 / 2
    strength = wells.rate / (2 * np.pi * wet * model.diffusion(wells.points, None))
    return WellLogarithms(wells.points, reach, wells.radius, strength)
