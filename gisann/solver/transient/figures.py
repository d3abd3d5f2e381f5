"""What a solution keeps of a run: its frames, and the numbers of each output."""

from functools import cached_property
from typing import Any

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.adapt.loop import Round
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.snapshots import Cells, Snapshot
from gisann.files.spill import Spill
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.solver.observations import Row, rows_of
from gisann.solver.transient.schedule import nearest
from gisann.solver.transient.study import Run

# Totals that are open by this many tolerances, and by more than rounding, show a fault.
_UNCLOSED, _ROUNDING, _POINTS = 10.0, 1e-6, 100


def has_budget(model: Model, t: float) -> bool:
    """A stated start solves no equation, and its flows need have no limit."""
    return t > 0 or starts_steady(model.problem)


class RunFigures:
    def __init__(self, latest: Round[Run], model: Model) -> None:
        assert model.timeline is not None
        self.round, self.model, self.timeline = latest, model, model.timeline
        self.errors = latest.result.errors[model.index]
        self.log, self.error = self.errors.log, self.errors.worst
        self.outputs: Ints = np.flatnonzero(self.errors.is_output)

    @cached_property
    def frames(self) -> list[Snapshot]:
        cells = {one: Cells(one.pieces.locator, one.dofs.expansion) for one in self.log.spaces}
        frames, spill, wells = [], Spill(), len(self.model.wells.rate)
        for index in self.outputs:
            stop = self.log.stops[index]
            assert stop.dofs is not None
            errors = spill.put(self.errors.map_of(index).astype(np.float32))
            own = cells[self.log.spaces[stop.stretch]]
            frames.append(
                Snapshot(own, stop.logarithms, stop.dofs, errors, self.errors.values[index, :wells])
            )
        return frames

    @cached_property
    def history(self) -> list[dict[str, Any]]:
        """A row for each output, under the report's keys."""
        errors, unit, rows = self.errors, self.model.flow_unit, []
        names = sorted(errors.names, key=lambda name: name == STORAGE)
        of_integral = errors.of_integral(self.model.domain.area)

        def lines(values: Any) -> dict[str, float | None]:
            return {n: None if np.isnan(v := values(n)) else float(unit * v) + 0.0 for n in names}

        for i in self.outputs:
            stop, probe = self.log.stops[i], self.log.probes[errors.probe_of[i]]
            flows = {
                name: probe.flows[name]
                for name in names
                if name in probe.flows and probe.t == stop.t
            }
            own_errors = {
                "integral": float(of_integral[i]),
                "min": float(errors.values[i, -2]),
                "max": float(errors.values[i, -1]),
                "budget": lines(lambda name, i=i: errors.budget[name][i]),
                "flows": lines(lambda name, i=i: errors.of_flows(i, name)) if flows else {},
                "totals": lines(lambda name, i=i: errors.totals[name][i]),
            }
            budget = lines(lambda name, own=stop.nets: own.get(name, 0.0))
            if not has_budget(self.model, stop.t):
                budget, own_errors["budget"] = {}, {}
            rows.append(
                {
                    "t": float(stop.t),
                    "error_estimate": float(errors.relative[i]),
                    "integral": stop.integral,
                    "min": float(stop.values[-2]),
                    "max": float(stop.values[-1]),
                    "budget": budget,
                    "totals": lines(lambda name, own=stop.totals: own.get(name, 0.0)),
                    "flows": {n: {"in": unit * a, "out": unit * b} for n, (a, b) in flows.items()},
                    "errors": own_errors,
                }
            )
        return rows

    def observations(self) -> list[Row]:
        return rows_of(self.model, *self.observed())

    def observed(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Rows of the observations, their times, u and its error, which are NaN if not reached."""
        observed, errors, unit = self.model.observations, self.errors, self.model.flow_unit
        row, t = observed.through(errors.times[self.outputs])
        stop, column = nearest(errors.times, t), np.zeros(len(observed.t), dtype=int)
        sites = np.unique(observed.points, axis=0, return_inverse=True)[1]
        column[observed.has_place] = len(self.model.wells.rate) + sites
        u: Floats = errors.numbers["values"][stop, column[row]]
        error = errors.values[stop, column[row]]
        for number in np.flatnonzero(~observed.has_place[row]):
            name, u[number], error[number] = observed.budget[row[number]], np.nan, np.nan
            if name in errors.names and has_budget(self.model, errors.times[stop[number]]):
                u[number] = unit * errors.numbers[f"nets {name}"][stop[number]]
                error[number] = unit * errors.budget[name][stop[number]]
        is_met = np.abs(errors.times[stop] - t) <= 8 * self.timeline.margin
        return row, t, np.where(is_met, u, np.nan), np.where(is_met, error, np.nan)

    def faults(self) -> list[str]:
        """What makes the result wrong, whatever its estimate."""
        found, clock = list(filter(None, [self.log.failure])), self.timeline.clock
        for t, place in [(one.t, one.dry) for one in self.log.probes if one.dry is not None][:1]:
            found.append(
                f"The diffusion falls below 0 near {self.model.domain.frame.describe(place)} "
                f"by {clock.describe(t)}: the aquifer runs dry there. "
                "Take out less, or give the diffusion a least value with max(…)."
            )
        for row in self.history:
            totals, errors = np.array([*row["totals"].values()]), row["errors"]["totals"].values()
            margin = _UNCLOSED * self.errors.tolerance * np.abs(totals).max(initial=0)
            if None not in errors and abs(totals.sum()) > margin + 2 * sum(errors) + self._rounding:
                found.append(f"The totals do not close by {clock.describe(row['t'])}.")
                break
        return found

    @property
    def _rounding(self) -> float:
        """Of what the domain holds, as a mass."""
        model, points = self.model, self.model.domain.scatter[:_POINTS]
        size = max(stop.size for stop in self.log.stops)
        storage = model.equation.storage.stated(
            model.scope(points, None, np.full(len(points), size))
        )
        return _ROUNDING * size * model.domain.area * float(np.nan_to_num(storage).max())

    def warnings(self) -> list[str]:
        found = next((list(one.warnings) for one in self.log.probes[::-1] if one.warnings), [])
        if (last := self.errors.times[self.outputs[-1]]) < self.timeline.outputs[-1]:
            found.append(
                f"The run has its outputs up to {self.timeline.clock.describe(last)} only."
            )
        return found

    def shortfalls(self) -> list[str]:
        return [name for name, goal in self.errors.goals.items() if not goal.excess <= 1]
