"""A steady problem, as the adaptive loop sees it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gisann.accuracy import relative_error
from gisann.arrays import Bools, Floats, Ints
from gisann.fem.adapt.estimate import Estimate, together
from gisann.fem.adapt.loop import Round
from gisann.fem.adapt.policy import Policy
from gisann.fem.factor import SingularError
from gisann.fem.form.setting import Setting
from gisann.fem.form.terms import Diffusion
from gisann.fem.solve.stability import stable_instead, start_levels
from gisann.fem.solve.steady import Solved, check_balance, solve_over, solve_together
from gisann.fem.space.function import Function, Smooth
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.progress import Monitor, Stop
from gisann.solver.steady.budget import Budget
from gisann.solver.steady.current import Currents
from gisann.solver.steady.error_map import Step
from gisann.solver.steady.errors import Errors
from gisann.solver.steady.first_tree import Cells, joined
from gisann.solver.steady.poles import poles
from gisann.solver.steady.rounds import policy_for, rounds
from gisann.solver.steady.sited import Sited

# Newton's steps stop this far under the tolerance.
_NEWTON_MARGIN = 30.0
# No finer round would wet this share of the area again, if it is this many times the error too.
_SURELY_DRY, _DRY_OVER_ERROR = 0.02, 3.0
# A formula that cannot be resolved, or divides by 0, is a miss anyway, and gets no more pieces.
_FEW_PIECES = 20_000
# A lift within this many tolerances is kept; a worse one must cut the indicators by this factor.
_NEARLY_RIGHT, _WORTH_A_LIFT = 30.0, 4.0
# The wells' logarithms may take this share of the tolerance before their blobs shrink.
_MOST_FROM_WELLS = 0.5
# Flows that must balance do not, if they differ by the tolerance and this many of their errors.
_SURELY_UNBALANCED = 3.0


@dataclass(frozen=True)
class Aim:
    """`lifts` are each unknown's networks, if all are good enough to build on. `levels` are a
    likely value of each unknown."""

    tolerance: float
    memory: float
    lifts: Sequence[Smooth]
    levels: Sequence[float]


@dataclass(frozen=True)
class Member:
    """One unknown in one round. `flow` is behind its solved current."""

    solved: Solved
    flow: Solved | None
    errors: Errors

    @property
    def is_dry(self) -> Floats:
        """At the interior's points. Those of cut pieces may lie outside, and do not count."""
        form = self.solved.form
        return form[Diffusion].is_dry & ~form.space.pieces.is_cut


@dataclass(frozen=True)
class Steady:
    """One round. `wanted` are the cells that the next one's wells need."""

    members: list[Member]
    flows: list[Solved]
    lifts: Sequence[Smooth]
    wanted: list[Cells]


def refine(model: Model, aim: Aim, monitor: Monitor) -> Iterator[Round[Steady]]:
    study = SteadyStudy(model, aim, monitor)
    return rounds(study, policy_for(study, aim.tolerance, aim.memory), monitor)


def on_same_cells(
    model: Model, aim: Aim, monitor: Monitor, before: Steady, last: Steady
) -> Round[Steady]:
    """The last of two rounds again, for a model whose numbers are nearly the same. The changes
    between the rounds are taken to be as they were."""
    study, space = SteadyStudy(model, aim, monitor), last.members[0].solved.u.space
    settings = []
    for own, member in zip(study.members, last.members, strict=True):
        earlier = member.solved.form.setting
        logarithms = own.sites.restated(own.model, earlier.logarithms).logarithms
        settings.append(Setting(own.model, space, logarithms, earlier.flow))
    found = study._solve(settings, [one.solved.u for one in last.members], ())
    parent = space.pieces.parents(before.members[0].solved.u.space.pieces)
    pasts: list[_Past] = []
    for solved, old, new in zip(found, before.members, last.members, strict=True):
        lines, nets = dict(old.errors.budget.lines), new.errors.budget.lines
        for name, parts in solved.form.budget(solved.u).items():
            if name in lines and name in nets:
                shift = sum(float(part.amounts.sum()) for part in parts) - nets[name].net
                lines[name] = replace(lines[name], inflow=lines[name].inflow + shift)
        step = _step(old, parent, old.solved.u.transferred(space, parent), new.solved)
        pasts.append((step, replace(old.errors.budget, lines=lines)))
    result = study._measured(found, last.flows, (), pasts)
    estimate = study.estimate(result)
    is_met = estimate.is_met and found[0].is_settled and not estimate.has_failed
    return Round([space], result, estimate, Stop.TOLERANCE if is_met else None)


_Past = tuple[Step | None, Budget | None]


class SteadyStudy:
    def __init__(self, model: Model, aim: Aim, monitor: Monitor) -> None:
        self.aim, self.monitor = aim, monitor
        likely = zip(model.members, start_levels(model, aim.levels), strict=True)
        self.members = [Sited.of(one, level, aim.tolerance) for one, level in likely]
        self.currents = Currents(model, aim.tolerance, monitor)

    def solve(self, spaces: list[Space], previous: Steady | None) -> Steady:
        (space,) = spaces
        flows = self.currents.solve(space, previous.flows if previous else ())
        settings = [
            Setting(one.model, space, one.wells.logarithms, carried)
            for one, carried in zip(self.members, self.currents.carrying(flows), strict=True)
        ]
        if previous is None:
            starts = [Function.constant(space, one.level) for one in self.members]
            found, lifts = self._first(settings, starts, self.aim.lifts)
            return self._measured(found, flows, lifts, [(None, None)] * len(found))
        parent = space.pieces.parents(previous.members[0].solved.u.space.pieces)
        starts = [one.solved.u.transferred(space, parent) for one in previous.members]
        found = self._solve(settings, starts, previous.lifts)
        pasts = [
            (_step(old, parent, start, solved), old.errors.budget)
            for old, start, solved in zip(previous.members, starts, found, strict=True)
        ]
        result = self._measured(found, flows, previous.lifts, pasts)
        lines = (line for one in result.members for line in one.errors.budget.lines.values())
        doubt = _SURELY_UNBALANCED * sum(line.error or 0.0 for line in lines)
        check_balance(found, self.aim.tolerance, doubt)
        return result

    def estimate(self, result: Steady) -> Estimate:
        estimate = together([self._estimate(one) for one in result.members])
        return replace(estimate, wanted=joined(result.wanted) if result.wanted else None)

    def _measured(
        self,
        found: list[Solved],
        flows: list[Solved],
        lifts: Sequence[Smooth],
        pasts: Sequence[_Past],
    ) -> Steady:
        members, wanted = [], []
        for own, solved, flow, past in zip(
            self.members, found, self.currents.ridden(flows), pasts, strict=True
        ):
            used, cells = own.review(solved)
            members.append(
                Member(solved, flow, Errors(solved, found, flow, *past, used, self.aim.tolerance))
            )
            errors = members[-1].errors.map
            is_limited = errors.of_wells > _MOST_FROM_WELLS * self.aim.tolerance * errors.spread
            wanted += cells + (own.tighten() if is_limited and used.far.any() else [])
        found[0].release()
        for own, solved in zip(self.currents.sited, flows, strict=True):
            wanted += own.review(solved)[1]
        return Steady(members, flows, lifts, wanted)

    def _estimate(self, member: Member) -> Estimate:
        solved, errors = member.solved, member.errors
        weights, error, unsettled = solved.u.space.interior.weights, errors.map.relative, 0.0
        if not solved.is_settled and solved.last_step is not None:
            unsettled = relative_error(solved.last_step.inside, solved.u.inside, weights)
        dry = np.average(member.is_dry, weights=weights)
        has_failed = dry > max(_SURELY_DRY, _DRY_OVER_ERROR * error)
        has_failed |= unsettled > max(self.aim.tolerance, error / 2)
        if len(weights.T) > _FEW_PIECES:
            has_failed |= bool(solved.form.model.layout.unresolved) or any(poles(solved))
        is_far = errors.of_u.excess > Policy.most_gain
        goals = [errors.of_u] if is_far else list(errors.goals.values())
        return Estimate(
            error,
            errors.map.moved / errors.map.spread
            if errors.map.spread > 0
            else float(errors.map.moved > 0),
            goals,
            is_met=all(goal.excess <= 1 for goal in goals),
            is_certain=bool(errors.map.is_certain),
            has_failed=bool(has_failed),
        )

    def _solve(
        self, settings: list[Setting], starts: list[Function], lifts: Sequence[Smooth]
    ) -> list[Solved]:
        if lifts:
            found = solve_over(settings, lifts)
        else:
            found = solve_together(settings, starts, self._accuracy, self.monitor)
        if not all(np.isfinite(one.u.nodal).all() for one in found):
            raise SingularError
        return found

    def _first(
        self, settings: list[Setting], starts: list[Function], lifts: Sequence[Smooth]
    ) -> tuple[list[Solved], Sequence[Smooth]]:
        """The first round chooses the steady state, and whether to keep the lifts."""
        found = self._solve(settings, starts, lifts)
        if stable := stable_instead(found, self._accuracy, self.monitor):
            return stable, ()
        if lifts and not self._lifts_help(found):
            return self._first(settings, starts, ())
        return found, lifts

    def _lifts_help(self, found: list[Solved]) -> bool:
        """Whether the layer has less to do on top of the networks than it has without them."""
        space = found[0].u.space
        weights = space.interior.weights
        roundings = (relative_error(one.rounding.inside, one.u.inside, weights) for one in found)
        if max(roundings) > self._accuracy:
            return False
        if rests := [(one.last_step.inside, one.u.inside) for one in found if one.last_step]:
            return all(relative_error(*rest, weights) < self._accuracy for rest in rests)
        if max(one.u.correction for one in found) <= _NEARLY_RIGHT * self.aim.tolerance:
            return True
        bare = [Function(space, one.u.nodal) for one in found]
        alone = solve_together(
            [one.form.setting for one in found], bare, self._accuracy, self.monitor
        )
        pairs = zip(found, alone, strict=True)
        return all(a.indicators.sum() < b.indicators.sum() / _WORTH_A_LIFT for a, b in pairs)

    @property
    def _accuracy(self) -> float:
        return self.aim.tolerance / _NEWTON_MARGIN


def _step(previous: Member, parent: Ints, start: Function, solved: Solved) -> Step:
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
