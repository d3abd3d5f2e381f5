"""From the outcome of a calibration to a solution, with what was found in its report."""

from dataclasses import replace
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.fem.uncertainty import Calibration
from gisann.model.account import accounts
from gisann.progress import Stop
from gisann.solution.solution import Solution, together
from gisann.solver.calibration.diagnoses import Diagnoses
from gisann.solver.calibration.study import CalibrationStudy, Outcome
from gisann.solver.observations import fit_of

_ENDED = {
    None: "The fit had not finished",
    Stop.CANCELLED: "The fit was cancelled",
    Stop.MAX_SECONDS: "The fit reached solver.max_seconds",
    Stop.STALLED: "The fit did not settle",
    Stop.DIVERGED: "The fit went where the equations have no solution",
}


def with_fit(
    solution: Solution, study: CalibrationStudy, outcome: Outcome, rng: np.random.Generator
) -> Solution:
    """`solution` is that of the outcome's pass."""
    parameters, report, posterior = study.parameters, solution.report, outcome.posterior
    guess, warnings, members = outcome.guess, list[str](), solution._members
    rows = [row for one in members for row in one.report.observations]
    levels = guess.levels.copy()
    for number, own in guess.maps.items():
        constant = parameters.constants[number]
        levels[number] = parameters.pixels.shares @ np.clip(own, constant.low, constant.high)
    constants = {
        one.name: {"value": float(one.value(level))}
        | dict.fromkeys(("standard_error", "error", "bound"))
        for one, level in zip(parameters.constants, levels, strict=True)
    }
    fit: dict[str, Any] = fit_of(rows) | {
        "constants": constants,
        "correlations": None,
        "noise": None,
        "unfixed": [],
    }
    fit |= {"maps": _maps(study, outcome), "misfits": list(study.misfits)}
    fit |= {"settled": outcome.stop is Stop.TOLERANCE, "unit": solution.problem.display.unit}
    doubts, uncertainties = {}, []
    if posterior is not None:
        diagnoses = _add_errors(fit, outcome, levels)
        warnings = diagnoses.warnings(outcome.done.model.all_observations)
        doubts = {
            parameters.constants[number].name: own.reshape(parameters.pixels.shape)
            for number, own in posterior.map_errors()
        }
        uncertainties = list(posterior.uncertainties(rng))
        errors = np.linalg.norm(posterior.errors(posterior.jacobian.of_values), axis=1)
        rows = [
            row | {"uncertainty": None if row["u"] is None else error}
            for row, error in zip(rows, errors.tolist(), strict=True)
        ]
    if not fit["settled"]:
        warnings.insert(0, f"{_ENDED[outcome.stop]}, so its values are only the best so far.")
    stated = parameters.stated
    named = {one["name"] for one in accounts(stated)} if guess.maps else None
    fitted, remaining = list[Solution](), iter(rows)
    for index, member in enumerate(members):
        own_report = replace(
            member.report,
            converged=report.converged and fit["settled"],
            stop=report.stop if fit["settled"] else str(outcome.stop or "running"),
            seconds=study.monitor.seconds,
            observations=[next(remaining) for _ in member.report.observations],
            fit=fit,
            inputs=[one for one in report.inputs if named is None or one["name"] in named],
            warnings=warnings + member.report.warnings,
        )
        of_u = uncertainties[index :: len(members)]
        calibration = Calibration(stated.problem, parameters.values(guess), doubts, of_u)
        field = replace(member._field, calibration=calibration)
        fitted.append(Solution(field, own_report, member._training_points, member._frames))
    return together(fitted)[0]


def _add_errors(fit: dict[str, Any], outcome: Outcome, levels: Floats) -> Diagnoses:
    posterior = outcome.posterior
    assert posterior is not None
    assert outcome.left is not None
    slopes, data = posterior.of_levels, posterior.data
    errors = posterior.errors(slopes)
    numerical = np.abs(posterior.answers(slopes)) @ data.errors + np.abs(slopes @ outcome.left)
    diagnoses = Diagnoses(posterior, levels, errors @ errors.T, numerical)
    for number, constant in enumerate(posterior.parameters.constants):
        own = fit["constants"][constant.name]
        gain = own["value"] if constant.is_log else 1.0
        own["standard_error"] = gain * float(np.linalg.norm(errors[number]))
        own["standard_error"] = np.inf if posterior.is_vague[number] else own["standard_error"]
        own["error"] = gain * float(numerical[number])
        own["bound"] = " and ".join(diagnoses.bounds_of(number)) or None
    fit["correlations"], fit["unfixed"] = diagnoses.correlations.tolist(), diagnoses.unfixed
    fit["noise"] = posterior.fit.hyper.noise if data.is_open.any() else None
    return diagnoses


def _maps(study: CalibrationStudy, outcome: Outcome) -> dict[str, dict[str, Any]]:
    parameters, guess, found = study.parameters, outcome.guess, {}
    hyper = outcome.posterior.fit.hyper if outcome.posterior else None
    for number, prior in guess.priors.items():
        constant, pixels = parameters.constants[number], parameters.pixels
        values = constant.value(guess.maps[number][pixels.shares > 0])
        best = max(study.evidence.values(), default=0.0)
        tried = study.evidence if constant.keys.prior == "auto" else {}
        found[constant.name] = {
            "prior": prior.name,
            "evidence": {name: evidence - best for name, evidence in tried.items()},
            "range": float(np.exp(hyper.sizes[number][1]) / pixels.metric) if hyper else None,
            "min": float(values.min()),
            "max": float(values.max()),
            "log": constant.is_log,
        }
    return found
