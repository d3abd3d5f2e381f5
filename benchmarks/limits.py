"""Many wells, and how closely a solve keeps to `max_memory_mb`."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import gisann
from benchmarks.measure import isolated, print_table, warm_up
from benchmarks.references import POISSON

_SQUARE = {"polygon": [[0, 0], [1e4, 0], [1e4, 1e4], [0, 1e4]]}
_ROUGH = {"diffusion": 1, "source": "sin(x / 20) * sin(y / 20)"}
# None of these could reach its tolerance in the memory that it gets.
_HUNGRY: dict[str, dict[str, Any]] = {
    "a square": POISSON | {"domain": _SQUARE, "equation": _ROUGH},
    "with a current": POISSON | {"domain": _SQUARE, "equation": _ROUGH | {"velocity": [0.1, 0]}},
    "nonlinear": POISSON | {"domain": _SQUARE, "equation": _ROUGH | {"diffusion": "1 + u^2 / 1e5"}},
    "Sweden": POISSON | {"domain": {"country": "Sweden"}},
}


def main() -> None:
    run = isolated(_wells, 5000, {})
    print_table(
        "5,000 wells",
        ["converged", "unknowns", "CPU seconds", "MB"],
        [[*run.result, round(run.peak_mb)]],
    )
    rows = []
    for limit in (500, 1000, 2000):
        runs = {name: isolated(_hungry, name, limit) for name in _HUNGRY}
        if limit < 1000:
            runs["5,000 wells"] = isolated(_wells, 5000, {"max_memory_mb": limit})
        rows += [
            [name, limit, round(run.peak_mb), run.peak_mb / limit] for name, run in runs.items()
        ]
    print_table("Under max_memory_mb", ["case", "limit", "MB", "ratio"], rows)


def _hungry(name: str, limit: float) -> None:
    gisann.solve(
        gisann.Problem(**_HUNGRY[name], solver={"tolerance": 1e-8, "max_memory_mb": limit})
    )


def _wells(count: int, solver: dict[str, float]) -> list[Any]:
    warm_up()
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.uniform(50, 9950, (count, 2)), -rng.uniform(1, 10, count)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wells.csv")
        np.savetxt(path, rows, delimiter=",", header="x,y,rate", comments="")
        tables = {"equation": {"diffusion": 500}, "boundary": [{"value": 0}], "solver": solver}
        started = time.process_time()
        report = gisann.solve(
            gisann.Problem(domain=_SQUARE, point=[{"file": path}], **tables)
        ).report
    return [report.converged, report.unknowns, time.process_time() - started]
