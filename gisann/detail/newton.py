"""Solving on one round's cells: at once if the problem is linear, else by damped Newton steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats
from gisann.detail.forms import System, newton_blocks, weak_form
from gisann.detail.roughness import Roughness, measure_roughness
from gisann.detail.sampled import Exchange, Sampled, Setting, State
from gisann.detail.sparse import Solver, factorise
from gisann.formula.jet import Jet
from gisann.progress import Monitor

_MOST_STEPS = 60
_LEAST_DAMPING = 1 / 256


class Base(Protocol):
    """The networks, as the layer sees them."""

    def jet(self, points: Floats, derivatives: bool = True) -> Jet: ...

    def along(self, points: Floats, directions: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Ashore:
    """The networks' u at the shore's points, and the inflow that its diffusion gives there."""

    value: Floats
    inflow: Floats


@dataclass(frozen=True)
class Trained:
    """The layer's nodal values, and the equation that they solve.

    Over the networks, `terms` has their residuals for its sources, and `beneath` is their u at
    the interior's points. `unsettled` is the last Newton step there, if the steps did not converge.
    """

    nodal: Floats
    terms: Sampled
    beneath: Floats | float = 0.0
    ashore: Ashore | None = None
    unsettled: Floats | None = None
    roughness: Roughness | None = None

    @cached_property
    def inside(self) -> Floats:
        return self.beneath + self.terms.cells.interior.values(self.nodal)

    @cached_property
    def energies(self) -> Floats:
        """∫|∇u|² of the layer, in each piece."""
        interior = self.terms.cells.interior
        return (interior.weights * interior.gradient(self.nodal) ** 2).sum(axis=(0, 1))


def solve_alone(setting: Setting, start: Floats, accuracy: float, monitor: Monitor) -> Trained:
    """Without the networks. `start` holds nodal values, which only Newton's steps need."""
    if setting.model.nonlinear:
        return _Newton(setting, accuracy, monitor).run(setting.cells.space.weights_of(start))
    terms, space = Sampled(setting, None), setting.cells.space
    system = weak_form(terms)
    solve = factorise(system.matrix(space), _is_definite(terms))
    nodal = space.nodal(solve(space.gather(system.loads)))
    return Trained(nodal, terms, roughness=measure_roughness(terms, solve))


def solve_over(setting: Setting, base: Base) -> Trained:
    """One Gauss–Newton step from the networks, driven by their own residuals."""
    model, cells, condition = setting.model, setting.cells, setting.condition
    interior, shore = cells.interior, setting.shore
    u = base.jet(interior.points)
    beneath = u.value.reshape(9, -1)
    terms = Sampled(setting, State(beneath))
    residual = model.residual(interior.points, u, interior.faces).value
    terms.source = -np.nan_to_num(residual, posinf=0, neginf=0).reshape(9, -1)
    value, slope = base.along(shore.points, shore.normals)
    ashore = Ashore(value, model.diffusion(shore.points, value, shore.face) * slope)
    misfit = terms.shore.inflow(value) + model.conservative * setting.across * value
    misfit -= ~condition.fixed * ashore.inflow
    terms.shore, terms.target = Exchange(terms.shore.uptake, misfit), terms.target - ashore.value
    system = weak_form(terms)
    extra = newton_blocks(terms, beneath, u.gradient.reshape(2, 9, -1)) if model.uses_u else 0.0
    solve = factorise(system.matrix(cells.space, extra), _is_definite(terms) and not model.uses_u)
    return Trained(
        cells.space.nodal(solve(cells.space.gather(system.loads))), terms, beneath, ashore
    )


def _is_definite(terms: Sampled) -> bool:
    return terms.velocity is None and bool((terms.decay >= 0).all())


@dataclass(frozen=True)
class _Iterate:
    weights: Floats
    nodal: Floats
    state: State
    terms: Sampled
    system: System
    misfit: Floats


class _Newton:
    """Steps are judged by the next step's length (Deuflhard), and reuse a factor while it works."""

    def __init__(self, setting: Setting, accuracy: float, monitor: Monitor) -> None:
        self.setting, self.accuracy, self.monitor = setting, accuracy, monitor
        self.space, self.interior = setting.cells.space, setting.cells.interior

    def run(self, weights: Floats) -> Trained:
        is_guess = np.ptp(weights) <= 1e-9 * np.abs(weights).max()
        here = self._at(weights, floors=not is_guess)
        if is_guess and self.setting.model.diffusion_uses_u:
            # From a flat guess, steps with frozen coefficients find the right scale more surely.
            for damping in (1.0, 0.5, 0.5, 0.5):
                here = self._at(here.weights + damping * self._factor(here, False)(here.misfit))
        solve, fresh = self._factor(here), True
        step = solve(here.misfit)
        for _ in range(_MOST_STEPS):
            length = self._length(step)
            size = spread(here.state.inside, self.interior.weights)
            if length <= self.accuracy * size and (here.state.floors or length == 0):
                return self._settled(here, step, solve)
            if self.monitor.interruption():
                break
            trial, following, damping = self._damped(here, step, solve, length, fresh)
            if damping == 0 and fresh:
                return self._picard(here, step)
            here = trial
            fresh = damping < 1 or self._length(following) > 0.2 * length
            solve = self._factor(here) if fresh else solve
            step = solve(here.misfit) if fresh else following
        return Trained(here.nodal, here.terms, unsettled=self._inside(step))

    def _picard(self, here: _Iterate, step: Floats) -> Trained:
        """Where diffusion falls to 0, as at a shore with no head, only frozen steps get on."""
        shortest, misses = np.inf, 0
        for _ in range(_MOST_STEPS * self.setting.model.diffusion_uses_u):
            solve = self._factor(here, exact=False)
            step = solve(here.misfit)
            length = self._length(step)
            if length <= self.accuracy * spread(here.state.inside, self.interior.weights):
                return self._settled(here, step, solve)
            shortest, misses = min(shortest, length), (misses + 1) * (length > 0.9 * shortest)
            if misses > 3 or self.monitor.interruption():
                break
            here = self._at(here.weights + step / 2)
        return Trained(here.nodal, here.terms, unsettled=self._inside(step))

    def _settled(self, here: _Iterate, step: Floats, solve: Solver) -> Trained:
        nodal = self.space.nodal(here.weights + step)
        return Trained(nodal, here.terms, roughness=measure_roughness(here.terms, solve))

    def _damped(
        self, here: _Iterate, step: Floats, solve: Solver, length: float, fresh: bool
    ) -> tuple[_Iterate, Floats, float]:
        damping, least = 1.0, 1 / 2 if self.setting.model.diffusion_uses_u else _LEAST_DAMPING
        while damping >= (least if fresh else 1):
            trial = self._at(here.weights + damping * step)
            following = solve(trial.misfit)
            # Without u in the coefficients only floors switch, and whole steps converge.
            if self._length(following) < length or not self.setting.model.uses_u:
                return trial, following, damping
            damping /= 2
        return here, step, 0.0

    def _at(self, weights: Floats, floors: bool = True) -> _Iterate:
        nodal, line = self.space.nodal(weights), self.setting.line
        on_line = line.values(nodal) if line is not None else None
        state = State(self.interior.values(nodal), on_line, floors)
        with np.errstate(all="ignore"):
            terms = Sampled(self.setting, state)
            system = weak_form(terms)
            misfit = self.space.gather(system.loads - system.apply(nodal))
        return _Iterate(weights, nodal, state, terms, system, misfit)

    def _factor(self, here: _Iterate, exact: bool = True) -> Solver:
        extra: Floats | float = 0.0
        if exact and self.setting.model.uses_u:
            extra = newton_blocks(here.terms, here.state.inside, self.interior.gradient(here.nodal))
        definite = _is_definite(here.terms) and isinstance(extra, float)
        return factorise(here.system.matrix(self.space, extra), definite)

    def _inside(self, weights: Floats) -> Floats:
        return self.interior.values(self.space.nodal(weights))

    def _length(self, step: Floats) -> float:
        with np.errstate(all="ignore"):
            length = root_mean_square(self._inside(step), self.interior.weights)
        return length if np.isfinite(length) else np.inf
