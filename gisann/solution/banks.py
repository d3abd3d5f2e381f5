"""The flux beside a line, where it jumps.

A cell that a line runs through spreads the jump over its width, and a path that followed that flux
would turn down the river short of it. So the flux there is continued from further up the bank.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from gisann.arrays import Bools, Floats
from gisann.solution.field import Field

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
        self.start, self.span = layout.reaches.start, layout.reaches.end - layout.reaches.start
        lines = segments(layout.reaches.start, layout.reaches.end)
        self._lines, self._wells = shapely.STRtree(lines), KDTree(field.model.wells.points)
        edges = segments(layout.partition.start, layout.partition.end) if len(lines) else lines
        self._jumps = shapely.STRtree(np.concatenate([lines, edges]))

    def flux(self, points: Floats) -> tuple[Floats, Bools]:
        """The flux in the plane, and whether each point is on a bank."""
        flux, on_bank = self.field.plane_flux(points), np.zeros(len(points), dtype=bool)
        if len(self.start) == 0:
            return flux, on_bank
        near, reach = self._lines.query_nearest(shapely.points(points), _WIDEST, all_matches=False)
        offset, span = points[near] - self.start[reach], self.span[reach]
        along = np.clip((offset * span).sum(axis=1) / (span**2).sum(axis=1), 0, 1)
        away = offset - along[:, None] * span
        distance, foot = np.hypot(*away.T), points[near] - away
        away = np.where((distance > _CLEAR / 1000)[:, None], away, span[:, ::-1] * [-1, 1])
        away /= np.hypot(*away.T)[:, None]
        width = self.width(foot)
        one, other = (foot + steps * width[:, None] * away for steps in (1, 2))
        is_used = distance < width
        used = np.flatnonzero(is_used)
        looks = segments(points[near] + _CLEAR * away, other)
        is_used[used[self._jumps.query(looks[used], "intersects")[0]]] = False
        if is_used.any():
            inner, outer = np.split(
                self.field.plane_flux(np.vstack([one[is_used], other[is_used]])), 2
            )
            beyond = 1 - distance[is_used] / width[is_used]
            flux[near[is_used]] = inner + beyond[:, None] * (inner - outer)
            on_bank[near[is_used]] = True
        return flux, on_bank

    def width(self, places: Floats) -> Floats:
        """Of the banks, at places on the lines."""
        width = np.minimum(_OF_WELL_DISTANCE * self._wells.query(places)[0], _WIDEST)
        if self.field.detail is None or len(places) == 0:
            return width
        return np.fmin(width, _CELLS * 2.0 ** (1 - self.field.layer("depth", places)))


def segments(start: Floats, end: Floats) -> np.ndarray:
    return np.asarray(shapely.linestrings(np.stack([start, end], axis=1)))
