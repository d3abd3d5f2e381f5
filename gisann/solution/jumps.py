"""The walls across which a map may jump, and which no contour may cross."""

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.solution.field import DifferenceField, Field, Layered
from gisann.solution.grid import Grid


def walls_of(source: Layered | None) -> shapely.MultiLineString:
    """In the plane. A difference has those of both its sides."""
    if isinstance(source, DifferenceField):
        frame, there = source.domain.frame, source.other.domain.frame
        theirs = shapely.transform(walls_of(source.other), lambda xy: there.to_frame(xy, frame))
        return shapely.MultiLineString([*walls_of(source.one).geoms, *theirs.geoms])
    if not isinstance(source, Field):
        return shapely.MultiLineString()
    placed, entries = source.model.inputs.placed, source.model.statement.walls
    return shapely.MultiLineString([line for one in entries for line in placed[one.label].shapes])


def parted(grid: Grid, values: Floats, walls: shapely.MultiLineString) -> Floats:
    """With NaN at the four pixels round each place on a wall. The grid is in the plane."""
    if walls.is_empty:
        return values
    seen = shapely.clip_by_rect(walls, grid.x[0], grid.y[-1], grid.x[-1], grid.y[0])
    places = shapely.get_coordinates(shapely.segmentize(seen, grid.size / 2))
    column, row = ((places - [grid.x[0], grid.y[0]]) / [grid.size, -grid.size]).astype(int).T
    values = values.astype(float)
    for down, right in np.ndindex(2, 2):
        rows, columns = np.minimum(row + down, grid.rows - 1), column + right
        values[rows, np.minimum(columns, grid.columns - 1)] = np.nan
    return values
