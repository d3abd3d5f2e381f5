"""Lines that part a bilinear diffusion where it changes manyfold between two pixels.

There u follows the logarithm of the diffusion, in a layer far thinner than a pixel. Cells would
have to be as fine all along a wall, but each strip between these lines has its own quadratics.
"""

import numpy as np
import shapely

from gisann.arrays import Floats

# Up to this ratio, quadratics follow a diffusion without help.
_STEEP = 4.0
# More steep pixels than this are noise more than walls, and the rounds measure them.
_MOST_STEEP_PIXELS = 20_000
# Below this share of a ramp's top, a strip would be lost in the rounding of its edges.
_FOOT = 1e-4


def creases(values: Floats) -> np.ndarray:
    """In pixels, as (column, row) from the raster's corner."""
    corners = np.stack([values[:-1, :-1], values[:-1, 1:], values[1:, :-1], values[1:, 1:]])
    is_steep = corners.max(axis=0) > _STEEP * corners.min(axis=0).clip(min=0)
    if not 0 < is_steep.sum() <= _MOST_STEEP_PIXELS:
        return np.array([], dtype=object)
    row, column = np.nonzero(is_steep)
    ramps = shapely.coverage_union_all(shapely.box(column, row, column + 1, row + 1))
    steep = corners[:, row, column]
    lines = [ramps.boundary, *_contours(values, steep, ramps), _troughs(steep, column, row)]
    merged = shapely.get_parts(shapely.line_merge(shapely.union_all(lines)))
    return shapely.transform(shapely.simplify(merged, 1e-9), lambda points: points + 0.5)


def _contours(values: Floats, steep: Floats, ramps: shapely.Geometry) -> list[shapely.Geometry]:
    from contourpy import contour_generator

    high = steep.max()
    low = max(steep.min(), _FOOT * steep.max(axis=0).min(), _FOOT**2 * high)
    count = int(np.ceil(np.log(high / low) / np.log(_STEEP)))
    tracer = contour_generator(z=values, line_type="Separate")
    return [
        shapely.MultiLineString(tracer.lines(level)).intersection(ramps)
        for level in np.geomspace(low, high, count + 1)[1:-1]
    ]


def _troughs(steep: Floats, column: np.ndarray, row: np.ndarray) -> shapely.Geometry:
    """The sides of steep stretches that are low all along, as in a wall of one pixel."""
    is_low = _STEEP * steep < steep.max(axis=0)
    places = np.stack([column, row], axis=1) + np.array([[0, 0], [1, 0], [0, 1], [1, 1]])[:, None]
    sides = [places[[a, b]][:, is_low[a] & is_low[b]] for a, b in ((0, 1), (0, 2), (1, 3), (2, 3))]
    return shapely.multilinestrings(np.concatenate(sides, axis=1).swapaxes(0, 1).astype(float))
