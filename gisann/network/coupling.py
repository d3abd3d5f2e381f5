"""How the strong form of one unknown's equation follows the other unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gisann.arrays import Floats
from gisann.formula.jet import Jet
from gisann.model.model import Model
from gisann.model.values import Residual
from gisann.network.ansatz import AnyNetworks


@dataclass(frozen=True)
class _Given:
    """An unknown at the very points that it is asked for."""

    known: Jet

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        return replace(self.known, gradient=self.known.gradient[: points.shape[1]])


def drivers(model: Model) -> list[Model]:
    """The other unknowns that this one's equation names."""
    return [one for one in model.members if one.alias in model.drivers]


def among(model: Model, team: Sequence[AnyNetworks]) -> Model:
    """With the other unknowns as their networks have them."""
    return model.among({one.alias: team[one.index] for one in model.members if model.others})


def knowing(model: Model, jets: Sequence[Jet]) -> Model:
    """With its `drivers` as they are at some points."""
    given = {one.alias: _Given(jet) for one, jet in zip(drivers(model), jets, strict=True)}
    return model.among({**model.others, **given})


def residuals(model: Model, points: Floats, jets: Sequence[Jet]) -> list[Residual]:
    """The `Misfit` of the equation, for u and then its `drivers`."""
    u, *others = jets
    model = knowing(model, others)
    own, scope = model.residual(points, u), model.scope(points, None, u.value)

    def through_transfers(name: str) -> Floats:
        change = np.zeros(len(points))
        for entry, other in model.statement.exchanges:
            if name in entry.transfer.unknowns:
                change = change + entry.transfer.slope(scope, name) * (
                    u.value - scope.lookup(other)
                )
            if name == other:
                change = change - entry.transfer.at(scope)
        return change

    found, equation = [replace(own, by_u=own.by_u + through_transfers("u"))], model.equation
    for driver, other in zip(drivers(model), others, strict=True):
        name, zero = driver.alias, np.zeros(len(points))
        by_value, by_gradient = through_transfers(name), np.zeros(u.gradient.shape)
        if name in equation.decay.unknowns:
            by_value = by_value + equation.decay.slope(scope, name) * u.value
        if name in equation.source.unknowns:
            by_value = by_value - equation.source.slope(scope, name)
        if name in equation.diffusion.unknowns:
            slope = equation.diffusion.slope(scope, name)
            by_value = by_value - slope * u.laplacian - _mixed(model, points, u, name, other)
            by_gradient = -slope * u.gradient
        found.append(Residual(own.value, by_value, by_gradient, zero))
    return found


def _mixed(model: Model, points: Floats, u: Jet, name: str, other: Jet) -> Floats:
    """∇(∂k/∂v)·∇u. With v sloping by ±∇u more, the Laplacians of k differ by four times that."""

    def laplacian(sign: int) -> Floats:
        sloped = _Given(replace(other, gradient=other.gradient + sign * u.gradient))
        scope = model.among({**model.others, name: sloped}).scope(points, None, u, jets=True)
        return model.equation.diffusion.jet(scope).laplacian

    return (laplacian(1) - laplacian(-1)) / 4
