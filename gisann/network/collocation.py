"""A set of points, the rows that the problem gives there, and the error that they imply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gisann.accuracy import relative_error, root_mean_square
from gisann.arrays import Floats, Ints
from gisann.formula.jet import Jet
from gisann.geometry.domain import Box
from gisann.model.conditions import shore_condition
from gisann.model.model import Model
from gisann.model.values import Condition, Residual, ShorePoints
from gisann.network.ansatz import Networks
from gisann.network.coupling import drivers, knowing, residuals
from gisann.network.objective import Misfit, Rows, View, linear

_FABER_KRAHN = np.pi * 2.404826**2
# An unknown that only exchanges has no stiffness of its own, and is taken to keep this share.
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Collocation:
    """Of one unknown. Without diffusion, the shore points off the inflow have joined `interior`.

    `likely` is the level and the scale of every unknown, if there are several. A `team` is the
    networks of them all.
    """

    model: Model
    interior: Floats
    shore: ShorePoints
    condition: Condition
    across: Floats
    likely: Sequence[tuple[float, float]] = ()

    @classmethod
    def draw(
        cls, model: Model, inside: int, on_shore: int, rng: np.random.Generator, even: bool = False
    ) -> "Collocation":
        interior = model.domain.sample(inside, rng)
        if even and model.domain.dimension == 1:
            interior = np.linspace(-1, 1, inside)[:, None]
        shore = model.layout.sample_shore(on_shore, rng)
        across = model.normal_velocity(shore.points, shore.normals, shore.face)
        if not model.has_diffusion and (leaves := across >= 0).any():
            interior = np.vstack([interior, shore.points[leaves]])
            shore = ShorePoints(*(array[~leaves] for array in vars(shore).values()))
            across = across[~leaves]
        return cls(model, interior, shore, shore_condition(model, shore, across), across)

    def beside(self, likely: Sequence[tuple[float, float]]) -> Self:
        return replace(self, likely=likely)

    @property
    def fixed_points(self) -> Floats:
        return self.shore.points[self.condition.fixed]

    @cached_property
    def level(self) -> float:
        """A constant that u is likely to be near."""
        held = self.condition.fixed | (self.condition.transfer > 0)
        if held.any():
            return float(self.condition.value[held].mean())
        model, places = self._model_at(self.interior)
        terms = knowing(model, self._likely_drivers).coefficients(places, np.zeros(len(places)))
        level = terms.source.sum() / terms.decay.sum() if terms.decay.sum() > 0 else 0.0
        if self.likely and model.statement.exchanges:
            level = -self._at(0.0).value.sum() / self._at(0.0).by_u.sum()
        return float(level) if np.isfinite(level) else 0.0

    @cached_property
    def scale(self) -> float:
        """How far u is likely to stray from that level."""
        at_level = self._at_level
        held = self.condition.fixed | (self.condition.transfer > 0)
        shore = np.abs(self.condition.value[held] - self.level).max(initial=0)
        inside = root_mean_square(np.nan_to_num(at_level.value) / self._lowest_mode) / 3
        fed = np.abs(self.condition.rate).max(initial=0) / self._size
        return float(max(shore, inside, fed)) or abs(self.level) or 1.0

    def rows(
        self, team: Sequence[Networks], shore_weight: float, with_fixed: bool = True
    ) -> list[Rows]:
        """Scaled so that the cost is a mean square of order one."""
        scale = team[self.model.index].scale
        weight = 1 / (self._size * scale * np.sqrt(len(self.interior)))
        inside = self._rows(self.interior, team, weight, self._residuals)
        weight = shore_weight / (scale * np.sqrt(max(len(self.across), 1)))
        fixed, natural = np.flatnonzero(self.condition.fixed), np.flatnonzero(~self.condition.fixed)
        held = self._rows(self.shore.points[fixed], team, weight, self._misfit(fixed))
        held = replace(held, views=[replace(one, derivatives=False) for one in held.views])
        fed = self._rows(self.shore.points[natural], team, weight / 3, self._misfit(natural))
        return [inside, fed, held][: 3 if with_fixed else 2]

    def judge(self, team: Sequence[Networks], smoothing: float = 1.0) -> tuple[float, float]:
        """The error that the residuals here imply: relative, and in the units of u.

        A residual acts through the operator's lowest mode at worst. `smoothing` is how much less
        one that changes sign is taken to do.
        """
        with np.errstate(all="ignore"):
            u, misfits = self._interior_misfits(team)
            inside = root_mean_square(misfits) / self._stiffness / smoothing
            on_shore = root_mean_square(self._shore_misfits(team)) if len(self.across) else 0.0
            error = relative_error(np.full(len(u), inside + on_shore), u)
        return (error, inside + on_shore) if np.isfinite(error) else (np.inf, np.inf)

    def _model_at(self, points: Floats) -> tuple[Model, Floats]:
        """The model that holds at some of the points, and their places in it."""
        return self.model, points

    def _residuals(self, jets: Sequence[Jet]) -> list[Residual]:
        return residuals(self.model, self.interior, jets)

    @cached_property
    def _seen(self) -> list[int]:
        """The unknowns that a misfit takes."""
        return [one.index for one in (self.model, *drivers(self.model))]

    @property
    def _is_linear(self) -> bool:
        """In u alone."""
        return not (self.model.uses_u or self.model.drivers)

    def _interior_misfits(self, team: Sequence[Networks]) -> tuple[Floats, Floats]:
        """u and its misfits."""
        jets = [team[index].jet(self.interior) for index in self._seen]
        return jets[0].value, self._interior_misfit(jets)[0].value

    def _shore_misfits(self, team: Sequence[Networks]) -> Floats:
        is_natural = not self.condition.fixed.all()
        jets = [team[index].jet(self.shore.points, is_natural) for index in self._seen]
        return self._misfit(np.arange(len(self.across)))(jets)[0].value

    @cached_property
    def _interior_misfit(self) -> Misfit:
        if not self._is_linear:
            return self._residuals
        return linear(self._residuals([_constant(0.0, self.interior)])[0])

    @property
    def _likely_drivers(self) -> list[Jet]:
        """Off their levels by half their scales, or else an unknown that they drive would rest."""
        likely = self.likely or [(0.0, 0.0)] * len(self.model.members)
        return [_constant(likely[i][0] + likely[i][1] / 2, self.interior) for i in self._seen[1:]]

    def _at(self, level: float) -> Residual:
        return self._interior_misfit([_constant(level, self.interior), *self._likely_drivers])[0]

    @cached_property
    def _at_level(self) -> Residual:
        return self._at(self.level)

    @cached_property
    def _terms(self) -> tuple[float, float, float]:
        """Typical sizes of diffusion, velocity and decay."""
        at = self._at_level
        parts = (at.by_laplacian, np.sqrt((at.by_gradient**2).sum(axis=0)), at.by_u)
        k, b, c = (float(np.nan_to_num(np.abs(part)).mean()) for part in parts)
        return (k, b, c) if k + b + c > 0 else (1.0, 0.0, 0.0)

    @property
    def _size(self) -> float:
        k, b, c = self._terms
        return k + b / 2 + c / 4

    @cached_property
    def _stiffness(self) -> float:
        """`_lowest_mode` without the exchanges, which a shared error does not feel."""
        model, places = self._model_at(self.interior)
        level, exchanges = np.full(len(places), self.level), model.statement.exchanges
        scope = knowing(model, self._likely_drivers).scope(places, None, level)
        shared = sum(float(np.nan_to_num(one.transfer.at(scope)).mean()) for one, _ in exchanges)
        return max(self._lowest_mode - shared, _LEAST_SHARE * self._lowest_mode)

    @cached_property
    def _lowest_mode(self) -> float:
        """About the operator's lowest eigenvalue, or less."""
        domain, (k, b, c) = self.model.domain, self._terms
        if isinstance(domain, Box):
            lowest = float(((np.pi / 2 / domain.reach) ** 2).sum())
        else:
            lowest = _FABER_KRAHN / domain.plane_area
        if not self.condition.fixed.all():
            lowest = 0.3
        return k * lowest + b / 2 + c

    def _misfit(self, own: Ints) -> Misfit:
        """Of the conditions at some of the shore points, in the units of u."""
        condition, points, normals = self.condition, self.shore.points[own], self.shore.normals[own]
        fixed, transfer, zero = condition.fixed[own], condition.transfer[own], np.zeros(len(own))
        carried = self.across[own] * (self.model.conservative & ~condition.outflow[own])
        by_u, wanted = transfer - carried, condition.rate[own] + transfer * condition.value[own]
        weight = np.where(fixed, 0.0, 1 / (self._size + transfer))
        model, places = self._model_at(points)

        names = ["u", *(one.alias for one in drivers(model))]

        def misfit(jets: Sequence[Jet]) -> list[Residual]:
            (u, *others), k, changes = jets, zero, [zero] * len(jets)
            if not fixed.all():
                scope = knowing(model, others).scope(places, None, u.value)
                k = model.equation.diffusion.at(scope)
                changes = [model.equation.diffusion.slope(scope, name) for name in names]
            slope = (u.gradient * normals.T).sum(axis=0)
            value = fixed * (u.value - condition.value[own])
            value = value + weight * (k * slope + by_u * u.value - wanted)
            by_own = fixed + weight * (by_u + changes[0] * slope)
            return [Residual(value, by_own, weight * k * normals.T, zero)] + [
                Residual(value, weight * dk * slope, 0 * normals.T, zero) for dk in changes[1:]
            ]

        return misfit

    def _rows(
        self, points: Floats, team: Sequence[Networks], weight: float, misfit: Misfit
    ) -> Rows:
        seen = [team[index] for index in self._seen]

        def scaled(outputs: Sequence[Jet]) -> list[Residual]:
            found = misfit([one.rescale(jet) for one, jet in zip(seen, outputs, strict=True)])
            return [
                Residual(weight * r.value, by * r.by_u, by * r.by_gradient, by * r.by_laplacian)
                for r, by in zip(found, (weight * one.scale for one in seen), strict=True)
            ]

        views = [View(index, True) for index in self._seen]
        if not self._is_linear or len(points) == 0:
            return Rows(points, scaled, views)
        return Rows(points, linear(scaled([_constant(0.0, points)])[0]), views)


def _constant(value: float, points: Floats) -> Jet:
    return Jet(np.full(len(points), value), np.zeros(points.shape[::-1]), np.zeros(len(points)))
