"""Lines drawn from a solution, in the plane: contours, flow paths and profiles."""

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.solution.field import Field
from gisann.solution.grid import Grid

_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 4e-3, 2e-7, 5000
# Where the way ahead is land, a path may slide along the shore, up to 60° off its course.
_TURNS = np.exp(1j * np.radians([0, 15, -15, 35, -35, 60, -60]))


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


def flow_paths(field: Field, starts: Floats, upstream: bool = False) -> list[Floats]:
    """Follow the flux from each start until it leaves the domain, or ends in a sink."""
    sign = -1 if upstream else 1

    def heading(z: np.ndarray) -> np.ndarray:
        flux = np.nan_to_num(sign * field.plane_flux(_real(z))) @ [1, 1j]
        return flux / np.maximum(np.abs(flux), 1e-300)

    here, step = starts @ [1, 1j], np.full(len(starts), _LONGEST_STEP / 8)
    paths, moving = [[z] for z in here], np.arange(len(starts))
    level = sign * field.values(starts)
    for _ in range(_MOST_STEPS):
        if len(moving) == 0:
            break
        z, h = here[moving], step[moving]
        first = heading(z)
        middle = heading(z + h / 2 * first)
        middle = np.where(middle == 0, first, middle)
        tries = z[:, None] + (h * middle)[:, None] * _TURNS
        ways = shapely.linestrings(
            np.stack([_real(np.repeat(z, len(_TURNS))), _real(tries.ravel())], 1)
        )
        is_open = shapely.contains_properly(field.domain.shape, ways).reshape(tries.shape)
        is_open[:, 1:] &= (h < _LONGEST_STEP / 16)[:, None]
        ahead = tries[np.arange(len(z)), is_open.argmax(axis=1)]
        lower = sign * field.values(_real(ahead))
        bend = np.abs(middle - first)
        goes = is_open.any(axis=1) & (lower < level[moving]) & ((bend < 0.1) | (h < 1e-5))
        here[moving[goes]], level[moving[goes]] = ahead[goes], lower[goes]
        for index in moving[goes]:
            paths[index].append(here[index])
        step[moving] = np.minimum(
            h * np.where(goes, np.where(bend < 0.03, 1.6, 1), 0.4), _LONGEST_STEP
        )
        moving = moving[step[moving] > _SHORTEST_STEP]
    return [_real(np.array(path if len(path) > 1 else path * 2)) for path in paths]


def _real(z: np.ndarray) -> Floats:
    return np.column_stack([z.real, z.imag])
