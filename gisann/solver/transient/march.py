"""One run through time on given spaces, by modes or by steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.fem.factor import SingularError
from gisann.fem.form.joint import Stack
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.solve.stability import stable_instead
from gisann.fem.solve.steady import Solved, check_balance, solve_together
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Account, Course, Moment, Release, storage_lines, sums
from gisann.fem.time.equations import Equations
from gisann.fem.time.modes import Modal
from gisann.fem.time.projection import Projection, carried_over, initial_values, projected
from gisann.fem.time.releases import releases
from gisann.fem.time.steps import Stepper
from gisann.problem.formulas import starts_steady
from gisann.progress import HaltError, Stop
from gisann.solver.transient.plan import Plan

# The signals are followed to this share of the tolerance, and a steady start is found to that.
_OF_SIGNALS, _OF_START = 1e-3, 1e-2
# In tolerances: flows that only a mean holds cannot differ by so much from the integration alone.
_SURELY_UNBALANCED = 10.0


@dataclass(frozen=True)
class StepControl:
    """The `accuracy` of a step, and the `depth` of the modes. An earlier run knows the unknowns'
    spreads at each stop, and its `start`. Its `steps` may be taken again."""

    accuracy: float
    depth: int
    scales: Floats | None = None
    start: Sequence[Function] = ()
    steps: Floats | None = None


class TimeMarch:
    """One run through the stretches, each on its own space. `failure` says why it did not start.

    A subclass takes what it needs of each moment.
    """

    def __init__(self, plan: Plan, spaces: list[Space], control: StepControl) -> None:
        self.plan, self.model, self.schedule = plan, plan.model, plan.schedule
        self.spaces, self.control, self.account = spaces, control, Account()
        self.failure: str | None = None

    def run(self) -> None:
        plan, state = self.plan, list[Function]()
        for stretch, space in enumerate(self.spaces):
            if not state or space is not state[0].space:
                flows = plan.currents.solve(space)
                carried = zip(plan.members, plan.currents.carrying(flows), strict=True)
                stack = Stack([Setting(m.model, space, m.wells.logarithms, c) for m, c in carried])
                equations = Equations(stack)
                stepper = Stepper(equations, self.control.accuracy, plan.check)
            course = self._course(stretch, stack)
            self._enter(stack, stretch, plan.currents.ridden(flows))
            if not state:
                moments = self._from_the_start(equations, stepper, course)
            else:
                pairs = zip(state, stack.settings, strict=True)
                x = np.concatenate([carried_over(u, one, course.knots[0]) for u, one in pairs])
                moments = stepper.run(x, course, self.account)
            for moment in moments:
                self._take(moment)
            state = stack.functions(moment.x)

    def _enter(self, stack: Stack, stretch: int, flows: list[Solved | None]) -> None:
        """Before each stretch."""
        raise NotImplementedError

    def _take(self, moment: Moment) -> None:
        raise NotImplementedError

    def _begin(self, moment: Moment) -> None:
        """At t = 0, whether or not that is a stop."""

    def _doubt_initial(self, setting: Setting, flat: Function, load: Floats) -> None:
        """Where the stated start is not flat."""

    def _course(self, stretch: int, stack: Stack) -> Course:
        schedule, (start, end) = self.schedule, self.plan.stretches[stretch : stretch + 2]
        steps, scales = self.control.steps, self.control.scales
        knots = (
            schedule.knots if steps is None else self.plan.timeline.merged(steps, schedule.knots)
        )
        knots = np.union1d(knots[(knots > start) & (knots < end)], [start, end])
        following = np.searchsorted(schedule.stops, knots[:-1], side="right")
        return Course(
            knots,
            schedule.stops[(schedule.stops > start) & (schedule.stops <= end)],
            schedule.glances(start, end),
            schedule.stops[following],
            np.zeros((len(following), len(stack))) if scales is None else scales[following],
            releases(stack, knots),
            is_replay=steps is not None,
        )

    def _from_the_start(
        self, equations: Equations, stepper: Stepper, course: Course
    ) -> Iterator[Moment]:
        plan, stack, linear = self.plan, equations.stack, equations.linear
        base, load = (
            self._steady(stack) if starts_steady(self.model.problem) else self._stated(stack)
        )
        is_modal = plan.may_be_modal and linear is not None and linear.is_definite
        x, is_first = base, not self.control.start
        if load.any() and (not is_modal or self.schedule.stops[0] == 0 or is_first):
            x = base + projected(stack, 0.0, base, load)
        self.start, nets = stack.functions(x), equations.at(0.0, x).nets(x)
        nets |= storage_lines(sums(nets, len(stack)))
        self._begin(moment := Moment(0.0, True, x, 0 * x, nets, {}, *np.zeros((2, len(stack)))))
        if self.schedule.stops[0] == 0:
            yield moment
        if self.failure:
            raise HaltError(Stop.DIVERGED)
        if not is_modal or linear is None:
            yield from stepper.run(x, course, self.account)
            return
        kicks = [Release(0.0, load, storage_lines(-stack.apart(load).sum(axis=1)))] * bool(
            load.any()
        )
        balanced = linear.weights(np.zeros(1))[:, 0] if starts_steady(self.model.problem) else None
        modal = Modal(linear, stack, base, balanced, kicks + course.releases)
        signals = _OF_SIGNALS * plan.tolerance
        yield from modal.run(
            course, self.account, self.control.depth, self.schedule.shortest, signals, plan.check
        )

    def _steady(self, stack: Stack) -> tuple[Floats, Floats]:
        plan, space, earlier = self.plan, stack.space, self.control.start
        guess = [one.transferred(space) for one in earlier]
        guess = guess or [Function.constant(space, one.level) for one in plan.members]
        accuracy = _OF_START * plan.tolerance
        found = solve_together(stack.settings, guess, accuracy, plan.monitor)
        found = (not earlier and stable_instead(found, accuracy, plan.monitor)) or found
        if not np.isfinite(x := stack.dofs([one.u for one in found])).all():
            raise SingularError
        if earlier:
            check_balance(found, _SURELY_UNBALANCED * plan.tolerance)
        if not found[0].is_settled and not plan.monitor.interruption():
            self.failure = "time.initial: no steady state was found at t = 0. State a start."
        return x, 0 * x

    def _stated(self, stack: Stack) -> tuple[Floats, Floats]:
        """A flat state, and the load of what the initial one has beyond it."""
        space, flat = stack.space, Function.constant(stack.space, 0.0)
        stated = [initial_values(State(model, flat)) for model in stack.models]
        weights = space.interior.weights
        levels = [
            np.average(one, weights=weights) if np.ptp(one) else one.flat[0] for one in stated
        ]
        base, loads = np.repeat(levels, space.dofs.count), []
        for setting, values, level, u in zip(
            stack.settings, stated, levels, stack.functions(base), strict=True
        ):
            loads.append(Projection(setting, 0.0, u).loads_of(values - level))
            if np.ptp(values):
                self._doubt_initial(setting, u, loads[-1])
        return base, stack.gather(loads)
