"""A steady problem, as the adaptive loop sees it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gisann.accuracy import relative_error, root_mean_square, spread
from gisann.arrays import Floats
from gisann.fem.adapt.estimate import Estimate, History
from gisann.fem.adapt.loop import Round, adapt
from gisann.fem.adapt.policy import Policy
from gisann.fem.form.setting import Setting
from gisann.fem.form.terms import Diffusion
from gisann.fem.form.terms.wells import size_logarithms
from gisann.fem.solve.factor import SingularError
from gisann.fem.solve.stability import stable_instead, start_level
from gisann.fem.solve.steady import Solved, solve_alone, solve_over
from gisann.fem.space.function import Function, Smooth
from gisann.fem.space.space import Space
from gisann.model.inputs import CURRENT
from gisann.model.model import Model
from gisann.progress import Monitor
from gisann.solver.steady.clashes import Clashes
from gisann.solver.steady.first_tree import first_tree

# Peak memory, by whether the matrix takes SuperLU's two factors in place of QDLDL's one.
_BYTES_FOR_A_PIECE = {False: 7_000, True: 16_000}
# A well in a flow must look like a point to what the flow carries.
_WIDEST_BLOB_IN_A_FLOW = 2e-4
# Newton's steps stop this far under the tolerance. A flow's must keep mass, so they go on.
_NEWTON_MARGIN, _FLOW_ACCURACY = 30.0, 1e-8
# No finer round would wet this share of the area again, if it is this many times the error too.
_SURELY_DRY, _DRY_OVER_ERROR = 0.02, 3.0
# A lift within this many tolerances is kept; a worse one must cut the indicators by this factor.
_NEARLY_RIGHT, _WORTH_A_LIFT = 30.0, 4.0
# A whole correction under this share of the tolerance needs no later round to confirm it.
_CERTAIN = 0.7
# Rounding in u, as a share of its size; the indicators see it this much enlarged.
_ROUNDING, _ROUNDING_IN_INDICATORS = 1e-11, 1e2
# A rough source takes at most this many times the other indicators' weight: one round's gain.
_MOST_BLAME = Policy.most_gain


@dataclass(frozen=True)
class Goal:
    """`lift` is the networks, if they are good enough to build on. `level` is a likely u."""

    tolerance: float
    memory: float
    lift: Smooth | None
    level: float


@dataclass(frozen=True)
class Steady:
    """One round. `flow` is behind a solved current, and `change` is from the round before."""

    solved: Solved
    flow: Solved | None
    lift: Smooth | None
    change: Function
    indicators: Floats
    clashes: Clashes

    @property
    def spread(self) -> float:
        return spread(self.solved.u.inside, self.solved.u.space.interior.weights)

    @property
    def is_dry(self) -> Floats:
        """At the interior's points. Those of cut pieces may lie outside, and do not count."""
        form = self.solved.form
        return form[Diffusion].is_dry & ~form.space.pieces.is_cut


def refine(model: Model, goal: Goal, monitor: Monitor) -> Iterator[Round[Steady]]:
    study = SteadyStudy(model, goal, monitor)
    cost = _BYTES_FOR_A_PIECE[model.has_velocity or model.uses_u]
    tree, policy = (
        first_tree(study.models, study.logarithms),
        Policy(goal.tolerance, goal.memory, cost),
    )
    return adapt(study, tree, model.layout.partition, policy, monitor)


class SteadyStudy:
    """The second of `models`, if there is one, is the flow behind a solved current."""

    def __init__(self, model: Model, goal: Goal, monitor: Monitor) -> None:
        self.model, self.goal, self.monitor = model, goal, monitor
        self.models, self.levels = [model], [start_level(model, goal.level)]
        self.logarithms = [size_logarithms(model, self.levels[0])]
        if (flow := model.current_model) is not None:
            self.models.append(Model(flow.problem, flow.inputs, model.layout.partition))
            self.levels.append(_mean_of_flow(model) if flow.nonlinear else 0.0)
            self.logarithms.append(size_logarithms(flow, self.levels[1], _WIDEST_BLOB_IN_A_FLOW))

    def solve(self, space: Space, previous: Steady | None) -> Steady:
        flow = self._solve_flow(space, previous)
        carried = None if flow is None else flow.form.flow(flow.u)
        setting = Setting(self.model, space, self.logarithms[0], carried)
        if previous is None:
            start, lift = Function.constant(space, self.levels[0]), self.goal.lift
            solved, lift, indicators = self._first(setting, start, lift)
            start = start if lift is None else Function.constant(space, 0.0)
        else:
            start, lift = previous.solved.u.transferred(space), previous.lift
            solved = self._solve(setting, start, lift)
            indicators = solved.form.indicators(solved.u)
        change = Function(space, solved.u.nodal - start.nodal)
        clashes = Clashes(solved.form, spread(solved.u.inside, space.interior.weights))
        return Steady(solved, flow, lift, change, indicators, clashes)

    def estimate(self, result: Steady, history: History) -> Estimate:
        solved, size, tolerance = result.solved, result.spread, self.goal.tolerance
        u, weights = solved.u, solved.u.space.interior.weights
        energy = max(u.energies.sum(), size**2)
        indicators = result.indicators * result.clashes.discounts()
        if (flow := result.flow) is not None:
            share = energy / max(flow.u.energies.sum(), 1e-300)
            indicators = indicators + share * flow.form.indicators(flow.u)
        moved = root_mean_square(result.change.inside, weights)
        history.add(float(indicators.sum()), moved)
        error = history.error(energy, size) * result.clashes.caution
        if (rough := solved.roughness) is not None and rough.blame.any():
            unseen = root_mean_square(rough.effect, weights)
            weight = indicators.sum() * min(unseen / max(error, 1e-300), _MOST_BLAME)
            indicators = indicators + weight * rough.blame / rough.blame.sum()
            error = max(error, unseen)
        # The whole correction bounds the error, where the networks alone are already right.
        correction = root_mean_square(u.inside - u.lift.inside.value, weights)
        is_certain = result.lift is not None and correction <= _CERTAIN * tolerance * size
        if is_certain:
            error = min(history.error(u.energies.sum(), correction), correction / 2)
        # Nothing is left but rounding where the shape functions hold the solution exactly.
        rounding = _ROUNDING * root_mean_square(u.inside, weights)
        is_exact = indicators.sum() <= (_ROUNDING_IN_INDICATORS * rounding) ** 2
        is_exact &= solved.unsettled is None
        error, unsettled = rounding if is_exact else max(error, rounding), 0.0
        if solved.unsettled is not None:
            error += root_mean_square(solved.unsettled, weights)
            unsettled = relative_error(solved.unsettled, u.inside, weights)
        error, moved = (value / size if size > 0 else float(value > 0) for value in (error, moved))
        is_dry = np.average(result.is_dry, weights=weights) > max(
            _SURELY_DRY, _DRY_OVER_ERROR * error
        )
        # The budget errs as the energy does, and a narrow channel can hide that from u.
        is_diffusive = result.lift is None and not self.model.has_velocity
        return Estimate(
            error,
            moved,
            indicators,
            is_certain=bool(is_certain or is_exact),
            is_loose=bool(is_diffusive and indicators.sum() > tolerance * u.energies.sum()),
            has_failed=bool(is_dry or unsettled > max(tolerance, error / 2)),
        )

    def _solve_flow(self, space: Space, previous: Steady | None) -> Solved | None:
        if len(self.models) == 1:
            return None
        if previous is None or previous.flow is None:
            start = Function.constant(space, self.levels[1])
        else:
            start = previous.flow.u.transferred(space)
        setting = Setting(self.models[1], space, self.logarithms[1])
        return solve_alone(setting, start, _FLOW_ACCURACY, self.monitor)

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
    ) -> tuple[Solved, Smooth | None, Floats]:
        """The first round chooses the steady state, and whether to keep the lift."""
        solved = self._solve(setting, start, lift)
        if stable := stable_instead(solved, self._accuracy, self.monitor):
            solved, lift = stable, None
        indicators = solved.form.indicators(solved.u)
        if lift is not None and not self._lift_helps(solved, indicators):
            return self._first(setting, start, None)
        return solved, lift, indicators

    def _lift_helps(self, over: Solved, indicators: Floats) -> bool:
        """Whether the layer has less to do on top of the networks than it has without them."""
        u, weights = over.u, over.u.space.interior.weights
        correction = root_mean_square(u.inside - u.lift.inside.value, weights)
        wrong = correction / (spread(u.inside, weights) or 1)
        if self.model.uses_u:
            # One step from the networks leaves an error of the second order.
            return wrong**2 < self._accuracy
        if wrong <= _NEARLY_RIGHT * self.goal.tolerance:
            return True
        alone = solve_alone(over.form.setting, Function(u.space, u.nodal), 0.0, self.monitor)
        return bool(indicators.sum() < alone.form.indicators(alone.u).sum() / _WORTH_A_LIFT)

    @property
    def _accuracy(self) -> float:
        return self.goal.tolerance / _NEWTON_MARGIN


def _mean_of_flow(model: Model) -> float:
    points = model.domain.sample(200, np.random.default_rng(0))
    return float(np.nanmean(model.inputs.fields[CURRENT].at(points)))
