"""A problem in time, as the adaptive loop sees it. Each round is a whole run."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Bools, Floats, Ints
from gisann.fem.adapt.estimate import Estimate
from gisann.fem.adapt.loop import Round
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.form.well_sites import Fit, WellSites
from gisann.fem.solve.factor import SingularError
from gisann.fem.solve.stability import stable_instead, start_level
from gisann.fem.solve.steady import solve_alone
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Account, Course, Moment, Release
from gisann.fem.time.equations import Equations
from gisann.fem.time.modes import MOST_LOADS, Modal
from gisann.fem.time.projection import Projection, carried_over, initial_values
from gisann.fem.time.releases import releases
from gisann.fem.time.steps import Stepper, StuckError
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.progress import HaltError, Monitor, Stop
from gisann.solver.steady.current import Current
from gisann.solver.steady.errors import NUMBERS_OVER_TOLERANCE
from gisann.solver.steady.rounds import policy_for, rounds
from gisann.solver.transient.errors import Errors
from gisann.solver.transient.log import Log, Recorder
from gisann.solver.transient.probes import Prober
from gisann.solver.transient.schedule import Schedule, nearest, thinned

# Following time may take this share of the tolerance, or of the last round's error.
_OF_TOLERANCE, _OF_ERROR = 0.2, 0.03
_FIRST_ACCURACY, _FIRST_DEPTH, _MOST_DEPTH = 3e-3, 4, 16
# A run's error grows as a step's to this power. Each round lowers a step's by between these
# factors, so that the changes between rounds check the steps too.
_ORDER, _TIGHTENING = 0.8, (0.01, 0.4)
# Past this share of the tolerance, they are lowered only if they must be.
_FINEST_ACCURACY, _TO_HALVE = 0.03, 0.1
# The signals are followed to this share of the tolerance, and a steady start is found to that.
_OF_SIGNALS, _OF_START = 1e-3, 1e-2
# Stops with indicators: so many evenly, and so many more that were the worst in the last round.
_EVEN_PROBES, _WORST_PROBES = 10, 3
# Within this many tolerances, each round halves the cells at the masses, so that it checks them.
_NEARLY = 30.0
# A run holds a second factor, or its modes, and its probes.
_MEMORY_OVER_STEADY = 1.6
# Two points each way differ from three by about twice the error of three.
_OF_DIFFERENCE = 0.6


@dataclass(frozen=True)
class Run:
    """One round. `accuracy` and `depth` are for the next. If `halted`, it did not reach its end."""

    log: Log
    errors: Errors
    accuracy: float
    depth: int
    start: Function
    halted: Stop | None


def evolve(
    model: Model, level: float, memory: float, monitor: Monitor, tolerance: float | None = None
) -> Iterator[Round[Run]]:
    study = TransientStudy(model, level, monitor, tolerance or model.problem.solver.tolerance)
    policy = policy_for(study.current.models(model), study.tolerance, memory)
    policy = replace(
        policy, bytes_for_a_piece=_MEMORY_OVER_STEADY * policy.bytes_for_a_piece, very_cheap=0
    )
    for one in rounds(study, policy, monitor, len(study.stretches) - 1):
        yield replace(one, stop=one.result.halted) if one.result.halted else one


class TransientStudy:
    def __init__(self, model: Model, level: float, monitor: Monitor, tolerance: float) -> None:
        assert model.timeline is not None
        self.model, self.timeline, self.monitor = model, model.timeline, monitor
        self.tolerance, self.schedule = tolerance, Schedule(model)
        self.level = self._level(level)
        self.current = Current(model, self.tolerance, monitor)
        self.sites, self.wells = self._fit_wells()
        loads = 2 + len(self.timeline.signals) + len(self.schedule.released)
        self.may_be_modal = self.timeline.only_scales_loads and loads <= MOST_LOADS
        self.may_be_modal &= not (model.nonlinear or model.has_velocity)
        self.stretches = self.schedule.stretches(self.level, self.may_be_modal)
        sites, self.site_of = np.unique(model.observations.points, axis=0, return_inverse=True)
        self.places = np.vstack([model.wells.points, sites])

    def solve(self, spaces: list[Space], previous: Run | None) -> Run:
        log, halted = Log(spaces, self.places, self.wells), None
        run = _Running(self, log, previous)
        try:
            run.through()
        except (HaltError, StuckError) as error:
            halted = error.args[0] if isinstance(error, HaltError) else Stop.DIVERGED
            if isinstance(error, StuckError):
                log.failure = (
                    f"No step could be solved after {self.timeline.clock.describe(error.args[0])}. "
                    "u may grow without limit there, or a formula may have no value."
                )
            if previous is not None:
                previous.log.failure = log.failure
                raise HaltError(halted) from None
            run.keep_start_if_empty()
        errors = Errors(
            log,
            previous.errors if previous else None,
            self.model,
            self._is_wanted(),
            self.tolerance,
        )
        wanted = max(_OF_TOLERANCE * self.tolerance, _OF_ERROR * min(errors.worst, 0.1))
        in_flows = errors.flows_in_time.max() / NUMBERS_OVER_TOLERANCE
        excess = max(float(errors.in_time.max()), float(in_flows), 1e-9 * wanted) / wanted
        accuracy = run.accuracy * np.clip(excess ** (-1 / _ORDER), *_TIGHTENING)
        if excess < 1 and run.accuracy < _FINEST_ACCURACY * self.tolerance:
            accuracy = run.accuracy
        if previous is None and run.account.worst_step > _FINEST_ACCURACY * self.tolerance / 10:
            # Steps that only the outputs limit are halved once too, or nothing would check them.
            accuracy = min(accuracy, _TO_HALVE * run.account.worst_step)
        depth = min(
            run.depth + int(np.clip(np.ceil(np.log(excess) / np.log(5)), 0, 3)), _MOST_DEPTH
        )
        return Run(log, errors, float(accuracy), depth, run.start, halted)

    def estimate(self, result: Run) -> Estimate:
        errors, goals = result.errors, list(result.errors.goals.values())
        return Estimate(
            errors.worst,
            errors.moved,
            goals,
            is_met=all(goal.excess <= 1 for goal in goals) and not result.halted,
            has_failed=any(probe.dry is not None for probe in result.log.probes)
            and errors.worst < 0.03,
            is_cut_short=result.halted is not None,
            wanted=None if errors.worst > _NEARLY * self.tolerance else self._at_masses(result),
        )

    def _at_masses(self, result: Run) -> tuple[Floats, Floats] | None:
        """Finer cells there. A cell gets a mass's higher moments wrong, which no probe shows."""
        points = [
            shapely.get_coordinates(self.model.inputs.placed[one.label].shapes)
            for one in self.model.statement.points
            if one.mass.given
        ]
        if not points:
            return None
        places, pieces = np.vstack(points), result.log.spaces[0].pieces
        return places, pieces.width[pieces.locator.find(places)[0]] / 2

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
        unit, wells = copy(self.model), self.model.wells
        unit.wells = replace(wells, rate=np.ones(len(wells.rate)))
        sites, scope = (
            WellSites(unit, self.tolerance),
            unit.scope(wells.points, None, self.level + 0 * wells.rate),
        )
        storage = unit.equation.storage.at(scope) if len(wells.rate) else np.zeros(0)
        return sites, sites.first_fit(self.level, storage / self.schedule.shortest_at_wells)

    def _is_wanted(self) -> Bools:
        """`(stops, places)`."""
        observed, stops = self.model.observations, self.schedule.stops
        t, count = observed.t[observed.has_place], len(self.model.wells.rate)
        is_wanted = np.zeros((len(stops), len(self.places)), dtype=bool)
        always = np.append(np.arange(count), count + self.site_of[np.isnan(t)])
        is_wanted[:, always] = self.schedule.is_output[:, None]
        own = (t >= 0) & (t <= self.timeline.end)
        is_wanted[nearest(stops, t[own]), count + self.site_of[own]] = True
        return is_wanted


class _Running:
    """One run through the stretches, each on its own space."""

    def __init__(self, study: TransientStudy, log: Log, previous: Run | None) -> None:
        self.study, self.model, self.schedule = study, study.model, study.schedule
        self.log, self.previous, self.account = log, previous, Account()
        self.accuracy = previous.accuracy if previous else max(_FIRST_ACCURACY, study.tolerance)
        self.depth = previous.depth if previous else _FIRST_DEPTH
        self.is_regular = np.zeros(len(self.schedule.stops), dtype=bool)
        mapped = np.flatnonzero(self.schedule.is_mapped)
        self.is_regular[thinned(mapped, _EVEN_PROBES)] = True
        self.is_regular[np.flatnonzero(self.schedule.is_output)[[0, -1]]] = True
        rest = mapped[~self.is_regular[mapped]]
        self.worst: Sequence[int] | Ints = (
            rest[np.argsort(-previous.errors.relative[rest])[:_WORST_PROBES]] if previous else []
        )

    def through(self) -> None:
        study, u = self.study, None
        for stretch, space in enumerate(self.log.spaces):
            if u is None or space is not u.space:
                flow = study.current.solve(space)
                setting = Setting(
                    self.model,
                    space,
                    study.wells.logarithms,
                    flow.form.flow(flow.u) if flow else None,
                )
                equations = Equations(setting)
                stepper = Stepper(equations, self.accuracy, study.check)
            course = self._course(stretch, space)
            self.prober = Prober(setting, stretch, flow)
            self.recorder = Recorder(
                self.log, setting, stretch, self.previous.log if self.previous else None
            )
            if u is None:
                moments = self._from_the_start(equations, stepper, course)
            else:
                moments = stepper.run(
                    carried_over(u, setting, course.knots[0]), course, self.account
                )
            for moment in moments:
                self._take(moment)
            u = Function.from_dofs(space, moment.x)

    def keep_start_if_empty(self) -> None:
        """A run that ends before its first output still has its start to show."""
        if not any(stop.is_output for stop in self.log.stops):
            self.log.stops, self.log.probes = [], []
            recorder, prober, moment = self._start
            self.log.probes.append(prober.probe_initial(moment.x))
            recorder.record(moment, self.log.probes[-1], True, True)
        elif not any(probe.stretch == self.log.stops[-1].stretch for probe in self.log.probes):
            self.log.stops.pop()

    def _take(self, moment: Moment) -> None:
        log, schedule, index = self.log, self.schedule, len(self.log.stops)
        is_first = (
            not log.probes or log.probes[-1].stretch != self.prober.stretch or log.probes[-1].t == 0
        )
        if moment.t == 0 and not starts_steady(self.model.problem):
            log.probes.append(self.prober.probe_initial(moment.x))
        elif not moment.is_stop or self.is_regular[index] or is_first:
            log.probes.append(self.prober.probe(moment))
        elif index in self.worst:
            log.probes.append(replace(self.prober.probe(moment), is_regular=False))
        if moment.is_stop:
            self.recorder.record(
                moment, log.probes[-1], schedule.is_output[index], schedule.is_mapped[index]
            )
            if schedule.is_output[index]:
                self.study.monitor.report("time", int(schedule.is_output[: index + 1].sum()))

    def _course(self, stretch: int, space: Space) -> Course:
        schedule, (start, end) = self.schedule, self.study.stretches[stretch : stretch + 2]
        knots = np.union1d(
            schedule.knots[(schedule.knots > start) & (schedule.knots < end)], [start, end]
        )
        following = np.searchsorted(schedule.stops, knots[:-1], side="right")
        scales = self.previous.errors.divisors[following] if self.previous else 0.0 * following
        stops = schedule.stops[(schedule.stops > start) & (schedule.stops <= end)]
        let_go = releases(self.model, space, knots)
        return Course(
            knots, stops, schedule.glances(start, end), schedule.stops[following], scales, let_go
        )

    def _from_the_start(
        self, equations: Equations, stepper: Stepper, course: Course
    ) -> Iterator[Moment]:
        study, space, linear = self.study, equations.space, equations.linear
        base, load = self._initial(equations.setting)
        is_modal = study.may_be_modal and linear is not None and linear.is_definite
        x = base
        if load is not None and (not is_modal or self.schedule.stops[0] == 0 or not self.previous):
            x = base + Projection(equations.setting, 0.0, Function.from_dofs(space, base)).of(load)
        self.start, nets = Function.from_dofs(space, x), equations.at(0.0, x).nets(x)
        nets[STORAGE] = -sum(nets.values())
        self._start = self.recorder, self.prober, Moment(0.0, True, x, 0 * x, nets, {}, 0.0)
        if self.schedule.stops[0] == 0:
            yield self._start[2]
        if self.log.failure:
            raise HaltError(Stop.DIVERGED)
        if not is_modal or linear is None:
            yield from stepper.run(x, course, self.account)
            return
        kicks = [] if load is None else [Release(0.0, load, {STORAGE: float(load.sum())})]
        balanced = linear.weights(np.zeros(1))[:, 0] if starts_steady(self.model.problem) else None
        modal = Modal(linear, space, base, balanced, kicks + course.releases)
        signals = _OF_SIGNALS * study.tolerance
        yield from modal.run(
            course, self.account, self.depth, self.schedule.shortest, signals, study.check
        )

    def _initial(self, setting: Setting) -> tuple[Floats, Floats | None]:
        """A state, and the load of what the initial one has beyond it."""
        study, space = self.study, setting.space
        flat = Function.constant(space, study.level)
        if starts_steady(self.model.problem):
            guess = self.previous.start.transferred(space) if self.previous else flat
            accuracy = _OF_START * study.tolerance
            solved = solve_alone(setting, guess, accuracy, study.monitor)
            solved = (
                not self.previous and stable_instead(solved, accuracy, study.monitor)
            ) or solved
            if not np.isfinite(solved.u.nodal).all():
                raise SingularError
            if not solved.is_settled and not study.monitor.interruption():
                self.log.failure = (
                    "time.initial: no steady state was found at t = 0. State a start."
                )
            return space.dofs.from_nodal(solved.u.nodal), None
        values = initial_values(State(self.model, flat))
        if np.ptp(values) == 0:
            return np.full(space.dofs.count, values.flat[0]), None
        level = float(np.average(values, weights=space.interior.weights))
        flat = Function.constant(space, level)
        load = Projection(setting, 0.0, flat).loads_of(values - level)
        self._doubt_initial(setting, flat, load)
        return np.full(space.dofs.count, level), space.dofs.gather(load)

    def _doubt_initial(self, setting: Setting, flat: Function, load: Floats) -> None:
        """What another rule of integration would change, once u has had some time to even out."""
        space, other, level = setting.space, setting.by_other_rule(), flat.nodal[0, 0]
        there = Function(other.space, flat.nodal)
        theirs = Projection(other, 0.0, there).loads_of(
            initial_values(State(self.model, there)) - level
        )
        first = self.schedule.stops[self.schedule.stops > 0][0]
        factor = self.prober.resolvent(Form(setting, flat), first)
        effect, whole = (
            Function.from_dofs(space, factor.solve_roughly(space.dofs.gather(one)))
            for one in (_OF_DIFFERENCE * (theirs - load), load)
        )
        weights = space.interior.weights
        size = spread(whole.inside, weights)
        share = root_mean_square(effect.inside, weights) / size if size > 0 else 0.0
        self.log.initial_doubt = share, np.abs(((theirs - load) * effect.nodal).sum(axis=1))
