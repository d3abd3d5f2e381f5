"""Runs in time on real coasts: their errors, and their cost in steady solves."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gisann
from benchmarks import freyberg
from benchmarks.baseline import COMMIT, baseline_seconds
from benchmarks.measure import cpu_solve, isolated, print_table
from benchmarks.references import IN_TIME

_DAYS = 3650
_COST = ["converged", "unknowns", "CPU seconds", "steady solves", "MB"]


def main() -> None:
    unit = baseline_seconds()
    print(f"\nThe steady britain-poisson solve of commit {COMMIT} takes {unit:.2f} CPU seconds.")
    references(unit)
    daily_recharge(unit)
    freyberg.main()


def references(unit: float) -> None:
    runs = {name: _measured(unit, _reference, name) for name in IN_TIME}
    header = ["case", "t", "estimate", "true error", "true / estimate", "integral: off by"]
    rows = ([name, *row] for name, (outputs, _) in runs.items() for row in outputs)
    print_table("Reference cases in time", [*header, "min / max"], rows)
    print_table("Their cost", ["case", *_COST], ([name, *run[1]] for name, run in runs.items()))


def daily_recharge(unit: float) -> None:
    def rows() -> Iterator[list[Any]]:
        for outputs in (120, 1200):
            estimate, cost = _measured(unit, _daily, outputs)
            yield [outputs, estimate, *cost]

    header = ["outputs", "estimate", *_COST]
    print_table("Ten years of daily recharge on Great Britain", header, rows())


def _measured(unit: float, function: Any, argument: Any) -> tuple[Any, list[Any]]:
    run = isolated(function, argument)
    found, converged, unknowns, seconds = run.result
    return found, [converged, unknowns, seconds, seconds / unit, round(run.peak_mb)]


def _reference(name: str) -> tuple[Any, ...]:
    outputs = IN_TIME[name]
    solution, seconds = cpu_solve(outputs[0].problem())
    report, rows = solution.report, []
    for case, row in zip(outputs, report.history, strict=False):
        error, estimate = case.error_of(solution.sample(**case.places)), row["error_estimate"]
        off, dip = abs(row["integral"] / case.integral - 1), row["min"] / row["max"]
        rows.append([row["t"], estimate, error, error / estimate, off, dip])
    return rows, report.converged, report.unknowns, seconds


def _daily(outputs: int) -> tuple[Any, ...]:
    with tempfile.TemporaryDirectory() as folder:
        solution, seconds = cpu_solve(daily_problem(Path(folder), outputs))
    report = solution.report
    return report.error_estimate, report.converged, report.unknowns, seconds


def daily_problem(folder: Path, outputs: int) -> gisann.Problem:
    """Showers on two days in five, heavier in winter, from the steady state of their mean."""
    rng, days, path = np.random.default_rng(0), np.arange(_DAYS), folder / "recharge.csv"
    showers = rng.exponential(2.5, _DAYS) * (rng.random(_DAYS) < 0.4)
    recharge = 3e-4 * np.append(1, (showers * (1 + 0.8 * np.cos(2 * np.pi * days / 365)))[1:])
    np.savetxt(path, np.c_[days, recharge], "%.6g", ",", header="t,recharge", comments="")
    source = {"series": str(path), "column": "recharge"}
    return gisann.Problem(
        domain={"file": "bundled:great-britain", "parts": "largest"},
        equation={"storage": 0.002, "diffusion": 5e4, "source": source},
        boundary=[{"value": 0}],
        time={"initial": "steady", "end": _DAYS, "outputs": outputs},
    )
