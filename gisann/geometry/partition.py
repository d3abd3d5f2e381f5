"""A plane domain cut into faces, as directed edges with the face on their left."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, components
from gisann.geometry.repair import parts_of

NONE = -1
"""No face, or no twin."""

SNAP = 2.0**-36
"""The grid to which cuts are snapped, which merges a zone's edge with a shore that it follows."""

# A face whose area is less than this times its length was made by snapping.
_SLIVER = 4 * SNAP
# A witness keeps this share of its face's area over its length from the edges; a strip allows 1.
_ROOM, _OTHER_ANGLES = 0.25, (0.7, 1.9, 2.6)


@dataclass(frozen=True, eq=False)
class Partition:
    """Edges run ring by ring. An edge between two faces occurs twice, and is its twin's twin."""

    faces: np.ndarray
    part: Ints
    start: Floats
    end: Floats
    ring: Ints
    face: Ints
    on_hole: Bools

    @cached_property
    def lengths(self) -> Floats:
        return np.hypot(*(self.end - self.start).T)

    @property
    def middles(self) -> Floats:
        return (self.start + self.end) / 2

    @cached_property
    def ends(self) -> Floats:
        """`(edges, start and end, 2)`."""
        return np.stack([self.start, self.end], axis=1)

    @cached_property
    def normals(self) -> Floats:
        return (self.end - self.start)[:, ::-1] * [1, -1] / self.lengths[:, None]

    @cached_property
    def witnesses(self) -> Floats:
        """A point well inside each face."""
        points = shapely.point_on_surface(self.faces)
        if len(self.faces) == self.part.max() + 1:
            return shapely.get_coordinates(points)
        # GEOS takes the middle of a level line, which may graze an edge. Others are tried.
        rims, best = shapely.boundary(self.faces), shapely.get_coordinates(points)
        room = shapely.distance(points, rims)
        enough = _ROOM * shapely.area(self.faces) / shapely.length(rims)
        for angle in _OTHER_ANGLES:
            poor = np.flatnonzero(room < enough)
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            turned = shapely.transform(self.faces[poor], partial(np.dot, b=turn.T))
            tried = shapely.get_coordinates(shapely.point_on_surface(turned)) @ turn
            found = shapely.distance(shapely.points(tried), rims[poor])
            better = found > room[poor]
            best[poor[better]], room[poor[better]] = tried[better], found[better]
        return best

    @cached_property
    def twin(self) -> Ints:
        twin = np.full(len(self.start), NONE)
        if len(self.faces) > self.part.max() + 1:
            start, end = self.start @ [1, 1j], self.end @ [1, 1j]
            low, high = np.minimum(start, end), np.maximum(start, end)
            order = np.lexsort((high, low))
            same = (np.diff(low[order]) == 0) & (np.diff(high[order]) == 0)
            one, other = order[:-1][same], order[1:][same]
            twin[one], twin[other] = other, one
        return twin

    @cached_property
    def following(self) -> Ints:
        """The next edge round the face. Where rings touch, the one that keeps to the same wedge."""
        index = np.arange(len(self.start))
        is_last = np.diff(self.ring, append=-1) != 0
        following = np.where(is_last, np.searchsorted(self.ring, self.ring), index + 1)
        preceding = np.empty_like(following)
        preceding[following] = index
        order = np.argsort(self.start @ [1, np.pi] + 16 * self.face)
        same = np.all(self.start[order[1:]] == self.start[order[:-1]], axis=1)
        same &= np.diff(self.face[order]) == 0
        shared = np.append(same, False) | np.append(False, same)
        outgoing, vertex = order[shared], np.cumsum(np.append(True, ~same))[shared]
        incoming = preceding[outgoing]
        away = np.angle((self.end - self.start)[outgoing] @ [1, 1j])
        back = np.angle((self.start - self.end)[incoming] @ [1, 1j])
        by_away, by_back = np.lexsort((away, vertex)), np.lexsort((back, vertex))
        first, last = np.searchsorted(vertex, vertex), np.searchsorted(vertex, vertex, "right")
        # Each wedge opens anticlockwise from an outgoing edge to the next incoming one.
        skip = back[by_back[first]] < away[by_away[first]]
        partner = first + (np.arange(len(vertex)) - first + skip) % (last - first)
        following[incoming[by_back[partner]]] = outgoing[by_away]
        return following

    def face_at(self, points: Floats) -> Ints:
        if len(self.faces) == 1:
            shapely.prepare(self.faces)
            return np.where(shapely.intersects_xy(self.faces[0], points), 0, NONE)
        return polygon_at(self.faces, points)

    def joined(self, is_open: Bools) -> Ints:
        """A label for each face, shared by the faces that the open edges connect."""
        own = np.flatnonzero(is_open & (self.twin != NONE))
        return components(len(self.faces), self.face[own], self.face[self.twin[own]])[1]

    def at(self, edges: Ints, along: Floats) -> Floats:
        return self.start[edges] + along[:, None] * (self.end[edges] - self.start[edges])

    def split(self, edges: Ints, along: Floats) -> "Partition":
        """With more vertices, at some shares of the way along some edges of the shore."""
        edge = np.concatenate([np.arange(len(self.start)), edges])
        along = np.concatenate([np.zeros(len(self.start)), along])
        order = np.lexsort((along, edge))
        edge, start = edge[order], self.at(edge[order], along[order])
        goes_on = np.diff(edge, append=-1) == 0
        end = np.where(goes_on[:, None], np.roll(start, -1, axis=0), self.end[edge])
        keep = np.any(start != end, axis=1)
        edge = edge[keep]
        return replace(
            self,
            start=start[keep],
            end=end[keep],
            ring=self.ring[edge],
            face=self.face[edge],
            on_hole=self.on_hole[edge],
        )


def polygon_at(polygons: np.ndarray, points: Floats) -> Ints:
    """The last polygon that holds each point, or `NONE`."""
    found = np.full(len(points), NONE)
    polygon, point = shapely.STRtree(shapely.points(points)).query(polygons, "intersects")
    np.maximum.at(found, point, polygon)
    return found


def straight_pieces(lines: np.ndarray) -> tuple[Floats, Floats, Ints]:
    """The start, the end and the line of every edge that has a length."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    keep = (line[1:] == line[:-1]) & np.any(points[1:] != points[:-1], axis=1)
    return points[:-1][keep], points[1:][keep], line[1:][keep]


def partition(shape: shapely.MultiPolygon, cuts: np.ndarray) -> Partition:
    """Cut a prepared shape along lines."""
    parts = faces = shapely.get_parts(shape)
    part = np.arange(len(parts))
    cuts = cuts[shapely.intersects(shape, cuts)] if len(cuts) else cuts
    if len(cuts):
        lines = shapely.union_all([shape.boundary, *cuts], grid_size=SNAP)
        faces = parts_of(shapely.polygonize(shapely.get_parts(lines)))
        faces = _without_slivers(faces, shape)
        part = polygon_at(parts, shapely.get_coordinates(shapely.point_on_surface(faces)))
        faces, part = shapely.orient_polygons(faces[part != NONE]), part[part != NONE]
    rings, face = shapely.get_rings(faces, return_index=True)
    start, end, ring = straight_pieces(rings)
    on_hole = (np.diff(face, prepend=-1) == 0)[ring]
    if len(cuts):
        on_hole = np.zeros(len(start), dtype=bool)
        if shapely.get_num_interior_rings(parts).any():
            shells = shapely.multilinestrings(shapely.get_exterior_ring(parts))
            shapely.prepare(shells)
            on_hole = ~shapely.dwithin(shells, shapely.points((start + end) / 2), 1e-10)
    return Partition(faces, part, start, end, ring, face[ring], on_hole)


def _without_slivers(faces: np.ndarray, shape: shapely.MultiPolygon) -> np.ndarray:
    """A sliver on the shore is dropped. One inside joins a neighbour, or it would be a wall."""
    is_sliver = shapely.area(faces) <= _SLIVER * shapely.length(faces)
    slivers, faces = faces[is_sliver], faces[~is_sliver]
    inner = shapely.point_on_surface(slivers)
    pending = list(
        slivers[shapely.contains(shape, shapely.buffer(inner, 4 * _SLIVER, quad_segs=1))]
    )
    tree = shapely.STRtree(faces)
    while pending:
        left = []
        for sliver in pending:
            near = tree.query(sliver, "dwithin", 4 * _SLIVER)
            shared = shapely.length(
                shapely.intersection(shapely.boundary(faces[near]), sliver.boundary)
            )
            if shared.any():
                face = near[shared.argmax()]
                faces[face] = shapely.coverage_union(faces[face], sliver)
            else:
                left.append(sliver)
        pending = left if len(left) < len(pending) else []
    return faces
