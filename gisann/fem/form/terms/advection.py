"""velocity·∇u or ∇·(velocity u), and its stabilisation."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.state import State
from gisann.fem.form.term import Inflow, Term, gain_inside
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import grad, u, v
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model

# On a sliver the Laplacian is not bounded by the gradient, and would undo the stability. It counts
# in pieces that fill more of their leaf than this.
_FULL_ENOUGH = 0.3
# The rates at which the current and diffusion empty the space between two nodes, as in the usual
# choice of τ for which one dimension is nearly exact at the nodes.
_ADVECTIVE_RATE, _DIFFUSIVE_RATE = 2.0, 12.0
# In time, upwinding takes from the mass matrix. This share of τ keeps a whole cell's positive; in
# a cut piece no share is safe, and modes would grow.
_SHARE_IN_TIME = 0.5


class Advection(Term):
    @staticmethod
    def applies(model: Model) -> bool:
        return model.has_velocity

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return model.equation.components

    def freeze(self, state: State) -> None:
        interior, strong, flow = self.space.interior, self.strong, self.setting.flow
        if flow is None:
            sample = partial(state.sample, lambda scope: self.model.velocity(scope).T)
            equation = self.model.equation
            self.velocity = self.unless_kept(sample, equation.divisor, *equation.components)
        else:
            self._per_flux = state.sample(lambda scope: 1 / self.model.equation.divisor.at(scope))
            self.velocity = flow.inside * self._per_flux
        strong.velocity, strong.drift = self.velocity, strong.drift + self.velocity
        strong.speed = interior.mean(np.hypot(*self.velocity))
        if self.model.conservative and flow is None:
            east, north = map(interior.trend, self.velocity)
            strong.loss = strong.loss + east[0] + north[1]
        elif self.model.conservative and flow is not None:
            # The flux's own divergence is the part of `Carried`.
            spreading = flow.inside * interior.trend(self._per_flux)[:, None]
            strong.loss = strong.loss + spreading.sum(axis=0)

    def add_to(self, local: Sink) -> None:
        interior = self.space.interior
        for part, du, dv in zip(self.velocity, grad(u), grad(v), strict=True):
            if self.model.conservative:
                local.add(interior, -part, u * dv)
            else:
                local.add(interior, part, du * v)
        if self.model.conservative and (flow := self.setting.flow) is not None:
            # Carry a constant u exactly as the flow's own equations carry the water.
            carried = Local(self.space)
            for part, dv in zip(self.velocity, grad(v), strict=True):
                carried.load(interior, -part, dv)
            wanted = flow.tested * interior.mean(self._per_flux)[:, None]
            local.add_outer(slice(None), wanted - carried.loads, interior.shape_means)

    @property
    def is_definite(self) -> bool:
        return False

    def budget(self, solved: Function) -> Iterator[Inflow]:
        """Outside the conservative form, a current that spreads creates u: ∫ u ∇·velocity."""
        if self.model.conservative:
            return
        space, setting = self.space, self.setting
        jump = solved.on(space.interface) - solved.on(space.opposite)
        upwind = np.maximum(-setting.across_interface, 0)
        between = space.interface.weights @ (upwind * jump)
        leaving = space.shore.weights @ (setting.across_shore * solved.on_shore)
        created = leaving - solved.integral_along(self.velocity) - between

        def add_load(local: Local, weight: float) -> None:
            local.load(space.shore, weight * setting.across_shore, v)
            local.load(space.interface, -weight * upwind, v)
            local.load(space.opposite, weight * upwind, v)
            for part, dv in zip(self.velocity, grad(v), strict=True):
                local.load(space.interior, -weight * part, dv)

        yield Inflow("velocity", np.array([created]), add_load)


class Streamline(Term):
    """Streamline upwinding (SUPG): the strong residual is also tested by τ·velocity·∇v."""

    @staticmethod
    def applies(model: Model) -> bool:
        return model.has_velocity

    def add_to(self, local: Sink) -> None:
        interior, strong = self.space.interior, self.strong
        points, is_full = interior.by_points, interior.fill > _FULL_ENOUGH
        for part, dv in zip(self._upwind, grad(v), strict=True):
            for drift, du in zip(strong.drift, grad(u), strict=True):
                local.add(points, part * drift, du * dv)
            for diffusion, bend in strong.curvatures:
                local.add(points, -part * diffusion * is_full, bend * dv)
            local.add(points, part * strong.loss, u * dv)
            local.load(points, part * (strong.supply - strong.held_supply), dv)

    def add_exchange(self, local: Sink, other: str) -> None:
        if other in self.strong.exchanges:
            self._add_tested(local, -self.strong.exchanges[other])

    def add_derivative(self, local: Local, at: Function, by: str) -> None:
        self._add_tested(local, -gain_inside(self.setting, at, by))

    def add_mass(self, local: Sink) -> None:
        self._add_tested(local, self.strong.storage)

    def _add_tested(self, local: Sink, factor: Floats) -> None:
        for part, dv in zip(self._upwind, grad(v), strict=True):
            local.add(self.space.interior.by_points, part * factor, u * dv)

    @cached_property
    def _upwind(self) -> Floats:
        """τ·velocity."""
        strong, spacing = self.strong, self.space.pieces.width / 2
        rates = (
            _ADVECTIVE_RATE * strong.speed / spacing,
            _DIFFUSIVE_RATE * strong.wide_diffusion / spacing**2,
            self.space.interior.mean(strong.loss),
        )
        tau = 1 / np.maximum(np.sqrt(sum(rate**2 for rate in rates)), 1e-150)
        if self.model.timeline is not None:
            tau = tau * _SHARE_IN_TIME * ~self.space.pieces.is_cut
        return strong.velocity * tau
