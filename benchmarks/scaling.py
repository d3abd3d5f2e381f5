"""gisann against itself and against the machine."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import geopandas
import numpy as np
import shapely
from scipy.linalg import blas, lapack
from threadpoolctl import threadpool_limits

import gisann
from benchmarks.measure import isolated, print_table, timing, warm_up
from benchmarks.references import POISSON
from gisann.threads import THREADS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["job", "size", "seconds", "MB"]
        print_table(f"Ten times the size, {timing(1)}", header, _sized_rows(Path(folder)))
    header = ["ms a step", "ms of matrix products", "ratio"]
    print_table("One Levenberg–Marquardt step, 481 weights and 1500 rows", header, [_step()])
    command = [sys.executable, "-m", "gisann", "--help"]
    seconds = _typical(lambda: subprocess.run(command, capture_output=True, check=True))
    print(f"\ngisann --help takes {seconds:.2f} s.")


def _sized_rows(folder: Path) -> Iterator[list[Any]]:
    jobs: list[tuple[str, Callable[[Path, int], float], tuple[int, ...]]] = [
        ("read and solve, vertices", _solve_island, (50_000, 500_000, 5_000_000)),
        ("read and solve, reaches", _solve_rivers, (1_000, 10_000)),
    ]
    for name, job, sizes in jobs:
        for size in sizes:
            run = isolated(job, folder, size)
            yield [name, f"{size:,}", run.result, round(run.peak_mb)]


def _island(vertices: int) -> shapely.Polygon:
    """A coast that has bays at every scale down to its vertices."""
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    waves = range(2, int(np.log2(vertices)) - 1)
    radius = 1e5 * (1 + sum(0.3 * 0.55**n * np.sin(2**n * angle + n * n) for n in waves))
    return shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))


def _save(shapes: Any, path: Path, **columns: Any) -> str:
    moved = shapely.transform(shapes, lambda xy: xy + np.array([5e5, 6.5e6]))
    geopandas.GeoDataFrame(columns, geometry=moved, crs=3006).to_file(path)
    return str(path)


def _seconds_to_solve(**tables: Any) -> float:
    warm_up()
    report = gisann.solve(gisann.Problem(**POISSON | tables)).report
    if not report.converged:
        raise RuntimeError(report.warnings)
    return report.seconds


def _solve_island(folder: Path, vertices: int) -> float:
    return _seconds_to_solve(domain={"file": _save([_island(vertices)], folder / "island.fgb")})


def _solve_rivers(folder: Path, reaches: int) -> float:
    """Each reach of about a kilometre joins the nearest end of an earlier one."""
    rng, ends, paths = np.random.default_rng(0), np.zeros(1, dtype=complex), []
    for goal in 8e4 * np.sqrt(rng.random(reaches)) * np.exp(2j * np.pi * rng.random(reaches)):
        start = ends[np.argmin(np.abs(ends - goal))]
        ends = np.append(ends, start + (goal - start) * min(1000 / abs(goal - start), 1))
        paths.append([[start.real, start.imag], [ends[-1].real, ends[-1].imag]])
    levels = 20 - np.abs(ends[1:]) / 4e3
    rivers = _save(shapely.linestrings(paths), folder / "rivers.gpkg", level=levels)
    return _seconds_to_solve(
        domain={"file": _save([_island(5000)], folder / "island.fgb")},
        equation={"diffusion": 2000, "source": 3e-4},
        line=[{"file": rivers, "value": "level", "transfer": 1, "floor": "level - 1"}],
    )


def _step() -> list[float]:
    """Late steps, which are in double precision, beside what no such step can do without."""
    steps: list[Any] = []
    gisann.solve(gisann.Problem.load("sweden"), steps.append)
    step = np.median(np.diff([s.seconds for s in steps if s.stage == "G" and s.cost])[40:])
    rng = np.random.default_rng(0)
    jacobian, layer, channels = (rng.random(s) for s in ((481, 1500), (10, 10), (10, 4500)))

    def products() -> None:
        lapack.dpotrf(blas.dsyrk(1.0, jacobian.T, trans=1, lower=1), lower=1, clean=0)
        for _ in range(3):
            jacobian @ jacobian[0]
        # Two passes forward and one back, through five layers.
        for _ in range(15):
            layer @ channels

    with threadpool_limits(THREADS, "blas"):
        least = _typical(products)
    return [1000 * step, 1000 * least, step / least]


def _typical(job: Callable[[], object]) -> float:
    return median(timeit.repeat(job, number=1, repeat=15))
