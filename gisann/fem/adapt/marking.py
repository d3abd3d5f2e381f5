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


def can_gain(spaces: list[Space], indicators: Floats) -> bool:
    levels = np.concatenate([space.pieces.tree.level[space.pieces.leaf] for space in spaces])
    return bool(indicators[levels >= DEEPEST].sum() < _OUT_OF_DEPTH * indicators.sum())


def marks(
    spaces: list[Space], indicators: Floats, share: float, steep: float, least: float
) -> list[tuple[Floats, Ints]]:
    """In each space: places on the grid, and their levels, that split the leaves with `share` of
    all the indicators. They are at `least` that share of the leaves.

    A leaf whose indicator is `steep` times the least of those is split twice along its edges.
    """
    apart = np.split(indicators, np.cumsum([len(space.pieces) for space in spaces[:-1]], dtype=int))
    by_leaf = [
        np.bincount(space.pieces.leaf, own, len(tree.level)) * (tree.level < DEEPEST)
        for space, own in zip(spaces, apart, strict=True)
        for tree in [space.pieces.tree]
    ]
    falling = -np.sort(-np.concatenate(by_leaf))
    running = np.cumsum(falling)
    last = np.searchsorted(running, share * running[-1])
    lowest = falling[max(last, int(least * np.count_nonzero(falling)) - 1)]
    return [
        _splits(space, np.flatnonzero(own >= lowest), own / falling[last], steep)
        for space, own in zip(spaces, by_leaf, strict=True)
    ]


def _splits(space: Space, marked: Ints, excess: Floats, steep: float) -> tuple[Floats, Ints]:
    pieces, tree = space.pieces, space.pieces.tree
    extra = np.log(np.maximum(excess, 1)) // np.log(steep)
    levels = tree.level + 1 + np.minimum(extra, _MOST_EXTRA_SPLITS).astype(int)
    places: list[Floats | Ints] = [tree.corner[marked]]
    wanted = [tree.level[marked] + 1]
    for trace in (space.shore, space.interface):
        leaf = pieces.leaf[trace.piece]
        deep = extra[leaf] > 0
        places.append(to_grid(trace.points[deep]))
        wanted.append(levels[leaf[deep]])
    return np.vstack(places), np.concatenate(wanted)
