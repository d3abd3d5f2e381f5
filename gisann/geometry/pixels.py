"""Lines and loops on a grid of pixels, in (column, row) from its corner.

A ring of cells surrounds the pixels and reaches outwards without end, so cell 1 is pixel 0.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, expand_ranges


def cells_of(pixels: Floats, size: Ints) -> Ints:
    return np.clip(np.floor(pixels), -1, size).astype(int) + 1


def crossings(start: Floats, end: Floats, size: Ints) -> tuple[Ints, Floats]:
    """Where segments cross the edges of pixels: each one's segment, and its share of the way."""
    first, last = cells_of(start, size), cells_of(end, size)
    segments, shares = [], []
    for axis in (0, 1):
        low, count = np.minimum(first, last)[:, axis], np.abs(last - first)[:, axis]
        segment, edge = expand_ranges(low, count)
        segments.append(segment)
        shares.append((edge - start[segment, axis]) / (end - start)[segment, axis])
    return np.concatenate(segments), np.clip(np.concatenate(shares), 0, 1)


def cut(start: Floats, end: Floats, size: Ints) -> tuple[Ints, Floats, Floats]:
    """The segment, start and end of each stretch that lies in one cell."""
    segment, share = crossings(start, end, size)
    segment = np.concatenate([np.arange(len(start)), segment])
    share = np.concatenate([np.zeros(len(start)), share])
    order = np.argsort(segment + share / 2, kind="stable")
    segment, share = segment[order], share[order]
    points = start[segment] + share[:, None] * (end - start)[segment]
    is_last = np.diff(segment, append=-1) != 0
    return segment, points, np.where(is_last[:, None], end[segment], np.roll(points, -1, axis=0))


@dataclass(frozen=True)
class Fragments:
    """What each of some regions has of each cell: the area and the centroid, in pixels."""

    region: Ints
    cell: Ints
    area: Floats
    centroid: Floats


def fragments(start: Floats, end: Floats, region: Ints, size: Ints) -> Fragments:
    """Of regions that are given by their directed edges, in any order. It is exact.

    By Green's theorem, a stretch of edge gives its own cell the area to its left, and each cell
    before that in its row the whole width. Areas are negative if the edges run clockwise.
    """
    rising = start[:, 1] != end[:, 1]
    segment, a, b = cut(start[rising], end[rising], size)
    cell = cells_of((a + b) / 2, size)
    width, height = size + 2
    keys = (region[rising][segment].astype(np.int64) * height + cell[:, 1]) * width + cell[:, 0]
    keys, group = np.unique(keys, return_inverse=True)
    # The cell before the first pixel is measured from its right side.
    corner = np.maximum(cell - 1, 0)
    (x0, y0), (x1, y1) = (a - corner).T, (b - corner).T
    rise = y1 - y0
    cover, lever, area, by_x, by_y = (
        np.bincount(group, rise * mean)
        for mean in (
            1.0,
            (y0 + y1) / 2,
            (x0 + x1) / 2,
            (x0 * x0 + x0 * x1 + x1 * x1) / 6,
            (x0 * (2 * y0 + y1) + x1 * (y0 + 2 * y1)) / 6,
        )
    )
    strip = keys // width
    first = np.searchsorted(strip, strip)
    # What the edges to the right add up to is the opposite of what those so far do.
    cover, lever = ((total := np.cumsum(own))[first] - own[first] - total for own in (cover, lever))
    goes_on = np.diff(strip, append=-1) == 0
    owner, keys = expand_ranges(keys, np.where(goes_on, np.diff(keys, append=0), 1))
    strip, column = np.divmod(keys, width)
    is_own, is_inner = np.diff(owner, prepend=-1) != 0, goes_on[owner] & (column > 0)
    cover, lever = cover[owner] * is_inner, lever[owner] * is_inner
    area = area[owner] * is_own + cover
    moments = np.column_stack([by_x[owner] * is_own + cover / 2, by_y[owner] * is_own + lever])
    region, row = np.divmod(strip, height)
    cell = np.column_stack([column, row])
    centroid = np.maximum(cell - 1, 0) + moments / np.where(area == 0, 1, area)[:, None]
    return Fragments(region, cell, area, centroid)


def unlike_edges(cells: Floats, wanted: Bools) -> tuple[Bools, Bools]:
    """Whether each cell differs from the next in its row, and from the next in its column."""
    return (
        (cells[:, 1:] != cells[:, :-1]) & (wanted[:, 1:] | wanted[:, :-1]),
        (cells[1:] != cells[:-1]) & (wanted[1:] | wanted[:-1]),
    )


def edge_lines(in_rows: Bools, in_columns: Bools) -> np.ndarray:
    """Those edges, joined into lines with a vertex at each corner."""
    ends = [
        np.argwhere(edges)[:, None, ::-1] - np.array([back, [0, 0]])
        for edges, back in ((in_rows, [0, 1]), (in_columns, [1, 0]))
    ]
    edges = shapely.linestrings(np.concatenate(ends).astype(float))
    merged = shapely.line_merge(
        shapely.MultiLineString() if len(edges) == 0 else shapely.multilinestrings(edges)
    )
    return shapely.simplify(shapely.get_parts(merged), 0)
