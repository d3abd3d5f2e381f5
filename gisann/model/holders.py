"""Wells and lines that lie where something else holds u at its value."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from scipy.spatial import KDTree

from gisann.arrays import Bools, Floats
from gisann.errors import InputError
from gisann.geometry.partition import NONE
from gisann.geometry.segments import as_lines
from gisann.model.conditions import shore_condition
from gisann.model.layout import Layout
from gisann.model.model import Model

# In the plane: the deepest cells would part nothing nearer.
_ON = 2e-8
_MOST_WARNINGS = 3


class Holders:
    """`wells` names, for each such well, the line of the budget that gives all that it takes.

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


def idle_well_warnings(model: Model) -> list[str]:
    return [
        f"The well '{model.wells.names[well]}' lies on '{name}', which holds u at its value and "
        "so gives all that the well takes. Move the well, or give that entry a transfer."
        for well, name in (holders(model).wells if model.statement.points else {}).items()
        if model.wells.rate[well] != 0 or model.wells.held[well]
    ][:_MOST_WARNINGS]


def refuse_rival_wells(model: Model) -> None:
    """The flow between two levels that touch has no limit."""
    wells, held = model.wells, np.flatnonzero(model.wells.held)
    widest = 2 * wells.radius[held].max(initial=0)
    for one, other in held[KDTree(wells.points[held]).query_pairs(widest, output_type="ndarray")]:
        if np.hypot(*(wells.points[one] - wells.points[other])) < wells.radius[[one, other]].sum():
            raise InputError(
                f"{model.statement.points[wells.entry[other]].label}: '{wells.names[other]}' "
                f"overlaps '{wells.names[one]}', and both have a value. Remove one, or move it."
            )


def _held(model: Model, points: Floats) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Each entry's name and shapes, and whether it is a line. Of the shore, only edges nearby."""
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
