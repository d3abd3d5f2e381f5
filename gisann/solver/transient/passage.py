"""One run through time on given spaces, by modes or by steps."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.factor import SingularError
from gisann.fem.form.joint import Stack
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.well_sites import WellSites
from gisann.fem.solve.stability import stable_instead, start_levels
from gisann.fem.solve.steady import Solved, check_balance, solve_together
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Account, Course, Moment, Release, storage_lines, sums
from gisann.fem.time.equations import Equations
from gisann.fem.time.modes import MOST_LOADS, Modal
from gisann.fem.time.projection import Projection, carried_over, initial_values, projected
from gisann.fem.time.releases import releases
from gisann.fem.time.steps import Stepper
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.progress import HaltError, Monitor, Stop
from gisann.solver.steady.current import Currents
from gisann.solver.steady.sited import Sited
from gisann.solver.transient.schedule import Schedule

# The signals are followed to this share of the tolerance, and a steady start is found to that.
_OF_SIGNALS, _OF_START = 1e-3, 1e-2
# In tolerances: flows that only a mean holds cannot differ by so much from the integration alone.
_SURELY_UNBALANCED = 10.0


@dataclass(frozen=True)
class Pace:
    """The `accuracy` of a step, and the `depth` of the modes. An earlier run knows the unknowns'
    spreads at each stop, and its `start`. Its `steps` may be taken again."""

    accuracy: float
    depth: int
    scales: Floats | None = None
    start: Sequence[Function] = ()
    steps: Floats | None = None


class Plan:
    """What all the runs of a model share. `places` are each unknown's wells and observed sites."""

    def __init__(
        self, model: Model, levels: Sequence[float], monitor: Monitor, tolerance: float
    ) -> None:
        assert model.timeline is not None
        self.model, self.timeline, self.monitor = model, model.timeline, monitor
        self.tolerance, self.schedule = tolerance, Schedule(model)
        levels = start_levels(model, [*map(_likely, model.members, levels)])
        self.currents = Currents(model, self.tolerance, monitor)
        self.members = [*map(self._sited, model.members, levels)]
        self.stretches = self.schedule.stretches(levels, self.may_be_modal)
        self.places, self.site_of = list[Floats](), list[Ints]()
        for one in model.members:
            sites, site_of = np.unique(one.observations.points, axis=0, return_inverse=True)
            self.places.append(np.vstack([one.wells.points, sites]))
            self.site_of.append(site_of)

    def restated(self, model: Model) -> "Plan":
        """For a model with other numbers, on the same trees."""
        assert model.timeline is not None
        other = copy(self)
        other.model, other.timeline, other.schedule = model, model.timeline, Schedule(model)
        other.members = [
            replace(
                old, model=new, wells=old.sites.restated(_at_unit_rates(new), old.wells.logarithms)
            )
            for old, new in zip(self.members, model.members, strict=True)
        ]
        if model.layout is not self.model.layout:
            other.currents = Currents(model, self.tolerance, self.monitor)
        return other

    @property
    def may_be_modal(self) -> bool:
        loads = 2 + len(self.timeline.signals) + len(self.schedule.released)
        is_plain = not any(
            one.nonlinear or one.has_velocity or one.wells.held.any() for one in self.model.members
        )
        return is_plain and self.timeline.only_scales_loads and loads <= MOST_LOADS

    def check(self) -> None:
        if stop := self.monitor.interruption():
            raise HaltError(stop)

    def _sited(self, model: Model, level: float) -> Sited:
        """For rates of 1. A logarithm stores nothing, so its blob must fill in next to no time."""
        unit = _at_unit_rates(model)
        sites, wells = WellSites(unit, self.tolerance), unit.wells
        scope = unit.scope(wells.points, None, level + 0 * wells.rate)
        storage = unit.equation.storage.at(scope) if len(wells.rate) else np.zeros(0)
        fit = sites.first_fit(level, storage / self.schedule.shortest_at_wells)
        return Sited(model, level, sites, fit)


def _likely(model: Model, level: float) -> float:
    if starts_steady(model.problem):
        return level
    return float(np.nan_to_num(np.median(model.initial.at(model.scope(model.domain.scatter)))))


def _at_unit_rates(model: Model) -> Model:
    unit = copy(model)
    unit.wells = replace(model.wells, rate=np.ones(len(model.wells.rate)))
    return unit


class Passage:
    """Through the stretches, each on its own space. `failure` says why it could not start."""

    def __init__(self, plan: Plan, spaces: list[Space], pace: Pace) -> None:
        self.plan, self.model, self.schedule = plan, plan.model, plan.schedule
        self.spaces, self.pace, self.account = spaces, pace, Account()
        self.failure: str | None = None

    def through(self) -> None:
        plan, state = self.plan, list[Function]()
        for stretch, space in enumerate(self.spaces):
            if not state or space is not state[0].space:
                flows = plan.currents.solve(space)
                carried = zip(plan.members, plan.currents.carrying(flows), strict=True)
                stack = Stack([Setting(m.model, space, m.wells.logarithms, c) for m, c in carried])
                equations = Equations(stack)
                stepper = Stepper(equations, self.pace.accuracy, plan.check)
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
        steps, scales = self.pace.steps, self.pace.scales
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
        x, is_first = base, not self.pace.start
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
            course, self.account, self.pace.depth, self.schedule.shortest, signals, plan.check
        )

    def _steady(self, stack: Stack) -> tuple[Floats, Floats]:
        plan, space, earlier = self.plan, stack.space, self.pace.start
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
