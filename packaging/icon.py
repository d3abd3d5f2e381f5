"""Draw data/icon.png: the bands of a solution on Iceland."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

import gisann

if __name__ == "__main__":
    tables = {"equation": {"diffusion": 1, "source": 1}, "boundary": [{"value": 0}]}
    island = {"country": "Iceland", "parts": "largest", "frame": "unit"}
    solution = gisann.solve(gisann.Problem(domain=island, **tables))
    x, y = np.meshgrid(*[np.linspace(-1.1, 1.1, 600)] * 2)
    figure = Figure((2, 2), dpi=128)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.25, 1.15), ylim=(-1.15, 1.25))
    axes.add_patch(FancyBboxPatch((-0.8, -0.7), 1.5, 1.5, "round,pad=0.4", color="#dcebf7"))
    axes.contourf(x, y, solution.sample(x=x, y=y), 6, cmap="viridis", zorder=2)
    axes.set_axis_off()
    figure.savefig(Path(__file__).parents[1] / "data" / "icon.png", transparent=True)
