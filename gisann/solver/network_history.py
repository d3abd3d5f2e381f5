"""The numbers of the networks alone at each output, and their errors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gisann.accuracy import FAINTEST, root_mean_square, spread
from gisann.arrays import Floats
from gisann.fem.snapshots import Snapshot
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.model.values import ShorePoints
from gisann.network.budget import network_budget
from gisann.network.coupling import among
from gisann.network.space_time import claimed
from gisann.network.training import Training
from gisann.solution.field import Field
from gisann.solver.network_numbers import Doubts, errors_beside, network_numbers, values_at
from gisann.solver.observations import Row, rows_of
from gisann.solver.steady.error_map import AT_A_POINT
from gisann.solver.transient.figures import RunFigures, has_budget

# The totals take two Gauss points in each of about so many spans, split at the outputs and at
# up to so many jumps in the data.
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5
_SPANS, _MOST_KNOTS = 16, 64
# Numbers that nothing measures are rough anyway, and a cancelled solve must end soon.
_ROUGH_POINTS = 1024
# Networks that diverged still need a finite error map.
ABSURD = 1e6


class NetworkHistory:
    """A `reference` is a whole run of the finite cells. Without one, the residuals' error holds.

    `weights` are the true areas of the domain's scattered points. The networks are smooth, so they
    are integrated on `spaces`, the coarse ones of the reference's first round.
    """

    def __init__(
        self,
        model: Model,
        trainings: Sequence[Training],
        weights: Floats,
        reference: RunFigures | None = None,
        spaces: Sequence[Space] = (),
    ) -> None:
        assert model.timeline is not None
        self.model, self.timeline, self.times = model, model.timeline, model.timeline.outputs
        self.training, self.weights, self.reference = trainings[model.index], weights, reference
        self._team = [one.networks for one in trainings]
        self.spaces = spaces

    def field(self, output: int) -> Field:
        own = self._alone(self.times[output])
        if self.reference is None:
            return replace(own, flat_error=self._flat_error)
        return replace(own, detail=self.reference.frames[output].detail())

    @cached_property
    def errors(self) -> Floats:
        """Of the map at each output."""
        if self.reference is None:
            return np.full(len(self.times), self.training.error)
        points, apart, sizes = self.model.domain.scatter, [], []
        for own in map(self.field, range(len(self.times))):
            u = replace(own, corrected=True).values(points)
            apart.append(root_mean_square(own.values(points) - u, self.weights))
            sizes.append(spread(u, self.weights))
        # Where u is 0 throughout, anything else is wholly wrong.
        divisors = np.maximum(sizes, FAINTEST * max(sizes) or max(apart) or 1.0)
        return apart / divisors + self.reference.errors.relative[self.reference.outputs]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The report's history."""
        rows, totals = [], defaultdict[str, float](float)
        for output, t in enumerate(self.times):
            for name, amount in self._amounts_before(output).items():
                totals[name] += amount
            numbers = network_numbers(self._alone(t), *self._quadrature(output, t))
            numbers["totals"] = {name: totals[name] for name in numbers["budget"] | totals}
            if self.reference is None:
                numbers["errors"] = self._rough_errors(numbers)
            else:
                theirs = self.reference.history[output]
                # What the networks cannot see, such as a mass, is missing by its whole amount.
                for kind in ("budget", "totals"):
                    numbers[kind] = dict.fromkeys(theirs[kind], 0.0) | numbers[kind]
                numbers["errors"] = errors_beside(numbers, theirs)
            if not has_budget(self.model, t):
                for own in (numbers, numbers["errors"]):
                    own.update(budget={}, flows={})
            rows.append({"t": float(t), "error_estimate": float(self.errors[output]), **numbers})
        return rows

    @cached_property
    def frames(self) -> list[Snapshot]:
        frames = self.reference.frames if self.reference else []
        return [replace(one, at_wells=self.at_wells(output)) for output, one in enumerate(frames)]

    def at_wells(self, output: int) -> Floats:
        own, points = self.field(output), self.model.wells.points
        if self.reference is None:
            return np.full(len(points), AT_A_POINT * own.flat_error)
        apart = values_at(own, points) - values_at(replace(own, corrected=True), points)
        return np.abs(apart) + self.reference.frames[output].at_wells

    @cached_property
    def observations(self) -> list[Row]:
        """One with no time has a row for each output."""
        observed = self.model.observations
        is_always = np.isnan(observed.t)
        row = np.repeat(np.arange(len(is_always)), np.where(is_always, len(self.times), 1))
        t, u = observed.t[row], np.full(len(row), np.nan)
        t[is_always[row]] = np.tile(self.times, is_always.sum())
        has_place, place = observed.has_place[row], np.cumsum(observed.has_place)[row] - 1
        for now in np.unique(t[(t >= 0) & (t <= self.timeline.end)]):
            placed = has_place & (t == now)
            u[placed] = values_at(self._alone(now), observed.points[place[placed]])
            lines = np.flatnonzero(~has_place & (t == now))
            if len(lines) and has_budget(self.model, now):
                output = min(int(np.searchsorted(self.times, now)), len(self.times) - 1)
                budget = self._budget(output, now)
                u[lines] = [budget.get(observed.budget[one] or "", np.nan) for one in row[lines]]
        if self.reference is None:
            error = np.where(has_place & np.isfinite(u), AT_A_POINT * self._flat_error, np.nan)
        else:
            theirs = [(one["u"], one["error"]) for one in self.reference.observations()]
            value, error = np.array(theirs, dtype=float).reshape(-1, 2).T
            error = np.abs(u - value) + error
        return rows_of(self.model, row, t, u, error)

    def shortfalls(self) -> list[str]:
        """The numbers that miss their tolerance at some output."""
        tolerance, missed = self.model.problem.solver.tolerance, []
        inflows = [sum(flow["in"] for flow in row["flows"].values()) for row in self.rows]
        least = FAINTEST * self._greatest_spread, FAINTEST * max(inflows)
        # An observation is judged with the next output.
        placed = [
            (one["t"], one["u"], one["error"], one.get("budget")) for one in self.observations
        ]
        found = np.array([one[:3] for one in placed if one[3] is None], dtype=float).reshape(-1, 3)
        following = np.searchsorted(self.times, found[:, 0]).clip(max=len(self.times) - 1)
        for output, row in enumerate(self.rows):
            own, (_, observed, errors) = self._alone(row["t"]), found[following == output].T
            u, doubts = own.values(own.domain.scatter), Doubts(self.at_wells(output), errors)
            missed += doubts.judged(row, own, u, self.weights, tolerance, observed, least).missed
        return list(dict.fromkeys(missed))

    def _alone(self, t: float) -> Field:
        team = [one.at(t) for one in self._team]
        return Field(among(self.model.at(t), team), team[self.model.index], None, corrected=False)

    @cached_property
    def _greatest_spread(self) -> float:
        points, weights = self.model.domain.scatter[:_ROUGH_POINTS], self.weights[:_ROUGH_POINTS]
        return max(spread(self._alone(t).values(points), weights) for t in self.times)

    @property
    def _flat_error(self) -> float:
        return min(self.training.error, ABSURD) * self._greatest_spread

    def _rough_errors(self, numbers: dict[str, Any]) -> dict[str, Any]:
        error = self._flat_error
        sampling = (numbers["max"] - numbers["min"]) / _ROUGH_POINTS**0.5
        return {
            "integral": (error + sampling) * self.model.domain.area,
            **dict.fromkeys(("min", "max"), AT_A_POINT * error),
            **{kind: dict.fromkeys(numbers[kind]) for kind in ("budget", "flows", "totals")},
        }

    def _amounts_before(self, output: int) -> dict[str, float]:
        """Of each line, since the output before it."""
        knots = self.timeline.knots if len(self.timeline.knots) <= _MOST_KNOTS else np.zeros(0)
        start, end = np.append(0, self.times)[output : output + 2]
        count = round(_SPANS * (end - start) / self.timeline.end)
        cuts = np.append(np.linspace(start, end, count + 1), knots)
        cuts = self.timeline.merged(cuts, self.times)
        cuts, amounts = cuts[(cuts >= start) & (cuts <= end)], defaultdict[str, float](float)
        for since, span in zip(cuts, np.diff(cuts), strict=False):
            for t in since + span * _GAUSS:
                for name, net in self._budget(output, t).items():
                    amounts[name] += float(net * span / len(_GAUSS))
        return amounts

    def _budget(self, output: int, t: float) -> dict[str, float]:
        own = self._alone(t)
        lines = network_budget(own.model, own.networks, *self._quadrature(output, t))
        return {name: float(amounts.sum()) for name, amounts in lines.items()}

    def _quadrature(self, output: int, t: float) -> tuple[Floats, Floats, ShorePoints]:
        """An output's points inside with their true areas, and the shore's as it is at a time."""
        model, domain = self.model.at(t), self.model.domain
        if self.reference is None:
            points, areas, shore = self._rough_quadrature
            return points, areas, claimed(model, shore)
        space = self.spaces[self.reference.log.stops[self.reference.outputs[output]].stretch]
        points, thickness = space.interior.points, domain.thickness
        areas = space.interior.weights.ravel() * domain.frame.metric(points) ** -domain.dimension
        lengths = space.shore.weights * model.layout.is_shore[space.shore_edge] / thickness
        shore = model.shore_points(space.shore_edge, space.shore.points, lengths)
        return points, areas / thickness, shore

    @cached_property
    def _rough_quadrature(self) -> tuple[Floats, Floats, ShorePoints]:
        domain, rng = self.model.domain, np.random.default_rng(0)
        points = domain.sample(_ROUGH_POINTS, rng)
        areas = domain.frame.metric(points) ** -domain.dimension
        shore = self.model.layout.sample_shore(_ROUGH_POINTS, rng)
        return points, areas * domain.area / areas.sum(), shore
