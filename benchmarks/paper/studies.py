"""The paper's claims about convergence, over five seeds, and its boxes of many dimensions."""

from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import gisann
from benchmarks.measure import print_table
from benchmarks.paper.runs import RECIPE, Run, example, on_every_core, run, run_quickly, save

_SEEDS = 5
_COSTS = (1e-3, 1e-4, 1e-5)
_WAYS: dict[str, dict[str, Any]] = {
    "paper": RECIPE | {"max_steps": 4000},
    "network": {"method": "network", "tolerance": 1e-6, "max_steps": 200},
}
_DEPTHS = ([120], [20] * 2, [14] * 3, [12] * 4, [10] * 5)
_STUDIES: dict[str, dict[str, tuple[str, dict[str, Any]]]] = {
    "distance": {
        "true distance": ("star-diffusion", {}),
        "crude target": ("star-diffusion", {"distance": "crude"}),
    },
    "pre-training": {
        "diffusion": ("star-diffusion", {}),
        "diffusion, pre-trained": ("star-diffusion", {"pretrain": True, "hidden": _DEPTHS[-1]}),
        "advection": ("star-advection", {}),
        "advection, pre-trained": ("star-advection", {"pretrain": True}),
    },
    "depth": {
        f"{len(hidden)} × {hidden[0]}": ("star-diffusion", {"pretrain": True, "hidden": hidden})
        for hidden in _DEPTHS
    },
}
_DIMENSIONS = (2, 3, 5, 10, 20)


def convergence() -> None:
    short = example("star-diffusion", RECIPE | {"max_steps": 10})
    np.testing.assert_allclose(run_quickly(short).costs, run(short).costs, rtol=1e-6)
    cases = {repr(case): case for study in _STUDIES.values() for case in study.values()}
    jobs = {
        (key, way, seed): example(name, solver | settings | {"seed": seed})
        for key, (name, settings) in cases.items()
        for way, solver in _WAYS.items()
        for seed in range(_SEEDS)
    }
    done = dict(zip(jobs, on_every_core(run_quickly, jobs.values()), strict=True))
    header = ["case", "method", "true error", "least", "most", *(f"steps to {c:g}" for c in _COSTS)]
    for title, study in _STUDIES.items():
        figure, rows = Figure((10, 3.8), layout="constrained"), []
        for axes, way in zip(figure.subplots(1, 2), _WAYS, strict=True):
            for colour, (label, case) in enumerate(study.items()):
                runs = [done[repr(case), way, seed] for seed in range(_SEEDS)]
                rows.append([label, way, *_summary(runs)])
                for one in runs:
                    named = label if one is runs[0] else None
                    axes.semilogy(one.costs, f"C{colour}", linewidth=0.7, label=named)
            axes.set(title=f"{title}: {way}", xlabel="step", ylabel="cost")
            axes.legend()
        save(figure, title)
        print_table(f"{title}: medians of five seeds", [*header, "failed line search"], rows)


def _summary(runs: list[Run]) -> list[Any]:
    errors = [one.error for one in runs]
    reached = [
        [int(np.argmax(one.costs < cost)) + 1 for one in runs if one.costs.min() < cost]
        for cost in _COSTS
    ]
    failures = [one.failure for one in runs if one.failure is not None]
    return [median(errors), min(errors), max(errors), *map(_typical, [*reached, failures])]


def _typical(steps: list[int]) -> str:
    return f"{median(steps):.0f} ({len(steps)} of {_SEEDS})" if steps else "never"


def boxes() -> None:
    problems = [_box(size, method) for size in _DIMENSIONS for method in ("paper", "network")]
    header = ["dimensions", "method", "estimate", "true error", "seconds", "ms a step"]
    rows = on_every_core(_solve_box, problems)
    print_table("A Gaussian in the unit box, to 1e-3", header, rows)
    figure = Figure((10, 3.5), layout="constrained")
    for axes, column in zip(figure.subplots(1, 2), (3, 5), strict=True):
        for own in (rows[::2], rows[1::2]):
            axes.loglog(_DIMENSIONS, [row[column] for row in own], "o-", label=own[0][1])
        axes.set(xlabel="dimensions", ylabel=header[column])
        axes.set_xticks(_DIMENSIONS, map(str, _DIMENSIONS))
        axes.set_xticks([], minor=True)
        axes.legend()
    save(figure, "boxes")


def _box(size: int, method: str) -> gisann.Problem:
    square = " + ".join(f"x{axis + 1}^2" for axis in range(size))
    equation = {"diffusion": 1, "exact": f"exp(-({square}) / {size})"}
    solver: dict[str, Any] = {"method": method, "max_steps": 500}
    if method == "paper":
        # One size for every box, so that only the dimension changes the cost of a step.
        solver |= {"hidden": [10] * 5, "interior_points": 2000, "boundary_points": 1000}
    return gisann.Problem(domain={"box": [[0, 1]] * size}, equation=equation, solver=solver)


def _solve_box(problem: gisann.Problem) -> list[Any]:
    steps: list[Any] = []
    report = gisann.solve(problem, steps.append).report
    deep = "y" if report.method == "paper" else "G"
    pace = np.median(np.diff([s.seconds for s in steps if s.stage == deep and s.cost is not None]))
    figures = [report.error_estimate, report.error, report.seconds, 1000 * pace]
    return [problem.domain.dimension, report.method, *figures]
