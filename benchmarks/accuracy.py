"""Error, estimate, time and memory on the reference cases, the Baltic and smooth solutions."""

from collections.abc import Iterator
from typing import Any

import gisann
from benchmarks.measure import isolated, print_table, timed_solve
from benchmarks.references import REFERENCES

POISSON = {"equation": {"diffusion": 1, "source": 1}, "boundary": [{"value": 0}]}
_GAUSSIAN_ON = [{"file": "bundled:great-britain"}, {"file": "bundled:lake-saimaa"}] + [
    {"country": code}
    for code in ["CHL", "IDN", "NOR", "ITA", "JPN", "GRC", "CAN", "NZL", "PHL", "FRA"]
]


def main() -> None:
    cases = [(name, 1e-3) for name in REFERENCES]
    cases += [("britain-poisson", 1e-4), ("saimaa-through", 1e-4)]
    header = ["case", "tolerance", "converged", "estimate", "true error"]
    print_table("Reference cases", [*header, "seconds", "MB"], _rows(_reference, cases))
    header = ["case", "converged", "estimate", "true error", "unknowns", "seconds", "MB"]
    print_table("Other cases", header, _rows(_other, _other_cases().items()))


def gaussians() -> None:
    header = ["outline", "worst true error", "worst of the networks alone", "most seconds"]
    print_table("The paper's Gaussian at 1e-5, three seeds", header, map(_gaussian, _GAUSSIAN_ON))


def _rows(function: Any, cases: Any) -> Iterator[list[Any]]:
    for case in cases:
        run = isolated(function, *case)
        yield [*run.result, round(run.peak_mb)]


def _reference(name: str, tolerance: float) -> list[Any]:
    case = REFERENCES[name]
    solution, seconds = timed_solve(case.problem(tolerance=tolerance))
    report, error = solution.report, case.error_of(solution.sample(**case.places))
    figures = [report.error_estimate, error, seconds]
    return [name, tolerance, report.converged, *figures]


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


def _other(name: str, problem: gisann.Problem) -> list[Any]:
    solution, seconds = timed_solve(problem)
    report = solution.report
    error = "" if report.error is None else report.error
    return [name, report.converged, report.error_estimate, error, report.unknowns, seconds]


def _gaussian(domain: dict[str, str]) -> list[Any]:
    problem = gisann.Problem.load("sweden").with_settings({"domain": domain | {"frame": "unit"}})
    settings = [{"solver.tolerance": 1e-5, "solver.seed": seed} for seed in range(3)]
    reports = [gisann.solve(problem.with_settings(one)).report for one in settings]
    worst = [
        max(report[key] for report in reports) for key in ("error", "network_error", "seconds")
    ]
    return [*domain.values(), *worst]
