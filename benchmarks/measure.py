"""Timing a job in a process of its own, and printing what was measured."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

RUNS = int(os.environ.get("BENCHMARK_RUNS", "3"))


@dataclass(frozen=True)
class Run:
    result: Any
    seconds: float
    peak_mb: float


def isolated(function: Callable[..., Any], *args: Any) -> Run:
    """Call a module-level function in a fresh process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, args).result()


def median_runs(*jobs: Callable[[], tuple[Any, float]], runs: int = RUNS) -> list[Run]:
    """Run the jobs in turn, several times over. Each gives its result and its own seconds.

    The seconds returned are the median. The result and the memory are those of the first run.
    """
    first = [Run(*job(), peak_mb()) for job in jobs]
    later = [[job()[1] for job in jobs] for _ in range(runs - 1)]
    return [
        Run(run.result, median([run.seconds, *seconds]), run.peak_mb)
        for run, *seconds in zip(first, *later, strict=True)
    ]


def timing(runs: int = RUNS) -> str:
    """For the title of a table."""
    return "one run" if runs == 1 else f"medians of {runs} runs"


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would carry over the peak of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return megabytes(resource.getrusage(resource.RUSAGE_SELF))


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n### {title}\n")
    _print_row(header)
    _print_row(["---"] * len(header))
    for row in rows:
        _print_row([f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row])


def _print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _timed(function: Callable[..., Any], args: Sequence[Any]) -> Run:
    start = time.perf_counter()
    result = function(*args)
    return Run(result, time.perf_counter() - start, peak_mb())


@cache
def warm_up() -> None:
    """Import everything that a solve needs, so that timings leave imports out."""
    import gisann

    square = {"polygon": [[0, 0], [1, 0], [1, 1], [0, 1]]}
    tables = {"equation": {"diffusion": 1}, "boundary": [{"value": 0}]}
    gisann.solve(gisann.Problem(domain=square, **tables))


def median_solve(problem: Any, runs: int = RUNS) -> Run:
    """A solution and its seconds, without imports and reading."""
    from gisann.progress import Monitor
    from gisann.solver.stages import prepare, solve_model

    def solve() -> tuple[Any, float]:
        model = prepare(problem, Monitor())
        monitor = Monitor()
        return solve_model(model, monitor), monitor.seconds

    warm_up()
    return median_runs(solve, runs=runs)[0]


def cpu_solve(problem: Any) -> tuple[Any, float]:
    """A solution and its CPU seconds, without imports but with reading."""
    import geopandas  # noqa: F401
    import pyogrio  # noqa: F401

    import gisann

    warm_up()
    started = time.process_time()
    return gisann.solve(problem), time.process_time() - started
