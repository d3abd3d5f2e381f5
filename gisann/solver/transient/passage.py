"""One run through time on given spaces, by modes or by steps."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.form.well_sites import Fit, WellSites
from gisann.fem.solve.factor import SingularError
from gisann.fem.solve.stability import stable_instead, start_level
from gisann.fem.solve.steady import Solved, solve_alone
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Account, Course, Moment, Release
from gisann.fem.time.equations import Equations
from gisann.fem.time.modes import MOST_LOADS, Modal
from gisann.fem.time.projection import Projection, carried_over, initial_values
from gisann.fem.time.releases import releases
from gisann.fem.time.steps import Stepper
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.progress import HaltError, Monitor, Stop
from gisann.solver.steady.current import Current
from gisann.solver.transient.schedule import Schedule

# The signals are followed to this share of the tolerance, and a steady start is found to that.
_OF_SIGNALS, _OF_START = 1e-3, 1e-2


@dataclass(frozen=True)
class Pace:
    """The `accuracy` of a step, and the `depth` of the modes. An earlier run knows u's spread at
    each stop, and its `start`. Its `steps` may be taken again."""

    accuracy: float
    depth: int
    scales: Floats | None = None
    start: Function | None = None
    steps: Floats | None = None


class Plan:
    """What all the runs of a model share."""

    def __init__(self, model: Model, level: float, monitor: Monitor, tolerance: float) -> None:
        assert model.timeline is not None
        self.model, self.timeline, self.monitor = model, model.timeline, monitor
        self.tolerance, self.schedule = tolerance, Schedule(model)
        self.level = self._level(level)
        self.current = Current(model, self.tolerance, monitor)
        self.sites, self.wells = self._fit_wells()
        self.stretches = self.schedule.stretches(self.level, self.may_be_modal)
        sites, self.site_of = np.unique(model.observations.points, axis=0, return_inverse=True)
        self.places = np.vstack([model.wells.points, sites])

    def restated(self, model: Model) -> "Plan":
        """For a model with other numbers, on the same trees."""
        assert model.timeline is not None
        other = copy(self)
        other.model, other.timeline, other.schedule = model, model.timeline, Schedule(model)
        other.wells = self.sites.restated(_at_unit_rates(model), self.wells.logarithms)
        if model.layout is not self.model.layout:
            other.current = Current(model, self.tolerance, self.monitor)
        return other

    @property
    def may_be_modal(self) -> bool:
        loads = 2 + len(self.timeline.signals) + len(self.schedule.released)
        is_plain = not (self.model.nonlinear or self.model.has_velocity)
        return is_plain and self.timeline.only_scales_loads and loads <= MOST_LOADS

    def check(self) -> None:
        if stop := self.monitor.interruption():
            raise HaltError(stop)

    def _level(self, likely: float) -> float:
        model = self.model
        if not starts_steady(model.problem):
            stated = model.initial.at(model.scope(model.domain.scatter))
            likely = float(np.nan_to_num(np.median(stated)))
        return start_level(model, likely)

    def _fit_wells(self) -> tuple[WellSites, Fit]:
        """For rates of 1. A logarithm stores nothing, so its blob must fill in next to no time."""
        unit = _at_unit_rates(self.model)
        sites, wells = WellSites(unit, self.tolerance), unit.wells
        scope = unit.scope(wells.points, None, self.level + 0 * wells.rate)
        storage = unit.equation.storage.at(scope) if len(wells.rate) else np.zeros(0)
        return sites, sites.first_fit(self.level, storage / self.schedule.shortest_at_wells)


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
        plan, u = self.plan, None
        for stretch, space in enumerate(self.spaces):
            if u is None or space is not u.space:
                flow = plan.current.solve(space)
                carried = flow.form.flow(flow.u) if flow else None
                setting = Setting(self.model, space, plan.wells.logarithms, carried)
                equations = Equations(setting)
                stepper = Stepper(equations, self.pace.accuracy, plan.check)
            course = self._course(stretch, space)
            self._enter(setting, stretch, flow)
            if u is None:
                moments = self._from_the_start(equations, stepper, course)
            else:
                moments = stepper.run(
                    carried_over(u, setting, course.knots[0]), course, self.account
                )
            for moment in moments:
                self._take(moment)
            u = Function.from_dofs(space, moment.x)

    def _enter(self, setting: Setting, stretch: int, flow: Solved | None) -> None:
        """Before each stretch."""
        raise NotImplementedError

    def _take(self, moment: Moment) -> None:
        raise NotImplementedError

    def _begin(self, moment: Moment) -> None:
        """At t = 0, whether or not that is a stop."""

    def _doubt_initial(self, setting: Setting, flat: Function, load: Floats) -> None:
        """Where the stated start is not flat."""

    def _course(self, stretch: int, space: Space) -> Course:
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
            0.0 * following if scales is None else scales[following],
            releases(self.model, space, knots),
            is_replay=steps is not None,
        )

    def _from_the_start(
        self, equations: Equations, stepper: Stepper, course: Course
    ) -> Iterator[Moment]:
        plan, space, linear = self.plan, equations.space, equations.linear
        base, load = self._initial(equations.setting)
        is_modal = plan.may_be_modal and linear is not None and linear.is_definite
        x, is_first = base, self.pace.start is None
        if load is not None and (not is_modal or self.schedule.stops[0] == 0 or is_first):
            x = base + Projection(equations.setting, 0.0, Function.from_dofs(space, base)).of(load)
        self.start, nets = Function.from_dofs(space, x), equations.at(0.0, x).nets(x)
        nets[STORAGE] = -sum(nets.values())
        self._begin(moment := Moment(0.0, True, x, 0 * x, nets, {}, 0.0))
        if self.schedule.stops[0] == 0:
            yield moment
        if self.failure:
            raise HaltError(Stop.DIVERGED)
        if not is_modal or linear is None:
            yield from stepper.run(x, course, self.account)
            return
        kicks = [] if load is None else [Release(0.0, load, {STORAGE: float(load.sum())})]
        balanced = linear.weights(np.zeros(1))[:, 0] if starts_steady(self.model.problem) else None
        modal = Modal(linear, space, base, balanced, kicks + course.releases)
        signals = _OF_SIGNALS * plan.tolerance
        yield from modal.run(
            course, self.account, self.pace.depth, self.schedule.shortest, signals, plan.check
        )

    def _initial(self, setting: Setting) -> tuple[Floats, Floats | None]:
        """A state, and the load of what the initial one has beyond it."""
        plan, space, earlier = self.plan, setting.space, self.pace.start
        flat = Function.constant(space, plan.level)
        if starts_steady(self.model.problem):
            accuracy = _OF_START * plan.tolerance
            guess = earlier.transferred(space) if earlier else flat
            solved = solve_alone(setting, guess, accuracy, plan.monitor)
            solved = (not earlier and stable_instead(solved, accuracy, plan.monitor)) or solved
            if not np.isfinite(solved.u.nodal).all():
                raise SingularError
            if not solved.is_settled and not plan.monitor.interruption():
                self.failure = "time.initial: no steady state was found at t = 0. State a start."
            return space.dofs.from_nodal(solved.u.nodal), None
        values = initial_values(State(self.model, flat))
        if np.ptp(values) == 0:
            return np.full(space.dofs.count, values.flat[0]), None
        level = float(np.average(values, weights=space.interior.weights))
        flat = Function.constant(space, level)
        load = Projection(setting, 0.0, flat).loads_of(values - level)
        self._doubt_initial(setting, flat, load)
        return np.full(space.dofs.count, level), space.dofs.gather(load)
