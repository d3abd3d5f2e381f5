"""A value for each of some polygons."""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Bools, Floats
from gisann.geometry.partition import NONE, polygon_at
from gisann.model.placed import Placed

SLIVER = 1e-5
"""In the plane. What is drawn on the outline's shore misses it by the rounding of a projection."""


@dataclass(frozen=True, eq=False)
class ZoneValues:
    zones: Placed
    default: float | None

    def at(self, points: Floats) -> Floats:
        zone = polygon_at(self.zones.shapes, points)
        missed = np.flatnonzero(zone == NONE)
        tree = shapely.STRtree(self.zones.shapes)
        if self.default is None:
            point, nearest = tree.query_nearest(shapely.points(points[missed]), SLIVER)
            zone[missed[point]] = nearest
        values = np.append(next(iter(self.zones.columns.values())), np.nan)[zone]
        return values if self.default is None else np.where(np.isnan(values), self.default, values)

    def gaps(self, points: Floats) -> Bools:
        return np.isnan(self.at(points))
