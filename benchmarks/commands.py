"""Whole commands by the wall clock, with today's source and with an earlier commit's."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.baseline import COMMIT, ROOT, baseline_source
from benchmarks.measure import isolated, median_runs, megabytes, print_table, timing

_PRINTED = "printed.csv"
_POISSON, _WIND = (ROOT / f"benchmarks/reference/britain-{n}.toml" for n in ("poisson", "wind"))
_SQUARE = """
domain = { polygon = [[0, 0], [1e5, 0], [1e5, 1e5], [0, 1e5]], crs = "EPSG:3857" }
equation = { diffusion = 1, source = 1 }
boundary = [{ value = 0 }]
"""


class _Side(NamedTuple):
    source: Path
    folder: Path

    def run(self, *arguments: object) -> tuple[float, float]:
        """Its peak megabytes and its seconds."""
        command = [sys.executable, "-m", "gisann", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(self.source), "PYTHONDONTWRITEBYTECODE": ""}
        with (self.folder / _PRINTED).open("w") as printed, tempfile.TemporaryFile("w+") as said:
            started = time.perf_counter()
            process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=printed, stderr=said
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            if process.returncode:
                said.seek(0)
                raise RuntimeError(f"{command} failed with {self.source}:\n{said.read()}")
        return megabytes(usage), seconds


def sweden() -> None:
    with _sides() as sides:
        _race(
            "solve sweden, with a raster", sides, ["solve", "sweden", "--raster", "u.tif"], "u.tif"
        )


def poisson() -> None:
    with _sides() as sides:
        command = ["solve", _POISSON, "--raster", "u.tif"]
        _race("solve britain-poisson, with a raster", sides, command, "u.tif")


def wind() -> None:
    with _sides() as sides:
        _race("solve britain-wind", sides, ["solve", _WIND])


def sample() -> None:
    with _sides(_POISSON) as sides:
        isolated(_write_points, points := sides[0].folder / "points.csv", 10**6)
        command = ["sample", "u.gisann", points]
        _race("sample britain-poisson at a million points", sides, command, _PRINTED)


def raster() -> None:
    with _sides() as sides:
        command = ["export", "u.gisann", "--raster", "u.tif", "--resolution", 10]
        _race("export 100 million pixels of a square", sides, command, "u.tif", is_long=True)


def coast_raster() -> None:
    with _sides(_POISSON) as sides:
        grid = ["--crs", "EPSG:3035", "--resolution", 72.5]
        command = ["export", "u.gisann", "--raster", "u.tif", *grid]
        _race(
            "export 100 million pixels round britain-poisson", sides, command, "u.tif", is_long=True
        )


@contextmanager
def _sides(problem: Path | str = "square.toml") -> Iterator[list[_Side]]:
    """The earlier source and today's, compiled. Each warms up by saving the problem's solution."""
    with baseline_source() as earlier, tempfile.TemporaryDirectory() as scratch:
        sides = [_Side(earlier, Path(scratch, "earlier")), _Side(ROOT, Path(scratch, "today"))]
        for side in sides:
            compileall.compile_dir(side.source / "gisann", quiet=1)
            side.folder.mkdir()
            (side.folder / "square.toml").write_text(_SQUARE)
            small = ["--raster", "small.tif", "--crs", "EPSG:3857", "--resolution", 1e4]
            side.run("solve", problem, "--save", "u.gisann", *small)
        yield sides


def _race(
    title: str, sides: list[_Side], command: list, output: str | None = None, is_long: bool = False
) -> None:
    """The sides take turns. But the earlier one runs only once where it takes minutes."""
    jobs, how = [partial(side.run, *command) for side in sides], timing()
    if is_long:
        earlier, today = median_runs(jobs[0], runs=1) + median_runs(jobs[1])
        how += f" ({COMMIT}: {timing(1)})"
    else:
        earlier, today = median_runs(*jobs)
    # What is big is read in another process, since a command's peak memory starts at this one's.
    gap = isolated(_difference, *(side.folder / output for side in sides)).result if output else ""
    figures = [figure for run in (earlier, today) for figure in (run.seconds, round(run.result))]
    header = ["command", f"seconds at {COMMIT}", "MB", "today", "MB", "speed-up", "u differs by"]
    row = [title, *figures, earlier.seconds / today.seconds, gap]
    print_table(f"A whole command, {how}", header, [row])


def _write_points(path: Path, count: int) -> None:
    import gisann
    from gisann.progress import Monitor
    from gisann.solver.stages import prepare

    domain = prepare(gisann.Problem.load(_POISSON), Monitor()).domain
    lonlat = domain.frame.to_lonlat(domain.sample(count, np.random.default_rng(0)))
    np.savetxt(path, lonlat, "%.7f", ",", header="lon,lat", comments="")


def _difference(earlier: Path, today: Path) -> float:
    """As a share of u's spread. A value that only one side has counts against 0."""
    old, new = _values(earlier), _values(today)
    either = np.isfinite(old) | np.isfinite(new)
    old, new = np.nan_to_num(old[either]), np.nan_to_num(new[either])
    return float(np.sqrt(np.mean((new - old) ** 2)) / old.std())


def _values(path: Path) -> np.ndarray:
    """Of a raster, only the middle rows."""
    import pandas
    import rasterio

    if path.suffix == ".csv":
        return pandas.read_csv(path)["u"].to_numpy()
    with rasterio.open(path) as file:
        middle = file.height // 2
        return file.read(1, window=((middle - 200, middle + 200), (0, file.width)))
