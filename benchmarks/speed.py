"""gisann beside its peers: the time to a true error, without imports and reading."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gisann
from benchmarks.measure import isolated, peak_mb, print_table, timed_solve
from benchmarks.references import REFERENCES
from gisann.arrays import Floats
from gisann.progress import Monitor
from gisann.solver.stages import prepare

_COASTS = ("britain-poisson", "sweden-poisson", "saimaa-poisson")
_ERRORS = (1e-3, 1e-4)
_HEADER = ["case", "peer's error", "seconds", "MB", "gisann's error", "seconds", "MB", "speed-up"]


class Result(NamedTuple):
    error: float
    seconds: float
    mb: float


def main() -> None:
    networks()
    elements()
    pixels()


def networks() -> None:
    print_table("Sweden, the paper's Gaussian", _HEADER, _network_rows())


def elements() -> None:
    print_table("−∇²u = 1 beside Triangle and scikit-fem", _HEADER, _element_rows())
    print(f"\nTriangle meshes Sweden in {isolated(_mesh_sweden).result:.2f} s.")


def pixels() -> None:
    peers = ((name, isolated(_by_pixels, name).result) for name in _COASTS)
    rows = (_row(name, peer, isolated(_poisson, name, peer.error).result) for name, peer in peers)
    print_table("−∇²u = 1 beside differences on 6000 pixels", _HEADER, rows)


def _row(case: str, peer: Result, own: Result) -> list[Any]:
    figures = [figure for one in (peer, own) for figure in (one.error, one.seconds, round(one.mb))]
    return [case, *figures, peer.seconds / own.seconds]


def _network_rows() -> Iterator[list[Any]]:
    peers = {"the published recipe": isolated(_published).result, "DeepXDE": _deepxde()}
    for name, peer in peers.items():
        if peer is not None:
            yield _row(name, peer, isolated(_gaussian, peer.error).result)


def _element_rows() -> Iterator[list[Any]]:
    for name in _COASTS:
        for error, peer in zip(_ERRORS, isolated(_by_elements, name).result, strict=True):
            yield _row(f"{name} to {error:g}", peer, isolated(_poisson, name, error).result)


def _gaussian(error: float) -> Result:
    problem = gisann.Problem.load("sweden").with_settings({"solver.tolerance": error})
    solution, seconds = timed_solve(problem)
    return Result(solution.report.error, seconds, peak_mb())


def _published() -> Result:
    """Its training alone is timed, without the layer that measures its error."""
    steps: list[Any] = []
    problem = gisann.Problem.load("sweden").with_settings({"solver.method": "paper"})
    error = gisann.solve(problem, steps.append).report.error
    trained = [step.seconds for step in steps if step.stage in "GDy"]
    return Result(float(error or 0), trained[-1] - trained[0], peak_mb())


def _deepxde() -> Result | None:
    model, rng = prepare(gisann.Problem.load("sweden"), Monitor()), np.random.default_rng(0)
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


def _poisson(name: str, error: float) -> Result:
    case = REFERENCES[name]
    solution, seconds = timed_solve(case.problem(tolerance=error))
    return Result(case.error_of(solution.sample(**case.places)), seconds, peak_mb())


def _outline_and_places(name: str) -> tuple[Any, Floats]:
    domain = prepare(REFERENCES[name].problem(), Monitor()).domain
    return domain.shape, domain.frame.from_lonlat(REFERENCES[name].places.to_numpy())


def _by_elements(name: str) -> list[Result]:
    """The peer stops at its first round that is right enough, which it could not know itself."""
    from benchmarks.peers.elements import rounds

    found: list[Result] = []
    for seconds, values in rounds(*_outline_and_places(name)):
        result = Result(REFERENCES[name].error_of(values), seconds, peak_mb())
        found += [result] * sum(result.error <= error for error in _ERRORS[len(found) :])
        if len(found) == len(_ERRORS):
            break
    return found


def _by_pixels(name: str) -> Result:
    from benchmarks.peers.pixels import solve

    seconds, values = solve(*_outline_and_places(name), 6000)
    return Result(REFERENCES[name].error_of(values), seconds, peak_mb())


def _mesh_sweden() -> float:
    from benchmarks.peers.elements import as_segments, triangulate

    outline = as_segments(prepare(gisann.Problem.load("sweden"), Monitor()).domain.shape)
    started = time.perf_counter()
    triangulate(outline)
    return time.perf_counter() - started
