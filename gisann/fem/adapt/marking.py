"""Which leaves to split."""

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.mesh.tree import DEEPEST, to_grid
from gisann.fem.space.space import Space

# What one split leaves of an indicator: in a leaf with edges, as on real coasts, and in any other.
_KEPT_ON_EDGES, _KEPT_INSIDE = 0.4, 1 / 32
_MOST_SPLITS = 3
# The last few per cent of what splits could remove would take most of the leaves.
_MOST_REMOVED = 0.97
# With this share of its indicators in the deepest leaves, a goal can gain little more.
_OUT_OF_DEPTH = 0.7


def can_gain(spaces: list[Space], indicators: Floats) -> bool:
    levels = np.concatenate([space.pieces.tree.level[space.pieces.leaf] for space in spaces])
    return bool(indicators[levels >= DEEPEST].sum() < _OUT_OF_DEPTH * indicators.sum())


def marks(
    spaces: list[Space], indicators: Floats, gain: float, steep: float, least: float
) -> list[tuple[Floats, Ints]]:
    """In each space: places on the grid, and their levels, that should lower the error by the
    factor `gain`. They split at `least` that share of the leaves.

    A leaf is split once more along its edges for each factor `steep` in its indicator.
    """
    apart = np.split(indicators, np.cumsum([len(space.pieces) for space in spaces[:-1]], dtype=int))
    by_leaf = [_by_leaf(space, own) for space, own in zip(spaces, apart, strict=True)]
    has_edges = np.concatenate([_by_leaf(space, space.pieces.is_cut) > 0 for space in spaces])
    every = np.concatenate(by_leaf)
    bar = _bar(every[~has_edges & (every > 0)], every[has_edges], gain, steep)
    rank = max(int(least * np.count_nonzero(every)), 1)
    lowest = min(bar, np.partition(every, -rank)[-rank])
    return [
        _splits(space, np.flatnonzero(own >= lowest), own / bar, steep)
        for space, own in zip(spaces, by_leaf, strict=True)
    ]


def _by_leaf(space: Space, amounts: Floats) -> Floats:
    """0 in the leaves that cannot be split."""
    tree = space.pieces.tree
    return np.bincount(space.pieces.leaf, amounts, len(tree.level)) * (tree.level < DEEPEST)


def _bar(inside: Floats, on_edges: Floats, gain: float, steep: float) -> float:
    """The least indicator that is worth a split, if the splits are to give that gain."""
    depths = np.arange(_MOST_SPLITS)[:, None]
    worth = np.append(inside, on_edges / steep**depths)
    removed = np.append(
        inside * (1 - _KEPT_INSIDE), on_edges * (1 - _KEPT_ON_EDGES) * _KEPT_ON_EDGES**depths
    )
    order, total = np.argsort(-worth), inside.sum() + on_edges.sum()
    running = np.cumsum(removed[order])
    # An error from the edges falls as the indicators do, and one from inside only as their root.
    wanted = total * (1 - gain ** -(1 + (inside.sum() / total) ** 2))
    return float(worth[order[np.searchsorted(running, min(wanted, _MOST_REMOVED * running[-1]))]])


def _splits(space: Space, marked: Ints, excess: Floats, steep: float) -> tuple[Floats, Ints]:
    pieces, tree = space.pieces, space.pieces.tree
    extra = np.log(np.maximum(excess, 1)) // np.log(steep)
    levels = tree.level + 1 + np.minimum(extra, _MOST_SPLITS - 1).astype(int)
    places: list[Floats | Ints] = [tree.corner[marked]]
    wanted = [tree.level[marked] + 1]
    for trace in (space.shore, space.interface):
        leaf = pieces.leaf[trace.piece]
        deep = extra[leaf] > 0
        places.append(to_grid(trace.points[deep]))
        wanted.append(levels[leaf[deep]])
    return np.vstack(places), np.concatenate(wanted)
