"""A multifrontal factor, by nested dissection along the quadtree.

Statistics need parts of a matrix's inverse, which SuperLU and QDLDL do not give: the block of each
piece (Takahashi's recurrence), and the entries between places.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv, dgetri, dgetrs

from gisann.arrays import Floats, Ints
from gisann.fem.factor import SingularError
from gisann.fem.space.space import Space

# Smaller fronts spend their time in Python, and larger ones on zeros.
_PIECES_IN_A_LEAF = 24


@dataclass(frozen=True, slots=True)
class _Front:
    """It spans the pieces from `start` to `stop`, and eliminates its first `pivots` nodes.

    `slots` place each child's remaining nodes among its own, or in a leaf each piece's nodes.
    """

    start: int
    stop: int
    nodes: Ints
    pivots: int
    slots: tuple[Ints, ...]

    @property
    def is_leaf(self) -> bool:
        return len(self.slots) == 1


class Dissection:
    """The fronts of a space, children first. `order` lists the pieces as the fronts count them."""

    def __init__(self, space: Space) -> None:
        self.order = np.argsort(space.pieces.leaf, kind="stable")
        self.rank = np.argsort(self.order)
        self._codes = space.pieces.tree.codes[space.pieces.leaf[self.order]]
        self._dofs, count = space.dofs.of_pieces[self.order], space.dofs.count
        self._first, self._last, self._slot = np.empty((3, count), dtype=int)
        ranks = np.repeat(np.arange(len(self.order)), 9)
        self._last[self._dofs.ravel()] = ranks
        self._first[self._dofs.ravel()[::-1]] = ranks[::-1]
        self.fronts: list[_Front] = []
        self._dissect(0, len(self.order))

    def _dissect(self, start: int, stop: int) -> Ints:
        """Gives the nodes that these pieces share with others."""
        if stop - start <= _PIECES_IN_A_LEAF:
            parts = [self._dofs[start:stop]]
        else:
            middle = self._middle(start, stop)
            parts = [self._dissect(start, middle), self._dissect(middle, stop)]
        nodes = np.unique(np.concatenate(parts, axis=None))
        is_own = (self._first[nodes] >= start) & (self._last[nodes] < stop)
        nodes, pivots = np.concatenate([nodes[is_own], nodes[~is_own]]), int(is_own.sum())
        self._slot[nodes] = np.arange(len(nodes))
        self.fronts.append(_Front(start, stop, nodes, pivots, tuple(self._slot[p] for p in parts)))
        return nodes[pivots:]

    def _middle(self, start: int, stop: int) -> int:
        """Where the longest line of the grid parts them."""
        low, high = int(self._codes[start]), int(self._codes[stop - 1])
        if low == high:
            return (start + stop) // 2
        bit = (low ^ high).bit_length() - 1
        return int(np.searchsorted(self._codes, high >> bit << bit))


class FrontalFactor:
    """Of a symmetric system of one or more fields, which need not be definite.

    `blocks[a][b]` is `(pieces, 9, 9)`, between the pieces' own degrees of freedom. `pause` is
    called now and then, and may raise to end the work.
    """

    def __init__(
        self,
        dissection: Dissection,
        blocks: Sequence[Sequence[Floats]],
        pause: Callable[[], object] = lambda: None,
    ) -> None:
        self._dissection, self._fields = dissection, len(blocks)
        self._steps: list[tuple[Floats, Ints, Floats]] = []
        updates: list[Floats] = []
        for front in dissection.fronts:
            pause()
            size, own = self._fields * len(front.nodes), self._fields * front.pivots
            if front.is_leaf:
                matrix = self._assembled(front, blocks)
            else:
                matrix = np.zeros((size, size))
                for slots in map(self._of_fields, reversed(front.slots)):
                    matrix.ravel()[(size * slots[:, None] + slots).ravel()] += updates.pop().ravel()
            lu, swaps, solved = _eliminate(matrix[:own, :own], matrix[:own, own:])
            self._steps.append((lu, swaps, solved))
            updates.append(matrix[own:, own:] - matrix[own:, :own] @ solved)

    def solve(self, loads: Floats) -> Floats:
        """`(dofs, fields, columns)`, in and out."""
        x = loads.reshape(-1, loads.shape[2]).copy()
        passed = []
        for front, (lu, swaps, solved) in zip(self._dissection.fronts, self._steps, strict=True):
            if front.pivots:
                rows = self._of_fields(front.nodes)
                own, rest = rows[: len(lu)], rows[len(lu) :]
                load = x[own]
                x[rest] -= solved.T @ load
                x[own] = dgetrs(lu, swaps, load)[0]
                passed.append((own, rest, solved))
        for own, rest, solved in reversed(passed):
            x[own] -= solved @ x[rest]
        return x.reshape(loads.shape)

    def inverse_between(self, piece: Ints, shapes: Floats) -> Floats:
        """P A⁻¹ Pᵀ, for one field. Each row of P is `shapes` on the nine freedoms of a piece."""
        order = np.argsort(self._dissection.rank[piece], kind="stable")
        ranks, shapes = self._dissection.rank[piece[order]], shapes[order]
        before = np.searchsorted(ranks, np.arange(len(self._dissection.rank) + 1)).tolist()
        inverse, carried = np.zeros((len(piece), len(piece))), list[Floats]()
        for front, (lu, swaps, solved) in zip(self._dissection.fronts, self._steps, strict=True):
            own = slice(before[front.start], before[front.stop])
            end = own.stop - own.start
            if end == 0:
                del carried[len(carried) - 2 * (not front.is_leaf) :]
                carried.append(np.zeros((len(front.nodes) - front.pivots, 0)))
                continue
            loads = np.zeros((len(front.nodes), end))
            if front.is_leaf:
                slots = front.slots[0][ranks[own] - front.start]
                np.add.at(loads, (slots, np.arange(end)[:, None]), shapes[own])
            else:
                for slots in reversed(front.slots):
                    child = carried.pop()
                    loads[slots, end - child.shape[1] : end] = child
                    end -= child.shape[1]
            if front.pivots:
                pivotal = loads[: front.pivots]
                inverse[own, own] += pivotal.T @ dgetrs(lu, swaps, pivotal)[0]
            carried.append(loads[front.pivots :] - solved.T @ loads[: front.pivots])
        back = np.argsort(order)
        return inverse.take(back, axis=0).take(back, axis=1)

    def inverse_blocks(self) -> Floats:
        """Of the first field, among each piece's degrees of freedom, `(pieces, 9, 9)`."""
        blocks = np.empty((len(self._dissection.order), 9, 9))
        for front, inverse in self._inverses_of_leaves():
            slots = self._fields * front.slots[0]
            pieces = self._dissection.order[front.start : front.stop]
            blocks[pieces] = inverse[slots[:, :, None], slots[:, None]]
        return blocks

    def _inverses_of_leaves(self) -> Iterator[tuple[_Front, Floats]]:
        handed = [np.zeros((0, 0))]
        for front, (lu, swaps, solved) in zip(
            reversed(self._dissection.fronts), reversed(self._steps), strict=True
        ):
            shared, own = handed.pop(), len(lu)
            inverse = np.empty((own + len(shared),) * 2)
            inverse[own:, own:] = shared
            if own:
                inverse[:own, own:] = across = -solved @ shared
                inverse[own:, :own] = across.T
                inverse[:own, :own] = dgetri(lu, swaps, 64 * own)[0] - across @ solved.T
            if front.is_leaf:
                yield front, inverse
            else:
                for slots in map(self._of_fields, front.slots):
                    handed.append(inverse.take(slots, axis=0).take(slots, axis=1))

    def _assembled(self, front: _Front, blocks: Sequence[Sequence[Floats]]) -> Floats:
        (slots,), count, fields = front.slots, len(front.nodes), self._fields
        places = (count * slots[:, :, None] + slots[:, None]).ravel()
        pieces = self._dissection.order[front.start : front.stop]
        matrix = np.empty((count, fields, count, fields))
        for a, row in enumerate(blocks):
            for b, block in enumerate(row):
                sums = np.bincount(places, block[pieces].ravel(), count**2)
                matrix[:, a, :, b] = sums.reshape(count, count)
        return matrix.reshape(count * fields, -1)

    def _of_fields(self, nodes: Ints) -> Ints:
        if self._fields == 1:
            return nodes
        return (self._fields * nodes[:, None] + np.arange(self._fields)).ravel()


def _eliminate(pivotal: Floats, coupling: Floats) -> tuple[Floats, Ints, Floats]:
    """The LU factors of the first, their swaps of rows, and its inverse times the second."""
    if len(pivotal) == 0:
        return np.zeros((0, 0)), np.zeros(0, dtype=int), np.zeros(coupling.shape)
    lu, swaps, solved, fault = dgesv(pivotal, coupling if coupling.size else pivotal[:, :1])
    if fault:
        raise SingularError
    return lu, swaps, solved[:, : coupling.shape[1]]
