"""The lines across which a map may jump, such as walls, which no contour may cross."""

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.geometry.frame import Frame
from gisann.geometry.partition import NONE, straight_pieces
from gisann.geometry.segments import Segments, as_lines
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


def inner_edges(source: Layered) -> list[Segments]:
    """Those between faces, in the plane. Walls are among them, and the flux may jump at any.

    A difference has those of both its sides, and the other's shore.
    """
    if isinstance(source, DifferenceField):
        frame, there = source.domain.frame, source.other.domain
        theirs = [Segments(*there.edges), *inner_edges(source.other)]
        return [*inner_edges(source.one), *(_seen_from(frame, one, there.frame) for one in theirs)]
    if not isinstance(source, Field):
        return []
    edges = source.model.layout.partition
    return [Segments(edges.start, edges.end).some(np.flatnonzero(edges.twin != NONE))]


def _seen_from(frame: Frame, edges: Segments, own: Frame) -> Segments:
    """As far as they lie in that frame's plane, which may be a speck in their `own`."""
    if own == frame:
        return edges
    start, end = own.to_frame(edges.start, frame), own.to_frame(edges.end, frame)
    known = np.isfinite(start + end).all(axis=1)
    seen = shapely.clip_by_rect(as_lines(start[known], end[known]), -1, -1, 1, 1)
    return Segments(*straight_pieces(shapely.get_parts(seen))[:2])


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
