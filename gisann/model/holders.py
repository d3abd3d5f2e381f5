"""Wells and lines that lie on a fixed shore, line or area, which takes all their flow."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from gisann.arrays import Bools, Floats
from gisann.geometry.partition import NONE
from gisann.geometry.segments import as_lines
from gisann.model.conditions import shore_condition
from gisann.model.layout import Layout
from gisann.model.model import Model

# In the plane: the deepest cells would part nothing nearer.
_ON = 2e-8


class Holders:
    """`wells` maps each such well to the line of the budget that supplies it.

    `reaches` marks those along a fixed shore or in a fixed area, where they make no kink in u.
    """

    def __init__(self, model: Model) -> None:
        reaches, self.wells = model.layout.reaches, dict[int, str]()
        on_lines = reaches.start + np.multiply.outer([0.3, 0.6], reaches.end - reaches.start)
        points = np.vstack([model.wells.points, *on_lines])
        is_held, count = np.zeros(len(points), dtype=bool), len(model.wells.points)
        for name, shapes, is_line in _held(model, points) if len(points) else ():
            hits = shapely.STRtree(shapes).query(shapely.points(points), "dwithin", _ON)[0]
            self.wells |= dict.fromkeys(hits[hits < count], name)
            is_held[hits] |= not is_line
        self.reaches: Bools = np.logical_and(*is_held[count:].reshape(2, -1))


_KEPT: WeakKeyDictionary[Layout, Holders] = WeakKeyDictionary()


def holders(model: Model) -> Holders:
    if model.layout not in _KEPT:
        _KEPT[model.layout] = Holders(model)
    return _KEPT[model.layout]


def _held(model: Model, points: Floats) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Each entry's name and shapes, and whether it is a line. Of the shore, only edges nearby."""
    from scipy.spatial import KDTree

    layout, statement, edges = model.layout, model.statement, model.layout.partition
    middles = edges.middles
    nearest = KDTree(points).query(middles, distance_upper_bound=edges.lengths.max())[0]
    edge = np.flatnonzero(layout.is_shore & (nearest <= edges.lengths / 2 + _ON))
    shore = layout.shore_points(edge, middles[edge], edges.lengths[edge])
    across = model.normal_velocity(shore.points, shore.normals, shore.face)
    is_fixed = shore_condition(model, shore, across).fixed
    for entry in np.unique(shore.entry[is_fixed]):
        own = edge[is_fixed & (shore.entry == entry)]
        yield statement.shore_name(entry), as_lines(edges.start[own], edges.end[own]), False
    for index, line in enumerate(statement.lines):
        reaches, own = layout.reaches, np.flatnonzero(layout.reaches.entry == index)
        if line.is_fixed and len(own):
            yield line.name, as_lines(reaches.start[own], reaches.end[own]), True
    for area, feature in zip(statement.areas, layout.area_feature, strict=True):
        if area.is_fixed:
            yield area.name, edges.faces[feature != NONE], False
