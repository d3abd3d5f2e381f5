"""gisann beside its peers: the time to a true error, without imports and reading."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import starmap
from pathlib import Path
from statistics import median
from timeit import timeit
from typing import Any, NamedTuple

import numpy as np

import gisann
from benchmarks.accuracy import solved
from benchmarks.measure import (
    RUNS,
    isolated,
    median_runs,
    median_solve,
    peak_mb,
    print_table,
    timing,
)
from benchmarks.references import REFERENCES
from gisann.arrays import Floats
from gisann.progress import Monitor
from gisann.solver.stages import prepare

_COASTS = ("britain-poisson", "sweden-poisson", "saimaa-poisson")
_ERRORS = (1e-3, 1e-4)
_SEEDS = range(5)
_GAUSSIAN = "u = exp(−10(x² + y²)) on Sweden, the paper's smooth example"
_HEADER = ["case", "peer's error", "seconds", "MB", "gisann's error", "seconds", "MB", "speed-up"]
# The quickest set-ups found on this outline, which a user would have to search for: the order, the
# least angle, the largest area and the share to refine. Orders above 4 pay only at 1e-4.
_TUNED = [(1e-3, (4, 4, 2e-4)), (1e-4, (4, 10, 1e-4, 0.86)), (1e-4, (6, 10, 2e-4))]
# With no largest area, the rounds must find the mesh by themselves.
_ADAPTIVE = [(error, (4, 10, None)) for error in _ERRORS]


class Result(NamedTuple):
    error: float
    seconds: float
    mb: float


def ngsolve() -> None:
    _beside_ngsolve("with a mesh tuned to each error", _TUNED)


def ngsolve_adaptive() -> None:
    _beside_ngsolve("adaptive from the coarsest mesh", _ADAPTIVE)


def _beside_ngsolve(how: str, races: Sequence[tuple[float, Any]]) -> None:
    from benchmarks.peers.high_order import Setup, rounds

    def row(error: float, setup: Any) -> list[Any]:
        name, peer = "britain-poisson", partial(rounds, setup=Setup(*setup))
        found = isolated(_race, peer, name, error, RUNS).result
        return _poisson_row(f"{name} to {error:g}, order {setup[0]}", name, error, found)

    title = f"−∇²u = 1 beside Triangle and NGSolve, {how}, {timing()}"
    print_table(title, _HEADER, starmap(row, races))


def scikit_fem() -> None:
    from benchmarks.peers.elements import rounds

    def row(name: str, error: float) -> list[Any]:
        found = isolated(_race, rounds, name, error, 1).result
        return _poisson_row(f"{name} to {error:g}", name, error, found)

    races = [(name, e) for name in _COASTS for e in _ERRORS if REFERENCES[name].can_judge(e)]
    title = f"−∇²u = 1 beside Triangle and scikit-fem. Peer: {timing(1)}; gisann: {timing()}"
    print_table(title, _HEADER, starmap(row, races))
    print(f"\nTriangle meshes Sweden in {_mesh_sweden():.2f} s.")


def pixels() -> None:
    peers = ((name, isolated(_by_pixels, name).result) for name in _COASTS)
    rows = (_poisson_row(name, name, peer.error, peer) for name, peer in peers)
    title = f"−∇²u = 1 beside differences on 6000 pixels. Peer: {timing(1)}; gisann: {timing()}"
    print_table(title, _HEADER, rows)


def recipe() -> None:
    peers = isolated(_published).result
    peer = _median(peers)
    row = _row("the published recipe, quick BFGS", peer, isolated(_gaussian, peer.error).result)
    print_table(f"{_GAUSSIAN}: medians of {len(_SEEDS)} seeds", _HEADER, [row])
    errors = [one.error for one in peers]
    print(f"\nThe recipe's errors run from {min(errors):.1e} to {max(errors):.1e}.")


def deepxde() -> None:
    if peer := _deepxde():
        title = f"{_GAUSSIAN}. Peer: {timing(1)}; gisann: medians of {len(_SEEDS)} seeds"
        print_table(title, _HEADER, [_row("DeepXDE", peer, isolated(_gaussian, peer.error).result)])


def _row(
    case: str, peer: Result, own: Result, quote: Callable[[float], str] = "{:.1e}".format
) -> list[Any]:
    sides = [(quote(one.error), one.seconds, round(one.mb)) for one in (peer, own)]
    return [case, *sides[0], *sides[1], peer.seconds / own.seconds]


def _poisson_row(case: str, name: str, tolerance: float, peer: Result) -> list[Any]:
    run = solved(name, tolerance)
    return _row(case, peer, Result(run.result[1], run.seconds, run.peak_mb), REFERENCES[name].quote)


def _median(results: list[Result]) -> Result:
    return Result(*map(median, zip(*results, strict=True)))


def _sweden(**solver: object) -> gisann.Problem:
    settings = {f"solver.{key}": value for key, value in solver.items()}
    return gisann.Problem.load("sweden").with_settings(settings)


def _gaussian(error: float) -> Result:
    runs = (median_solve(_sweden(tolerance=error, seed=seed), runs=1) for seed in _SEEDS)
    return _median([Result(run.result.report.error, run.seconds, run.peak_mb) for run in runs])


def _published() -> list[Result]:
    """Its training alone is timed."""
    from benchmarks.paper.runs import run_quickly

    runs = (run_quickly(_sweden(method="paper", seed=seed)) for seed in _SEEDS)
    return [Result(run.error, run.seconds, peak_mb()) for run in runs]


def _deepxde() -> Result | None:
    model, rng = prepare(_sweden(), Monitor()), np.random.default_rng(0)
    inside, fresh = model.domain.sample(1000, rng), model.domain.sample(2**14, rng)
    shore = model.layout.sample_shore(500, rng).points
    inside, shore, fresh = map(model.domain.frame.to_xy, (inside, shore, fresh))
    return run_deepxde(inside=inside, shore=shore, fresh=fresh)


def run_deepxde(**arrays: Any) -> Result | None:
    python = os.environ.get("DEEPXDE_PYTHON", sys.executable)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "points.npz"), **arrays)
        command = [python, str(Path(__file__).parent / "peers" / "pinn.py"), str(file)]
        run = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if run.returncode:
        print(f"DeepXDE did not run: {run.stderr.splitlines()[-1]}", file=sys.stderr)
        return None
    return Result(*map(float, run.stdout.splitlines()[-1].split()))


def _race(
    rounds: Callable[..., Iterator[tuple[float, Floats]]], name: str, goal: float, runs: int
) -> Result:
    """The peer stops at its first round that is right enough, which it could not know itself."""
    domain, places = REFERENCES[name].domain_and_places()

    def first_right() -> tuple[float, float]:
        errors = (
            (REFERENCES[name].error_of(values), seconds)
            for seconds, values in rounds(domain.shape, places)
        )
        return next(found for found in errors if found[0] <= goal)

    (run,) = median_runs(first_right, runs=runs)
    return Result(run.result, run.seconds, run.peak_mb)


def _by_pixels(name: str) -> Result:
    from benchmarks.peers.pixels import solve

    domain, places = REFERENCES[name].domain_and_places()
    seconds, values = solve(domain.shape, places, 6000)
    return Result(REFERENCES[name].error_of(values), seconds, peak_mb())


def _mesh_sweden() -> float:
    from benchmarks.peers.meshing import triangulate

    shape = prepare(_sweden(), Monitor()).domain.shape
    return median_runs(lambda: (None, timeit(lambda: triangulate(shape), number=1)))[0].seconds
