"""The degrees of freedom: which pieces' nodes are one node, and which hang on a coarser piece."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from gisann.arrays import Bools, Floats, Ints
from gisann.fem.mesh.pieces import SAME_LEVEL, Pieces, components
from gisann.fem.space.basis import SIDE_NODES

# On a side that faces a coarser piece, the middle node follows that piece. Its slot holds the far
# end of the coarse side instead. These tables go by which half of the coarse side it is.
_COARSE_NODE = np.array([[0, 2, 1], [1, 0, 2], [0, 1, 2]])
_MIDDLE = np.array([[3 / 8, -1 / 8, 3 / 4], [3 / 4, -1 / 8, 3 / 8]])
# Over so many neighbours each way, a penalty's swings cancel even on a rough coast.
_SMOOTHINGS = 4


def _expansions() -> Floats:
    """A piece's pattern has a ternary digit for each side: 0, or 1 + the half that it hangs on."""
    table = np.tile(np.eye(9), (3**4, 1, 1))
    for pattern, side in np.ndindex(3**4, 4):
        if digit := pattern // 3**side % 3:
            table[pattern, SIDE_NODES[side, 1], SIDE_NODES[side]] = _MIDDLE[digit - 1]
    return table


_EXPANSIONS = _expansions()


class Dofs:
    def __init__(self, pieces: Pieces) -> None:
        links, side = pieces.links, pieces.links.facets.side
        own = 9 * links.facets.piece[:, None] + SIDE_NODES[side]
        facing = SIDE_NODES[(side[:, None] + 2) % 4, _COARSE_NODE[links.half]]
        other = 9 * links.other[:, None] + facing
        self.count, self._dof = components(9 * len(pieces), own.ravel(), other.ravel())
        hangs = np.flatnonzero(links.half != SAME_LEVEL)
        hangs = hangs[np.unique(own[hangs, 1], return_index=True)[1]]
        self._slots, self._factors = own[hangs], _MIDDLE[links.half[hangs]]
        digits = (1 + links.half[hangs]) * 3 ** side[hangs]
        self._patterns = np.bincount(links.facets.piece[hangs], digits, len(pieces)).astype(
            np.uint8
        )

    @cached_property
    def expansion(self) -> csr_array:
        """From the degrees of freedom to every piece's nine nodal values."""
        counts = np.ones(len(self._dof), dtype=np.int32)
        counts[self._slots[:, 1]] = 3
        starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        columns, data = np.repeat(self._dof, counts), np.ones(starts[-1])
        places = starts[self._slots[:, 1], None] + np.arange(3)
        columns[places], data[places] = self._dof[self._slots], self._factors
        return csr_array((data, columns, starts), shape=(len(counts), self.count))

    @property
    def of_pieces(self) -> Ints:
        """The nine degrees of freedom that each piece's nodal values follow from."""
        return self._dof.reshape(-1, 9)

    def local_expansions(self) -> Floats:
        """`(pieces, 9, 9)`, from those nine to the nodal values."""
        return _EXPANSIONS.take(self._patterns, axis=0)

    def blocks_over_dofs(self, blocks: Floats, pieces: Ints, trials: Ints | None = None) -> Floats:
        """Some pieces' matrices, changed in place from nodal values to degrees of freedom. Their
        columns may be those of other pieces, the `trials`."""
        rows, columns = self._patterns[pieces], self._patterns[pieces if trials is None else trials]
        some = np.flatnonzero(rows | columns)
        left, right = (_EXPANSIONS.take(own[some], axis=0) for own in (rows, columns))
        blocks[some] = left.mT @ (blocks.take(some, axis=0) @ right)
        return blocks

    @cached_property
    def _gathering(self) -> csc_array:
        return self.expansion.T

    def to_nodal(self, dofs: Floats) -> Floats:
        return (self.expansion @ dofs).reshape(-1, 9)

    def gather(self, loads: Floats) -> Floats:
        return self._gathering @ loads.ravel()

    def greatest_nearby(self, values: Floats) -> Floats:
        """At each node, `(pieces, 9)`, the greatest value of the pieces that share it."""
        greatest = np.zeros(self.count)
        for nodes in self._by_node:
            np.maximum.at(greatest, nodes, values)
        return greatest[self._by_node].T

    def greatest_around(self, values: Floats) -> Floats:
        """For each piece, the greatest value among it and those that touch it."""
        return self.greatest_nearby(values).max(axis=1)

    @cached_property
    def _by_node(self) -> Ints:
        return np.ascontiguousarray(self.of_pieces.T, dtype=np.intp)

    def by_direction(self, amounts: Floats) -> Bools:
        """Whether each piece's amount is among positive ones, whatever its own sign.

        A penalty's pull swings from piece to piece, and only its sums mean anything.
        """
        used = np.flatnonzero(amounts)
        nodes, sums = self._by_node.take(used, axis=1), amounts[used]
        for _ in range(_SMOOTHINGS):
            sums = np.bincount(nodes.ravel(), np.tile(sums, 9), self.count)[nodes].sum(axis=0)
        is_positive = np.zeros(len(amounts), dtype=bool)
        is_positive[used] = sums > 0
        return is_positive

    def from_nodal(self, nodal: Floats) -> Floats:
        """The inverse of `to_nodal`."""
        slots = nodal.ravel().copy()
        ends = (slots[self._slots] * self._factors)[:, ::2].sum(axis=1)
        slots[self._slots[:, 1]] = (slots[self._slots[:, 1]] - ends) / self._factors[:, 1]
        dofs = np.empty(self.count)
        dofs[self._dof] = slots
        return dofs
