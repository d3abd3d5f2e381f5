"""Splitting edges where they pass from one leaf of the tree to the next."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, Ints, chunks
from gisann.fem.mesh.tree import DEPTH, Tree, to_grid

_CHUNK = 2**15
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
    parts = [_cut(tree, start[p], end[p], edges[p]) for p in chunks(max(len(edges), 1), _CHUNK)]
    return Segments(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


def _cut(tree: Tree, start: Floats, end: Floats, edge: Ints) -> tuple[np.ndarray, ...]:
    ends = to_grid(np.stack([start, end]))
    cells = ends.astype(np.int64)
    rank, side, step = np.zeros_like(edge), np.full(len(edge), STAYS), 1 << 62
    done = []
    while True:
        leaf = tree.locate(cells[0])
        differing = cells[0] ^ cells[1]
        crosses = (differing[:, 0] | differing[:, 1]) >> (DEPTH - tree.level[leaf]) != 0
        whole, rest = np.flatnonzero(~crosses), np.flatnonzero(crosses)
        done.append(
            (edge[whole], rank[whole], leaf[whole], side[whole], ends[0, whole], ends[1, whole])
        )
        if len(rest) == 0:
            break
        ends, cells, first_side = _halve(ends[:, rest], cells[:, rest])
        step >>= 1
        edge, rank = np.tile(edge[rest], 2), np.concatenate([rank[rest], rank[rest] + step])
        side = np.concatenate([first_side, side[rest]])
    edge, rank, leaf, side, first, last = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.lexsort((rank, edge))
    leaf = leaf[order]
    corner, scale = tree.corner[leaf].T, 2 / tree.size[leaf]
    first, last = (np.ascontiguousarray((e[order].T - corner) * scale - 1) for e in (first, last))
    return edge[order], leaf, first, last, side[order]


def _halve(ends: Floats, cells: Ints) -> tuple[Floats, Ints, Ints]:
    """Split at the coarsest grid line between the ends: all first halves, then all second ones."""
    row, differing = np.arange(ends.shape[1]), cells[0] ^ cells[1]
    bits = np.frexp(differing)[1].astype(np.int64) - 1
    axis = (bits[:, 1] > bits[:, 0]).astype(int)
    bit, (i0, i1), (j0, j1) = bits[row, axis], cells[:, row, axis], cells[:, row, 1 - axis]
    (a0, a1), (b0, b1) = ends[:, row, axis], ends[:, row, 1 - axis]
    line, rising = (np.maximum(i0, i1) >> bit) << bit, i1 > i0
    with np.errstate(all="ignore"):
        b = np.where(a0 == a1, (b0 + b1) / 2, (b0 * (a1 - line) + b1 * (line - a0)) / (a1 - a0))
    b = np.clip(b, np.minimum(b0, b1), np.maximum(b0, b1))
    middle, before = np.empty_like(ends[0]), np.empty_like(cells[0])
    middle[row, axis], middle[row, 1 - axis] = line, b
    before[row, 1 - axis] = np.clip(b.astype(np.int64), np.minimum(j0, j1), np.maximum(j0, j1))
    after = before.copy()
    before[row, axis], after[row, axis] = line - rising, line - ~rising
    halves = np.stack([np.vstack([ends[0], middle]), np.vstack([middle, ends[1]])])
    their_cells = np.stack([np.vstack([cells[0], after]), np.vstack([before, cells[1]])])
    return halves, their_cells, np.array([[3, 1], [0, 2]])[axis, rising.astype(int)]
