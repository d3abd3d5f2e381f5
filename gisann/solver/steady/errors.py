"""The error of a round: of u, and of every number that users quote, each against its limit."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gisann.accuracy import spread
from gisann.arrays import Floats, safe_divide
from gisann.fem.adapt.estimate import Goal
from gisann.fem.form.well_sites import Fit
from gisann.fem.solve.steady import Solved
from gisann.solver.steady.bands import band_goal
from gisann.solver.steady.budget import Budget, Doubts, Flows, Past, measure_budget
from gisann.solver.steady.error_map import ErrorMap, Step
from gisann.solver.steady.extremes import Extreme, find_extreme
from gisann.solver.steady.outline import face_errors
from gisann.threads import at_once

NUMBERS_OVER_TOLERANCE = 10.0
"""A single number may be wrong by this many tolerances of its scale."""

# A value at a place is refined for from this share of its limit on. Its own pieces then get the
# weight 1, and the origins of the spreading error this much.
_NEARLY, _FROM_AFAR = 0.7, 0.5
_MOST_THINNING = 1e6


@dataclass(frozen=True)
class Spots:
    """u at some places, and its error."""

    points: Floats
    u: Floats
    error: Floats


class Errors:
    """`goals` are under their names in messages. The integral needs none: u's error bounds it.

    `among` are all the unknowns that were solved together.
    """

    def __init__(
        self,
        solved: Solved,
        among: list[Solved],
        flow: Solved | None,
        step: Step | None,
        budget_before: Budget | None,
        wells: Fit,
        tolerance: float,
    ) -> None:
        model, self.fit, observed = solved.form.model, wells, solved.form.model.observations
        self._allowed = NUMBERS_OVER_TOLERANCE * tolerance
        drivers = [one for one in among if one.form.model.alias in model.drivers]
        # The map's floor follows the tolerance, and must not keep a precise sample out of reach.
        size = NUMBERS_OVER_TOLERANCE * spread(solved.u.inside, solved.u.space.interior.weights)
        aim = min(tolerance, safe_divide(observed.allowed[observed.has_place], size).min(initial=1))
        self.map, flows = at_once(
            lambda: ErrorMap(solved, [*drivers, flow] if flow else drivers, step, wells, aim),
            lambda: Flows.of(solved),
        )
        past = self._past(step, budget_before)
        self.budget: Budget = measure_budget(
            solved, among, flows, self.map.indicators, past, self._doubts(solved), tolerance
        )
        self._solved, self.of_u = solved, Goal(self.map.relative / tolerance, self.map.marks)
        self.wells = self._at(solved, model.wells.points, wells.near, wells.far)
        self.observed = self._at(solved, observed.points)

    @cached_property
    def extremes(self) -> tuple[Extreme, Extreme]:
        """The least and the greatest."""
        known = self.map.bounds, (self.wells.u, self.wells.error), self.map.clashes.nearby()
        return at_once(*(partial(find_extreme, self._solved, sign, *known) for sign in (-1, 1)))

    @cached_property
    def goals(self) -> dict[str, Goal]:
        solved, own, model = self._solved, self.map, self._solved.form.model
        goals, observed = {"u": self.of_u}, model.observations
        if band := band_goal(model, solved.u):
            goals["a narrow band of u in a formula"] = band
        most = max(self._allowed * self.budget.scale, NUMBERS_OVER_TOLERANCE * self.budget.rounding)
        for name, line in self.budget.lines.items():
            if line.error is not None:
                limit = min(most, observed.allowed_in(name) / model.flow_unit)
                goals[f"the budget's '{name}'"] = Goal(
                    float(safe_divide(line.error, limit)), line.indicators
                )
        for name, extreme in zip(("min", "max"), self.extremes, strict=True):
            excess = float(safe_divide(extreme.error, self._limit(extreme.value)))
            goals[name] = self._local_goal(
                excess, excess * safe_divide(extreme.doubts, extreme.doubts.max())
            )
        for name, spots, allowed in (
            ("u at a point", self.wells, np.inf),
            ("u at an observation", self.observed, observed.allowed[observed.has_place]),
        ):
            if len(spots.u):
                excesses, doubts = (
                    safe_divide(spots.error, np.minimum(self._limit(spots.u), allowed)),
                    np.zeros(len(own.marks)),
                )
                np.maximum.at(doubts, own.space.pieces.locator.find(spots.points)[0], excesses)
                goals[name] = self._local_goal(float(excesses.max()), doubts)
        return goals

    def shortfalls(self) -> list[str]:
        return [name for name, goal in self.goals.items() if not goal.excess <= 1]

    def _limit(self, u: Floats | float) -> Floats:
        return self._allowed * np.maximum(self.map.spread, np.abs(u - self.map.mean))

    def _local_goal(self, excess: float, doubts: Floats) -> Goal:
        """For values at places. `doubts` are each piece's error over the limit."""
        marks = self.map.marks
        if excess < _NEARLY:
            return Goal(excess, marks)
        near = self.map.space.dofs.greatest_around(doubts * (doubts >= _NEARLY))
        return Goal(
            excess, safe_divide(near, near.sum()) + _FROM_AFAR * safe_divide(marks, marks.sum())
        )

    def _past(self, step: Step | None, budget: Budget | None) -> Past | None:
        if step is None or budget is None:
            return None
        coarse, was_split = step.before.space.pieces, np.zeros(len(step.before.marks))
        was_split[step.parent[self.map.space.pieces.width < coarse.width[step.parent]]] = 1
        return Past(budget, step.parent, was_split)

    def _doubts(self, solved: Solved) -> Doubts:
        own, misplaced = self.map, float(self.fit.far @ np.abs(solved.rates))
        rough = own.rough.budget if own.rough else {}
        of_pieces = face_errors(solved.form.model)[own.space.pieces.face]
        return Doubts(rough, misplaced, own.inexact, of_pieces, own.clashes.unbounded())

    def _at(
        self, solved: Solved, points: Floats, near: Floats | float = 0.0, far: Floats | float = 0.0
    ) -> Spots:
        """`near` and `far` are the errors of the wells' own logarithms."""
        if len(points) == 0:
            return Spots(points, np.zeros(0), np.zeros(0))
        model, trace = solved.form.model, solved.u.space.at(points, np.ones(len(points)))
        # u is wanted for its scale alone, so the lift in the middle of the piece will do.
        lifted = np.broadcast_to(solved.u.lift.inside.value, solved.u.inside.shape)[4, trace.piece]
        around = solved.u.on(trace) + lifted
        u = self.fit.logarithms.added(around, points, model.diffusion)
        error = self.map.at(points) + near + far * np.abs(u - self.map.mean)
        if model.diffusion_uses_u:
            # An error in the potential counts for more where the aquifer is thin.
            thinning = model.diffusion(points, around) / model.diffusion(points, u)
            error = error * np.clip(np.nan_to_num(thinning, nan=1), 1, _MOST_THINNING)
        return Spots(points, u, error)
