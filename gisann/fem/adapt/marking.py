"""Which leaves to split."""

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.mesh.tree import DEEPEST, to_grid
from gisann.fem.space.space import Space

# The indicators left unmarked should be half of what the next round may keep, and a little less
# for a bold one, whose marked leaves keep more.
_UNMARKED, _BOLDNESS = 0.5, 1.35
_MOST_EXTRA_SPLITS = 2
# With this share of its indicators in the deepest leaves, a goal can gain little more.
_OUT_OF_DEPTH = 0.7


def share_for(gain: float) -> float:
    """The share of the indicators to mark, for the error to fall by this factor."""
    return 1 - _UNMARKED * gain**-_BOLDNESS


def can_gain(space: Space, indicators: Floats) -> bool:
    is_deepest = space.pieces.tree.level[space.pieces.leaf] >= DEEPEST
    return bool(indicators[is_deepest].sum() < _OUT_OF_DEPTH * indicators.sum())


def marks(
    space: Space, indicators: Floats, share: float, steep: float, least: float
) -> tuple[Floats, Ints]:
    """Places on the grid, and their levels, that split the leaves with `share` of the indicators.

    They are at `least` that share of the leaves.
    A leaf whose indicator is `steep` times the least of those is split twice along its edges.
    """
    pieces, tree = space.pieces, space.pieces.tree
    by_leaf = np.bincount(pieces.leaf, indicators, len(tree.level)) * (tree.level < DEEPEST)
    order = np.argsort(-by_leaf)
    running = np.cumsum(by_leaf[order])
    marked = order[: np.searchsorted(running, share * running[-1]) + 1]
    extra = np.log(np.maximum(by_leaf / by_leaf[marked[-1]], 1)) // np.log(steep)
    marked = order[: max(len(marked), int(least * np.count_nonzero(by_leaf)))]
    levels = tree.level + 1 + np.minimum(extra, _MOST_EXTRA_SPLITS).astype(int)
    places: list[Floats | Ints] = [tree.corner[marked]]
    wanted = [tree.level[marked] + 1]
    for trace in (space.shore, space.interface):
        leaf = pieces.leaf[trace.piece]
        deep = extra[leaf] > 0
        places.append(to_grid(trace.points[deep]))
        wanted.append(levels[leaf[deep]])
    return np.vstack(places), np.concatenate(wanted)
