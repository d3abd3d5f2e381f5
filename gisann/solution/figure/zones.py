"""Capture zones on a map, with a colour for each travel time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from matplotlib.colors import to_hex

from gisann.solution.figure.pen import Pen
from gisann.solution.figure.scale import ramp_table
from gisann.solution.figure.shapes import Shapes
from gisann.solution.figure.style import Key, MapLayer
from gisann.solution.paths.zones import Zone

# From the shortest time to the longest, in a ramp whose colours no result has by default.
_RAMP, _DARKEST, _PALEST = "RdPu", 215, 120
_MOST_KEYS = 6


def zone_shapes(zones: Sequence[Zone], unit: str | None) -> Shapes:
    """Each ring's value is its time, and its name says so."""
    polygons = np.array([zone.shape for zone in zones], dtype=object)
    within = np.array([zone.within for zone in zones])
    times = within[shapely.get_rings(polygons, return_index=True)[1]]
    names = [f"{t:.10g} {unit}{'s' * (t != 1)}" if unit else f"{t:.10g}" for t in times.tolist()]
    return replace(Shapes.of(polygons, 2), names=names, values=times)


def paint_zones(pen: Pen, layer: MapLayer, zones: Shapes) -> list[Key]:
    assert zones.values is not None
    times, first = np.unique(zones.values, return_index=True)
    shades = ramp_table(_RAMP)[np.linspace(_DARKEST, _PALEST, len(times)).astype(int)] / 255
    keys: list[Key] = []
    for index in reversed(range(len(times))):
        own = zones.values[zones.part] == times[index]
        rings = Shapes(2, zones.points[own], zones.part[own])
        colour = layer.style.colour or to_hex(shades[index])
        pen.fill(rings, colour, 0.25)
        pen.shapes(rings, colour, 1.3, rim=0.7)
        title = f"{layer.style.title or 'Capture'} in {zones.names[first[index]]}"
        keys.insert(0, Key(layer.id, title, "patch", colour))
    return keys if len(keys) <= _MOST_KEYS else [keys[0], keys[-1]]
