"""Dots in the colour of what was measured there, or of how far the model misses it."""

import numpy as np

from gisann.arrays import Floats
from gisann.solution.figure.pen import Pen
from gisann.solution.figure.scale import Scale
from gisann.solution.figure.shapes import Shapes, one_in_each_cell, within
from gisann.solution.figure.style import GREY, INK, SAMPLE, Key, MapLayer, Style
from gisann.solution.layers import LAYERS
from gisann.solution.picture import colour_limits

_LIGHT = "#ffffff"
_SUSPECT = "#d7191c"
# A dark rim is lost on the dark end of a ramp.
_RIMS = np.array([[28, 33, 40, 255], [214, 220, 228, 255]])
_LUMA, _DARK = np.array([0.299, 0.587, 0.114, 0]), 100
# In printers' points. The dots shrink until together they cover this share of the view.
_LARGEST, _SMALLEST, _COVER = 7.0, 1.2, 0.03
# A smaller dot would be all rim.
_SMALLEST_RIMMED = 2.2
# So much larger, it covers its observation's mark.
_OF_A_RESIDUAL = 1.3


def own_scale(groups: list[Shapes]) -> Scale | None:
    """For samples that lie on no map."""
    values = np.concatenate([one.values for one in groups if one.values is not None])
    if not np.isfinite(values).any():
        return None
    return Scale.of(Style(), colour_limits(values, "solution"), LAYERS["solution"].colours, False)


def paint_measured(
    pen: Pen, layer: MapLayer, groups: list[Shapes], scale: Scale | None, suspects: Floats | None
) -> list[Key]:
    """Without a `scale`, small dots only tell where they were taken."""
    points = np.vstack([one.points for one in groups])
    values = np.concatenate(
        [np.full(len(one.part), np.nan) if one.values is None else one.values for one in groups]
    )
    is_stray = np.concatenate([one.is_outside for one in groups])
    is_known = np.isfinite(values)
    is_blank, seen = ~is_known & ~is_stray, np.flatnonzero(is_known & within(points, pen.view))
    size = _size(pen, len(seen))
    seen = seen[one_in_each_cell(points[seen], size * pen.point / 2)]
    is_rimmed = size >= _SMALLEST_RIMMED
    if scale is not None:
        colours = scale.paint(values[seen])
        pen.dots(points[seen], colours, size, _rims(colours) if is_rimmed else None)
    elif is_rimmed:
        # In a crowd they would hide the map.
        pen.marks(points[seen], "o", layer.style.colour or _LIGHT, 0.5 * size, INK)
    pen.marks(points[is_blank], "D", layer.colour, 0.7 * size, INK)
    pen.marks(points[is_stray], "X", GREY, 1.2 * size)
    suspects = np.zeros((0, 2)) if suspects is None else suspects
    pen.rings(suspects, _SUSPECT, size + 4)
    counted = (
        (is_known * (scale is not None), layer.label.lower(), "o", SAMPLE),
        (np.ones(len(suspects), bool), "suspect", "ring", _SUSPECT),
        (is_blank, "with no value", "D", layer.colour),
        (is_stray, "outside", "X", GREY),
    )
    return [
        Key(layer.id, f"{which.sum():,} {words}", mark, colour)
        for which, words, mark, colour in counted
        if which.any() and scale is not None
    ]


def paint_residuals(pen: Pen, layer: MapLayer, residuals: Shapes) -> list[Key]:
    """The largest lie on top."""
    if (values := residuals.values) is None or len(values) == 0:
        return []
    most = float(np.abs(values).max()) or 1.0
    scale = Scale.of(layer.style, (-most, most), "RdBu_r", True)
    seen = np.flatnonzero(within(residuals.points, pen.view))
    seen = seen[np.argsort(np.abs(values[seen]))]
    size = _OF_A_RESIDUAL * max(_size(pen, len(seen)), _SMALLEST_RIMMED)
    colours = scale.paint(values[seen])
    pen.dots(residuals.points[seen], colours, size, _rims(colours))
    return [scale.key(layer)]


def _rims(colours: np.ndarray) -> np.ndarray:
    return _RIMS[(colours @ _LUMA < _DARK).astype(int)]


def _size(pen: Pen, count: int) -> float:
    room = np.ptp(pen.view, axis=0).prod() / pen.point**2
    return float(np.clip(np.sqrt(_COVER * room / max(count, 1)), _SMALLEST, _LARGEST))
