"""What the entries ask at points of the shore, of lines and of areas."""

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.geometry.partition import NONE
from gisann.model.coefficients import Entry
from gisann.model.model import Model
from gisann.model.scope import Scope
from gisann.model.values import CLOSED, Condition, ShorePoints


def shore_condition(model: Model, shore: ShorePoints, across: Floats) -> Condition:
    """`across` is the velocity's outward part."""
    condition = Condition.blank(len(shore.points))
    for index in np.unique(shore.entry):
        own = np.flatnonzero(shore.entry == index)
        keys = None if index == CLOSED else model.statement.boundaries[index].keys
        if keys is not None and keys.outflow:
            condition.outflow[own] = True
            continue
        if keys is None:
            condition.fixed[own] = model.has_exact
        else:
            scope = model.scope(shore.points[own], shore.face[own])
            model.layout.settle(model.statement.boundaries[index], scope)
            _fill(condition, own, model.statement.boundaries[index], scope)
        if model.has_exact and (keys is None or not keys.given("value", "flux")):
            _fill_from_exact(model, condition, own, shore, across)
    if model.domain.dimension == 1:
        condition.fixed[np.abs(shore.normals[:, 0]) < 0.5] = False
    if not (model.has_diffusion or model.statement.is_interpolated):
        condition.outflow[condition.fixed & (across >= 0)] = True
        condition.fixed[across >= 0] = False
    return condition


def exchange_condition(
    model: Model,
    entries: list[Entry],
    points: Floats,
    faces: Ints | None,
    entry: Ints,
    feature: Ints,
) -> Condition:
    """Of the lines or of the areas, at points that each lie on one feature of one entry."""
    condition = Condition.blank(len(points))
    for index in np.unique(entry):
        own = np.flatnonzero(entry == index)
        scope = model.scope(points[own], None if faces is None else faces[own])
        scope.given |= model.inputs.placed[entries[index].label].given(feature[own], points[own])
        model.layout.settle(entries[index], scope)
        _fill(condition, own, entries[index], scope)
    return condition


def wall_transfer(model: Model, edge: Ints, points: Floats) -> Floats:
    """At points on edges that are walls. Both sides get the mean of what each would have."""
    layout, transfer = model.layout, np.zeros(len(points))
    edges, pieces, piece = layout.partition, layout.walls.pieces, layout.edge_wall[edge]
    for index, entry in enumerate(model.statement.walls):
        own = np.flatnonzero((piece != NONE) & (np.append(pieces.entry, NONE)[piece] == index))
        given = model.inputs.placed[entry.label].given(pieces.feature[piece[own]], points[own])
        for side in (edge[own], edges.twin[edge[own]]):
            scope = model.scope(points[own], edges.face[side])
            scope.given |= given
            transfer[own] += entry.transfer.at(scope) / 2
    return transfer


def _fill(condition: Condition, own: Ints, entry: Entry, scope: Scope) -> None:
    condition.fixed[own], condition.value[own] = entry.is_fixed, entry.value.at(scope)
    if hasattr(entry, "floor"):
        condition.floor[own] = entry.floor.at(scope)
    if not entry.is_fixed:
        condition.transfer[own] = entry.transfer.at(scope)
        condition.rate[own] = entry.inflow.at(scope)


def _fill_from_exact(
    model: Model, condition: Condition, own: Ints, shore: ShorePoints, across: Floats
) -> None:
    points, faces = shore.points[own], shore.face[own]
    condition.value[own] = model.exact(points, faces)
    if not condition.fixed[own[0]]:
        exact = model.exact_jet(points, faces)
        pushed = model.among_exact().times_diffusion(points, exact.value, exact.gradient, faces)
        carried = across[own] * exact.value * model.conservative
        condition.rate[own] = (pushed.T * shore.normals[own]).sum(axis=1) - carried
