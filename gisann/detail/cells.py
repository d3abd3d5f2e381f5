"""One round's pieces, with their weights and their points of integration."""

from functools import cached_property

from gisann.arrays import Floats, Ints
from gisann.detail.cutting import cut
from gisann.detail.pieces import find_pieces
from gisann.detail.quadrature import Interior, Trace, along_segments
from gisann.detail.space import Space
from gisann.detail.tree import UNIT, Tree, to_plane
from gisann.geometry.partition import NONE, Partition
from gisann.model.terms import Reaches


class Cells:
    """`shore` and `seam` are the points on the outline, and on each side of edges between faces."""

    def __init__(self, tree: Tree, edges: Partition) -> None:
        self.pieces = pieces = find_pieces(tree, edges)
        self.space, self.interior = Space(pieces), Interior(pieces)
        segment, local, share = along_segments(pieces.segments.start, pieces.segments.end)
        piece, edge = pieces.owner[segment], pieces.segments.edge[segment]
        ashore, lengths = edges.twin[edge] == NONE, share * pieces.width[piece]
        self.shore, self.seam = (
            Trace(pieces, piece[own], local.compress(own, axis=1), lengths[own])
            for own in (ashore, ~ashore)
        )
        self.shore_edge, self.seam_edge = edge[ashore], edge[~ashore]
        facing = pieces.owner[pieces.twin_segments(segment[~ashore])]
        self.facing = Trace(pieces, facing, self.seam.local, self.seam.weights)

    @cached_property
    def anchors(self) -> Floats:
        """A point of each piece that is surely in the domain, or on its edge."""
        anchors = self.pieces.centre.T.copy()
        for trace in (self.shore, self.seam):
            anchors[trace.piece] = trace.points
        return anchors

    def along(self, reaches: Reaches) -> tuple[Trace, Ints]:
        """Points on lines, and the reach of each."""
        tree = self.pieces.tree
        segments = cut(tree, reaches.start, reaches.end)
        segment, local, share = along_segments(segments.start, segments.end)
        leaf = segments.leaf[segment]
        points = to_plane(tree.corner[leaf] + (local.T + 1) / 2 * tree.size[leaf, None])
        piece, local = self.pieces.locator.find(points)
        inside = piece != NONE
        lengths = share * tree.size[leaf] * UNIT
        trace = Trace(self.pieces, piece[inside], local[:, inside], lengths[inside])
        return trace, segments.edge[segment[inside]]
