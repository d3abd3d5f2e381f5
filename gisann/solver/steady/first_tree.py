"""The first round's tree: already fine round every face, line, well and narrow peak."""

import numpy as np
import shapely

from gisann.arrays import Floats, expand_ranges
from gisann.fem.mesh.tree import Tree, level_for, to_grid
from gisann.fem.space.logarithms import Logarithms
from gisann.model.model import Model

# Enough for a smooth problem to be near 1e-3 at once. This many points fall in each such cell.
_CELLS_ACROSS, _POINTS_IN_A_CELL = 16, 16
# Edges get cells of half that width, but no more than this many.
_MOST_CELLS_ON_EDGES = 3000
# So many faces get cells of their own size; among parts alone, those with this share of the area.
_MOST_FACES, _NOTABLE_AREA = 1000, 1e-3
# Past this many, each well gets a quarter of the cells.
_FEW_WELLS = 300


def first_tree(models: list[Model], logarithms: list[Logarithms]) -> Tree:
    edges = models[0].layout.partition
    areas = shapely.area(edges.faces)
    width = float(np.sqrt(areas.sum())) / _CELLS_ACROSS
    inside = models[0].domain.sample(_POINTS_IN_A_CELL * _CELLS_ACROSS**2, np.random.default_rng(0))
    inside = models[0].layout.as_plane(inside)
    wanted = [(inside, np.full(len(inside), width))]
    wanted.append(
        _along(edges.start, edges.end, max(width / 2, edges.lengths.sum() / _MOST_CELLS_ON_EDGES))
    )
    notable = np.argsort(-areas)[:_MOST_FACES]
    notable = notable[
        (areas[notable] > _NOTABLE_AREA * areas.sum()) | (len(areas) > edges.part.max() + 1)
    ]
    wanted.append(_around(edges.witnesses[notable], np.sqrt(areas[notable]) / 2, 2))
    for model, blob in zip(models, logarithms, strict=True):
        if model.problem.line:
            wanted.append(_along(model.layout.reaches.start, model.layout.reaches.end, width / 4))
        landmarks = model.layout.landmarks
        wanted.append(_around(landmarks.points, landmarks.widths, 2))
        steps = 2 if len(blob.reach) <= _FEW_WELLS else 1
        wanted.append(_around(blob.points, blob.reach / steps, 2 * steps, spacing=0.5))
    points, widths = (np.concatenate(part) for part in zip(*wanted, strict=True))
    return Tree.root().refined(to_grid(points), level_for(widths))


def _along(start: Floats, end: Floats, width: float) -> tuple[Floats, Floats]:
    counts = np.ceil(2 * np.hypot(*(end - start).T) / width).astype(int)
    edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    points = start[edge] + (step / counts[edge])[:, None] * (end - start)[edge]
    return points, np.full(len(points), width)


def _around(
    points: Floats, widths: Floats, steps: int, spacing: float = 1.0
) -> tuple[Floats, Floats]:
    offsets = spacing * np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T
    around = points[:, None] + offsets * widths[:, None, None]
    return around.reshape(-1, 2), np.repeat(widths, len(offsets))
