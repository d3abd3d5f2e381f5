"""A plane domain cut into faces, as directed edges with the face on their left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, expand_ranges
from gisann.geometry.repair import parts_of

NONE = -1
"""No face, or no twin."""

_LONGEST_PROBED_EDGE = 2e-3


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

    @cached_property
    def normals(self) -> Floats:
        return (self.end - self.start)[:, ::-1] * [1, -1] / self.lengths[:, None]

    @cached_property
    def witnesses(self) -> Floats:
        """A point well inside each face."""
        return shapely.get_coordinates(shapely.point_on_surface(self.faces))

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

    def split_shore(self, labels: Callable[["Partition", Ints, Floats], Ints]) -> "Partition":
        """Put a vertex wherever the labels of points on the shore change.

        `labels` gets the partition, edges and points on them, and gives `(points, labels)`.
        """
        counts = np.where(self.twin == NONE, np.ceil(self.lengths / _LONGEST_PROBED_EDGE), 0)
        edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts.astype(int))
        # Probes stay off the vertices, where a test such as y == 0 holds for one point only.
        low = (step + 1e-4 * (step == 0)) / counts[edge]
        high = (step + 1 - 1e-4 * (step + 1 == counts[edge])) / counts[edge]

        def label(edges: Ints, along: Floats) -> Ints:
            return labels(self, edges, self.at(edges, along))

        cut_edges, cuts = [], []
        for _ in range(4):
            first = label(edge, low)
            differs = np.any(first != label(edge, high), axis=1)
            edge, low, high, first = edge[differs], low[differs], high[differs], first[differs]
            if len(edge) == 0:
                break
            beyond = high
            for _ in range(24):
                middle = (low + beyond) / 2
                same = np.all(label(edge, middle) == first, axis=1)
                low, beyond = np.where(same, middle, low), np.where(same, beyond, middle)
            cut_edges.append(edge)
            cuts.append(beyond)
            low = np.minimum(beyond + 1e-8 / self.lengths[edge], high)
        return self._cut(np.concatenate(cut_edges), np.concatenate(cuts)) if cuts else self

    def at(self, edges: Ints, along: Floats) -> Floats:
        return self.start[edges] + along[:, None] * (self.end[edges] - self.start[edges])

    def _cut(self, edges: Ints, along: Floats) -> "Partition":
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
        # Snapping to a fine grid merges the edges of a zone with a shore that it follows.
        lines = shapely.union_all([shape.boundary, *cuts], grid_size=2.0**-36)
        faces = parts_of(shapely.polygonize(shapely.get_parts(lines)))
        faces = faces[shapely.area(faces) > 2.0**-34 * shapely.length(faces)]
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
