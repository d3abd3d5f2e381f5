"""The quadratics on one tree: geometry alone, which every unknown shares."""

from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.mesh.cutting import cut
from gisann.fem.mesh.pieces import find_pieces
from gisann.fem.mesh.tree import UNIT, Tree, to_plane
from gisann.fem.space import basis
from gisann.fem.space.dissection import Dissection
from gisann.fem.space.dofs import Dofs
from gisann.fem.space.operators import Product
from gisann.fem.space.quadrature import Interior, Trace, along_segments
from gisann.geometry.partition import NONE, Partition
from gisann.threads import at_once


class Space:
    """`shore` has the points on the outline, and `interface` those on edges between faces.

    Each of the latter occurs once for each side; `opposite` is the same point in the other piece.
    """

    def __init__(self, tree: Tree, edges: Partition) -> None:
        self.pieces = pieces = find_pieces(tree, edges)
        self._cut_blocks: dict[Product, Floats] = {}
        self._dissections: dict[tuple[int, bool], Dissection] = {}
        self.dofs, self.interior = at_once(self._traces_and_dofs, lambda: Interior(pieces))

    def _traces_and_dofs(self) -> Dofs:
        pieces, edges = self.pieces, self.pieces.edges
        segment, local, share = along_segments(pieces.segments.start, pieces.segments.end)
        piece, edge = pieces.owner[segment], pieces.segments.edge[segment]
        is_shore, lengths = edges.twin[edge] == NONE, share * pieces.width[piece]
        self.shore, self.interface = (
            Trace(pieces, piece[own], local.compress(own, axis=1), lengths[own])
            for own in (is_shore, ~is_shore)
        )
        self.shore_edge, self.interface_edge = edge[is_shore], edge[~is_shore]
        beyond = pieces.owner[pieces.twin_segments(segment[~is_shore])]
        self.opposite = Trace(pieces, beyond, self.interface.local, self.interface.weights)
        return Dofs(pieces)

    @cached_property
    def anchors(self) -> Floats:
        """A point of each piece that is surely in the domain, or on its edge."""
        anchors = self.pieces.centre.T.copy()
        for trace in (self.shore, self.interface):
            anchors[trace.piece] = trace.points
        return anchors

    @cached_property
    def interface_pairs(self) -> tuple[Ints, Ints]:
        """The pieces that face each other, `(2, pairs)`, and the pair of each interface point."""
        count = len(self.pieces)
        keys = self.interface.piece.astype(np.int64) * count + self.opposite.piece
        keys, pair = np.unique(keys, return_inverse=True)
        return np.array(np.divmod(keys, count)), pair

    @cached_property
    def pair_shapes(self) -> Floats:
        """∫ of each shape function along the edges between each pair, `(pairs, 9)`."""
        pair = self.interface_pairs[1]
        return self.interface.moments(np.ones(len(pair)), 3, pair) @ basis.VALUE.T

    def dissection(self, fields: int = 1, coupled: bool = False) -> Dissection:
        """For so many fields, end to end. Its elements are the pieces, and then, if they are
        `coupled`, the pairs that face each other."""
        if (fields, coupled) not in self._dissections:
            count, own = self.dofs.count, self.dofs.of_pieces
            own = np.hstack([own + np.int64(count * field) for field in range(fields)])
            sets = [(np.arange(len(own)), own)]
            if coupled:
                here, there = self.interface_pairs[0]
                sets.append((here, np.hstack([own[here], own[there]])))
            self._dissections[fields, coupled] = Dissection(
                self.pieces, fields * count, sets, fields
            )
        return self._dissections[fields, coupled]

    def cut_blocks(self, product: Product) -> Floats:
        """The exact ∫ product in each cut piece, `(cut pieces, test, trial)`."""
        if product not in self._cut_blocks:
            blocks = self.interior.exact[self.interior.cut] @ product.table
            self._cut_blocks[product] = blocks.reshape(-1, 9, 9)
        return self._cut_blocks[product]

    def by_other_rule(self, to_the_sides: bool = False) -> "Space":
        other = copy(self)
        other.interior = self.interior.other_rule(to_the_sides)
        return other

    def at(self, points: Floats, weights: Floats) -> Trace:
        """Points that are all in the domain."""
        piece, local = self.pieces.locator.find(points)
        return Trace(self.pieces, piece, local, weights)

    def along(self, start: Floats, end: Floats) -> tuple[Trace, Ints]:
        """Points on straight lines within the domain, and the line of each."""
        tree = self.pieces.tree
        segments = cut(tree, start, end)
        segment, local, share = along_segments(segments.start, segments.end)
        leaf = segments.leaf[segment]
        points = to_plane(tree.corner[leaf] + (local.T + 1) / 2 * tree.size[leaf, None])
        piece, local = self.pieces.locator.find(points)
        inside = piece != NONE
        lengths = share * tree.size[leaf] * UNIT
        trace = Trace(self.pieces, piece[inside], local[:, inside], lengths[inside])
        return trace, segments.edge[segment[inside]]

    def probe(self, points: Floats) -> csr_array:
        """From the degrees of freedom to the values at points. A row outside is empty."""
        piece, local = self.pieces.locator.find(points)
        row = np.flatnonzero(piece != NONE)
        values = basis.horner(basis.VALUE.T[:, None], *local[:, row, None])
        places = np.repeat(row, 9), (9 * piece[row, None] + np.arange(9)).ravel()
        apart = csr_array((values.ravel(), places), (len(points), 9 * len(self.pieces)))
        return apart @ self.dofs.expansion
