"""The steady equation on one space: at once if it is linear, and else by Newton's steps."""

from dataclasses import dataclass

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.solve.factor import Factor
from gisann.fem.solve.newton import newton
from gisann.fem.solve.roughness import Roughness, measure_roughness
from gisann.fem.space.function import Function, Lift, Smooth
from gisann.progress import Monitor


@dataclass(frozen=True)
class Solved:
    """`unsettled` is the last Newton step at the interior's points, if they did not converge."""

    u: Function
    form: Form
    unsettled: Floats | None = None
    roughness: Roughness | None = None


def solve_alone(setting: Setting, start: Function, accuracy: float, monitor: Monitor) -> Solved:
    """Without a lift. Only Newton's steps need the `start`."""
    space = setting.space
    if not setting.model.nonlinear:
        form = Form(setting, start)
        local = form.local()
        factor = Factor(local.matrix(), form.is_definite)
        u = Function.from_dofs(space, factor.solve(local.vector()))
        return Solved(u, form, roughness=measure_roughness(form, factor))
    last = newton(SteadySystem(setting), space.dofs.from_nodal(start.nodal), accuracy, monitor)
    form = last.here.form
    if last.factor is None:
        return Solved(last.here.u, form, unsettled=Function.from_dofs(space, last.step).inside)
    u = Function.from_dofs(space, last.here.x + last.step)
    return Solved(u, form, roughness=measure_roughness(form, last.factor))


def solve_over(setting: Setting, smooth: Smooth) -> Solved:
    """One Newton step from a lift, driven by its own residuals."""
    at = Function.constant(setting.space, 0.0, Lift.of(smooth, setting.space))
    form = Form(setting, at)
    local, extra = form.local(), form.derivative(at)
    factor = Factor(local.matrix(extra), form.is_definite and extra is None)
    return Solved(Function.from_dofs(setting.space, factor.solve(local.vector()), at.lift), form)


class SteadyIterate:
    def __init__(self, setting: Setting, x: Floats, is_guess: bool) -> None:
        self.x, self.is_guess, self.u = x, is_guess, Function.from_dofs(setting.space, x)
        with np.errstate(all="ignore"):
            self.form = Form(setting, self.u, floors=not is_guess)
            self._local = local = self.form.local()
            self.residual = setting.space.dofs.gather(local.loads - local.apply(self.u.nodal))

    @property
    def spread(self) -> float:
        return spread(self.u.inside, self.u.space.interior.weights)

    def factor(self, frozen: bool = False) -> Factor:
        extra = None if frozen else self.form.derivative(self.u)
        return Factor(self._local.matrix(extra), self.form.is_definite and extra is None)


class SteadySystem:
    def __init__(self, setting: Setting) -> None:
        self.setting, model = setting, setting.model
        self.may_degenerate, self.only_switches = model.diffusion_uses_u, not model.uses_u

    def at(self, x: Floats, is_guess: bool = False) -> SteadyIterate:
        return SteadyIterate(self.setting, x, is_guess)

    def norm(self, step: Floats) -> float:
        space = self.setting.space
        with np.errstate(all="ignore"):
            norm = root_mean_square(Function.from_dofs(space, step).inside, space.interior.weights)
        return norm if np.isfinite(norm) else np.inf
