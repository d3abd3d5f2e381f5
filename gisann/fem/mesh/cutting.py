"""Splitting edges where they pass from one leaf of the tree to the next."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, Ints, chunks
from gisann.fem.mesh.tree import Tree, to_grid
from gisann.threads import THREADS, in_threads

_CHUNK, _WORTH_A_THREAD = 2**15, 2**13
STAYS = -1
"""A segment that ends within its leaf. The sides are 0 to 3: bottom, right, top and left."""


@dataclass(frozen=True)
class Segments:
    """In the order of their edges. `start` and `end`, `(2, segments)`, run −1 to 1 in the leaf."""

    edge: Ints
    leaf: Ints
    start: Floats
    end: Floats
    exit_side: Ints


def cut(tree: Tree, start: Floats, end: Floats) -> Segments:
    """Each end carries its grid cell as integers, so rounding never puts it in two leaves.

    An edge and its reverse are cut at exactly the same points.
    """
    edges = np.arange(len(start))
    size = min(_CHUNK, max(-(-len(edges) // THREADS), _WORTH_A_THREAD))
    parts = in_threads(
        lambda own: _cut(tree, start[own], end[own], edges[own]), chunks(max(len(edges), 1), size)
    )
    return Segments(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


def _cut(tree: Tree, start: Floats, end: Floats, edge: Ints) -> tuple[np.ndarray, ...]:
    ends = np.array([to_grid(np.asfortranarray(one)).T for one in (start, end)])
    cells = ends.astype(np.int64)
    # A segment's rank within its edge has a bit for each halving.
    rank, side, step, done = np.zeros_like(edge), np.full(len(edge), STAYS), 1 << 62, []
    while True:
        leaf = tree.locate(cells[0].T)
        differing = cells[0] ^ cells[1]
        crosses = (differing[0] | differing[1]) >= tree.size[leaf]
        whole, rest = np.flatnonzero(~crosses), np.flatnonzero(crosses)
        done.append([one.take(whole, axis=-1) for one in (edge, rank, leaf, side, ends)])
        if len(rest) == 0:
            break
        ends, cells, first_side = _halve(ends.take(rest, axis=2), cells.take(rest, axis=2))
        step >>= 1
        edge, rank = np.tile(edge[rest], 2), np.concatenate([rank[rest], rank[rest] + step])
        side = np.concatenate([first_side, side[rest]])
    edge, rank, leaf, side, ends = (
        np.concatenate(part, axis=-1) for part in zip(*done, strict=True)
    )
    order = np.lexsort((rank, edge))
    leaf, ends = leaf[order], ends.take(order, axis=2)
    ends -= tree.corner.take(leaf, axis=0).T
    ends *= 2 / tree.size[leaf]
    ends -= 1
    return edge[order], leaf, *ends, side[order]


def _halve(ends: Floats, cells: Ints) -> tuple[Floats, Ints, Ints]:
    """Split at the coarsest grid line between the ends: all first halves, then all second ones.

    The arrays are `(start and end, x and y, segments)`.
    """
    bits = np.frexp(cells[0] ^ cells[1])[1].astype(np.int64) - 1
    is_y = bits[1] > bits[0]

    def turned(points: np.ndarray) -> np.ndarray:
        """Between x and y, and the axis that is split and the other."""
        return np.where(is_y, points[..., ::-1, :], points)

    (a0, b0), (a1, b1) = turned(ends)
    (i0, j0), (i1, j1) = turned(cells)
    bit = np.maximum(*bits)
    line, rising = (np.maximum(i0, i1) >> bit) << bit, i1 > i0
    with np.errstate(all="ignore"):
        b = np.where(a0 == a1, (b0 + b1) / 2, (b0 * (a1 - line) + b1 * (line - a0)) / (a1 - a0))
    b = np.clip(b, np.minimum(b0, b1), np.maximum(b0, b1))
    j = np.clip(b.astype(np.int64), np.minimum(j0, j1), np.maximum(j0, j1))
    middle = turned(np.array([line, b]))
    before, after = turned(np.array([[line - rising, j], [line - ~rising, j]]))
    halves = np.concatenate([[ends[0], middle], [middle, ends[1]]], axis=2)
    their_cells = np.concatenate([[cells[0], before], [after, cells[1]]], axis=2)
    return halves, their_cells, np.array([3, 1, 0, 2])[2 * is_y + rising]
