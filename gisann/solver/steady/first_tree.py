"""The first round's tree: already fine round every face, line, well and narrow peak."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gisann.arrays import Floats, expand_ranges
from gisann.fem.adapt.policy import Policy
from gisann.fem.form.well_sites import CELLS_IN_A_REACH
from gisann.fem.mesh.tree import UNIT, Tree, level_for, to_grid
from gisann.fem.space.logarithms import Logarithms
from gisann.model.model import Model
from gisann.progress import Stop

# Enough for a smooth problem to be near 1e-3 at once. This many points fall in each such cell.
_CELLS_ACROSS, _POINTS_IN_A_CELL = 16, 16
# Edges get cells of half that width, but no more than this many.
_MOST_CELLS_ON_EDGES = 3000
# So many faces get cells of their own size; among parts alone, those with this share of the area.
_MOST_FACES, _NOTABLE_AREA = 1000, 1e-3
# At this tolerance a face gets cells of half its size, and at a looser one wider, by the root.
_USUAL_TOLERANCE = 1e-3
# A ring gets cells of this share of its radius.
_OF_RADIUS = 0.5
# With [paths], the cells within this of a lone well get this share of a blob's width at that range.
_FOR_PATHS, _FINER_FOR_PATHS = 0.4, 0.5
# A round took 35 to 170 µs for each piece, and the first must leave time for two more.
_SECONDS_FOR_A_PIECE = 2e-4
# Beside the coarsest tree of all, a limit is not worth a miss.
_HARDLY_MORE = 2.0

Cells = tuple[Floats, Floats]
"""Places, and the width of the cell that each should lie in."""


@dataclass(frozen=True)
class Start:
    """`limit` is what made the tree coarser than the problem's features ask."""

    tree: Tree
    limit: Stop | None = None


def first_tree(
    models: list[Model], logarithms: list[Logarithms], policy: Policy, seconds_left: float
) -> Start:
    edges = models[0].layout.partition
    width = float(np.sqrt(shapely.area(edges.faces).sum())) / _CELLS_ACROSS
    if models[0].domain.dimension == 1 and (models[0].timeline or models[0].others):
        # An interval is a thin strip, whose thousands of cells would slow every step and block.
        width = 1 / _CELLS_ACROSS
    inside = models[0].domain.sample(_POINTS_IN_A_CELL * _CELLS_ACROSS**2, np.random.default_rng(0))
    along = max(width / 2, edges.lengths.sum() / _MOST_CELLS_ON_EDGES)
    even = models[0].layout.as_plane(inside), np.full(len(inside), width)
    places, widths = joined([even, cells_along(edges.start, edges.end, along)])
    least = Tree.root().refined(to_grid(places), level_for(widths))
    wanted = [*_features(models, width, policy), *map(cells_for_wells, logarithms)]
    for model, wells in zip(models, logarithms, strict=False):
        wanted += _for_paths(wells) if model.statement.paths.divide_by.given else []
    places, widths = joined(wanted)
    limit, narrowest = None, 0.0
    while True:
        tree = least.refined(to_grid(places), level_for(np.maximum(widths, narrowest)))
        pieces = len(tree.level) + len(edges.faces)
        fits = policy.bytes_for(pieces) < policy.memory
        is_quick = pieces * _SECONDS_FOR_A_PIECE < seconds_left
        if (fits and is_quick) or len(tree.level) <= _HARDLY_MORE * len(least.level):
            return Start(tree, limit)
        limit = limit or (Stop.MAX_SECONDS if fits else Stop.MEMORY)
        narrowest = 2 * float(tree.size.min() * UNIT) * (1 + 1e-9)


def _features(models: list[Model], width: float, policy: Policy) -> Iterator[Cells]:
    edges = models[0].layout.partition
    areas = shapely.area(edges.faces)
    notable = np.argsort(-areas)[:_MOST_FACES]
    is_cut = len(areas) > edges.part.max() + 1
    notable = notable[(areas[notable] > _NOTABLE_AREA * areas.sum()) | is_cut]
    laxity = np.sqrt(max(policy.tolerance / _USUAL_TOLERANCE, 1))
    yield _around(edges.witnesses[notable], laxity * np.sqrt(areas[notable]) / 2, 2)
    for model in models:
        if model.statement.lines:
            yield cells_along(model.layout.reaches.start, model.layout.reaches.end, width / 4)
        yield _around(model.layout.landmarks.points, model.layout.landmarks.widths, 2)


def cells_for_wells(wells: Logarithms) -> Cells:
    has_blob = wells.reach > 0
    extent, aspect = (
        np.where(has_blob, wells.reach, wells.radius),
        np.where(has_blob, wells.aspect, 1),
    )
    widths = extent * np.where(has_blob, aspect / CELLS_IN_A_REACH, _OF_RADIUS)
    along = 1 + 2 * np.ceil(3 / aspect.min(initial=1))
    offsets = np.mgrid[-1 : 1 : along * 1j, -1:1:7j].reshape(2, -1).T
    offsets = offsets[np.hypot(*offsets.T) < 1.1]
    turned = (offsets[:, 0] + 1j * np.outer(aspect, offsets[:, 1])) * np.exp(
        1j * wells.axis[:, None]
    )
    points = (
        wells.points[:, None] + np.stack([turned.real, turned.imag], -1) * extent[:, None, None]
    )
    return points.reshape(-1, 2), np.repeat(widths, len(offsets))


def _for_paths(wells: Logarithms) -> Iterator[Cells]:
    """A capture zone is only as right as the flux round its well, which u's error hardly shows."""
    reach = np.maximum(wells.reach, wells.radius)
    farthest = _FOR_PATHS / np.sqrt(max(len(reach), 1))
    while (reach < farthest).any():
        points, widths = cells_for_wells(replace(wells, reach=np.minimum(reach, farthest)))
        yield points, widths * _FINER_FOR_PATHS
        reach = 2 * reach


def joined(wanted: list[Cells]) -> Cells:
    points, widths = (np.concatenate(part) for part in zip(*wanted, strict=True))
    return points, widths


def cells_along(start: Floats, end: Floats, width: float) -> Cells:
    counts = np.ceil(2 * np.hypot(*(end - start).T) / width).astype(int)
    edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    points = start[edge] + (step / counts[edge])[:, None] * (end - start)[edge]
    return points, np.full(len(points), width)


def _around(points: Floats, widths: Floats, steps: int) -> Cells:
    offsets = np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T
    around = points[:, None] + offsets * widths[:, None, None]
    return around.reshape(-1, 2), np.repeat(widths, len(offsets))
