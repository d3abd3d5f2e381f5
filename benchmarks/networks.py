"""The networks alone: a coupled pair on Sweden."""

import time
from typing import Any

import numpy as np

import gisann
from benchmarks.measure import print_table
from gisann.accuracy import relative_error

_PAIR = {
    "a": {"diffusion": 1, "decay": "1 + b^2", "exact": "exp(-10 * (x^2 + y^2))"},
    "b": {"diffusion": "1 + a / 2", "exact": "sin(3 * x) * cos(2 * y)"},
}


def pair() -> None:
    header = ["converged", "a: estimate", "true error", "b: estimate", "true error"]
    print_table("A coupled pair on Sweden", [*header, "CPU seconds"], [_pair()])


def _pair() -> list[Any]:
    problem = gisann.Problem(
        domain={"file": "bundled:sweden", "frame": "unit"},
        unknowns=_PAIR,
        exchange=[{"between": ["a", "b"], "transfer": 20}],
        solver={"method": "network", "tolerance": 1e-4},
    )
    started = time.process_time()
    solution = gisann.solve(problem)
    seconds = time.process_time() - started
    row: list[Any] = [solution.report.converged]
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 50_000))
    for name, exact in (("a", np.exp(-10 * (x**2 + y**2))), ("b", np.sin(3 * x) * np.cos(2 * y))):
        u, estimate = solution.of(name).sample(x=x, y=y), solution.of(name).report.error_estimate
        inside = np.isfinite(u)
        row += [estimate, relative_error((u - exact)[inside], exact[inside])]
    return [*row, seconds]
