"""From the stages' results to a solution with its report."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gisann.accuracy import relative_error, spread
from gisann.arrays import Floats
from gisann.fem.snapshots import Snapshot
from gisann.model.account import accounts
from gisann.model.currents import current_faults
from gisann.model.fields import SolutionValues
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.training import Training
from gisann.progress import Monitor, Stop
from gisann.solution.field import Field
from gisann.solution.report import OF_AN_OUTPUT, Report, percent
from gisann.solution.solution import Solution
from gisann.solution.wells import well_rows
from gisann.solver.cautions import dry_ground, dry_wells, listed, uneven_rims
from gisann.solver.network_history import ABSURD, NetworkHistory
from gisann.solver.network_numbers import (
    Doubts,
    bound_by_reference,
    bound_by_residuals,
    network_numbers,
    values_at,
)
from gisann.solver.observations import absent_lines, fit_of, observation_rows
from gisann.solver.samples.diagnoses import warnings as sample_warnings
from gisann.solver.samples.figures import MapFigures
from gisann.solver.steady import diagnoses
from gisann.solver.steady.figures import Figures
from gisann.solver.transient.figures import RunFigures

_FRESH_POINTS = 2**14
# Beyond this many tolerances from `exact`, the estimate is no likely cause.
_DIFFERS = 3.0
_USE_AUTO = 'On a real coast the networks alone get to 1% or so: for less, use method = "auto".'
_FELL_BACK = "The networks' recipe for coasts does not take {}, so they trained on residuals."
_IN_TIME = 'The networks alone follow only smooth data from a smooth start: use method = "auto".'
_UNMEASURED = "The finite cells did not finish measuring the networks, so the error may be larger."
_UNSURE = "Most of that error is the doubt of the finite cells, which measure the networks."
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
        self.warnings += [
            f"{name}: the solution that it names is in time, and only its last output is used."
            for name, field in model.inputs.fields.items()
            if isinstance(field, SolutionValues)
            and len(field.solved.times) > 1
            and name not in {one for member in model.members for one in member.initial.names}
        ]
        self.inputs, self.points = accounts(model), domain.scatter
        self.weights = domain.frame.metric(self.points) ** -domain.dimension
        self.weights *= domain.area / self.weights.sum()

    def network_error(self, latest: Figures) -> float:
        """As the detail layer measures it."""
        u = Field(latest.form.model, self.training.networks, latest.detail, True).values(
            self.points
        )
        return relative_error(self._networks - u, u, self.weights)

    def with_detail(self, latest: Figures, field: Field) -> Solution:
        faults = diagnoses.faults(latest) + dry_wells(field)
        figures = {
            "error_estimate": latest.error,
            "network_error": self.network_error(latest),
            "network_share": latest.detail.share,
            "unknowns": latest.round.unknowns,
            **latest.numbers(field.values),
        }
        notes = faults + diagnoses.warnings(latest, self.settings.tolerance)
        stop = (
            Stop.DIVERGED if faults and latest.round.stop is Stop.TOLERANCE else latest.round.stop
        )
        errors = latest.errors
        doubts = Doubts(errors.wells.error, errors.observed.error, errors.shortfalls())
        if stop is not Stop.TOLERANCE:
            # A result that may be wrong shows all that its map holds.
            u = field.values(self.points)
            for name, sign in (("min", -1), ("max", 1)):
                beyond = max(float((sign * (u - figures[name])).max()), 0.0)
                figures[name] += sign * beyond
                figures["errors"][name] += beyond
        return self._assemble(field, figures, doubts, stop, stop is Stop.TOLERANCE, notes)

    def in_time(self, latest: RunFigures, field: Field) -> Solution:
        frames, last, model = latest.frames, latest.history[-1], field.model
        faults = (
            latest.faults() + model.layout.unresolved + current_faults(model) + dry_wells(field)
        )
        u, stop = field.values(self.points), latest.round.stop
        figures = {key: last[key] for key in OF_AN_OUTPUT} | {
            "error_estimate": latest.error,
            "network_error": relative_error(self._networks - u, u, self.weights),
            "network_share": 0.0,
            "unknowns": latest.round.unknowns,
            "history": latest.history,
            "observations": latest.observations(),
        }
        stop = Stop.DIVERGED if faults and stop is Stop.TOLERANCE else stop
        doubts = Doubts(frames[-1].at_wells, np.zeros(0), latest.shortfalls())
        notes = faults + latest.warnings()
        return self._assemble(field, figures, doubts, stop, stop is Stop.TOLERANCE, notes, frames)

    def from_samples(self, latest: MapFigures, tolerance: float) -> Solution:
        self.settings = self.settings.model_copy(update={"tolerance": tolerance})
        field, stop, errors = latest.field, latest.round.stop, latest.errors
        u = field.values(self.points)
        figures = latest.numbers() | {
            "error_estimate": errors.relative,
            "network_error": relative_error(self._networks - u, u, self.weights),
            "network_share": 0.0,
            "unknowns": latest.round.unknowns,
            "budget": {},
            "observations": latest.observations,
            "fit": latest.fit,
        }
        missed = ["u at a sample or an extreme"] * (errors.at_places(tolerance)[0].excess > 1)
        faults = self.model.layout.unresolved
        stop = Stop.DIVERGED if faults and stop is Stop.TOLERANCE else stop
        notes = faults + sample_warnings(latest)
        doubts = Doubts(np.zeros(0), np.zeros(0), missed)
        return self._assemble(field, figures, doubts, stop, stop is Stop.TOLERANCE, notes)

    def networks_alone(self, reference: Figures | None) -> Solution:
        """In one and two dimensions, the detail layer is the `reference` that measures them."""
        model, networks, error = self.model, self.training.networks, self.training.error
        points, weights, notes = self.points, self.weights, []
        if reference is None:
            shore = model.layout.sample_shore(_FRESH_POINTS, self.rng)
            if not isinstance(networks, Networks):
                trusted, notes = False, [_UNMEASURED]
            elif not (trusted := model.smooth):
                notes = [
                    "Residuals cannot see a jump in a coefficient, so the error may be larger."
                ]
        else:
            error = self.network_error(reference) + reference.error
            trusted = not diagnoses.faults(reference)
            points, weights, shore = reference.quadrature()
        size = spread(self._networks, self.weights)
        field = Field(
            model,
            networks,
            reference.detail if reference else None,
            False,
            min(error, ABSURD) * size,
        )
        numbers = network_numbers(
            field, points, weights, shore, reference.peaks if reference else ()
        )
        if reference is None:
            doubts = bound_by_residuals(numbers, field, shore, self.rng)
        else:
            doubts = bound_by_reference(numbers, field, reference)
        observed = values_at(field, model.observations.points)
        doubts = doubts.judged(
            numbers, field, self._networks, self.weights, self.settings.tolerance, observed
        )
        figures = self._of_networks(error) | numbers
        converged = trusted and error <= self.settings.tolerance and not doubts.missed
        stop = self.monitor.interruption() or self.training.stop
        if reference is not None and not converged:
            is_unsure = reference.error > error / 2 and reference.round.stop is not Stop.TOLERANCE
            stop = (reference.round.stop or stop) if is_unsure else stop
            if self.training.obstacle and not is_unsure:
                notes.append(_FELL_BACK.format(self.training.obstacle))
            notes.append(_UNSURE if is_unsure else _USE_AUTO)
        stop = Stop.TOLERANCE if converged else stop
        return self._assemble(field, figures, doubts, stop, converged, notes)

    def networks_in_time(self, history: NetworkHistory, failure: str | None = None) -> Solution:
        """`failure` says why the finite cells could not measure them."""
        last, error = len(history.times) - 1, float(history.errors.max())
        figures = self._of_networks(error) | {key: history.rows[last][key] for key in OF_AN_OUTPUT}
        figures |= {"history": history.rows, "observations": history.observations}
        field, reference = history.field(last), history.reference
        if reference is None:
            faults, missed = [_UNMEASURED, *filter(None, [failure])], []
        else:
            faults = reference.faults() + field.model.layout.unresolved
            faults, missed = faults + current_faults(field.model), history.shortfalls()
        converged = error <= self.settings.tolerance and not faults and not missed
        notes = faults + [_IN_TIME] * (not converged and reference is not None)
        stop = Stop.TOLERANCE if converged else self.monitor.interruption() or self.training.stop
        doubts = Doubts(history.at_wells(last), np.zeros(0), missed)
        return self._assemble(field, figures, doubts, stop, converged, notes, history.frames)

    def _of_networks(self, error: float) -> dict[str, Any]:
        return {
            "error_estimate": error,
            "network_error": error,
            "network_share": 1.0,
            "unknowns": self.training.networks.weight_count,
        }

    @cached_property
    def _networks(self) -> Floats:
        return self.training.networks.jet(self.points, derivatives=False).value

    def _assemble(
        self,
        field: Field,
        figures: dict[str, Any],
        doubts: Doubts,
        stop: Stop | None,
        converged: bool,
        notes: list[str],
        frames: Sequence[Snapshot] = (),
    ) -> Solution:
        model, domain, tolerance = field.model, self.model.domain, self.settings.tolerance
        u, wells = field.values(self.points), well_rows(field, doubts.wells)
        error = max_error = None
        if model.has_exact:
            exact = model.exact(self.points)
            error, max_error = (
                relative_error(u - exact, exact, self.weights),
                float(np.abs(u - exact).max()),
            )
            if converged and error > _DIFFERS * tolerance:
                differs = f"The result differs from exact by {percent(error)}."
                notes = [*notes, f"{differs} Does exact solve this problem?"]
        if not converged:
            missed = f"The result missed the tolerance of {percent(tolerance)}, or may have."
            if figures["error_estimate"] > tolerance:
                missed = (
                    f"The result missed the tolerance of {percent(tolerance)}: "
                    f"its error is about {percent(figures['error_estimate'])}."
                )
            elif doubts.missed:
                missed = (
                    f"The result missed the tolerance of {percent(tolerance)} "
                    f"in {listed(doubts.missed)}."
                )
            notes = [f"{missed} {_CAUSES[stop]}", *notes]
        budget, notes = figures["budget"], notes + dry_ground(field, u, self.weights)
        notes += uneven_rims(field, u, self.weights)
        observed = figures.pop("observations", None)
        if observed is None:
            observed = observation_rows(field, doubts.observed, budget, figures["errors"]["budget"])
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
            points=wells,
            observations=observed,
            fit=figures.pop("fit", None) or fit_of(observed),
            inputs=self.inputs,
            of=model.name,
            warnings=notes + self.warnings + absent_lines(model, budget),
            **figures,
        )
        return Solution(field, report, self.training.points, frames)
