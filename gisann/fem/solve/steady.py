"""The steady equation on one space: at once if it is linear, and else by Newton's steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gisann.accuracy import relative_error
from gisann.arrays import Floats
from gisann.fem.factor import Block, Inverse
from gisann.fem.form.form import Form
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.form.setting import Setting
from gisann.fem.solve.by_pieces import factor_of
from gisann.fem.solve.drying import may_dry, settle
from gisann.fem.solve.means import Means
from gisann.fem.solve.newton import newton
from gisann.fem.solve.rounding import polish, rounding_loads
from gisann.fem.solve.system import SteadySystem
from gisann.fem.space.function import Function, Lift, Smooth
from gisann.progress import Monitor

# After a step that met the accuracy, at most this share of it is still to come.
_STILL_TO_COME = 0.25
# One step leaves up to this many times the square of its own relative size; 6 was seen.
_SECOND_ORDER = 20.0
# Rounding under this share of the tolerance is only measured.
_LEAST_POLISHED = 0.01


@dataclass(frozen=True, eq=False)
class Solved:
    """One unknown. `last_step` is about what Newton's steps would still change, and
    `rounding` what that may have changed."""

    u: Function
    form: Form
    rounding: Function
    last_step: Function | None = None
    is_settled: bool = True
    index: int = 0
    _factors: list[Inverse] = field(default_factory=list)

    @property
    def whole_factor(self) -> Inverse:
        """Of all the unknowns that were solved together."""
        return self._factors[0]

    @property
    def factor(self) -> Inverse:
        count = 1 + len(self.u.others)
        return self.whole_factor if count == 1 else Block(self.whole_factor, self.index, count)

    @property
    def rates(self) -> Floats:
        """Of its wells."""
        return self.form.setting.logarithms.rates(self.form.model.wells.rate)

    @cached_property
    def indicators(self) -> Floats:
        return self.form.indicators(self.u)

    def release(self) -> None:
        """Let the factor go, which takes most of the memory."""
        self._factors.clear()


def solve_together(
    settings: Sequence[Setting], starts: Sequence[Function], accuracy: float, monitor: Monitor
) -> list[Solved]:
    """Every unknown, without a lift. Only Newton's steps need the `starts`."""
    system = SteadySystem(Stack(settings))
    stack, means = system.stack, system.means
    if any(model.nonlinear for model in stack.models):
        return _by_newton(system, means.levelled(stack.dofs(starts)), accuracy, monitor)
    joint = Joint(stack, stack.knowing(starts))
    own = joint.locals()
    factor, load = means.factor_of(joint, own, joint.is_definite), joint.vector(own)
    level = means.levelled(0 * load)
    if means.count:
        load = stack.gather(joint.imbalance(own, stack.functions(level)))
    functions = stack.functions(x := level + factor.solve(load))
    rounding = factor.solve_roughly(stack.gather(rounding_loads(own, functions)))
    del own
    accuracy = _worth_polishing(stack, accuracy)
    if _norm(stack, rounding, functions) > accuracy and (
        polished := polish(system, x, rounding, factor, accuracy, None)
    ):
        functions, rounding = stack.functions(polished.x), polished.rounding
    if any(model.wells.held.any() for model in stack.models):
        joint = Joint(stack, functions)
    return _solved(joint, functions, rounding, [None] * len(stack), True, factor)


def _by_newton(
    system: SteadySystem, start: Floats, accuracy: float, monitor: Monitor
) -> list[Solved]:
    stack = system.stack
    if may_dry(stack):
        last = settle(system, stack, start, accuracy, monitor)
    else:
        last = newton(system, start, accuracy, monitor)
    here, step, factor, is_settled = last.here, last.step, last.factor, last.is_settled
    x = here.x + step * is_settled
    rounding = factor.solve_roughly(stack.gather(rounding_loads(here.own, here.functions)))
    accuracy = _worth_polishing(stack, accuracy)
    if accuracy < here.norm(rounding) < np.inf and (
        polished := polish(system, x, rounding, factor, accuracy, here)
    ):
        (here, x, step, rounding), is_settled = polished, True
    rest = stack.functions(step * (_STILL_TO_COME if is_settled else 1))
    return _solved(here.joint, stack.functions(x), rounding, rest, is_settled, factor)


def _worth_polishing(stack: Stack, accuracy: float) -> float:
    return max(accuracy, _LEAST_POLISHED * stack.models[0].problem.solver.tolerance)


def _norm(stack: Stack, step: Floats, functions: Sequence[Function]) -> float:
    weights = stack.space.interior.weights
    pairs = zip(stack.functions(step), functions, strict=True)
    return max(relative_error(own.inside, u.inside, weights) for own, u in pairs)


def _solved(
    joint: Joint,
    functions: Sequence[Function],
    rounding: Floats,
    steps: Sequence[Function | None],
    is_settled: bool,
    factor: Inverse,
) -> list[Solved]:
    found, shared = list[Solved](), [factor]
    roundings = joint.stack.functions(rounding)
    for form, u, rounded, step in zip(joint.forms, functions, roundings, steps, strict=True):
        form.setting = form.setting.with_logarithms(form.logarithms(u))
        found.append(Solved(u, form, rounded, step, is_settled, len(found), shared))
    return found


def stack_of(found: Sequence[Solved]) -> Stack:
    return Stack([one.form.setting for one in found])


def check_balance(found: Sequence[Solved], share: float, flow: float = 0.0) -> None:
    """Refuse a part that only a mean holds, if its flows differ by this share and this flow."""
    if (means := Means(stack_of(found))).count:
        functions = [one.u for one in found]
        means.check_balance(Joint(means.stack, functions), functions, share, flow)


def solve_over(settings: Sequence[Setting], lifts: Sequence[Smooth]) -> list[Solved]:
    """One Newton step from a lift of each unknown, driven by their own residuals."""
    stack, space = Stack(settings), settings[0].space
    ats = stack.knowing([Function.constant(space, 0.0, Lift.of(one, space)) for one in lifts])
    joint = Joint(stack, ats)
    own = joint.locals()
    factor = factor_of(joint, own, joint.is_definite and not joint.uses_u)
    steps = zip(stack.apart(factor.solve(joint.vector(own))), ats, strict=True)
    functions = stack.knowing([Function.from_dofs(space, x, at.lift) for x, at in steps])
    share = _SECOND_ORDER * max(u.correction for u in functions)
    rest = [Function(space, u.nodal * share) if joint.uses_u else None for u in functions]
    rounding = factor.solve_roughly(stack.gather(rounding_loads(own, functions)))
    return _solved(joint, functions, rounding, rest, True, factor)
