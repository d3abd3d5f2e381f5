"""Rows of the tables that are no samples, or that repeat others."""

from itertools import compress

import numpy as np

from gisann.arrays import Bools, Floats, Ints, kd_tree
from gisann.errors import some_of
from gisann.files.tables import as_name
from gisann.geometry.partition import NONE
from gisann.geometry.segments import Segments
from gisann.model.conditions import shore_condition
from gisann.model.model import Model

# In the plane: a sample is on the shore within the first, and a vertex with rounded coordinates
# within the second.
_ON_SHORE, _NEAR_SHORE = 1e-7, 2e-4
_MANY_ON_SHORE = 20
# A copy with rounded coordinates is this much nearer to its sample than the fifth nearest is.
_OF_A_COPY = 0.01
_PLACE_AND_VALUE = 3


def blanks(model: Model) -> list[str]:
    """An entry with no value at all only names places where u is wanted."""
    observed, blank, start, notes = model.observations, list[str](), 0, []
    for number, keys in enumerate(model.problem.observation, start=1):
        placed = model.inputs.placed[f"observation {number}"]
        own = slice(start, start := start + len(placed.names))
        columns = [as_name(one) for one in placed.about.get("columns", ())]
        if not (lacks := np.isnan(observed.value[own])).all():
            blank += [f"'{name}'" for name in compress(observed.names[own], lacks)]
        elif len(lacks) and keys.file is not None and _may_hold_values(columns):
            notes.append(
                f"observation {number}: {keys.file} gives no values, and only names places. If it "
                f'holds samples, say which column by value = "COLUMN": {some_of(columns)}.'
            )
    words = f"{len(blank):,} sample(s) have no value, and are left out: {some_of(blank)}."
    return notes + [words] * bool(blank)


def off_held_shores(model: Model, row: Ints) -> tuple[Ints, list[str]]:
    """The map meets a sample on a held shore for nothing, which would speak for no noise."""
    observed, layout = model.observations, model.layout
    points, values, edges = observed.points[row], observed.value[row], layout.partition
    shore = np.flatnonzero(layout.is_shore)
    segments = Segments(edges.start[shore], edges.end[shore])
    edge, along = segments.locate(points, _NEAR_SHORE, nearest=True)
    near = np.flatnonzero(edge != NONE)
    feet, values = segments.at(edge[near], along[near]), values[near]
    there = model.shore_points(shore[edge[near]], feet, np.ones(len(near)))
    held = shore_condition(model, there, np.zeros(len(near)))
    is_on = np.linalg.norm(points[near] - feet, axis=1) < _ON_SHORE
    dropped = near[held.fixed & (is_on | np.isclose(values, held.value, 1e-9, 0))]
    notes = _level_shore(values[~held.fixed], len(row))
    if len(dropped):
        names = some_of([f"'{observed.names[one]}'" for one in row[dropped]])
        notes.append(
            f"{len(dropped):,} sample(s) lie on a held shore, whose value counts instead: {names}."
        )
    return np.delete(row, dropped), notes


def with_copies_in_place(points: Floats, values: Floats) -> tuple[Floats, list[str]]:
    """A copy with rounded coordinates goes to its sample, which it would else predict exactly."""
    if len(points) <= 5:
        return points, []
    distances, nearest = kd_tree(points).query(points, [2, 6])
    other = nearest[:, 0]
    is_copy: Bools = (distances[:, 0] < _OF_A_COPY * distances[:, 1]) & (values == values[other])
    is_copy &= (other < np.arange(len(points))) & (distances[:, 0] > 0)
    words = f"{is_copy.sum():,} sample(s) repeat the value of another all but at its place, and "
    moved = np.where(is_copy[:, None], points[other], points)
    return moved, [words + "count as copies of it."] * bool(is_copy.any())


def _level_shore(values: Floats, samples: int) -> list[str]:
    """Of the samples on free shores."""
    levels, counts = np.unique(values, return_counts=True)
    if counts.max(initial=0) < max(_MANY_ON_SHORE, len(values) / 2, samples / 20):
        return []
    level = f"{levels[counts.argmax()]:g}"
    return [
        f"{counts.max():,} samples on the shore are all {level}, which makes the noise and the "
        f"held-out error look small. If the shore is at {level}, add [[boundary]] value = {level}."
    ]


def _may_hold_values(columns: list[str]) -> bool:
    others = [one for one in columns if one.lower() not in ("name", "id")]
    return len(others) >= _PLACE_AND_VALUE
