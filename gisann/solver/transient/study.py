"""A problem in time, as the adaptive loop sees it. Each round is a whole run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats, Ints
from gisann.fem.adapt.estimate import Estimate, together
from gisann.fem.adapt.loop import Round
from gisann.fem.form.form import Form
from gisann.fem.form.joint import Stack
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Moment
from gisann.fem.time.projection import Projection, initial_values
from gisann.fem.time.steps import StuckError
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.progress import HaltError, Monitor, Stop
from gisann.solver.steady.errors import NUMBERS_OVER_TOLERANCE
from gisann.solver.steady.rounds import policy_for, rounds
from gisann.solver.transient.errors import Errors
from gisann.solver.transient.log import Log, Recorder
from gisann.solver.transient.march import StepControl, TimeMarch
from gisann.solver.transient.plan import Plan
from gisann.solver.transient.probes import Probe, Prober, with_drivers
from gisann.solver.transient.schedule import nearest, thinned

# Following time may take this share of the tolerance, or of the last round's error.
_OF_TOLERANCE, _OF_ERROR = 0.2, 0.03
_FIRST_ACCURACY, _FIRST_DEPTH, _MOST_DEPTH = 3e-3, 4, 16
# A run's error grows as a step's to this power. Each round lowers a step's by between these
# factors, so that the changes between rounds check the steps too.
_ORDER, _TIGHTENING = 0.8, (0.01, 0.4)
# Past this share of the tolerance, they are lowered only if they must be.
_FINEST_ACCURACY, _TO_HALVE = 0.03, 0.1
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
    """One round, with the `errors` of each unknown. `control` is for the next. If `halted`, it did
    not reach its end."""

    errors: list[Errors]
    control: StepControl
    halted: Stop | None

    @property
    def logs(self) -> list[Log]:
        return [one.log for one in self.errors]


def evolve(
    model: Model,
    levels: Sequence[float],
    memory: float,
    monitor: Monitor,
    tolerance: float | None = None,
) -> Iterator[Round[Run]]:
    study = TransientStudy(model, levels, monitor, tolerance or model.problem.solver.tolerance)
    policy = policy_for(study, study.tolerance, memory)
    policy = replace(
        policy, bytes_for_a_piece=_MEMORY_OVER_STEADY * policy.bytes_for_a_piece, very_cheap=0
    )
    for one in rounds(study, policy, monitor, len(study.stretches) - 1):
        yield replace(one, stop=one.result.halted) if one.result.halted else one


class TransientStudy(Plan):
    def solve(self, spaces: list[Space], previous: Run | None) -> Run:
        logs = [
            Log(spaces, *own)
            for own in zip(self.places, (one.wells for one in self.members), strict=True)
        ]
        march, log, halted = _LoggedMarch(self, logs, previous), logs[0], None
        try:
            march.run()
        except (HaltError, StuckError) as error:
            halted = error.args[0] if isinstance(error, HaltError) else Stop.DIVERGED
            log.failure = march.failure
            if isinstance(error, StuckError):
                log.failure = (
                    f"No step could be solved after {self.timeline.clock.describe(error.args[0])}. "
                    "u may grow without limit there, or a formula may have no value."
                )
            if previous is not None:
                previous.logs[0].failure = log.failure
                raise HaltError(halted) from None
            march.keep_start_if_empty()
        earlier = previous.errors if previous else [None] * len(logs)
        errors = [
            Errors(own, before, model, self._limits(model), self.tolerance)
            for own, before, model in zip(logs, earlier, self.model.members, strict=True)
        ]
        worst = max(one.worst for one in errors)
        wanted = max(_OF_TOLERANCE * self.tolerance, _OF_ERROR * min(worst, 0.1))
        in_flows = max(one.flows_in_time.max() for one in errors) / NUMBERS_OVER_TOLERANCE
        in_time = max(one.in_time.max() for one in errors)
        excess = max(float(in_time), float(in_flows), 1e-9 * wanted) / wanted
        accuracy = march.control.accuracy * np.clip(excess ** (-1 / _ORDER), *_TIGHTENING)
        if excess < 1 and march.control.accuracy < _FINEST_ACCURACY * self.tolerance:
            accuracy = march.control.accuracy
        if previous is None and march.account.worst_step > _FINEST_ACCURACY * self.tolerance / 10:
            # Steps that only the outputs limit are halved once too, or nothing would check them.
            accuracy = min(accuracy, _TO_HALVE * march.account.worst_step)
        depth = min(
            march.control.depth + int(np.clip(np.ceil(np.log(excess) / np.log(5)), 0, 3)),
            _MOST_DEPTH,
        )
        scales = np.column_stack([one.divisors for one in errors])
        return Run(errors, StepControl(float(accuracy), depth, scales, march.start), halted)

    def estimate(self, result: Run) -> Estimate:
        estimate = together([_estimate(one, result.halted) for one in result.errors])
        is_near = estimate.error <= _NEARLY * self.tolerance
        return replace(estimate, wanted=self._at_masses(result) if is_near else None)

    def _at_masses(self, result: Run) -> tuple[Floats, Floats] | None:
        """Finer cells there. A cell gets a mass's higher moments wrong, which no probe shows."""
        points = [
            shapely.get_coordinates(self.model.inputs.placed[one.label].shapes)
            for member in self.model.members
            for one in member.statement.points
            if one.mass.given
        ]
        if not points:
            return None
        places, pieces = np.vstack(points), result.logs[0].spaces[0].pieces
        return places, pieces.width[pieces.locator.find(places)[0]] / 2

    def _limits(self, model: Model) -> Floats:
        """`(stops, places)`: what the observations allow, and NaN where u is not wanted."""
        observed = model.observations
        stops = self.schedule.stops
        site_of = self.site_of[model.index]
        t, count = observed.t[observed.has_place], len(model.wells.rate)
        limits = np.full((len(stops), len(self.places[model.index])), np.nan)
        always = np.append(np.arange(count), count + site_of[np.isnan(t)])
        limits[np.ix_(self.schedule.is_output, always)] = np.inf
        own, allowed = (t >= 0) & (t <= self.timeline.end), observed.allowed[observed.has_place]
        np.fmin.at(limits, (nearest(stops, t[own]), count + site_of[own]), allowed[own])
        return limits


def _estimate(errors: Errors, halted: Stop | None) -> Estimate:
    goals = list(errors.goals.values())
    is_dry = any(one.dry is not None for one in errors.log.probes)
    return Estimate(
        errors.worst,
        errors.moved,
        goals,
        is_met=all(goal.excess <= 1 for goal in goals) and not halted,
        has_failed=is_dry and errors.worst < 0.03,
        is_cut_short=halted is not None,
    )


class _LoggedMarch(TimeMarch):
    """A run that keeps all that its errors are measured by, in a log for each unknown."""

    def __init__(self, study: TransientStudy, logs: list[Log], previous: Run | None) -> None:
        first = StepControl(max(_FIRST_ACCURACY, study.tolerance), _FIRST_DEPTH)
        super().__init__(study, logs[0].spaces, previous.control if previous else first)
        self.logs, self.previous = logs, previous
        self.is_regular = np.zeros(len(self.schedule.stops), dtype=bool)
        mapped = np.flatnonzero(self.schedule.is_mapped)
        self.is_regular[thinned(mapped, _EVEN_PROBES)] = True
        self.is_regular[np.flatnonzero(self.schedule.is_output)[[0, -1]]] = True
        rest = mapped[~self.is_regular[mapped]]
        self.worst: Sequence[int] | Ints = []
        if previous is not None:
            relative = np.max([one.relative[rest] for one in previous.errors], axis=0)
            self.worst = rest[np.argsort(-relative)[:_WORST_PROBES]]

    def keep_start_if_empty(self) -> None:
        """A run that ends before its first output still has its start to show."""
        for index, log in enumerate(self.logs):
            if not any(stop.is_output for stop in log.stops):
                recorders, probers, moment = self._start
                log.stops, log.probes = [], [probers[index].probe_initial(self.start[index])]
                recorders[index].record(moment, self.start[index], log.probes[-1], True, True)
            elif not any(probe.stretch == log.stops[-1].stretch for probe in log.probes):
                log.stops.pop()

    def _enter(self, stack: Stack, stretch: int, flows: list[Solved | None]) -> None:
        self.stack, self.stretch, self.probers, self.recorders = stack, stretch, [], []
        for index, setting in enumerate(stack.settings):
            before = self.previous.logs[index] if self.previous else None
            self.probers.append(Prober(setting, stretch, flows[index]))
            self.recorders.append(Recorder(self.logs[index], setting, stretch, before))

    def _begin(self, moment: Moment) -> None:
        self._start = self.recorders, self.probers, moment

    def _take(self, moment: Moment) -> None:
        schedule = self.schedule
        index = len(self.logs[0].stops)
        state = self.stack.functions(moment.x)
        for log, probe in zip(self.logs, self._probes(moment, index, state), strict=False):
            log.probes.append(probe)
        if not moment.is_stop:
            return
        for log, recorder, u in zip(self.logs, self.recorders, state, strict=True):
            kept = schedule.is_output[index], schedule.is_mapped[index]
            recorder.record(moment, u, log.probes[-1], *kept)
        if schedule.is_output[index]:
            self.plan.monitor.report("time", int(schedule.is_output[: index + 1].sum()))

    def _probes(self, moment: Moment, index: int, state: list[Function]) -> list[Probe]:
        """One for each unknown, or none."""
        if moment.t == 0 and not starts_steady(self.model.problem):
            return [one.probe_initial(u) for one, u in zip(self.probers, state, strict=True)]
        last = self.logs[0].probes[-1:]
        is_first = not last or last[0].stretch != self.stretch or last[0].t == 0
        is_regular = bool(not moment.is_stop or self.is_regular[index] or is_first)
        if not is_regular and index not in self.worst:
            return []
        parts = zip(self.probers, state, self.stack.functions(moment.rate), strict=True)
        probes = [
            replace(one.probe(moment, u, rate), is_regular=is_regular) for one, u, rate in parts
        ]
        return with_drivers(probes, self.stack.models)

    def _doubt_initial(self, setting: Setting, flat: Function, load: Floats) -> None:
        """What another rule of integration would change, once u has had some time to even out."""
        space, other, level = setting.space, setting.by_other_rule(), flat.nodal[0, 0]
        there, index = flat.by_rule_of(other.space), setting.model.index
        theirs = Projection(other, 0.0, there).loads_of(
            initial_values(State(setting.model, there)) - level
        )
        first = self.schedule.stops[self.schedule.stops > 0][0]
        factor = self.probers[index].resolvent(Form(setting, flat), first)
        effect, whole = (
            Function.from_dofs(space, factor.solve_roughly(space.dofs.gather(one)))
            for one in (_OF_DIFFERENCE * (theirs - load), load)
        )
        weights = space.interior.weights
        size = spread(whole.inside, weights)
        share = root_mean_square(effect.inside, weights) / size if size > 0 else 0.0
        self.logs[index].initial_doubt = share, np.abs(((theirs - load) * effect.nodal).sum(axis=1))
