"""The steady equation on one space: at once if it is linear, and else by Newton's steps."""

from dataclasses import dataclass, field

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.solve.factor import Factor
from gisann.fem.solve.newton import newton
from gisann.fem.space.function import Function, Lift, Smooth
from gisann.progress import Monitor

# After a step that met the accuracy, at most this share of it is still to come.
_STILL_TO_COME = 0.25
# One step leaves up to this many times the square of its own relative size; 6 was seen.
_SECOND_ORDER = 20.0


@dataclass(frozen=True)
class Solved:
    """`last_step` is about what Newton's steps would still change."""

    u: Function
    form: Form
    last_step: Function | None = None
    is_settled: bool = True
    _factors: list[Factor] = field(default_factory=list)

    @property
    def factor(self) -> Factor:
        return self._factors[0]

    def release(self) -> None:
        """Let the factor go, which takes most of the memory."""
        self._factors.clear()


def solve_alone(setting: Setting, start: Function, accuracy: float, monitor: Monitor) -> Solved:
    """Without a lift. Only Newton's steps need the `start`."""
    space = setting.space
    if not setting.model.nonlinear:
        form = Form(setting, start)
        local = form.local()
        matrix, load = local.matrix(), local.vector()
        del local
        factor = Factor(matrix, form.is_definite)
        u = Function.from_dofs(space, factor.solve(load))
        return Solved(u, form, _factors=[factor])
    last = newton(SteadySystem(setting), space.dofs.from_nodal(start.nodal), accuracy, monitor)
    u = Function.from_dofs(space, last.here.x + last.step) if last.is_settled else last.here.u
    rest = Function.from_dofs(space, last.step * (_STILL_TO_COME if last.is_settled else 1))
    return Solved(u, last.here.form, rest, last.is_settled, [last.factor])


def solve_over(setting: Setting, smooth: Smooth) -> Solved:
    """One Newton step from a lift, driven by its own residuals."""
    at = Function.constant(setting.space, 0.0, Lift.of(smooth, setting.space))
    form = Form(setting, at)
    local, extra = form.local(), form.derivative(at)
    factor = Factor(local.matrix(extra), form.is_definite and extra is None)
    u = Function.from_dofs(setting.space, factor.solve(local.vector()), at.lift)
    rest = None if extra is None else Function(u.space, u.nodal * _SECOND_ORDER * u.correction)
    return Solved(u, form, rest, _factors=[factor])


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
