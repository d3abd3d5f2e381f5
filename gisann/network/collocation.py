"""A set of points, the rows that the problem gives there, and the error that they imply."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gisann.accuracy import relative_error, root_mean_square
from gisann.arrays import Floats, Ints
from gisann.formula.jet import Jet
from gisann.geometry.domain import Box
from gisann.model.conditions import shore_condition
from gisann.model.model import Model
from gisann.model.values import Condition, Residual, ShorePoints
from gisann.network.ansatz import Networks
from gisann.network.objective import Rows, linear

_FABER_KRAHN = np.pi * 2.404826**2


@dataclass(frozen=True)
class Collocation:
    """Without diffusion, the shore points off the inflow have joined `interior`."""

    model: Model
    interior: Floats
    shore: ShorePoints
    condition: Condition
    across: Floats

    @classmethod
    def draw(
        cls, model: Model, inside: int, ashore: int, rng: np.random.Generator, even: bool = False
    ) -> "Collocation":
        interior = model.domain.sample(inside, rng)
        if even and model.domain.dimension == 1:
            interior = np.linspace(-1, 1, inside)[:, None]
        shore = model.layout.sample_shore(ashore, rng)
        across = model.normal_velocity(shore.points, shore.normals, shore.face)
        if not model.has_diffusion and (leaves := across >= 0).any():
            interior = np.vstack([interior, shore.points[leaves]])
            shore = ShorePoints(*(array[~leaves] for array in vars(shore).values()))
            across = across[~leaves]
        return cls(model, interior, shore, shore_condition(model, shore, across), across)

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
        terms = model.coefficients(places, np.zeros(len(places)))
        level = terms.source.sum() / terms.decay.sum() if terms.decay.sum() > 0 else 0.0
        return float(np.nan_to_num(level))

    @cached_property
    def scale(self) -> float:
        """How far u is likely to stray from that level."""
        at_level = self._at_level
        held = self.condition.fixed | (self.condition.transfer > 0)
        shore = np.abs(self.condition.value[held] - self.level).max(initial=0)
        inside = root_mean_square(np.nan_to_num(at_level.value) / self._stiffness) / 3
        fed = np.abs(self.condition.rate).max(initial=0) / self._size
        return float(max(shore, inside, fed)) or abs(self.level) or 1.0

    def rows(self, networks: Networks, shore_weight: float, with_fixed: bool = True) -> list[Rows]:
        """Scaled so that the cost is a mean square of order one."""
        weight = 1 / (self._size * networks.scale * np.sqrt(len(self.interior)))
        inside = self._rows(self.interior, networks, weight, self._residual)
        weight = shore_weight / (networks.scale * np.sqrt(max(len(self.across), 1)))
        fixed, natural = np.flatnonzero(self.condition.fixed), np.flatnonzero(~self.condition.fixed)
        held = self._rows(self.shore.points[fixed], networks, weight, self._misfit(fixed))
        fed = self._rows(self.shore.points[natural], networks, weight / 3, self._misfit(natural))
        return [inside, fed, replace(held, derivatives=False)][: 3 if with_fixed else 2]

    def judge(self, networks: Networks, smoothing: float = 1.0) -> tuple[float, float]:
        """The error that the residuals here imply: relative, and in the units of u.

        A residual acts through the operator's lowest mode at worst. `smoothing` is how much less
        one that changes sign is taken to do.
        """
        with np.errstate(all="ignore"):
            u = networks.jet(self.interior)
            inside = root_mean_square(self._interior_misfit(u).value) / self._stiffness / smoothing
            ashore = root_mean_square(self._shore_misfits(networks)) if len(self.across) else 0.0
            error = relative_error(np.full(len(u.value), inside + ashore), u.value)
        return (error, inside + ashore) if np.isfinite(error) else (np.inf, np.inf)

    def _model_at(self, points: Floats) -> tuple[Model, Floats]:
        """The model that holds at some of the points, and their places in it."""
        return self.model, points

    def _residual(self, u: Jet) -> Residual:
        return self.model.residual(self.interior, u)

    def _shore_misfits(self, networks: Networks) -> Floats:
        on_shore = networks.jet(self.shore.points, not self.condition.fixed.all())
        return self._misfit(np.arange(len(self.across)))(on_shore).value

    @cached_property
    def _interior_misfit(self) -> Callable[[Jet], Residual]:
        if self.model.uses_u:
            return self._residual
        return linear(self._residual(_constant(0.0, self.interior)))

    @cached_property
    def _at_level(self) -> Residual:
        return self._interior_misfit(_constant(self.level, self.interior))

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
        """About the operator's lowest eigenvalue, or less."""
        domain, (k, b, c) = self.model.domain, self._terms
        if isinstance(domain, Box):
            lowest = float(((np.pi / 2 / domain.reach) ** 2).sum())
        else:
            lowest = _FABER_KRAHN / domain.plane_area
        if not self.condition.fixed.all():
            lowest = 0.3
        return k * lowest + b / 2 + c

    def _misfit(self, own: Ints) -> Callable[[Jet], Residual]:
        """Of the conditions at some of the shore points, in the units of u."""
        condition, points, normals = self.condition, self.shore.points[own], self.shore.normals[own]
        fixed, transfer, zero = condition.fixed[own], condition.transfer[own], np.zeros(len(own))
        carried = self.across[own] * (self.model.conservative & ~condition.outflow[own])
        by_u, wanted = transfer - carried, condition.rate[own] + transfer * condition.value[own]
        weight = np.where(fixed, 0.0, 1 / (self._size + transfer))
        model, places = self._model_at(points)

        def misfit(u: Jet) -> Residual:
            k: Floats = zero
            dk: Floats = zero
            if not fixed.all():
                k = model.diffusion(places, u.value)
                dk = model.slope(model.equation.diffusion, places, u.value)
            slope = (u.gradient * normals.T).sum(axis=0)
            value = fixed * (u.value - condition.value[own])
            value = value + weight * (k * slope + by_u * u.value - wanted)
            return Residual(
                value, fixed + weight * (by_u + dk * slope), weight * k * normals.T, zero
            )

        return misfit

    def _rows(
        self, points: Floats, networks: Networks, weight: float, misfit: Callable[[Jet], Residual]
    ) -> Rows:
        def scaled(output: Jet) -> Residual:
            rows, by_output = misfit(networks.rescale(output)), weight * networks.scale
            slopes = (by_output * part for part in (rows.by_u, rows.by_gradient, rows.by_laplacian))
            return Residual(weight * rows.value, *slopes)

        if self.model.uses_u or len(points) == 0:
            return Rows(points, True, scaled)
        return Rows(points, True, linear(scaled(_constant(0.0, points))))


def _constant(value: float, points: Floats) -> Jet:
    return Jet(np.full(len(points), value), np.zeros(points.shape[::-1]), np.zeros(len(points)))
