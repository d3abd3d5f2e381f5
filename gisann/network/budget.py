"""The budget of the networks alone. It is only as right as they are."""

from collections import defaultdict

import numpy as np

from gisann.arrays import Floats
from gisann.model.model import Model
from gisann.model.values import ShorePoints
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.network.coast.firmness import firmed_condition


def network_budget(
    model: Model, networks: AnyNetworks, points: Floats, areas: Floats, shore: ShorePoints
) -> dict[str, Floats]:
    """Each line's inflow at its points. `areas` are the points' true areas."""
    frame, dimension = model.domain.frame, model.domain.dimension
    u = networks.jet(points, derivatives=model.has_velocity)
    terms, weights = model.coefficients(points, u.value), areas * frame.metric(points) ** 2
    lines: dict[str, list[Floats]] = defaultdict(list)
    lines["source"].append(weights * terms.source)
    lines["decay"].append(-weights * terms.decay * u.value)
    on_shore = networks.jet(shore.points)
    lengths = shore.weights * frame.metric(shore.points) ** (2 - dimension)
    carried = lengths * model.normal_velocity(shore.points, shore.normals) * on_shore.value
    if model.has_velocity and not model.conservative:
        created = carried.sum() - weights @ (terms.velocity * u.gradient.T).sum(axis=1)
        lines["velocity"].append(np.array([created]))
    slope = (on_shore.gradient.T * shore.normals).sum(axis=1)
    inflow = lengths * model.diffusion(shore.points, on_shore.value) * slope - carried
    if not isinstance(networks, Networks):
        others = sum(part.sum() for own in lines.values() for part in own) + model.wells.rate.sum()
        inflow = _by_conditions(model, shore, lengths, on_shore.value, inflow, others)
    for index in np.unique(shore.entry):
        lines[model.statement.shore_name(index)].append(inflow[shore.entry == index])
    for index, entry in enumerate(model.statement.points):
        lines[entry.name].append(model.wells.rate[model.wells.entry == index])
    scope = model.scope(points, None, u.value)
    for entry, other in model.statement.exchanges:
        lines[entry.name].append(
            weights * entry.transfer.at(scope) * (scope.lookup(other) - u.value)
        )
    if isinstance(networks, Networks) and networks.t is not None:
        storage = model.equation.storage.at(scope)
        lines["storage"].append(-weights * storage * networks.rate(points))
    return {name: np.concatenate(parts) for name, parts in lines.items()}


def _by_conditions(
    model: Model, shore: ShorePoints, lengths: Floats, u: Floats, by_slope: Floats, others: float
) -> Floats:
    """The shore's inflow for networks that were trained on the energy, which hardly feels their
    slope on it. The fixed shores take what the conditions and the `others` leave."""
    across = model.normal_velocity(shore.points, shore.normals, shore.face)
    asked = firmed_condition(model, shore, across)[0]
    carried = across * u * (asked.outflow | (not model.conservative))
    stated = lengths * (asked.rate + asked.transfer * (asked.value - u) - carried)
    inflow, shares = np.where(asked.fixed, by_slope, stated), asked.fixed * np.abs(by_slope)
    return inflow - (inflow.sum() + others) * shares / (shares.sum() or 1)
