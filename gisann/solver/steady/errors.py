"""The error of a round: of u everywhere, and of every number that users quote."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats
from gisann.fem.adapt.estimate import Goal, History
from gisann.fem.form.well_sites import Fit
from gisann.fem.solve.roughness import measure_roughness
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import NO_LIFT, Function
from gisann.fem.space.space import Space
from gisann.solver.steady.budget import Budget, Doubts, Past, measure_budget
from gisann.solver.steady.clashes import Clashes
from gisann.solver.steady.extremes import find_extreme
from gisann.solver.steady.outline import outline_error

NUMBERS_OVER_TOLERANCE = 10.0
"""A single number may be wrong by this many tolerances of its scale."""

# A piece's own mean square error, for each unit of its indicator, where diffusion rules its cell
# and where a current or decay does.
_OWN_IF_DIFFUSIVE, _OWN_OTHERWISE = 1 / 100, 1 / 12
# The error at one place may be this many times the map's, which is a root mean square.
_AT_A_POINT = 4.0
# A whole correction under this share of the tolerance needs no later round to confirm it.
_CERTAIN = 0.7
# Rounding in u, as a share of its size; the indicators see it this much enlarged.
_ROUNDING, _ROUNDING_IN_INDICATORS = 1e-11, 1e2


@dataclass(frozen=True)
class Spot:
    """u at some places, and its error."""

    u: Floats
    error: Floats


class Errors:
    """In the units of u. The map has three parts, each known piece by piece.

    `spreading` is the error that arises at corners and edges and reaches far; the changes between
    rounds show its size and shape. `own` is what each piece's indicator says of itself. `unseen`
    is the effect of all that no indicator shows.
    """

    def __init__(
        self,
        solved: Solved,
        flow: Solved | None,
        change: Function,
        wells: Fit,
        before: "Errors | None",
        tolerance: float,
    ) -> None:
        form, u, self.tolerance = solved.form, solved.u, tolerance
        self.space, self.fit = space, _ = u.space, wells
        weights = space.interior.weights
        self.spread, self.mean = spread(u.inside, weights), np.average(u.inside, weights=weights)
        self.clashes = Clashes(form, self.spread)
        energy = max(u.energies.sum(), self.spread**2)
        indicators = form.indicators(u)
        marks = indicators * form.influence() * self.clashes.discounts()
        of_flow: Floats | float = 0.0
        if flow is not None:
            of_flow = flow.form.indicators(flow.u) * flow.form.influence()
            of_flow = of_flow * energy / max(flow.u.energies.sum(), 1e-300)
        marks = marks + of_flow
        self.moved = root_mean_square(change.inside, weights)
        self.history: History = (before.history if before else History()).then(
            float(marks.sum()), self.moved
        )
        size = self.history.error(energy, self.spread) * self.clashes.caution
        # The whole correction bounds the error, where the networks alone are already right.
        correction = root_mean_square(u.inside - u.lift.inside.value, weights)
        self.is_certain = u.lift is not NO_LIFT and correction <= _CERTAIN * tolerance * self.spread
        if self.is_certain:
            size = min(self.history.error(u.energies.sum(), correction), correction / 2)
        # Nothing is left but rounding where the shape functions hold the solution exactly.
        rounding = _ROUNDING * root_mean_square(u.inside, weights)
        if marks.sum() <= (_ROUNDING_IN_INDICATORS * rounding) ** 2 and solved.is_settled:
            self.is_certain, size = True, 0.0

        past = None
        shape = self._size_in_pieces(change)
        if before is not None:
            parent = space.pieces.parents(before.space.pieces)
            was_split = np.zeros(len(before.space.pieces))
            was_split[parent[space.pieces.width < before.space.pieces.width[parent]]] = 1
            past = Past(before.budget, parent, was_split)
            # One change has zeros that the error has not, so the shape of the others is kept too.
            shape = self._scaled(
                np.hypot(self._scaled(shape, 1), self._scaled(before.shape[parent], _MEMORY)), 1
            )
        else:
            shape = self._scaled(np.sqrt(indicators), 1) if u.lift is NO_LIFT else shape
        self.shape = shape
        spreading = self._scaled(space.dofs.greatest_nearby(shape).T, size)
        diffusive = form.strong.mean_diffusion / form.strong.with_sinks
        own = indicators * (diffusive * _OWN_IF_DIFFUSIVE + (1 - diffusive) * _OWN_OTHERWISE)
        rough = measure_roughness(form, solved.factor, u)
        self.inexact = outline_error(form.model)
        effects = [rough.effect] if rough else []
        effects += [solved.last_step] if solved.last_step else []
        effects += _misplaced(solved, wells)
        unseen = sum(
            (self._size_in_pieces(one) ** 2 for one in effects), _in_blobs(space, wells) ** 2
        )
        floor = rounding + self.inexact * self.spread
        self.nodal = np.sqrt(spreading**2 + own + unseen + floor**2).T
        self.size = root_mean_square(self.nodal.T, weights)
        self.parts = (
            size,
            np.sqrt(np.average(own, weights=space.interior.area)),
            np.sqrt(np.average(unseen, weights=space.interior.area)),
        )

        misplaced = float(wells.far @ np.abs(form.model.wells.rate))
        doubts = Doubts(
            rough.budget if rough else {}, misplaced, self.inexact, self.clashes.unbounded()
        )
        self.budget: Budget = measure_budget(solved, indicators + of_flow, past, doubts)
        self.bounds = _AT_A_POINT * np.hypot(
            self.nodal.max(axis=1), np.sqrt(space.dofs.greatest_nearby(own).max(axis=1))
        )
        self.wells = self._at_wells(solved, wells)
        spoilt = self.clashes.nearby()
        # On a slope, a well's rim reaches further than its centre.
        slope = np.hypot(*u.gradient_on(space.at(form.model.wells.points, wells.far)))
        rim = np.sign(wells.logarithms.strength) * slope * wells.logarithms.radius
        at_wells = self.wells.u + rim, self.wells.error
        self.least, self.greatest = (
            find_extreme(solved, sign, self.bounds, at_wells, spoilt) for sign in (-1, 1)
        )

        shares = [(size, marks), (self.parts[1], own * space.interior.area)]
        shares += (
            [(root_mean_square(rough.effect.inside, weights), rough.indicators)] if rough else []
        )
        self.marks = sum(
            (part**2 * where / where.sum() for part, where in shares if where.sum() > 0), 0 * marks
        )
        if floor > tolerance * self.spread and self.size < 1.2 * floor:
            self.marks = 0 * marks
        self._solved_points(solved, indicators)

    @property
    def relative(self) -> float:
        return self.size / self.spread if self.spread > 0 else float(self.size > 0)

    def shortfalls(self) -> list[str]:
        """What misses its tolerance, in words."""
        return [name for name, goal in self.goals.items() if not goal.excess <= 1]

    def at(self, points: Floats) -> Floats:
        """A bound for u at each of some points."""
        return self.bounds[self.space.pieces.locator.find(points)[0]]

    def limit(self, u: Floats | float) -> Floats:
        return (
            NUMBERS_OVER_TOLERANCE * self.tolerance * np.maximum(self.spread, np.abs(u - self.mean))
        )

    @property
    def budget_limit(self) -> float:
        return NUMBERS_OVER_TOLERANCE * max(
            self.tolerance * self.budget.scale, self.budget.rounding
        )

    def _solved_points(self, solved: Solved, indicators: Floats) -> None:
        model = solved.form.model
        observed = model.observations.points
        u = _with_logarithms(solved, observed)
        self.observed = Spot(u, self.at(observed))
        self.goals = {"u": Goal(self.relative / self.tolerance, self.marks)}
        for name, line in self.budget.lines.items():
            if line.error is not None:
                self.goals[f"the budget's '{name}'"] = Goal(
                    _over(line.error, self.budget_limit), line.indicators
                )
        for name, extreme in (("min", self.least), ("max", self.greatest)):
            limit = self.limit(extreme.value)
            self.goals[name] = self._local_goal(
                _over(extreme.error, limit), extreme.doubts / np.maximum(limit, 1e-300)
            )
        for name, points, spot in (
            ("u at a point", model.wells.points, self.wells),
            ("u at an observation", observed, self.observed),
        ):
            if len(points):
                excess, doubts = spot.error / np.maximum(self.limit(spot.u), 1e-300), 0 * self.marks
                np.maximum.at(doubts, self.space.pieces.locator.find(points)[0], excess)
                self.goals[name] = self._local_goal(float(excess.max()), doubts)

    def _local_goal(self, excess: float, doubts: Floats) -> Goal:
        """For values at places, whose pieces' `doubts` are their errors over their limits."""
        worst = doubts > max(_NEARLY * doubts.max(), 0) if doubts.max() < 1 else doubts > _NEARLY
        near = self.space.dofs.greatest_nearby(worst * 1.0).max(axis=1)
        here = near / max(near.sum(), 1)
        return Goal(excess, here + _FROM_AFAR * self.marks / max(self.marks.sum(), 1e-300))

    def _at_wells(self, solved: Solved, wells: Fit) -> Spot:
        model, points = solved.form.model, wells.logarithms.points
        u = _with_logarithms(solved, points)
        error = self.at(points) + wells.near + wells.far * np.abs(u - self.mean)
        if model.diffusion_uses_u and len(points):
            # An error in the potential counts for more where the aquifer is thin.
            around = solved.u.on(self.space.at(points, u))
            thinning = model.diffusion(points, around) / model.diffusion(points, u)
            error = error * np.clip(np.nan_to_num(thinning, nan=1), 1, 1e6)
        return Spot(u, error)

    def _size_in_pieces(self, one: Function) -> Floats:
        return np.sqrt(self.space.interior.mean(one.inside**2))

    def _scaled(self, values: Floats, size: float) -> Floats:
        weights = self.space.interior.weights
        now = root_mean_square(np.broadcast_to(values, weights.shape), weights)
        return values * (size / now) if now > 0 else values + size


_MEMORY, _NEARLY, _FROM_AFAR = 0.7, 0.7, 0.5


def _over(error: float, limit: Floats | float) -> float:
    return float(error / limit) if limit > 0 else float(error > 0) * 2


def _with_logarithms(solved: Solved, points: Floats) -> Floats:
    """Where there is a lift, it is taken at the nearest point of integration."""
    u, setting = solved.u, solved.form.setting
    if len(points) == 0:
        return np.zeros(0)
    trace = u.space.at(points, np.ones(len(points)))
    lifted = np.broadcast_to(u.lift.inside.value, u.inside.shape)[4, trace.piece]
    return setting.logarithms.added(u.on(trace) + lifted, points, setting.model.diffusion)


def _misplaced(solved: Solved, wells: Fit) -> list[Function]:
    """The effect of the flow that the wells' logarithms may have wrong."""
    if not wells.far.any():
        return []
    space, rates = solved.u.space, np.abs(solved.form.model.wells.rate)
    load = space.probe(wells.logarithms.points).T @ (wells.far * rates)
    return [Function.from_dofs(space, solved.factor.solve(load))]


def _in_blobs(space: Space, wells: Fit) -> Floats:
    errors, blobs = np.zeros(len(space.pieces)), wells.logarithms
    if wells.near.any():
        distance, well = KDTree(blobs.points).query(space.pieces.centre.T)
        errors = wells.near[well] * (distance < blobs.reach[well]) / _AT_A_POINT
    return errors
