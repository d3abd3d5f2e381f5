"""Runs in time on real coasts: their errors, and their seconds without imports and reading."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import gisann
from benchmarks.measure import Run, isolated, median_runs, median_solve, print_table, timing
from benchmarks.peers import stepping
from benchmarks.references import IN_TIME, Reference, quote

_DAYS = 3650
# The two problem files again, each with the quickest set-up found that meets 1e-3 at every output.
_PEER = {
    "saimaa-spill": (
        stepping.Case(1, 4e6, (28.47, 61.21), closed=True, mass=1e9),
        stepping.Setup(20, 1e-3, 2, {5: 6, 50: 7, 500: 7}),
    ),
    "britain-seasons": (
        stepping.Case(
            0.002,
            5e4,
            (-1.5, 52.4),
            closed=False,
            source=lambda t: 3e-4 * (1 + np.cos(2 * np.pi * t / 365)),
            rate=lambda t: -2e6 if t > 100 else 0,
        ),
        stepping.Setup(25, 1e-4, 0, {100: 4, 120: 2, 250: 7, 600: 16}),
    ),
}


def references() -> None:
    runs = {name: isolated(_solve, name).result for name in IN_TIME}
    header = ["case", "t", "estimate", "true error", "integral: off by", "min / max"]
    rows = (
        _output_row(case, output, error)
        for name, run in runs.items()
        for case, output, error in zip(
            IN_TIME[name], run.result[0].history, run.result[1], strict=True
        )
    )
    print_table("Reference cases in time", header, rows)
    header = ["case", "peer's worst error", "seconds", "MB", "gisann's", "seconds", "MB"]
    title = f"To 1e-3 at every output, beside Triangle and scikit-fem, {timing()}"
    rows = (_race_row(name, run) for name, run in runs.items())
    print_table(title, [*header, "speed-up", "converged", "unknowns"], rows)


def daily_recharge() -> None:
    header = ["outputs", "estimate", "converged", "unknowns", "seconds", "MB"]
    rows = (isolated(_daily_row, outputs).result for outputs in (120, 1200))
    print_table(f"Ten years of daily recharge on Great Britain, {timing(1)}", header, rows)


def _solve(name: str) -> Run:
    run = median_solve(IN_TIME[name][0].problem())
    errors = [case.error_of(run.result.sample(**case.places)) for case in IN_TIME[name]]
    return replace(run, result=(run.result.report, errors))


def _by_peer(name: str) -> Run:
    given = IN_TIME[name][0].domain_and_places()
    (run,) = median_runs(lambda: stepping.solve(*given, *_PEER[name]))
    return replace(run, result=max(case.error_of(run.result[case.t]) for case in IN_TIME[name]))


def _output_row(case: Reference, output: dict[str, float], error: float) -> list[Any]:
    off = quote(abs(output["integral"] / case.integral - 1), case.integral_uncertainty)
    errors = [output["error_estimate"], case.quote(error), off]
    return [case.name, output["t"], *errors, output["min"] / output["max"]]


def _race_row(name: str, own: Run) -> list[Any]:
    peer, case, (report, errors) = isolated(_by_peer, name).result, IN_TIME[name][0], own.result
    if peer.result > 1e-3:
        raise RuntimeError(f"the peer missed 1e-3 on {name}, with {peer.result:.1e}")
    return [
        name,
        *(case.quote(peer.result), peer.seconds, round(peer.peak_mb)),
        *(case.quote(max(errors)), own.seconds, round(own.peak_mb)),
        *(peer.seconds / own.seconds, report.converged, report.unknowns),
    ]


def _daily_row(outputs: int) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        run = median_solve(_daily_problem(Path(folder), outputs), runs=1)
    report = run.result.report
    verdict = [report.error_estimate, report.converged, report.unknowns]
    return [outputs, *verdict, run.seconds, round(run.peak_mb)]


def _daily_problem(folder: Path, outputs: int) -> gisann.Problem:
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
