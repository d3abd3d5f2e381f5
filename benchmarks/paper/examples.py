"""The paper's five examples, and its swap of the boundary data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

import gisann
from benchmarks.measure import print_table
from benchmarks.paper.runs import RECIPE, STAR_POINTS, example, on_every_core, run, save
from gisann.accuracy import relative_error

_POINTS = {
    "advection-1d": {},
    "diffusion-1d": {},
    "star-advection": STAR_POINTS,
    "star-diffusion": STAR_POINTS,
    "sweden": {},
}
_LAYERS = ("solution", "G", "D", "true error")
# What is added to the known solution: L annihilates it, so only the boundary data change.
_SWAPS = {"advection-1d": (1.0, 0.0), "diffusion-1d": (1.0, -2.0)}


def solve_and_draw() -> None:
    ours = {"method": "network", "tolerance": 1e-6}
    ways = {name: (RECIPE | points, ours, {"tolerance": 1e-6}) for name, points in _POINTS.items()}
    problems = [example(name, way) for name in ways for way in ways[name]]
    solved = np.reshape(np.array(on_every_core(gisann.solve, problems)), (len(ways), 3))
    rows = []
    for name, solutions in zip(ways, solved, strict=True):
        _draw(name, {"published recipe": solutions[0], "our networks": solutions[1]})
        reports = [solution.report for solution in solutions]
        rows.append([name, *(f"{one.error:.1e} in {one.seconds:.1f} s" for one in reports)])
    print_table("The paper's examples: true error", ["example", "paper", "network", "auto"], rows)


def _draw(name: str, solutions: dict[str, gisann.Solution]) -> None:
    figure = Figure((12, 7 if name == "sweden" else 5), layout="constrained")
    figure.suptitle(name)
    for row, (way, solution) in zip(figure.subplots(2, 4), solutions.items(), strict=True):
        row[0].set_ylabel(way)
        for axes, layer in zip(row, _LAYERS, strict=True):
            axes.set_title(layer)
            if name.endswith("1d"):
                axes.plot(x := np.linspace(0, 1, 400), solution.sample(x=x, layer=layer))
                continue
            wide, low, high = (0.6, -1, 1.1) if name == "sweden" else (1, -1, 1)
            x, y = np.meshgrid(np.linspace(-wide, wide, 250), np.linspace(low - 0.1, high, 350))
            signed = {"cmap": "RdBu_r", "norm": CenteredNorm()} if layer == "true error" else {}
            figure.colorbar(axes.pcolormesh(x, y, solution.sample(x=x, y=y, layer=layer), **signed))
            axes.set(aspect="equal", xticks=[], yticks=[])
    save(figure, name)


def swap_boundary_data() -> None:
    figure = Figure((10, 3.5), layout="constrained")
    header = ["example", "method", "before", "G plus a constant or line", "G trained anew"]
    print_table("New boundary data without retraining y: true error", header, _swaps(figure))
    save(figure, "swap")


def _swaps(figure: Figure) -> Iterator[list[Any]]:
    x = np.linspace(0, 1, 400)
    points = 2 * x[:, None] - 1
    for axes, (name, (offset, slope)) in zip(figure.subplots(1, 2), _SWAPS.items(), strict=True):
        for way in (RECIPE, {"method": "network", "tolerance": 1e-6}):
            problem = example(name, way)
            changed = {"equation.exact": f"{problem.equation.exact} + {offset} + {slope} * x"}
            solution = gisann.solve(problem.with_settings(changed))
            exact = solution.sample(x=x) - solution.sample(x=x, layer="true error")
            old, new = run(problem), run(problem.with_settings(changed)).networks
            shifted = old.networks.jet(points).value + offset + slope * x
            only_g = replace(old.networks, offset=0.0, G=old.networks.G.constant(0.0))
            retrained = new.component("G", points) + only_g.jet(points).value
            errors = [relative_error(u - exact, exact) for u in (shifted, retrained)]
            yield [name, way["method"], old.error, *errors]
            if way is RECIPE:
                axes.plot(x, exact, "k", linewidth=4, alpha=0.2, label="exact")
                axes.plot(x, shifted, label="G plus a constant or line")
                axes.plot(x, retrained, label="G trained anew")
                axes.set_title(name)
                axes.legend()
