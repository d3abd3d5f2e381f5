"""The `[[wall]]` entries, as edges between faces.

A partition has only closed faces. So each wall is closed to a loop by two plain edges, across which
u stays continuous.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.build import LEAST_SNAP, snap_in_plane
from gisann.geometry.domain import Domain
from gisann.geometry.partition import NONE, SNAP, Partition, straight_pieces
from gisann.geometry.segments import as_lines
from gisann.model.layout.stretches import ON_EDGE
from gisann.model.placed import Placed, all_shapes
from gisann.model.values import Reaches

# An edge lies along a wall if it does at these shares of its length.
_SHARES = (0.0, 1.0, 0.2113, 0.7549, 0.5)
# The loop's corner, in the coordinates of the wall's chord. No typed well will lie on its edges.
_CORNER = 0.4713 + 0.2291j
# A joined end reaches this far past what it meets, so that snapping cannot open the gap again.
_OVERLAP = 64 * SNAP
# An end has just missed within this many times `snap`, or this length in the plane: a pixel.
_NEAR_MISS_SNAPS, _NEAR_MISS = 10.0, 1e-3


@dataclass(frozen=True)
class Gap:
    """Between the end of a wall and what it just misses. Its `width` is in the plane."""

    entry: int
    place: Floats
    width: float


class Walls:
    """`pieces` are their straight parts, and `cuts` the loops that hold them."""

    def __init__(self, domain: Domain, placed: list[Placed], snap: float | None) -> None:
        lines, entry, feature = all_shapes(placed)
        self.gaps: list[Gap] = []
        if len(lines):
            lines = self._joined(domain, lines, entry, snap)
        start, end, line = straight_pieces(lines)
        self.pieces = Reaches(start, end, entry[line], feature[line])
        self.cuts = np.array([_loop(one) for one in lines], dtype=object)

    def on(self, edges: Partition) -> Ints:
        """The piece along each edge between two faces, or `NONE`. Of two, the later counts."""
        return _along(as_lines(self.pieces.start, self.pieces.end), edges)

    def closing(self, edges: Partition) -> Bools:
        """Whether each edge lies on a loop."""
        return _along(as_lines(*straight_pieces(self.cuts)[:2]), edges) != NONE

    def touched_by(self, points: Floats, within: float) -> Ints:
        """The piece so near each point, or `NONE`."""
        return self.pieces.locate(points, within)[0]

    def _joined(
        self, domain: Domain, lines: np.ndarray, entry: Ints, snap: float | None
    ) -> np.ndarray:
        """An end within `snap` of the shore or of a wall is led to it. Any gap would leak much."""
        lines, (start, end, owner) = lines.copy(), straight_pieces(lines)
        on_shore = np.full(len(domain.edges[0]), NONE)
        owner, pieces = np.append(owner, on_shore), as_lines(start, end)
        pieces = np.append(pieces, as_lines(*domain.edges))
        tree = shapely.STRtree(pieces)
        for line, side in np.ndindex(len(lines), 2):
            vertices = shapely.get_coordinates(lines[line])[:: 1 - 2 * side]
            if shapely.is_closed(lines[line]) or not domain.contains(vertices[:1])[0]:
                continue
            tip = shapely.points(vertices[0])
            reach = max(float(snap_in_plane(domain.frame, snap, vertices[:1])[0]), LEAST_SNAP)
            near = tree.query(tip, "dwithin", far := max(_NEAR_MISS_SNAPS * reach, _NEAR_MISS))
            # Its own line counts only where it has been far away and come back.
            own = np.flatnonzero(owner == line)[:: 1 - 2 * side]
            behind = np.cumsum(shapely.length(pieces[own])) - shapely.length(pieces[own])
            near = np.setdiff1d(near, own[behind < 4 * far])
            if len(near) == 0:
                continue
            nearest = pieces[near[shapely.distance(tip, pieces[near]).argmin()]]
            way = np.diff(shapely.get_coordinates(shapely.shortest_line(tip, nearest)), axis=0)[0]
            width, onward = float(np.hypot(*way)), vertices[0] - vertices[1]
            if width <= reach:
                # Along its last piece where it all but touches, which leaves no hook.
                way = way if width > _OVERLAP else onward * (_OVERLAP / np.hypot(*onward))
                past = vertices[0] + way * (1 + _OVERLAP / np.hypot(*way))
                lines[line] = shapely.linestrings(np.vstack([past, vertices])[:: 1 - 2 * side])
            elif not shapely.intersects(nearest, pieces[own[behind < 4 * far]]).any():
                self.gaps.append(Gap(int(entry[line]), vertices[0], width))
        return lines


def _along(pieces: np.ndarray, edges: Partition) -> Ints:
    """One edge may span several pieces that lie in a straight line."""
    found, inner = np.full(len(edges.start), NONE), np.flatnonzero(edges.twin != NONE)
    tree = shapely.STRtree(pieces)
    for share in _SHARES if len(pieces) else ():
        places = shapely.points(edges.at(inner, np.full(len(inner), share)))
        edge, piece = tree.query(places, "dwithin", ON_EDGE)
        along, inner = inner[edge], inner[np.unique(edge)]
        if share == _SHARES[-1]:
            np.maximum.at(found, along, piece)
    return found


def _loop(line: shapely.LineString) -> shapely.LineString:
    vertices = shapely.get_coordinates(line)
    first, last = vertices[[0, -1]] @ [1, 1j]
    corner = first + (last - first) * _CORNER
    return shapely.LineString([*vertices, (corner.real, corner.imag), vertices[0]])
