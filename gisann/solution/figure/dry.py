"""Dry ground, hatched over whatever the map would show there."""

import numpy as np

from gisann.arrays import Bools
from gisann.solution.figure.pen import Pen
from gisann.solution.figure.style import Key, MapLayer

# In printers' points.
_SPACING, _STROKE = 6.0, 0.8
_GROUND = 228, 224, 214, 255


def paint_dry(pen: Pen, layer: MapLayer, is_dry: Bools) -> Key:
    """`is_dry` is on the pen's grid."""
    grid = pen.grid
    across = np.add.outer(np.arange(grid.rows), np.arange(grid.columns)) * grid.size / pen.point
    stroke = max(_STROKE, grid.size / pen.point)
    ink = np.frombuffer(bytes.fromhex(layer.colour[1:] + "ff"), dtype=np.uint8)
    colours = np.where((across % _SPACING < stroke)[..., None], ink, np.array(_GROUND, np.uint8))
    pen.image(colours * is_dry[..., None])
    return Key(layer.id, layer.label, "hatch", layer.colour)
