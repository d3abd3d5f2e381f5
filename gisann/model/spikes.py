"""Finding a formula's narrow peaks and ridges, which points of integration would miss.

A spike comes from a function that levels off, applied to a wide and smooth argument. So it lies at
an extreme of that argument, which a coarse grid can find.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gisann.arrays import Floats
from gisann.formula.tree import Call, Node
from gisann.model.levels import MARGIN, Function, dips, on_grid
from gisann.model.values import Landmarks

LEVELLING = ("exp", "min", "max", "tanh", "atan", "erf", "erfc", "/")

_GRID = 128
_NARROW = 0.05
_FIRST_SCANS, _MOST_SCANS = 32, 10_000
_MOST_EXTREMES = 100_000


def spikes_of(
    call: Call, function: Callable[[Node], Function], bounds: Floats
) -> Iterator[Landmarks]:
    """`call` is of a `LEVELLING` function, and depends on position alone."""
    for argument in call.arguments[call.function == "/" :]:
        if isinstance(argument, Call):
            inner, outer = function(argument), function(call)
            yield _peaks(inner, bounds) if call.function == "exp" else _tips(inner, outer, bounds)
            for axis in range(2):
                ridge = _ridges(inner, outer, bounds, axis, _FIRST_SCANS)
                if len(ridge.widths):
                    scans = int(min(0.5 / ridge.widths.min(), _MOST_SCANS))
                    yield _ridges(inner, outer, bounds, axis, scans)


def _peaks(exponent: Function, bounds: Floats) -> Landmarks:
    """The places where exp(exponent) peaks, and its widths there."""
    x, y, values = on_grid(exponent, bounds[0] + MARGIN[0], bounds[1] + MARGIN[1], _GRID)
    places, widths = [], []
    for centre in dips(-values, x, y, np.ones_like(values), near_zero=False):
        reach = np.array([x[1] - x[0], y[1] - y[0]])
        for _ in range(10):
            zx, zy, zoomed = on_grid(exponent, centre - reach, centre + reach, 9)
            row, column = np.unravel_index(np.nanargmax(zoomed), zoomed.shape)
            centre = np.array([zx[column], zy[row]])
            if (drop := np.nanmax(zoomed) - np.nanmin(zoomed)) < 4:
                break
            reach = reach / 3
        if drop > 0.1 and reach.max() < _NARROW * np.sqrt(drop):
            places.append(centre)
            widths.append(reach.max() / np.sqrt(drop))
    return Landmarks(np.reshape(places, (-1, 2)), np.array(widths))


def _tips(inner: Function, outer: Function, bounds: Floats) -> Landmarks:
    x, y, values = on_grid(inner, bounds[0] + MARGIN[0], bounds[1] + MARGIN[1], _GRID)
    starts = [dips(sign * values, x, y, np.ones_like(values), near_zero=False) for sign in (1, -1)]
    signs = np.repeat([1, -1], [len(start) for start in starts])
    return _narrow(inner, outer, np.vstack(starts), signs, np.diag([x[1] - x[0], y[1] - y[0]]))


def _ridges(inner: Function, outer: Function, bounds: Floats, axis: int, scans: int) -> Landmarks:
    """Where lines along an axis cross a ridge."""
    sizes = (_GRID, scans) if axis == 0 else (scans, _GRID)
    x, y = map(np.linspace, *(bounds + MARGIN), sizes)
    points = np.stack(np.meshgrid(x, y, indexing="xy" if axis == 0 else "ij"), axis=-1)
    slopes = np.sign(np.diff(inner(points.reshape(-1, 2)).reshape(scans, _GRID)))
    scan, place = np.nonzero(slopes[:, 1:] * slopes[:, :-1] < 0)
    scan, place = (index[:: 1 + len(index) // _MOST_EXTREMES] for index in (scan, place))
    step = points[:1, 1] - points[:1, 0]
    return _narrow(inner, outer, points[scan, place + 1], slopes[scan, place + 1], step)


def _narrow(
    inner: Function, outer: Function, places: Floats, signs: Floats, steps: Floats
) -> Landmarks:
    """Close in on the minima of signs·inner along `steps`, and keep those where `outer` spikes."""
    if len(places) == 0:
        return Landmarks(places, np.zeros(0))
    offsets = (np.indices([7] * len(steps)).reshape(len(steps), -1).T / 3 - 1) @ steps
    for zoom in range(12):
        near = places[:, None] + offsets / 3**zoom
        depth = signs[:, None] * inner(near.reshape(-1, 2)).reshape(len(places), -1)
        places = near[np.arange(len(near)), np.nan_to_num(depth, nan=np.inf).argmin(axis=1)]
    radii, ways = _NARROW / 3.0 ** np.arange(11), np.sign(np.vstack([steps, -steps]))
    rings = places[:, None, None] + radii[:, None, None] * ways
    around, tip = outer(rings.reshape(-1, 2)).reshape(rings.shape[:3]), outer(places)
    # Round a smooth extreme, the change shrinks with the ring. Round a spike it stays.
    change = np.abs(around - tip[:, None, None]).max(axis=2)
    stays = np.cumprod(change > change[:, :1] / 2, axis=1).sum(axis=1)
    # Neither rounding nor the far tail of a peak is a spike.
    is_spike = (stays > 2) & (change[:, 0] > 1e-6 * np.abs(tip).clip(min=1e-6))
    return Landmarks(places[is_spike], radii[stays[is_spike] - 1] / 3)
