"""Read, check, train the networks, add detail, report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from gisann import limits
from gisann.errors import InputError, located
from gisann.fem.adapt.loop import Round
from gisann.fem.factor import SingularError
from gisann.geometry.domain import Domain
from gisann.model.checks import check
from gisann.model.inputs import read_inputs
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.choice import defeats_residuals
from gisann.network.coupling import among
from gisann.network.trainer import Watch
from gisann.network.training import Training, train, untrained
from gisann.problem import Problem
from gisann.progress import Monitor, Progress, Stop
from gisann.solution.solution import Earlier, Solution
from gisann.solver.calibration.figures import with_fit
from gisann.solver.calibration.study import CalibrationStudy, Outcome
from gisann.solver.members import as_one, solution_in_time, steady_solution
from gisann.solver.memory import keep_freed_memory, memory_for_solve
from gisann.solver.network_history import NetworkHistory
from gisann.solver.reporting import Reporter
from gisann.solver.samples.figures import MapFigures
from gisann.solver.samples.study import SamplesStudy
from gisann.solver.steady.figures import Figures
from gisann.solver.steady.study import Aim, Steady, refine
from gisann.solver.transient.figures import RunFigures
from gisann.solver.transient.study import evolve

# Networks that are worse than this only make the layer's work harder.
_WORTH_BUILDING_ON = 0.3
# To measure the networks, the layer must be this much nearer the truth than they are.
_GAUGE = 0.2
# It may go on to this for that, however loose the tolerance is.
_TO_MEASURE = 5e-4


def solve(
    problem: Problem,
    progress: Callable[[Progress], object] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Solution:
    """Solve a problem, and measure the error of the result.

    `progress` is called after every step. Once `cancel` returns true, the solve ends with its best
    result so far. A result that misses the tolerance is returned too: check `report.converged`.
    Bad input raises `InputError`.
    """
    monitor = Monitor(progress, cancel, problem.solver.max_seconds)
    return solve_model(prepare(problem, monitor), monitor)


def prepare(
    problem: Problem, monitor: Monitor, domain: Domain | None = None, chain: int = 0
) -> Model:
    """Read all that a problem names. A field that names a problem file is solved first."""
    cure = "Does one of them name itself?"
    limits.require(chain, limits.CHAINED_SOLUTIONS, "problems that feed each other", cure)
    earlier: dict[Path, Earlier] = {}

    def load_solution(path: Path) -> Earlier:
        if path not in earlier:
            if path.suffix.lower() == ".toml":
                model = prepare(Problem.load(path), monitor, chain=chain + 1)
                earlier[path] = Earlier(solve_model(model, monitor))
            else:
                earlier[path] = Earlier(Solution.load(path))
        return earlier[path]

    monitor.report("reading")
    with located(None if chain else problem.path):
        return Model(problem, read_inputs(problem, load_solution, domain))


def solve_model(
    model: Model,
    monitor: Monitor,
    preview: Callable[[Solution], object] | None = None,
    watch: Watch | None = None,
) -> Solution:
    """`preview` gets every round but the last, and at once the networks if interrupted."""
    settings = model.problem.solver
    keep_freed_memory()
    # BLAS's threads gain nothing on the layer's matrices, and one makes a seed repeatable.
    with located(model.problem.path), threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        warnings = check(model)
        has_layer = model.domain.dimension <= 2
        corrected = has_layer and settings.method == "auto"
        rng = np.random.default_rng(settings.seed)
        if model.problem.interpolate is not None:
            return _interpolate(model, warnings, monitor, rng, preview)
        if model.problem.calibrate:
            return _calibrate(model, monitor, rng, preview)
        if corrected and _are_ruled_out(model):
            trainings = [untrained(one, rng) for one in model.members]
        else:
            trainings = train(model, monitor, rng, backed=corrected, watch=watch)
        reporters = _reporters(model, trainings, warnings, monitor, rng)
        if model.timeline is not None:
            if corrected:
                return _solve_in_time(reporters, monitor, preview)
            return _measure_in_time(reporters, monitor)
        if not has_layer:
            return reporters[0].networks_alone(None)
        if preview is not None and monitor.interruption() and not (corrected and model.others):
            preview(as_one([one.networks_alone(None) for one in reporters]))
        last = _add_detail(reporters, monitor, corrected, preview)
        monitor.report("report")
        if corrected:
            return steady_solution(reporters, last)
        return as_one([one.networks_alone(Figures(last, one.model.index)) for one in reporters])


def _are_ruled_out(model: Model) -> bool:
    """Whether the layer could never build on the networks."""
    is_plain = model.timeline is None and not model.others
    return not (is_plain and model.smooth) or defeats_residuals(model)


def _reporters(
    model: Model,
    trainings: list[Training],
    warnings: list[str],
    monitor: Monitor,
    rng: np.random.Generator,
) -> list[Reporter]:
    pairs = zip(model.members, trainings, strict=True)
    if model.problem.solver.method != "auto" and model.timeline is None:
        team = [one.networks for one in trainings]
        pairs = zip([among(one, team) for one in model.members], trainings, strict=True)
    return [Reporter(member, training, warnings, monitor, rng) for member, training in pairs]


def _levels(reporters: list[Reporter]) -> list[float]:
    return [one.training.networks.offset for one in reporters]


def _add_detail(
    reporters: list[Reporter],
    monitor: Monitor,
    corrected: bool,
    preview: Callable[[Solution], object] | None,
) -> Round[Steady]:
    model = reporters[0].model.members[0]
    settings = model.problem.solver
    are_good = all(
        one.model.smooth and one.training.error < _WORTH_BUILDING_ON for one in reporters
    )
    team = [one.training.networks for one in reporters if are_good]
    lifts = [one for one in team if isinstance(one, Networks)]
    memory = memory_for_solve(settings.max_memory_mb)
    tolerance = settings.tolerance if corrected else min(settings.tolerance / 2, _TO_MEASURE)
    aim = Aim(tolerance, memory, lifts, _levels(reporters))
    with _named_failures():
        for number, latest in enumerate(refine(model, aim, monitor)):
            # One round's own estimate is rough, unless it builds on the networks.
            is_sure = not corrected and bool(number or latest.result.lifts)
            if is_sure and all(_is_measured(one, latest) for one in reporters):
                return replace(latest, stop=Stop.TOLERANCE)
            if preview is not None and corrected and latest.stop is None:
                preview(steady_solution(reporters, latest))
    return latest


def _is_measured(reporter: Reporter, latest: Round[Steady]) -> bool:
    figures = Figures(latest, reporter.model.index)
    return figures.error < _GAUGE * reporter.network_error(figures)


def _solve_in_time(
    reporters: list[Reporter], monitor: Monitor, preview: Callable[[Solution], object] | None
) -> Solution:
    model = reporters[0].model
    memory = memory_for_solve(model.problem.solver.max_memory_mb)
    with _named_failures():
        for latest in evolve(model, _levels(reporters), memory, monitor):
            if preview is not None and latest.stop is None:
                preview(solution_in_time(reporters, latest))
    monitor.report("report")
    return solution_in_time(reporters, latest)


def _interpolate(
    model: Model,
    warnings: list[str],
    monitor: Monitor,
    rng: np.random.Generator,
    preview: Callable[[Solution], object] | None,
) -> Solution:
    study = SamplesStudy(model, monitor)
    networks = Networks.constant(2, float(np.nanmean(model.observations.value)))
    training = Training(networks, np.inf, Stop.STALLED, np.zeros((0, 2)))
    reporter = Reporter(model, training, warnings + study.warnings, monitor, rng)
    with _named_failures():
        for latest in study.rounds(memory_for_solve(model.problem.solver.max_memory_mb)):
            if preview is not None and latest.stop is None:
                preview(reporter.from_samples(MapFigures(latest, networks), study.tolerance))
        monitor.report("report")
        return reporter.from_samples(MapFigures(latest, networks), study.tolerance)


def _calibrate(
    model: Model,
    monitor: Monitor,
    rng: np.random.Generator,
    preview: Callable[[Solution], object] | None,
) -> Solution:
    trainings = [untrained(one, rng) for one in model.members]
    study = CalibrationStudy(model, [one.networks.offset for one in trainings], monitor)

    def solution(outcome: Outcome) -> Solution:
        own, last = outcome.done.model, outcome.done.last
        if last.stop in (None, Stop.TOLERANCE) and outcome.done.is_rough:
            last = replace(last, stop=outcome.stop)
        reporters = _reporters(own, trainings, outcome.warnings, monitor, rng)
        found = solution_in_time if own.timeline else steady_solution
        return with_fit(found(reporters, last), study, outcome, rng)

    with _named_failures():
        for latest in study.outcomes():
            if preview is not None and latest.stop is None:
                preview(solution(replace(latest, posterior=None)))
        monitor.report("report")
        return solution(latest)


def _measure_in_time(reporters: list[Reporter], monitor: Monitor) -> Solution:
    """The finite cells follow the run too, until they can tell how far off the networks are."""
    model, trainings = reporters[0].model, [one.training for one in reporters]
    settings, weights = model.problem.solver, reporters[0].weights
    memory, failure = memory_for_solve(settings.max_memory_mb), None
    histories = [NetworkHistory(one, trainings, weights) for one in model.members]
    rounds = evolve(model, _levels(reporters), memory, monitor, settings.tolerance / 2)
    with _named_failures():
        for latest in () if monitor.interruption() else rounds:
            if latest.result.halted:
                failure = latest.result.logs[0].failure
                break
            spaces = histories[0].spaces or latest.spaces
            histories = [
                NetworkHistory(one, trainings, weights, RunFigures(latest, one), spaces)
                for one in model.members
            ]
            errors = [one.errors.max() for one in histories]
            is_missed = max(errors) - 2 * latest.error > settings.tolerance
            if latest.error < _GAUGE * min(errors) and is_missed:
                break
    monitor.report("report")
    pairs = zip(reporters, histories, strict=True)
    return as_one([one.networks_in_time(history, failure) for one, history in pairs])


@contextmanager
def _named_failures() -> Iterator[None]:
    try:
        yield
    except SingularError:
        raise InputError(
            "the equations have no one solution. Check that the diffusion is positive, and that "
            "a value, a transfer or a decay holds u in every part. If a formula uses u, the "
            "nonlinear steps may have diverged: limit it with min(…) and max(…)."
        ) from None
    except MemoryError:
        raise InputError("there is too little memory even to start. Clip the domain.") from None
