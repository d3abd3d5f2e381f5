"""Where to refine: at the start, and after each round."""

import numpy as np
import shapely

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.detail.cells import Cells
from gisann.detail.tree import DEEPEST, Tree, level_for, to_grid
from gisann.detail.wells import Blobs
from gisann.model.model import Model

_CELLS_ACROSS = 16
_FEW_WELLS = 300


def first_tree(models: list[Model], blobs: list[Blobs]) -> Tree:
    """Already fine round every face, line, well and narrow peak, which might else be missed."""
    edges = models[0].layout.partition
    areas = shapely.area(edges.faces)
    width = float(np.sqrt(areas.sum())) / _CELLS_ACROSS
    inside = models[0].domain.sample(16 * _CELLS_ACROSS**2, np.random.default_rng(0))
    inside = models[0].layout.as_plane(inside)
    wanted = [(inside, np.full(len(inside), width))]
    wanted.append(_along(edges.start, edges.end, max(width / 2, edges.lengths.sum() / 3000)))
    notable = np.argsort(-areas)[:1000]
    notable = notable[(areas[notable] > 1e-3 * areas.sum()) | (len(areas) > edges.part.max() + 1)]
    wanted.append(_around(edges.witnesses[notable], np.sqrt(areas[notable]) / 2, 2))
    for model, blob in zip(models, blobs, strict=True):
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
    spread = points[:, None] + offsets * widths[:, None, None]
    return spread.reshape(-1, 2), np.repeat(widths, len(offsets))


def next_tree(cells: Cells, scores: Floats, share: float, steep: float) -> Tree | None:
    """Split the leaves that hold `share` of the score.

    A leaf whose score is `steep` times the least of those is split twice along its shore.
    """
    pieces, tree = cells.pieces, cells.pieces.tree
    by_leaf = np.bincount(pieces.leaf, scores, len(tree.level)) * (tree.level < DEEPEST)
    order = np.argsort(-by_leaf)
    running = np.cumsum(by_leaf[order])
    if not running[-1] > 0:
        return None
    marked = order[: np.searchsorted(running, share * running[-1]) + 1]
    extra = np.log(np.maximum(by_leaf / by_leaf[marked[-1]], 1)) // np.log(steep)
    levels = tree.level + 1 + np.minimum(extra, 2).astype(int)
    places: list[Floats | Ints] = [tree.corner[marked]]
    wanted = [tree.level[marked] + 1]
    for trace in (cells.shore, cells.seam):
        leaf = pieces.leaf[trace.piece]
        deep = extra[leaf] > 0
        places.append(to_grid(trace.points[deep]))
        wanted.append(levels[leaf[deep]])
    return tree.refined(np.vstack(places), np.concatenate(wanted))
