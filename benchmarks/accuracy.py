"""Error, estimate, time and memory on the reference cases, the Baltic and smooth solutions."""

from dataclasses import replace
from functools import cache
from itertools import starmap
from typing import Any

import gisann
from benchmarks.measure import Run, isolated, median_solve, print_table, timing
from benchmarks.references import POISSON, REFERENCES

_GAUSSIAN_ON = [{"file": "bundled:great-britain"}, {"file": "bundled:lake-saimaa"}] + [
    {"country": code}
    for code in ["CHL", "IDN", "NOR", "ITA", "JPN", "GRC", "CAN", "NZL", "PHL", "FRA"]
]


def references() -> None:
    cases = [(name, 1e-3) for name in REFERENCES]
    cases += [("britain-poisson", 1e-4), ("saimaa-through", 1e-4)]
    header = ["case", "tolerance", "converged", "estimate", "true error", "seconds", "MB"]
    print_table(f"Reference cases, {timing()}", header, starmap(_reference_row, cases))


def others() -> None:
    header = ["case", "converged", "estimate", "true error", "unknowns", "seconds", "MB"]
    rows = (isolated(_other_row, *case).result for case in _other_cases().items())
    print_table(f"Other cases, {timing()}", header, rows)


def gaussians() -> None:
    header = ["outline", "worst true error", "worst of the networks alone", "most seconds"]
    print_table("The paper's Gaussian at 1e-5, three seeds", header, map(_gaussian, _GAUSSIAN_ON))


@cache
def solved(name: str, tolerance: float) -> Run:
    """A reference case's report and true error: one timing, for every table that shows it."""
    return isolated(_solve, name, tolerance).result


def _solve(name: str, tolerance: float) -> Run:
    case = REFERENCES[name]
    run = median_solve(case.problem(tolerance=tolerance))
    return replace(run, result=(run.result.report, case.error_of(run.result.sample(**case.places))))


def _reference_row(name: str, tolerance: float) -> list[Any]:
    run = solved(name, tolerance)
    report, error = run.result
    errors = [report.error_estimate, REFERENCES[name].quote(error)]
    return [name, tolerance, report.converged, *errors, run.seconds, round(run.peak_mb)]


def _other_cases() -> dict[str, gisann.Problem]:
    names = "sweden advection-1d diffusion-1d star-advection star-diffusion saimaa-plume"
    cases = {name: gisann.Problem.load(name) for name in names.split()}
    cases["Baltic Sea, −∇²u = 1"] = gisann.Problem(domain={"file": "bundled:baltic-sea"}, **POISSON)
    britain = {"file": "bundled:great-britain", "frame": "unit"}
    for name, diffusion in (("linear", "1"), ("nonlinear", "1 + u^2")):
        equation = {"diffusion": diffusion, "exact": "1 + sin(3*x) * cos(2*y)"}
        cases[f"Britain, manufactured, {name}"] = gisann.Problem(domain=britain, equation=equation)
    for diffusion in ("1", "1 + 100*u"):
        tables = POISSON | {"equation": {"diffusion": diffusion, "source": 1}}
        cases[f"Britain, diffusion {diffusion}"] = gisann.Problem(domain=britain, **tables)
    return cases


def _other_row(name: str, problem: gisann.Problem) -> list[Any]:
    run = median_solve(problem)
    report = run.result.report
    errors = [report.error_estimate, "" if report.error is None else report.error]
    return [name, report.converged, *errors, report.unknowns, run.seconds, round(run.peak_mb)]


def _gaussian(domain: dict[str, str]) -> list[Any]:
    problem = gisann.Problem.load("sweden").with_settings({"domain": domain | {"frame": "unit"}})
    settings = [{"solver.tolerance": 1e-5, "solver.seed": seed} for seed in range(3)]
    reports = [gisann.solve(problem.with_settings(one)).report for one in settings]
    worst = [
        max(report[key] for report in reports) for key in ("error", "network_error", "seconds")
    ]
    return [*domain.values(), *worst]
