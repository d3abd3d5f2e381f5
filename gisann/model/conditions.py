"""What the entries ask at points of the shore, of lines and of areas."""

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.model.model import Model
from gisann.model.scope import Scope
from gisann.model.terms import CLOSED, Condition, ShorePoints


def shore_condition(model: Model, shore: ShorePoints, across: Floats) -> Condition:
    """`across` is the velocity's outward part."""
    condition = Condition.blank(len(shore.points))
    for index in np.unique(shore.entry):
        own = np.flatnonzero(shore.entry == index)
        entry = None if index == CLOSED else model.problem.boundary[index]
        label, scope = f"boundary {index + 1}", model.scope(shore.points[own], shore.face[own])
        if entry is not None and entry.outflow:
            condition.outflow[own] = True
        elif entry is not None and entry.given("value", "flux"):
            _fill(model, condition, own, label, scope, 1)
        elif model.has_exact:
            _fill(model, condition, own, label, scope, 1)
            _fill_from_exact(model, condition, own, shore, across)
    if model.domain.dimension == 1:
        condition.fixed[np.abs(shore.normals[:, 0]) < 0.5] = False
    if not model.has_diffusion:
        condition.outflow[condition.fixed & (across >= 0)] = True
        condition.fixed[across >= 0] = False
    return condition


def exchange_condition(
    model: Model, table: str, points: Floats, faces: Ints | None, entry: Ints, feature: Ints
) -> Condition:
    """Of the lines or of the areas, at points that each lie on one feature of one entry."""
    condition = Condition.blank(len(points))
    for index in np.unique(entry):
        own, label = np.flatnonzero(entry == index), f"{table} {index + 1}"
        scope = model.scope(points[own], None if faces is None else faces[own])
        columns = model.inputs.placed[label].columns
        scope.given |= {name: values[feature[own]] for name, values in columns.items()}
        _fill(model, condition, own, label, scope, 1 if table == "line" else 2)
    return condition


def _fill(
    model: Model, condition: Condition, own: Ints, label: str, scope: Scope, power: int
) -> None:
    rate_key = f"{label}.flux" if label.startswith("boundary") else f"{label}.rate"
    condition.fixed[own] = not {rate_key, f"{label}.transfer"} & model.trees.keys()
    condition.value[own] = model.value(f"{label}.value", scope)
    condition.floor[own] = model.value(f"{label}.floor", scope, -np.inf)
    if not condition.fixed[own[0]]:
        condition.transfer[own] = model.value(f"{label}.transfer", scope) / scope.metric**power
        condition.rate[own] = model.value(rate_key, scope) / scope.metric**power


def _fill_from_exact(
    model: Model, condition: Condition, own: Ints, shore: ShorePoints, across: Floats
) -> None:
    points, faces = shore.points[own], shore.face[own]
    condition.value[own] = model.exact(points, faces)
    if not condition.fixed[own[0]]:
        exact = model.exact_jet(points, faces)
        slope = (exact.gradient.T * shore.normals[own]).sum(axis=1)
        carried = across[own] * exact.value * model.conservative
        condition.rate[own] = model.diffusion(points, exact.value, faces) * slope - carried
