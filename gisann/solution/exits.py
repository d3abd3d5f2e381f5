"""Where the water on a flow path leaves: open shores, lines, fixed levels and wells."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.partition import NONE
from gisann.model.conditions import exchange_condition, shore_condition
from gisann.solution.banks import Banks, segments
from gisann.solution.field import Field

# The sine of the angle under which a path runs along a shore. The flux is no truer than this.
_GRAZING = 2e-3
# Where less than this share of the arriving flux goes on beyond a line, it is the flux's error.
_GOES_ON = 0.02
# In the plane: how far from a line its two sides are looked at, and how near a start is on it.
_BESIDE = 1e-8


class Exits:
    """`sign` is −1 for paths that run upstream, whose water leaves where it really enters."""

    def __init__(self, field: Field, banks: Banks, sign: int) -> None:
        self.field, self.model, self.banks, self.sign = field, field.model, banks, sign
        layout, wells = self.model.layout, self.model.wells
        edges, reaches = layout.partition, layout.reaches
        self._is_level = np.zeros(len(edges.faces), dtype=bool)
        for entry, feature in zip(self.model.statement.areas, layout.area_feature, strict=True):
            self._is_level |= entry.is_fixed & (feature != NONE)
        # The tree holds these edges of the partition, and after them the reaches.
        self._edges = np.flatnonzero(layout.is_shore | self._is_level[edges.face])
        self._start = np.vstack([edges.start[self._edges], reaches.start])
        end = np.vstack([edges.end[self._edges], reaches.end])
        self._span, self._tree = end - self._start, shapely.STRtree(segments(self._start, end))
        self._is_shore = np.append(layout.is_shore[self._edges], np.zeros(len(reaches.start), bool))
        self.sinks, self.springs = (
            Circles(wells.points[own], wells.radius[own])
            for own in (sign * field.rates < 0, sign * field.rates > 0)
        )

    def holds(self, points: Floats) -> Bools:
        """Whether water has left already, in a well or under a fixed level."""
        face = self.model.layout.partition.face_at(points)
        return (self._is_level[face] & (face != NONE)) | (self.sinks.nearest(points)[0] <= 0)

    def meets(self, start: Floats, end: Floats) -> Bools:
        """Whether each step meets a shore, a line or a fixed level."""
        return np.isin(np.arange(len(start)), self._crossings(start, end)[0])

    def ending(self, start: Floats, end: Floats, origin: Floats) -> Floats:
        """The share of each step at which its path ends, or infinity. Paths began at `origin`."""
        step, edge, share = self._crossings(start, end)
        way = (end - start)[step]
        places = start[step] + share[:, None] * way
        normal = self._span[edge][:, ::-1] * [1, -1] / np.hypot(*self._span[edge].T)[:, None]
        across = (way * normal).sum(axis=1) / np.hypot(*way.T)
        is_shore, is_line = self._is_shore[edge], edge >= len(self._edges)
        ends = across < 0  # into a fixed level
        ends[is_shore] = self._is_open(edge[is_shore], places[is_shore])
        ends[is_shore] &= across[is_shore] > _GRAZING
        if is_line.any():
            onwards = (normal * np.sign(across)[:, None])[is_line]
            is_start = np.hypot(*(places - origin[step]).T)[is_line] < _BESIDE
            reach = edge[is_line] - len(self._edges)
            ends[is_line] = self._line_takes(reach, places[is_line], onwards, is_start)
        ending, ashore = np.full((2, len(start)), np.inf)
        np.minimum.at(ending, step[ends], share[ends])
        np.minimum.at(ashore, step[is_shore], share[is_shore])
        return np.where(ending <= ashore, ending, np.inf)

    def _crossings(self, start: Floats, end: Floats) -> tuple[Ints, Ints, Floats]:
        step, edge = self._tree.query(segments(start, end), "intersects")
        normal = self._span[edge][:, ::-1] * [1, -1]
        gap = ((self._start[edge] - start[step]) * normal).sum(axis=1)
        closing = ((end - start)[step] * normal).sum(axis=1)
        is_real = closing != 0
        return step[is_real], edge[is_real], np.clip(gap[is_real] / closing[is_real], 0, 1)

    def _is_open(self, edge: Ints, places: Floats) -> Bools:
        """Whether the shore's condition lets water out there."""
        if len(edge) == 0:
            return np.zeros(0, dtype=bool)
        shore = self.model.layout.shore_points(self._edges[edge], places, np.ones(len(edge)))
        current = self.model.normal_velocity(places, shore.normals, shore.face)
        condition = shore_condition(self.model, shore, current)
        return condition.fixed | (condition.transfer > 0) | (self.sign * condition.rate < 0)

    def _line_takes(self, reach: Ints, places: Floats, onwards: Floats, is_start: Bools) -> Bools:
        """A fixed line takes all that arrives. Another may leave some to go on beneath it."""
        reaches, lines = self.model.layout.reaches, self.model.statement.lines
        own = reaches.entry[reach], reaches.feature[reach]
        condition = exchange_condition(self.model, lines, places, None, *own)
        level = np.maximum(self.field.values(places), condition.floor)
        takes = self.sign * (condition.rate + condition.transfer * (condition.value - level)) < 0
        before, beyond = (
            self.sign * (self.banks.flux(places + side * onwards)[0] * onwards).sum(axis=1)
            for side in (-_BESIDE, _BESIDE)
        )
        goes_on = beyond > _GOES_ON * np.abs(before)
        # Nothing goes on into a closed shore, though the cell that holds both cannot show it.
        look = self.banks.width(places)[:, None] * onwards
        step, edge, share = self._crossings(places, places + look)
        step, edge, share = (part[self._is_shore[edge]] for part in (step, edge, share))
        goes_on[step[~self._is_open(edge, places[step] + share[:, None] * look[step])]] = False
        return np.where(condition.fixed, ~(is_start & goes_on), takes & ~goes_on)


class Circles:
    """Wells, by the power of two of their radius: a narrow one must not hide a wide one."""

    def __init__(self, centres: Floats, radius: Floats) -> None:
        octave = np.floor(np.log2(radius))
        self._groups = [(KDTree(centres[octave == n]), radius[octave == n]) for n in set(octave)]

    def nearest(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """How far each point is outside the nearest circle, and that one's centre and radius."""
        gap, centre, radius = np.full(len(points), np.inf), points.copy(), np.zeros(len(points))
        for tree, radii in self._groups:
            distance, well = tree.query(points)
            own = distance - radii[well] < gap
            gap[own] = (distance - radii[well])[own]
            centre[own], radius[own] = tree.data[well[own]], radii[well[own]]
        return gap, centre, radius
