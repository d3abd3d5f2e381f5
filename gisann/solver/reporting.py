"""From the stages' results to a solution with its report."""

from functools import cached_property
from typing import Any

import numpy as np

from gisann.accuracy import relative_error, spread
from gisann.arrays import Floats
from gisann.model.fields import SolutionValues
from gisann.model.model import Model
from gisann.model.values import ShorePoints
from gisann.network.budget import network_budget
from gisann.network.training import Training
from gisann.progress import Monitor, Stop
from gisann.solution.field import Field
from gisann.solution.report import Report, percent
from gisann.solution.solution import Solution
from gisann.solver.observations import absent_lines, fit_of, observation_rows
from gisann.solver.steady import diagnoses
from gisann.solver.steady.figures import Figures

_FRESH_POINTS = 2**14
_CAUSES = {
    None: "The solve had not finished.",
    Stop.TOLERANCE: "The fresh points missed a fault that the detail layer found.",
    Stop.STALLED: "The error stopped falling, or falls too slowly ever to get there.",
    Stop.MAX_STEPS: "Training reached solver.max_steps.",
    Stop.MAX_SECONDS: "More would not fit in solver.max_seconds.",
    Stop.MEMORY: "More would not fit in memory.",
    Stop.DIVERGED: "The equations could not be solved any further.",
    Stop.CANCELLED: "The solve was cancelled.",
}


class Reporter:
    def __init__(
        self,
        model: Model,
        training: Training,
        warnings: list[str],
        monitor: Monitor,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.training, self.monitor, self.rng = model, training, monitor, rng
        self.settings, domain = model.problem.solver, model.domain
        self.warnings = [*domain.notes, *warnings] + [
            f"{name}: the solution that it names missed its own tolerance."
            for name, field in model.inputs.fields.items()
            if isinstance(field, SolutionValues) and not field.solved.converged
        ]
        self.points = domain.scatter
        self.weights = domain.frame.metric(self.points) ** -domain.dimension
        self.weights *= domain.area / self.weights.sum()

    def network_error(self, latest: Figures) -> float:
        """As the detail layer measures it."""
        u = Field(self.model, self.training.networks, latest.detail, True).values(self.points)
        return relative_error(self._networks - u, u, self.weights)

    def with_detail(self, latest: Figures) -> Solution:
        field = Field(self.model, self.training.networks, latest.detail, corrected=True)
        faults = diagnoses.faults(latest.round) + self._dry_wells(field)
        figures = {
            "error_estimate": latest.round.error,
            "network_error": self.network_error(latest),
            "network_share": latest.detail.share,
            "unknowns": latest.round.unknowns,
            "integral": latest.integral(),
            "budget": latest.budget(),
        }
        notes = faults + diagnoses.warnings(latest, self.settings.tolerance)
        stop = (
            Stop.DIVERGED if faults and latest.round.stop is Stop.TOLERANCE else latest.round.stop
        )
        return self._assemble(
            field, figures, stop, stop is Stop.TOLERANCE, latest.extremes(), notes
        )

    def networks_alone(self, gauge: Figures | None) -> Solution:
        model, networks, error = self.model, self.training.networks, self.training.error
        points, weights, notes = self.points, self.weights, []
        if gauge is None:
            shore = model.layout.sample_shore(_FRESH_POINTS, self.rng)
            if not (trusted := model.smooth):
                notes = [
                    "Residuals cannot see a jump in a coefficient, so the error may be larger."
                ]
        else:
            error, trusted = (
                self.network_error(gauge) + gauge.round.error,
                not diagnoses.faults(gauge.round),
            )
            points, weights, shore = gauge.quadrature()
        flat_error = min(error, 1e6) * spread(self._networks, self.weights)
        field = Field(model, networks, gauge.detail if gauge else None, False, flat_error)
        figures = {
            "error_estimate": error,
            "network_error": error,
            "network_share": 1.0,
            "unknowns": sum(len(part.weights) for part in (networks.G, networks.D, networks.y)),
            "integral": float(weights @ networks.jet(points, derivatives=False).value),
            "budget": network_budget(model, networks, points, weights, shore),
        }
        converged = trusted and error <= self.settings.tolerance
        if not converged and gauge is not None:
            notes.append('The networks alone rarely suffice on a real coast: use method = "auto".')
        on_shore = networks.jet(_thinned(shore), derivatives=False).value
        stop = Stop.TOLERANCE if converged else self.monitor.interruption() or self.training.stop
        return self._assemble(
            field, figures, stop, converged, (on_shore.min(), on_shore.max()), notes
        )

    @cached_property
    def _networks(self) -> Floats:
        return self.training.networks.jet(self.points, derivatives=False).value

    def _assemble(
        self,
        field: Field,
        figures: dict[str, Any],
        stop: Stop | None,
        converged: bool,
        extremes: tuple[float, float],
        notes: list[str],
    ) -> Solution:
        model, domain, tolerance = self.model, self.model.domain, self.settings.tolerance
        u, wells = field.values(self.points), self._wells(field)
        error = max_error = None
        if model.has_exact:
            exact = model.exact(self.points)
            error, max_error = (
                relative_error(u - exact, exact, self.weights),
                float(np.abs(u - exact).max()),
            )
            if converged and error > 3 * tolerance:
                differs = f"The result differs from exact by {percent(error)}."
                notes = [*notes, f"{differs} Does exact solve this problem?"]
        if not converged:
            missed = f"The result missed the tolerance of {percent(tolerance)}, or may have."
            if figures["error_estimate"] > tolerance:
                missed = (
                    f"The result missed the tolerance of {percent(tolerance)}: "
                    f"its error is about {percent(figures['error_estimate'])}."
                )
            notes = [f"{missed} {_CAUSES[stop]}", *notes]
        values = np.concatenate([u, extremes, [well["u"] for well in wells]])
        budget = figures["budget"]
        observed = observation_rows(field, budget, figures.get("errors", {}).get("budget", {}))
        report = Report(
            converged=bool(converged),
            stop=str(stop or "running"),
            method=self.settings.method,
            tolerance=tolerance,
            error=error,
            max_error=max_error,
            seconds=self.monitor.seconds,
            area=domain.area,
            parts=domain.parts,
            holes=domain.holes,
            min=float(np.nanmin(values)),
            max=float(np.nanmax(values)),
            points=wells,
            observations=observed,
            fit=fit_of(observed),
            warnings=notes + self.warnings + absent_lines(model, budget),
            **figures,
        )
        return Solution(field, report, self.training.points)

    def _wells(self, field: Field) -> list[dict[str, Any]]:
        wells, frame = self.model.wells, self.model.domain.frame
        if len(wells.rate) == 0:
            return []
        columns = {"name": wells.names, "rate": wells.rate.tolist()}
        columns |= zip(("x", "y"), frame.to_xy(wells.points).T.tolist(), strict=True)
        if frame.georeferenced:
            columns |= zip(("lon", "lat"), frame.to_lonlat(wells.points).T.tolist(), strict=True)
        columns["u"] = field.values(wells.points).tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _dry_wells(self, field: Field) -> list[str]:
        model, wells = self.model, self.model.wells
        if not model.diffusion_uses_u or len(wells.rate) == 0:
            return []
        is_dry = ~(model.diffusion(wells.points, field.values(wells.points)) > 0)
        return [
            f"The aquifer runs dry at the well '{wells.names[index]}', "
            f"{model.domain.frame.describe(wells.points[index])}. Lower its rate."
            for index in np.flatnonzero(is_dry)[:10]
        ]


def _thinned(shore: ShorePoints) -> Floats:
    return shore.points[:: 1 + len(shore.points) // _FRESH_POINTS]
