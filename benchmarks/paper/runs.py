"""Training the networks by themselves, and what such a run showed."""

import multiprocessing
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure

import gisann
from benchmarks.paper import quick_bfgs
from gisann.accuracy import relative_error
from gisann.arrays import Floats
from gisann.network.ansatz import Networks
from gisann.network.training import train
from gisann.progress import Monitor, Progress
from gisann.solver.stages import prepare

RECIPE = {"method": "paper", "tolerance": 1e-12}
STAR_POINTS = {"interior_points": 5000, "boundary_points": 500}
_IMAGES = Path(__file__).parents[2] / "docs" / "images"


@dataclass(frozen=True)
class Run:
    """`costs` are the deep network's, on the equation. `failure` is a failed line search."""

    networks: Networks
    error: float
    seconds: float
    costs: Floats
    failure: int | None


def example(name: str, solver: dict[str, Any]) -> gisann.Problem:
    return gisann.Problem.load(name).with_settings({"solver": solver})


def run(problem: gisann.Problem) -> Run:
    model, rng = prepare(problem, Monitor()), np.random.default_rng(problem.solver.seed)
    steps: list[Progress] = []
    networks = train(model, Monitor(steps.append), rng, backed=False)[0].networks
    assert isinstance(networks, Networks)
    fresh = model.domain.sample(2**14, rng)
    exact = model.exact(fresh)
    error = relative_error(networks.jet(fresh, derivatives=False).value - exact, exact)
    deep = [s for s in steps if s.stage == ("y" if problem.solver.method == "paper" else "G")]
    # Pre-training counts its steps from 1 too.
    deep = deep[max(i for i, s in enumerate(deep) if s.step == 1 and s.cost is not None) :]
    # The solver scales u and the plane. This undoes it for ∇²u, as the paper's cost is unscaled.
    unscale = (networks.scale * model.domain.frame.metric(fresh)[0] ** 2) ** 2
    costs = unscale * np.array([s.cost for s in deep if s.cost is not None])
    failure = next((s.step for s in deep if s.cost is None and s.error is None), None)
    return Run(networks, error, steps[-1].seconds - steps[0].seconds, costs, failure)


def run_quickly(problem: gisann.Problem) -> Run:
    with patch("scipy.optimize.minimize", side_effect=quick_bfgs.minimize) as quick:
        done = run(problem)
    if problem.solver.method == "paper" and not quick.called:
        raise RuntimeError("the recipe did not take the quick BFGS")
    return done


def on_every_core(function: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, jobs))


def save(figure: Figure, name: str) -> None:
    figure.savefig(_IMAGES / f"paper-{name}.png", dpi=80)
