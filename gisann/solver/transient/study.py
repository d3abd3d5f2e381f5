"""A problem in time, as the adaptive loop sees it. Each round is a whole run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats, Ints
from gisann.fem.adapt.estimate import Estimate
from gisann.fem.adapt.loop import Round
from gisann.fem.form.form import Form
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
from gisann.solver.transient.passage import Pace, Passage, Plan
from gisann.solver.transient.probes import Prober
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
    """One round. `pace` is for the next. If `halted`, it did not reach its end."""

    log: Log
    errors: Errors
    pace: Pace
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


class TransientStudy(Plan):
    def solve(self, spaces: list[Space], previous: Run | None) -> Run:
        log, halted = Log(spaces, self.places, self.wells), None
        run = _Running(self, log, previous)
        try:
            run.through()
        except (HaltError, StuckError) as error:
            halted = error.args[0] if isinstance(error, HaltError) else Stop.DIVERGED
            log.failure = run.failure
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
            self._limits(),
            self.tolerance,
        )
        wanted = max(_OF_TOLERANCE * self.tolerance, _OF_ERROR * min(errors.worst, 0.1))
        in_flows = errors.flows_in_time.max() / NUMBERS_OVER_TOLERANCE
        excess = max(float(errors.in_time.max()), float(in_flows), 1e-9 * wanted) / wanted
        accuracy = run.pace.accuracy * np.clip(excess ** (-1 / _ORDER), *_TIGHTENING)
        if excess < 1 and run.pace.accuracy < _FINEST_ACCURACY * self.tolerance:
            accuracy = run.pace.accuracy
        if previous is None and run.account.worst_step > _FINEST_ACCURACY * self.tolerance / 10:
            # Steps that only the outputs limit are halved once too, or nothing would check them.
            accuracy = min(accuracy, _TO_HALVE * run.account.worst_step)
        depth = min(
            run.pace.depth + int(np.clip(np.ceil(np.log(excess) / np.log(5)), 0, 3)), _MOST_DEPTH
        )
        return Run(log, errors, Pace(float(accuracy), depth, errors.divisors, run.start), halted)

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

    def _limits(self) -> Floats:
        """`(stops, places)`: what the observations allow, and NaN where u is not wanted."""
        observed, stops = self.model.observations, self.schedule.stops
        t, count = observed.t[observed.has_place], len(self.model.wells.rate)
        limits = np.full((len(stops), len(self.places)), np.nan)
        always = np.append(np.arange(count), count + self.site_of[np.isnan(t)])
        limits[np.ix_(self.schedule.is_output, always)] = np.inf
        own, allowed = (t >= 0) & (t <= self.timeline.end), observed.allowed[observed.has_place]
        np.fmin.at(limits, (nearest(stops, t[own]), count + self.site_of[own]), allowed[own])
        return limits


class _Running(Passage):
    """A run that keeps all that its errors are measured by."""

    def __init__(self, study: TransientStudy, log: Log, previous: Run | None) -> None:
        first = Pace(max(_FIRST_ACCURACY, study.tolerance), _FIRST_DEPTH)
        super().__init__(study, log.spaces, previous.pace if previous else first)
        self.log, self.previous = log, previous
        self.is_regular = np.zeros(len(self.schedule.stops), dtype=bool)
        mapped = np.flatnonzero(self.schedule.is_mapped)
        self.is_regular[thinned(mapped, _EVEN_PROBES)] = True
        self.is_regular[np.flatnonzero(self.schedule.is_output)[[0, -1]]] = True
        rest = mapped[~self.is_regular[mapped]]
        self.worst: Sequence[int] | Ints = (
            rest[np.argsort(-previous.errors.relative[rest])[:_WORST_PROBES]] if previous else []
        )

    def keep_start_if_empty(self) -> None:
        """A run that ends before its first output still has its start to show."""
        if not any(stop.is_output for stop in self.log.stops):
            self.log.stops, self.log.probes = [], []
            recorder, prober, moment = self._start
            self.log.probes.append(prober.probe_initial(moment.x))
            recorder.record(moment, self.log.probes[-1], True, True)
        elif not any(probe.stretch == self.log.stops[-1].stretch for probe in self.log.probes):
            self.log.stops.pop()

    def _enter(self, setting: Setting, stretch: int, flow: Solved | None) -> None:
        self.prober = Prober(setting, stretch, flow)
        self.recorder = Recorder(
            self.log, setting, stretch, self.previous.log if self.previous else None
        )

    def _begin(self, moment: Moment) -> None:
        self._start = self.recorder, self.prober, moment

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
                self.plan.monitor.report("time", int(schedule.is_output[: index + 1].sum()))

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
