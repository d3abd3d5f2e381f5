"""The connected pieces that the leaves cut out of the faces, and which pieces adjoin.

Each piece has its own shape functions, so nothing leaks through land, however thin.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, components
from gisann.fem.mesh.cutting import STAYS, Segments, cut
from gisann.fem.mesh.locator import Borders, Locator
from gisann.fem.mesh.tree import DEPTH, UNIT, Tree, to_plane
from gisann.geometry.partition import NONE, Partition

SAME_LEVEL = -1
OUTWARD = np.array([[0, -1], [1, 0], [0, 1], [-1, 0]])
"""The normal of each side of a leaf."""

_SHORTEST_FACET = 1e-8


@dataclass(frozen=True)
class Facets:
    """Stretches of the leaves' sides that bound pieces, within 0 to 1 along x or y."""

    piece: Ints
    side: Ints
    low: Floats
    high: Floats

    def __getitem__(self, keep: np.ndarray) -> "Facets":
        keep = np.flatnonzero(keep) if keep.dtype == bool else keep
        return Facets(self.piece[keep], self.side[keep], self.low[keep], self.high[keep])


@dataclass(frozen=True)
class Links:
    """Facets that `other` pieces share. Where one is coarser, `half` is which half of its side."""

    facets: Facets
    other: Ints
    half: Ints


@dataclass(frozen=True, eq=False)
class Pieces:
    """`owner` is each segment's piece."""

    tree: Tree
    edges: Partition
    leaf: Ints
    face: Ints
    segments: Segments
    owner: Ints
    facets: Facets
    links: Links

    def __len__(self) -> int:
        return len(self.leaf)

    @cached_property
    def width(self) -> Floats:
        return self.tree.size[self.leaf] * UNIT

    @cached_property
    def thickness(self) -> Floats:
        """The width, or that of its face if it is thinner."""
        faces = self.edges.faces
        return np.minimum(self.width, (2 * shapely.area(faces) / shapely.length(faces))[self.face])

    @cached_property
    def centre(self) -> Floats:
        """Of each piece's leaf, `(2, pieces)`."""
        return np.ascontiguousarray(
            to_plane(self.tree.corner.take(self.leaf, axis=0)).T + self.width / 2
        )

    @cached_property
    def is_cut(self) -> np.ndarray:
        return np.bincount(self.owner, minlength=len(self)) > 0

    @cached_property
    def locator(self) -> Locator:
        is_shared = np.bincount(self.leaf)[self.leaf] > 1
        return Locator(
            self.tree,
            self.leaf,
            _borders(self.segments, self.owner, self.facets, is_shared, self.leaf),
        )

    @cached_property
    def first_segment(self) -> Ints:
        """Where each edge's segments start, and where the last edge's end."""
        return np.searchsorted(self.segments.edge, np.arange(len(self.edges.start) + 1))

    def outlines(self, wanted: Bools) -> tuple[Floats, Floats, Ints]:
        """All segments, and the facets of the `wanted` pieces, anticlockwise round their pieces:
        the starts and the ends in their leaves' own coordinates, and the piece of each."""
        facets = self.facets[wanted[self.facets.piece]]
        sign, is_upright = np.where(facets.side < 2, 1.0, -1.0), facets.side % 2 == 1
        along = 2 * np.array([facets.low, facets.high]) - 1
        first, last = (
            np.where(is_upright, [sign, one], [one, -sign])
            for one in np.where(sign > 0, along, along[::-1])
        )
        start, end = np.hstack([self.segments.start, first]), np.hstack([self.segments.end, last])
        return start, end, np.concatenate([self.owner, facets.piece])

    def twin_segments(self, segment: Ints) -> Ints:
        edge = self.segments.edge[segment]
        return (
            self.first_segment[self.edges.twin[edge] + 1] - 1 - (segment - self.first_segment[edge])
        )

    def parents(self, coarser: "Pieces") -> Ints:
        """The piece of an earlier round that holds each piece."""
        parent = np.empty(len(self), dtype=int)
        parent[~self.is_cut] = coarser.locator.find(self.centre.T[~self.is_cut])[0]
        segments, chosen = self.segments, np.empty(len(self), dtype=int)
        by_length = np.argsort(
            np.abs(segments.end - segments.start).sum(axis=0) > 1e-6, kind="stable"
        )
        chosen[self.owner[by_length]] = by_length
        chosen = chosen[self.is_cut]
        middles = self._along(chosen, (segments.start[:, chosen] + segments.end[:, chosen]) / 2)
        found = np.searchsorted(coarser._starts, middles, side="right") - 1
        parent[self.is_cut] = coarser.owner[found]
        return parent

    @cached_property
    def _starts(self) -> Floats:
        return np.maximum.accumulate(self._along(np.arange(len(self.owner)), self.segments.start))

    def _along(self, segment: Ints, local: Floats) -> Floats:
        """A number that grows along the edges, for a point on each segment."""
        edge, piece = self.segments.edge[segment], self.owner[segment]
        points = self.centre.take(piece, axis=1) + local * self.width[piece] / 2
        x, y = points - self.edges.start.take(edge, axis=0).T
        share = np.sqrt(x * x + y * y) / self.edges.lengths[edge]
        return edge + np.minimum(share, 1) / 2


def find_pieces(tree: Tree, edges: Partition) -> Pieces:
    segments = cut(tree, edges.start, edges.end)
    segment_face = edges.face[segments.edge]
    group = segments.leaf * len(edges.faces) + segment_face
    loop, arcs = _trace_loops(segments, edges, group)
    (x0, y0), (x1, y1) = segments.start, segments.end
    first = np.empty(loop.max() + 1, dtype=int)
    first[loop] = np.arange(len(loop))
    is_piece = np.bincount(loop, (x0 + x1 - 2 * x0[first][loop]) * (y1 - y0)) > 0
    is_piece[arcs.piece] = True
    number = np.where(is_piece, np.cumsum(is_piece) - 1, NONE)

    # A leaf that no edge enters or leaves is one piece, or lies outside.
    is_crossed = np.zeros(len(tree.level), dtype=bool)
    is_crossed[segments.leaf[segments.exit_side != STAYS]] = True
    whole = np.flatnonzero(~is_crossed)
    traced = int(is_piece.sum())
    leaf = np.concatenate([segments.leaf[first[is_piece]], whole])
    facets = _with_whole_sides(replace(arcs, piece=number[arcs.piece]), traced, len(whole))
    links = _link(tree, leaf, facets)
    face = np.concatenate(
        [segment_face[first[is_piece]], _whole_faces(tree, edges, whole, links, traced)]
    )

    inside = face != NONE
    renumber = np.where(inside, np.cumsum(inside) - 1, NONE)
    one, other = links.facets.piece, links.other
    joined = inside[one] & (face[one] == face[other])
    linked = replace(links.facets[joined], piece=renumber[one[joined]])
    links = Links(linked, renumber[other[joined]], links.half[joined])
    facets = facets[inside[facets.piece]]
    facets = replace(facets, piece=renumber[facets.piece])
    leaf, face = leaf[inside], face[inside]
    piece_group = leaf * len(edges.faces) + face
    holes = first[~is_piece]
    number[~is_piece] = _hosts(holes, group[holes], piece_group, segments, number[loop], facets)
    if (number == NONE).any():
        raise RuntimeError("a hole lies outside its face: the outline is not valid")
    return Pieces(tree, edges, leaf, face, segments, number[loop], facets, links)


def _trace_loops(segments: Segments, edges: Partition, group: Ints) -> tuple[Ints, Facets]:
    """Close the shore in each leaf along the leaf's sides. Gives each segment's loop."""
    count = len(segments.edge)
    is_last = segments.exit_side == STAYS
    following = np.arange(1, count + 1)
    following[is_last] = np.append(0, following[is_last][:-1])[edges.following]
    exits = np.flatnonzero(~is_last)
    side = segments.exit_side[exits]
    out = _round_the_leaf(segments.end[:, exits], side)
    back = _round_the_leaf(segments.start[:, exits + 1], (side + 2) % 4)
    by_out, by_back = np.lexsort((out, group[exits])), np.lexsort((back, group[exits + 1]))
    exits, entries, out, back = exits[by_out], exits[by_back] + 1, out[by_out], back[by_back]
    # Exits and entries alternate round a leaf. The sum tells which comes first, even at a tie.
    first = np.searchsorted(group[exits], group[exits])
    size = np.bincount(first, minlength=len(first))[first]
    shifted = np.arange(len(first)) + (np.bincount(first, back - out, len(first))[first] < 0)
    wraps = shifted == first + size
    partner = np.where(wraps, first, shifted)
    following[exits] = entries[partner]
    loop = components(count, np.arange(count), following)[1]
    sides = np.arange(8)[:, None]
    low, high = np.clip(out - sides, 0, 1), np.clip(back[partner] + 4 * wraps - sides, 0, 1)
    side, arc = np.nonzero(high > low)
    low, high, falls = low[side, arc], high[side, arc], side % 4 >= 2
    low, high = np.where(falls, 1 - high, low), np.where(falls, 1 - low, high)
    # An arc of no length still marks its loop as a piece.
    nothing = np.zeros(len(exits))
    return loop, Facets(
        np.concatenate([loop[exits[arc]], loop[exits]]),
        np.concatenate([side % 4, nothing.astype(int)]),
        np.concatenate([low, nothing]),
        np.concatenate([high, nothing]),
    )


def _round_the_leaf(local: Floats, side: Ints) -> Floats:
    """From 0 to 4, anticlockwise from the low corner."""
    along = np.where(side % 2 == 0, local[0], local[1]) * np.where(side < 2, 1, -1)
    return side + np.clip((along + 1) / 2, 0, 1)


def _with_whole_sides(arcs: Facets, first: int, count: int) -> Facets:
    arcs = arcs[arcs.high > arcs.low]
    return Facets(
        np.concatenate([arcs.piece, np.repeat(np.arange(first, first + count), 4)]),
        np.concatenate([arcs.side, np.tile(np.arange(4), count)]),
        np.concatenate([arcs.low, np.zeros(4 * count)]),
        np.concatenate([arcs.high, np.ones(4 * count)]),
    )


def _link(tree: Tree, leaf: Ints, facets: Facets) -> Links:
    """Each shared facet once: from the finer piece, or from the left or lower one."""
    facets = facets[facets.high - facets.low > _SHORTEST_FACET]
    own = leaf[facets.piece]
    keys = 4 * own + facets.side + facets.low * 0.5
    order = np.argsort(keys)
    size, corner = tree.size[own], tree.corner.take(own, axis=0).T
    # Facing down or left, only a leaf at that edge of its parent can have a coarser neighbour.
    across = np.where(facets.side & 1, corner[0], corner[1])
    is_forward = (facets.side == 1) | (facets.side == 2)
    asks = np.flatnonzero(is_forward | (across & size == 0))
    beyond = corner.take(asks, axis=1) + OUTWARD.T.take(facets.side[asks], axis=1) * size[asks]
    there = tree.locate(beyond.T)
    step = tree.level[own[asks]] - tree.level[there]
    is_due = (step == 1) | ((step == 0) & is_forward[asks])
    due = np.flatnonzero(is_due & ((beyond[0] | beyond[1]) >> DEPTH == 0))
    asks, there, step = asks[due], there[due], step[due]
    asking = facets[asks]
    half = (corner[asking.side & 1, asks] & size[asks] != 0) * step
    middle = ((asking.low + asking.high) / 2 + half) / (1 + step)
    wanted = 4 * there + (asking.side + 2) % 4
    found = order[np.searchsorted(keys[order], wanted + middle * 0.5) - 1]
    meets = (4 * own[found] + facets.side[found] == wanted) & (facets.high[found] > middle)
    half = np.where(step == 0, SAME_LEVEL, half)
    return Links(asking[meets], facets.piece[found[meets]], half[meets])


def _whole_faces(tree: Tree, edges: Partition, whole: Ints, links: Links, first: int) -> Ints:
    """The face round each uncrossed leaf. One point tells for all the leaves that adjoin."""
    both = (links.facets.piece >= first) & (links.other >= first)
    count, label = components(
        len(whole), links.facets.piece[both] - first, links.other[both] - first
    )
    sample = np.empty(count, dtype=int)
    sample[label] = whole
    return edges.face_at(to_plane(tree.corner[sample]))[label]


def _hosts(
    holes: Ints,
    hole_group: Ints,
    piece_group: Ints,
    segments: Segments,
    owner: Ints,
    facets: Facets,
) -> Ints:
    """The piece round each hole that lies wholly within a leaf."""
    groups, any_piece, rank, counts = np.unique(piece_group, True, True, True)
    index = np.minimum(np.searchsorted(groups, hole_group), len(groups) - 1)
    host = np.where(groups[index] == hole_group, any_piece[index], NONE)
    unsure = (host != NONE) & (counts[index] > 1)
    if unsure.any():
        borders = _borders(segments, owner, facets, np.isin(rank, index[unsure]), rank)
        middles = (segments.start[:, holes[unsure]] + segments.end[:, holes[unsure]]) / 2
        cast = borders.piece_right_of(index[unsure], middles)
        host[unsure] = np.where(cast == NONE, host[unsure], cast)
    return host


def _borders(
    segments: Segments, owner: Ints, facets: Facets, wanted: np.ndarray, group: Ints
) -> Borders:
    falling = (owner != NONE) & wanted[owner] & (segments.end[1] < segments.start[1])
    left = facets[(facets.side == 3) & wanted[facets.piece]]
    piece, x = np.concatenate([owner[falling], left.piece]), np.full(len(left.piece), -1.0)
    top = np.hstack([segments.start[:, falling], [x, 2 * left.high - 1]])
    bottom = np.hstack([segments.end[:, falling], [x, 2 * left.low - 1]])
    return Borders(group[piece], piece, top, bottom)
