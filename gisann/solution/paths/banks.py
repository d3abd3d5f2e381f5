"""The banks of a line, where the flux jumps.

A cell that a line runs through spreads the jump over its width, and a path that followed that flux
would turn down the river short of it. So the flux there is continued from further up the bank.
"""

import numpy as np
import shapely

from gisann.arrays import Floats, Ints, kd_tree
from gisann.solution.field import Field
from gisann.solution.paths.plane import Marks, Places, as_places, as_points, dot, segments, unit

# A bank's width in those of the line's cell, whose diagonal it must clear.
_CELLS = 1.5
# In the plane. A line in wider cells than this has next to no jump.
_WIDEST = 0.05
# Of the distance to the nearest well, whose flux no straight line can continue.
_OF_WELL_DISTANCE = 0.2
# A look up the bank starts this far from its point, so as not to meet the line itself.
_CLEAR = 1e-9


class Banks:
    def __init__(self, field: Field) -> None:
        self.field, layout = field, field.model.layout
        self._start, end = as_places(layout.reaches.start), as_places(layout.reaches.end)
        self._span, lines = end - self._start, segments(self._start, end)
        self._lines, self._wells = (
            shapely.STRtree(lines),
            kd_tree(field.model.wells.points),
        )
        self._marks = Marks(self._start, end)
        # Cells that adjoin differ by a factor of 2 at most.
        self._widest = np.append(np.minimum(2 * self.width(self._marks.places), _WIDEST), 0)
        if len(lines):
            edges = segments(as_places(layout.partition.start), as_places(layout.partition.end))
            self._jumps = shapely.STRtree(np.concatenate([lines, edges]))

    def extrapolation(self, z: Places) -> tuple[Ints, Places, Places, Floats]:
        """Which places lie on a bank, two further up it for each, and how far to extrapolate."""
        near = np.zeros(0, dtype=int)
        if len(self._start):
            clearance, mark = self._marks.clearance(z, self._widest.max())
            near = np.flatnonzero(clearance < self._widest[mark])
        if len(near) == 0:
            return near, z[near], z[near], np.zeros(0)
        found, reach = self._lines.query_nearest(
            shapely.points(as_points(z[near])), all_matches=False
        )
        near, span = near[found], self._span[reach]
        offset = z[near] - self._start[reach]
        away = offset - np.clip(dot(offset, span) / np.abs(span) ** 2, 0, 1) * span
        distance, foot = np.abs(away), z[near] - away
        away, width = unit(np.where(distance > _CLEAR / 1000, away, 1j * span)), self.width(foot)
        one, other = (foot + steps * width * away for steps in (1, 2))
        used = np.flatnonzero(distance < width)
        looks = segments((z[near] + _CLEAR * away)[used], other[used])
        used = np.delete(used, self._jumps.query(looks, "intersects")[0])
        return near[used], one[used], other[used], 1 - distance[used] / width[used]

    def width(self, z: Places) -> Floats:
        """Of the banks, at places on the lines."""
        width = np.minimum(_OF_WELL_DISTANCE * self._wells.query(as_points(z))[0], _WIDEST)
        return np.minimum(width, _CELLS * cell_width(self.field, z))


def cell_width(field: Field, z: Places) -> Floats:
    """The networks alone are smooth, and have no cells."""
    if field.detail is None:
        return np.full(len(z), np.inf)
    tree = field.detail.locator.tree
    return tree.size[tree.locate(tree.grid.from_plane(as_points(z)))] * tree.grid.unit
