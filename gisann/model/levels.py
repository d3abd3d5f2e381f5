"""Finding where a formula jumps."""

from collections.abc import Callable

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.geometry.partition import straight_pieces

Function = Callable[[Floats], Floats]

MARGIN = np.array([[-0.0113], [0.0171]])
"""Lopsided, to keep a grid's nodes off the round numbers that users type."""

_GRID = 400
_ZOOM_GRID = 33
_MOST_ZOOMS = 12
_DEVIATION = 2e-7
_FEW_VERTICES, _MOST_VERTICES = 24, 200_000


def zero_lines(function: Function, bounds: Floats) -> np.ndarray:
    """The lines on which `function` changes sign, however small a loop they make."""
    x, y, values = on_grid(function, bounds[0] + MARGIN[0], bounds[1] + MARGIN[1], _GRID)
    lines = _trace(function, x, y, values)
    for centre in dips(np.abs(values), x, y, np.sign(values)):
        reach = np.array([x[1] - x[0], y[1] - y[0]])
        for _ in range(6):
            zx, zy, zoomed = on_grid(function, centre - reach, centre + reach, _ZOOM_GRID)
            if np.nanmin(zoomed) < 0 < np.nanmax(zoomed):
                zx, zy, zoomed = on_grid(function, centre - 2 * reach, centre + 2 * reach, 129)
                lines += [line for line in _trace(function, zx, zy, zoomed) if line.is_closed]
                break
            row, column = np.unravel_index(np.nanargmin(np.abs(zoomed)), zoomed.shape)
            centre, reach = np.array([zx[column], zy[row]]), reach / 8
    return np.array(lines, dtype=object)


def on_grid(
    function: Function, low: Floats, high: Floats, size: int
) -> tuple[Floats, Floats, Floats]:
    x, y = np.linspace(low, high, size).T
    return x, y, function(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)).reshape(size, size)


def dips(depth: Floats, x: Floats, y: Floats, sign: Floats, near_zero: bool = True) -> Floats:
    """The local minima of `depth` among nodes whose neighbours all share their sign."""
    windows = np.lib.stride_tricks.sliding_window_view(depth, (3, 3))
    signs = np.lib.stride_tricks.sliding_window_view(sign, (3, 3))
    middle, highest = depth[1:-1, 1:-1], windows.max(axis=(2, 3))
    is_dip = (middle == windows.min(axis=(2, 3))) & (middle < highest)
    is_dip &= signs.min(axis=(2, 3)) == signs.max(axis=(2, 3))
    if near_zero:
        is_dip &= middle < highest / 2
    row, column = np.nonzero(is_dip)
    best = np.argsort(middle[row, column])[:_MOST_ZOOMS]
    return np.column_stack([x[column[best] + 1], y[row[best] + 1]])


def _trace(
    function: Function, x: Floats, y: Floats, values: Floats, zooms: int = 3
) -> list[shapely.LineString]:
    from contourpy import contour_generator

    step = max(x[1] - x[0], y[1] - y[0])
    rough = contour_generator(x, y, np.ma.masked_invalid(values)).lines(0.0)
    if sum(len(line) for line in rough) > _MOST_VERTICES / 4:
        return []
    lines = []
    for line in map(np.asarray, rough):
        line = line[np.append(True, np.any(np.diff(line, axis=0) != 0, axis=1))]
        if zooms and len(line) < _FEW_VERTICES and np.array_equal(line[0], line[-1]):
            # A loop of a few cells is too rough to sharpen.
            window = on_grid(function, line.min(axis=0) - step, line.max(axis=0) + step, 65)
            loop = shapely.MultiPoint(line).convex_hull
            finer = _trace(function, *window, zooms - 1)
            lines += [one for one in finer if one.is_closed and one.convex_hull.intersects(loop)]
        elif len(line) > 1:
            lines.append(_sharpen(function, line, step))
    return lines


def _sharpen(function: Function, line: Floats, step: float) -> shapely.LineString:
    """Move a contour's vertices onto the level, and add more until its chords follow it."""
    is_closed = np.array_equal(line[0], line[-1])
    allowed = min(_DEVIATION, 2e-5 * np.ptp(line, axis=0).max())
    line = _onto_level(function, line, np.gradient(line, axis=0), np.full(len(line), step))
    line[-1] = line[0] if is_closed else line[-1]
    for _ in range(14):
        start, end, _ = straight_pieces(np.array([shapely.LineString(line)]))
        middle = (start + end) / 2
        moved = _onto_level(function, middle, end - start, np.hypot(*(end - start).T))
        far = np.flatnonzero(np.hypot(*(moved - middle).T) > allowed)
        if len(far) == 0 or len(line) > _MOST_VERTICES:
            break
        line = np.insert(np.vstack([start, end[-1:]]), far + 1, moved[far], axis=0)
    return shapely.LineString(line).simplify(allowed * 1e-3)


def _onto_level(function: Function, points: Floats, tangents: Floats, reach: Floats) -> Floats:
    """Bisect across the line. A point that finds no change of sign stays where it is."""
    across = tangents[:, ::-1] * [1, -1] / np.maximum(np.hypot(*tangents.T), 1e-300)[:, None]
    low, high = points - across * reach[:, None], points + across * reach[:, None]
    above = function(low) > 0
    brackets = above != (function(high) > 0)
    for _ in range(36):
        middle = (low + high) / 2
        same = ((function(middle) > 0) == above)[:, None]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.where(brackets[:, None], (low + high) / 2, points)
