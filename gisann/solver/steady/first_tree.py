"""The first round's tree: already fine round every face, line, well and narrow peak."""

import numpy as np
import shapely

from gisann.arrays import Floats, expand_ranges
from gisann.fem.adapt.policy import Policy
from gisann.fem.form.well_sites import CELLS_IN_A_REACH
from gisann.fem.mesh.tree import Tree, level_for, to_grid
from gisann.fem.space.logarithms import Logarithms
from gisann.model.model import Model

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

Cells = tuple[Floats, Floats]
"""Places, and the width of the cell that each should lie in."""


def first_tree(models: list[Model], logarithms: list[Logarithms], policy: Policy) -> Tree:
    edges = models[0].layout.partition
    areas = shapely.area(edges.faces)
    width = float(np.sqrt(areas.sum())) / _CELLS_ACROSS
    inside = models[0].domain.sample(_POINTS_IN_A_CELL * _CELLS_ACROSS**2, np.random.default_rng(0))
    inside = models[0].layout.as_plane(inside)
    wanted = [(inside, np.full(len(inside), width))]
    along = max(width / 2, edges.lengths.sum() / _MOST_CELLS_ON_EDGES)
    wanted.append(_along(edges.start, edges.end, along))
    notable = np.argsort(-areas)[:_MOST_FACES]
    is_cut = len(areas) > edges.part.max() + 1
    notable = notable[(areas[notable] > _NOTABLE_AREA * areas.sum()) | is_cut]
    laxity = np.sqrt(max(policy.tolerance / _USUAL_TOLERANCE, 1))
    wanted.append(_around(edges.witnesses[notable], laxity * np.sqrt(areas[notable]) / 2, 2))
    for model, wells in zip(models, logarithms, strict=True):
        if model.problem.line:
            wanted.append(_along(model.layout.reaches.start, model.layout.reaches.end, width / 4))
        landmarks = model.layout.landmarks
        wanted += [_around(landmarks.points, landmarks.widths, 2), cells_for_wells(wells)]
    points, widths = joined(wanted)
    return Tree.root().refined(to_grid(points), level_for(widths))


def cells_for_wells(wells: Logarithms) -> Cells:
    has_blob = wells.reach > 0
    extent = np.where(has_blob, wells.reach, wells.radius)
    widths = extent * np.where(has_blob, 1 / CELLS_IN_A_REACH, _OF_RADIUS)
    offsets = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1).T
    offsets = offsets[np.hypot(*offsets.T) < 1.1]
    points = wells.points[:, None] + offsets * extent[:, None, None]
    return points.reshape(-1, 2), np.repeat(widths, len(offsets))


def joined(wanted: list[Cells]) -> Cells:
    points, widths = (np.concatenate(part) for part in zip(*wanted, strict=True))
    return points, widths


def _along(start: Floats, end: Floats, width: float) -> Cells:
    counts = np.ceil(2 * np.hypot(*(end - start).T) / width).astype(int)
    edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    points = start[edge] + (step / counts[edge])[:, None] * (end - start)[edge]
    return points, np.full(len(points), width)


def _around(points: Floats, widths: Floats, steps: int) -> Cells:
    offsets = np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T
    around = points[:, None] + offsets * widths[:, None, None]
    return around.reshape(-1, 2), np.repeat(widths, len(offsets))
