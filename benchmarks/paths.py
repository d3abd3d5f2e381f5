"""Flow paths and capture zones on Pleasant Lake, which is read from `../shared/aquifers`.

Their stated errors are set beside the change that a solve at a far lower tolerance makes.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import gisann
from benchmarks.measure import cpu_solve, print_table
from benchmarks.references import SHARED

_PROBLEM = SHARED / "aquifers/pleasant-lake/problem.toml"
_COUNT, _DAYS, _FINE = 1000, [365, 3650], 2e-5


def main() -> None:
    if not _PROBLEM.exists():
        print(f"\nThe flow paths are left out: they need {_PROBLEM}.")
        return
    problem = gisann.Problem.load(_PROBLEM).with_settings({"paths.divide_by": 10})
    solution, unit = cpu_solve(problem)
    print(f"\nPleasant Lake is solved in {unit:.2f} CPU seconds.")
    finer = gisann.solve(problem.with_settings({"solver.tolerance": _FINE}))
    header = ["job", "CPU seconds", "solves", "median change", "largest", "within the stated error"]
    print_table("Flow paths and capture zones", header, _rows(solution, finer, unit))


def _rows(solution: gisann.Solution, finer: gisann.Solution, unit: float) -> Iterator[list[Any]]:
    domain = solution._field.domain
    lon, lat = domain.frame.to_lonlat(domain.sample(_COUNT, np.random.default_rng(0))).T
    jobs = {
        f"{_COUNT} paths": ("time", lambda one: one.flow_paths(lon, lat)),
        f"{_COUNT} paths upstream": ("time", lambda one: one.flow_paths(lon, lat, upstream=True)),
        "zones of 1 and 10 years": ("area", lambda one: one.capture_zones(_DAYS)),
    }
    for name, (column, job) in jobs.items():
        started = time.process_time()
        found = job(solution)
        seconds, truth = time.process_time() - started, job(finer)[column]
        change = np.abs(found[column] - truth)
        shares = (f"{one:.2%}" for one in np.percentile(change / truth, [50, 100]))
        covered = np.mean(change <= found[f"{column}_error"])
        yield [name, seconds, seconds / unit, *shares, f"{covered:.1%}"]
