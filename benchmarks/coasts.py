"""The networks alone on real coasts: their errors, DeepXDE's, and what each ingredient is worth."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import gisann
from benchmarks.measure import isolated, print_table
from benchmarks.references import REFERENCES, Reference
from benchmarks.speed import run_deepxde
from gisann.arrays import Floats
from gisann.network.coast import head, placing, sampling
from gisann.network.coast.ansatz import Coast, Seen
from gisann.network.recipes import coast
from gisann.network.training import train
from gisann.progress import Monitor
from gisann.solver.stages import prepare

_CASES = (
    "britain-poisson",
    "sweden-poisson",
    "saimaa-poisson",
    "britain-wells",
    "britain-leaky-shore",
)
_SECONDS, _SEEDS, _FEW_STEPS = 180, range(3), 576
_BRITAIN, _SEEN = REFERENCES["britain-poisson"], Coast.seen
_IMAGE = Path(__file__).parents[1] / "docs" / "images" / "paper-britain.png"


def main() -> None:
    errors()
    peer()
    ingredients()
    draw()


def errors() -> None:
    header = ["case", "seed", "true error", "estimate", "converged", "seconds", "CPU seconds", "MB"]
    runs = (isolated(_solve, name, seed) for name in _CASES for seed in _SEEDS)
    print_table("The networks alone", header, ([*one.result, round(one.peak_mb)] for one in runs))


def _solve(name: str, seed: int) -> list[Any]:
    case, started = REFERENCES[name], time.process_time()
    solution = gisann.solve(case.problem(method="network", max_seconds=_SECONDS, seed=seed))
    report, spent = solution.report, time.process_time() - started
    error = case.quote(case.error_of(solution.sample(**case.places)))
    return [name, seed, error, report.error_estimate, report.converged, report.seconds, spent]


def peer() -> None:
    model, rng = prepare(_BRITAIN.problem(), Monitor()), np.random.default_rng(0)
    frame = model.domain.frame
    result = run_deepxde(
        inside=frame.to_xy(model.domain.sample(4000, rng)),
        shore=frame.to_xy(model.layout.sample_shore(2000, rng).points),
        fresh=frame.to_xy(frame.from_lonlat(_BRITAIN.places.to_numpy())),
        expected=_BRITAIN.expected,
        seconds=np.array(_SECONDS),
    )
    rows = [] if result is None else [[result.error, result.seconds]]
    print_table("DeepXDE on Great Britain", ["true error", "seconds"], rows)


def ingredients() -> None:
    header = ["without", "true error", "CPU seconds"]
    print_table(f"Great Britain in {_FEW_STEPS} steps", header, _ablations(_BRITAIN))
    print_table("Lake Saimaa", header, islice(_ablations(REFERENCES["saimaa-poisson"]), 2))


def _ablations(case: Reference) -> Iterator[list[Any]]:
    changes: dict[str, AbstractContextManager[Any]] = {
        "nothing": nullcontext(),
        "the last layer's solves": patch.object(coast.CoastTraining, "_solve_last_layer"),
        "the neurons' codes": patch.object(coast, "_CODED", 0),
        "the smooth D": patch.object(Coast, "seen", _with_true_distance),
        "the distances as inputs": patch.object(Coast, "seen", _blind),
        "neurons off the shore": patch.object(placing, "_MOST_INSIDE", 0),
        "the exponential": patch.object(head, "_MOST_EXPONENT", 1e-3),
        "crowded points": patch.multiple(sampling, _TOWARDS_SHORE=0, _TOWARDS_ENERGY=0),
    }
    model = prepare(case.problem(method="network", max_steps=_FEW_STEPS), Monitor())
    places = model.domain.frame.from_lonlat(case.places.to_numpy())
    for name, change in changes.items():
        with change:
            started = time.process_time()
            (training,) = train(model, Monitor(), np.random.default_rng(0), backed=False)
            spent = time.process_time() - started
            yield [name, case.error_of(training.networks.jet(places, False).value), spent]


def _with_true_distance(own: Coast, points: Floats, channels: int, *precision: type) -> Seen:
    seen = _SEEN(own, points, channels, *precision)
    return replace(seen, D=own.ramp.distance(points)[:channels].astype(seen.D.dtype))


def _blind(own: Coast, points: Floats, channels: int, *precision: type) -> Seen:
    seen = _SEEN(own, points, channels, *precision)
    seen.inputs[:, 2:] = 0
    return seen


def draw() -> None:
    problem = gisann.Problem.load("britain-networks")
    solution = gisann.solve(problem)
    truth = gisann.solve(problem.with_settings({"solver": {"tolerance": 3e-4}}))
    print(solution.report.verdict)
    domain = prepare(problem, Monitor()).domain
    x, y = np.meshgrid(*map(np.arange, *domain.frame.to_xy(domain.bounds), [1 / 300] * 2))
    maps = {name: solution.sample(x=x, y=y, layer=name) for name in "GDy"}
    maps["u = G + D·y"], true = maps["G"] + maps["D"] * maps["y"], truth.sample(x=x, y=y)
    maps["true error, % of u's spread"] = 100 * (maps["u = G + D·y"] - true) / np.nanstd(true)
    figure = Figure((14, 5.6), layout="constrained")
    for axes, (name, values) in zip(figure.subplots(1, 5), maps.items(), strict=True):
        style: dict[str, Any] = {"vmax": np.nanpercentile(values, 99.5)}
        if "error" in name:
            style = {"cmap": "RdBu_r", "norm": CenteredNorm(halfrange=3)}
        elif name == "G":
            name, style = "G, which is 0 as the shore is", {"vmin": 0, "vmax": np.nanmax(true)}
        image = axes.imshow(values, origin="lower", **style)
        figure.colorbar(image, location="bottom", shrink=0.8, pad=0.01, ticks=MaxNLocator(4))
        axes.set_title(name)
        axes.set_axis_off()
    figure.savefig(_IMAGE, dpi=80)
