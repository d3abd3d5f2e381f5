"""The budget of the networks alone. It closes only as well as they solve the equation."""

from collections import defaultdict

import numpy as np

from gisann.arrays import Floats
from gisann.model.model import Model
from gisann.model.values import ShorePoints
from gisann.network.ansatz import Networks


def network_budget(
    model: Model, networks: Networks, points: Floats, areas: Floats, shore: ShorePoints
) -> dict[str, float]:
    """`areas` are the points' true areas."""
    frame, dimension = model.domain.frame, model.domain.dimension
    u = networks.jet(points, derivatives=model.has_velocity)
    terms, weights = model.coefficients(points, u.value), areas * frame.metric(points) ** 2
    totals: dict[str, float] = defaultdict(float)
    totals["source"] = float(weights @ terms.source)
    totals["decay"] = float(-weights @ (terms.decay * u.value))
    ashore = networks.jet(shore.points)
    lengths = shore.weights * frame.metric(shore.points) ** (2 - dimension)
    carried = lengths * model.normal_velocity(shore.points, shore.normals) * ashore.value
    slope = (ashore.gradient.T * shore.normals).sum(axis=1)
    inflow = lengths * model.diffusion(shore.points, ashore.value) * slope - carried
    for index in np.unique(shore.entry):
        totals[model.statement.shore_name(index)] += inflow[shore.entry == index].sum()
    for index, rate in zip(model.wells.entry, model.wells.rate, strict=True):
        totals[model.statement.points[index].name] += rate
    if model.has_velocity and not model.conservative:
        totals["velocity"] = carried.sum() - weights @ (terms.velocity * u.gradient.T).sum(axis=1)
    return {name: float(total) + 0.0 for name, total in totals.items()}
