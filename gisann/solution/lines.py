"""Contour lines, and their levels."""

import numpy as np

from gisann.arrays import Floats
from gisann.solution.grid import Grid


def round_levels(low: float, high: float, count: int = 12) -> Floats:
    """About `count` round numbers between the two."""
    if not high - low > 1e-12 * max(abs(low), abs(high)):
        return np.zeros(0)
    decade = 10.0 ** np.floor(np.log10((high - low) / count))
    step = next(n * decade for n in (1, 2, 5, 10) if (high - low) / (n * decade) <= 1.5 * count)
    levels = np.arange(np.floor(low / step) + 1, np.ceil(high / step)) * step
    return np.array([float(f"{level:.12g}") for level in levels])


def contours(grid: Grid, values: Floats, levels: Floats) -> list[tuple[float, Floats]]:
    """Each line's level and vertices, in the grid's coordinates."""
    from contourpy import contour_generator

    if min(values.shape) < 2:
        return []
    generator = contour_generator(grid.x, grid.y, np.ma.masked_invalid(values))
    return [(float(level), np.asarray(line)) for level in levels for line in generator.lines(level)]
