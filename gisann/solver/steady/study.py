"""A steady problem, as the adaptive loop sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gisann.accuracy import relative_error
from gisann.arrays import Bools, Floats, Ints
from gisann.fem.adapt.estimate import Estimate
from gisann.fem.adapt.loop import Round
from gisann.fem.form.setting import Setting
from gisann.fem.form.terms import Diffusion
from gisann.fem.form.well_sites import Fit, WellSites
from gisann.fem.solve.factor import SingularError
from gisann.fem.solve.stability import stable_instead, start_level
from gisann.fem.solve.steady import Solved, solve_alone, solve_over
from gisann.fem.space.function import Function, Smooth
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.progress import Monitor, Stop
from gisann.solver.steady.current import Current
from gisann.solver.steady.error_map import Step
from gisann.solver.steady.errors import Errors
from gisann.solver.steady.first_tree import cells_for_wells, joined
from gisann.solver.steady.poles import poles
from gisann.solver.steady.rounds import policy_for, rounds

# Newton's steps stop this far under the tolerance.
_NEWTON_MARGIN = 30.0
# No finer round would wet this share of the area again, if it is this many times the error too.
_SURELY_DRY, _DRY_OVER_ERROR = 0.02, 3.0
# A formula that cannot be resolved, or divides by 0, is a miss anyway, and gets no more pieces.
_FEW_PIECES = 20_000
# A lift within this many tolerances is kept; a worse one must cut the indicators by this factor.
_NEARLY_RIGHT, _WORTH_A_LIFT = 30.0, 4.0


@dataclass(frozen=True)
class Aim:
    """`lift` is the networks, if they are good enough to build on. `level` is a likely u."""

    tolerance: float
    memory: float
    lift: Smooth | None
    level: float


@dataclass(frozen=True)
class Steady:
    """One round. `flow` is behind a solved current. `wells` are those for the next round."""

    solved: Solved
    flow: Solved | None
    lift: Smooth | None
    errors: Errors
    wells: list[Fit]

    @property
    def is_dry(self) -> Floats:
        """At the interior's points. Those of cut pieces may lie outside, and do not count."""
        form = self.solved.form
        return form[Diffusion].is_dry & ~form.space.pieces.is_cut


def refine(model: Model, aim: Aim, monitor: Monitor) -> Iterator[Round[Steady]]:
    study = SteadyStudy(model, aim, monitor)
    return rounds(
        study, policy_for(study.current.models(model), aim.tolerance, aim.memory), monitor
    )


def on_same_cells(
    model: Model, aim: Aim, monitor: Monitor, before: Steady, last: Steady
) -> Round[Steady]:
    """The last of two rounds again, for a model whose numbers are nearly the same. The changes
    between the rounds are taken to be as they were."""
    study, earlier = SteadyStudy(model, aim, monitor), last.solved.form.setting
    logarithms = study.sites.restated(model, earlier.logarithms).logarithms
    setting = Setting(model, earlier.space, logarithms, earlier.flow)
    solved = study._solve(setting, last.solved.u, None)
    lines, nets = dict(before.errors.budget.lines), last.errors.budget.lines
    for name, parts in solved.form.budget(solved.u).items():
        if name in lines and name in nets:
            shift = sum(float(part.amounts.sum()) for part in parts) - nets[name].net
            lines[name] = replace(lines[name], inflow=lines[name].inflow + shift)
    parent = earlier.space.pieces.parents(before.solved.u.space.pieces)
    start = before.solved.u.transferred(earlier.space, parent)
    step, budget = (
        _step(before, parent, start, last.solved),
        replace(before.errors.budget, lines=lines),
    )
    used, wells = study.sites.review(solved.form, solved.u)
    errors = Errors(solved, last.flow, step, budget, used, aim.tolerance)
    solved.release()
    estimate = study.estimate(result := Steady(solved, last.flow, None, errors, [wells]))
    is_met = estimate.is_met and solved.is_settled and not estimate.has_failed
    return Round([earlier.space], result, estimate, Stop.TOLERANCE if is_met else None)


class SteadyStudy:
    def __init__(self, model: Model, aim: Aim, monitor: Monitor) -> None:
        self.model, self.aim, self.monitor = model, aim, monitor
        self.level, self.sites = start_level(model, aim.level), WellSites(model, aim.tolerance)
        self.wells = self.sites.first_fit(self.level)
        self.current = Current(model, aim.tolerance, monitor)

    def solve(self, spaces: list[Space], previous: Steady | None) -> Steady:
        (space,), current = spaces, self.current
        flow = current.solve(space, previous.flow if previous else None)
        carried = None if flow is None else flow.form.flow(flow.u)
        setting = Setting(self.model, space, self.wells.logarithms, carried)
        step = budget = None
        if previous is None:
            start = Function.constant(space, self.level)
            solved, lift = self._first(setting, start, self.aim.lift)
        else:
            before, lift, budget = previous.solved, previous.lift, previous.errors.budget
            parent = space.pieces.parents(before.u.space.pieces)
            start = before.u.transferred(space, parent)
            solved = self._solve(setting, start, lift)
            step = _step(previous, parent, start, solved)
        used, self.wells = self.sites.review(solved.form, solved.u)
        errors = Errors(solved, flow, step, budget, used, self.aim.tolerance)
        solved.release()
        if flow is None:
            return Steady(solved, flow, lift, errors, [self.wells])
        current.wells = current.sites.review(flow.form, flow.u)[1]
        return Steady(solved, flow, lift, errors, [self.wells, current.wells])

    def estimate(self, result: Steady) -> Estimate:
        solved, errors, weights = (
            result.solved,
            result.errors,
            result.solved.u.space.interior.weights,
        )
        error, unsettled = errors.map.relative, 0.0
        if not solved.is_settled and solved.last_step is not None:
            unsettled = relative_error(solved.last_step.inside, solved.u.inside, weights)
        dry = np.average(result.is_dry, weights=weights)
        has_failed = dry > max(_SURELY_DRY, _DRY_OVER_ERROR * error)
        has_failed |= unsettled > max(self.aim.tolerance, error / 2)
        if len(weights.T) > _FEW_PIECES:
            has_failed |= bool(self.model.layout.unresolved) or any(poles(solved))
        shrunk = [
            cells_for_wells(fit.logarithms)
            for fit, one in zip(result.wells, (solved, result.flow), strict=False)
            if one and (fit.logarithms.reach != one.form.setting.logarithms.reach).any()
        ]
        goals = list(errors.goals.values())
        return Estimate(
            error,
            errors.map.moved / errors.map.spread
            if errors.map.spread > 0
            else float(errors.map.moved > 0),
            goals,
            is_met=all(goal.excess <= 1 for goal in goals),
            is_certain=bool(errors.map.is_certain),
            has_failed=bool(has_failed),
            wanted=joined(shrunk) if shrunk else None,
        )

    def _solve(self, setting: Setting, start: Function, lift: Smooth | None) -> Solved:
        if lift is None:
            solved = solve_alone(setting, start, self._accuracy, self.monitor)
        else:
            solved = solve_over(setting, lift)
        if not np.isfinite(solved.u.nodal).all():
            raise SingularError
        return solved

    def _first(
        self, setting: Setting, start: Function, lift: Smooth | None
    ) -> tuple[Solved, Smooth | None]:
        """The first round chooses the steady state, and whether to keep the lift."""
        solved = self._solve(setting, start, lift)
        if stable := stable_instead(solved, self._accuracy, self.monitor):
            return stable, None
        if lift is not None and not self._lift_helps(solved):
            return self._first(setting, start, None)
        return solved, lift

    def _lift_helps(self, over: Solved) -> bool:
        """Whether the layer has less to do on top of the networks than it has without them."""
        u = over.u
        if over.last_step is not None:
            left = relative_error(over.last_step.inside, u.inside, u.space.interior.weights)
            return left < self._accuracy
        if u.correction <= _NEARLY_RIGHT * self.aim.tolerance:
            return True
        alone = solve_alone(over.form.setting, Function(u.space, u.nodal), 0.0, self.monitor)
        return bool(
            over.form.indicators(u).sum() < alone.form.indicators(alone.u).sum() / _WORTH_A_LIFT
        )

    @property
    def _accuracy(self) -> float:
        return self.aim.tolerance / _NEWTON_MARGIN


def _step(previous: Steady, parent: Ints, start: Function, solved: Solved) -> Step:
    blobs = (one.form.setting.logarithms for one in (previous.solved, solved))
    same = _beyond_shrunk_blobs(start.space, *blobs)
    change = Function(start.space, (solved.u.nodal - start.nodal) * same[:, None])
    return Step(previous.errors.map, parent, change)


def _beyond_shrunk_blobs(space: Space, before: Logarithms, now: Logarithms) -> Bools:
    """Within one, the nodal values change by what its logarithm gave up, which is no error."""
    beyond, shrunk = np.ones(len(space.pieces), dtype=bool), now.reach != before.reach
    if shrunk.any():
        well, piece = before.near(space.pieces.centre.T)
        beyond[piece[shrunk[well]]] = False
    return beyond
