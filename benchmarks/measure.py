"""Timing a job in a process of its own, and printing what was measured."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Run:
    result: Any
    seconds: float
    peak_mb: float


def isolated(function: Callable[..., Any], *args: Any) -> Run:
    """Call a module-level function in a fresh process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, args).result()


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would carry over the peak of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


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


def warm_up() -> None:
    """Import everything that a solve needs, so that timings leave imports out."""
    import gisann

    square = {"polygon": [[0, 0], [1, 0], [1, 1], [0, 1]]}
    tables = {"equation": {"diffusion": 1}, "boundary": [{"value": 0}]}
    gisann.solve(gisann.Problem(domain=square, **tables))


def timed_solve(problem: Any) -> tuple[Any, float]:
    """A solution and its seconds, without imports and reading."""
    from gisann.progress import Monitor
    from gisann.solver.stages import prepare, solve_model

    warm_up()
    model = prepare(problem, Monitor())
    monitor = Monitor()
    return solve_model(model, monitor), monitor.seconds


def cpu_solve(problem: Any) -> tuple[Any, float]:
    """A solution and its CPU seconds, without imports but with reading."""
    import geopandas  # noqa: F401
    import pyogrio  # noqa: F401

    import gisann

    warm_up()
    started = time.process_time()
    return gisann.solve(problem), time.process_time() - started
