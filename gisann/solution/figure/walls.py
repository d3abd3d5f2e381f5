"""Walls on a map: a tight one is solid, and one that leaks anywhere is dashed."""

from gisann.solution.figure.pen import Pen
from gisann.solution.figure.shapes import Shapes
from gisann.solution.figure.style import Key, MapLayer

_WIDTH = 2.2


def paint_walls(pen: Pen, layer: MapLayer, groups: list[Shapes]) -> list[Key]:
    keys = {}
    for shapes in groups:
        for is_leaky, word, mark in ((False, "tight", "bar"), (True, "leaky", "dashes")):
            if (own := shapes.leaks[shapes.part] == is_leaky).any():
                lines = Shapes(1, shapes.points[own], shapes.part[own])
                pen.shapes(lines, layer.colour, _WIDTH, rim=1.0, dashed=is_leaky)
                keys[is_leaky] = Key(layer.id, f"{layer.label}, {word}", mark, layer.colour)
    return [keys[kind] for kind in sorted(keys)]
