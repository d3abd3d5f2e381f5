"""Pictures, lines, marks and labels on matplotlib's axes, in the solver's plane."""

from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from gisann.arrays import Bools, Floats
from gisann.solution.figure.scenery import view_of
from gisann.solution.figure.shapes import Shapes, within
from gisann.solution.figure.style import INK
from gisann.solution.grid import Grid

# Agg gives up on a path that touches too many pixels, so long ones are drawn in pieces.
_PATH_VERTICES = 10_000
_MOST_LABELS, _LABEL_POINTS = 60, 7.5
# More would make a PDF slow to open.
_MOST_VECTOR_DOTS = 5000
_RIM = "#ffffff"
DASHES = 0, (1.8, 1.2)


class Pen:
    """What is drawn later lies on top. `point` is a printer's point, in the plane."""

    def __init__(self, axes: Any, grid: Grid, point: float) -> None:
        self.axes, self.grid, self.view, self.point = axes, grid, view_of(grid), point
        self.opacity = 1.0
        self._depth = 0
        self._wanted: list[tuple[int, Floats, str, float | None]] = []
        self._taken: list[tuple[Floats, Floats]] = []

    def image(self, colours: np.ndarray) -> None:
        alpha = None if self.opacity == 1 else self.opacity
        extent = tuple(self.view.T.ravel())
        self.axes.imshow(colours, extent=extent, interpolation="none", alpha=alpha, **self._next())

    def lines(
        self,
        points: Floats,
        starts: Bools,
        colour: str,
        width: float,
        rim: float = 0,
        dashed: bool = False,
    ) -> None:
        """A `rim` of that opacity keeps them in sight on any ramp."""
        paths = []
        for first in range(0, len(points) - 1, _PATH_VERTICES):
            some = slice(first, first + _PATH_VERTICES + 1)
            paths.append(_path(points[some], starts[some]))
        if rim > 0:
            self._add(paths, rim, facecolors="none", edgecolors=_RIM, linewidths=width + 1.3)
        dashes = {"linestyles": [DASHES], "capstyle": "butt"} if dashed else {}
        self._add(paths, 1.0, facecolors="none", edgecolors=colour, linewidths=width, **dashes)

    def shapes(
        self, shapes: Shapes, colour: str, width: float, rim: float = 0, dashed: bool = False
    ) -> None:
        self.lines(*shapes.thinned(self.view, self.grid.size), colour, width, rim, dashed)

    def fill(self, shapes: Shapes, colour: str, alpha: float) -> None:
        points, starts = shapes.thinned(self.view, self.grid.size)
        if len(points):
            self._add([_path(points, starts)], alpha, facecolors=colour, linewidths=0)

    def marks(self, points: Floats, mark: str, colour: str, size: float, rim: str = _RIM) -> None:
        style = {"markerfacecolor": colour, "markeredgecolor": rim, "markersize": size}
        style |= {"markeredgewidth": size / 8 if rim != "none" else 0, "alpha": self.opacity}
        seen = points[within(points, self.view)]
        self.axes.plot(*seen.T, linestyle="", marker=mark, **style, **self._next())

    def dots(
        self, points: Floats, colours: np.ndarray, size: float, rims: np.ndarray | None
    ) -> None:
        """Each in its own colours, as bytes of RGBA."""
        edges = "none" if rims is None else rims / 255
        style = {"s": size**2, "edgecolors": edges, "linewidths": size / 10, "alpha": self.opacity}
        style |= {"rasterized": len(points) > _MOST_VECTOR_DOTS}
        self.axes.scatter(*points.T, c=colours / 255, **style, **self._next())

    def rings(self, points: Floats, colour: str, size: float) -> None:
        seen = points[within(points, self.view)]
        for ink, width in ((_RIM, size / 4.5), (colour, size / 8)):
            style = {"markeredgecolor": ink, "markeredgewidth": width, "alpha": self.opacity}
            style |= {"marker": "o", "markersize": size, "markerfacecolor": "none"}
            self.axes.plot(*seen.T, linestyle="", **style, **self._next())

    def label(self, place: Floats, text: str, angle: float | None = None) -> None:
        """Beside a place, or on it at an angle. It waits for `write_labels`."""
        self._wanted.append((self._depth, place, text, angle))

    def keep_clear(self, points: Floats, radius: float) -> None:
        """No label will cover these."""
        self._taken += [
            (one, np.full(2, radius * self.point)) for one in points[within(points, self.view)]
        ]

    def write_labels(self) -> None:
        """The upper layers' first. One that would be cut, or cover another, is left out."""
        most = len(self._taken) + _MOST_LABELS
        for _, place, text, angle in sorted(self._wanted, key=lambda one: -one[0]):
            if len(self._taken) < most:
                self._write(place, text, angle)

    def _write(self, place: Floats, text: str, angle: float | None) -> None:
        text = " ".join(text.split())[:40]
        half = np.array([0.29 * len(text) + 0.3, 0.7]) * _LABEL_POINTS * self.point
        centre = place + half + np.array([4 * self.point, 0]) if angle is None else place
        turn = np.abs([np.cos(np.radians(angle or 0)), np.sin(np.radians(angle or 0))])
        half = np.array([turn @ half, turn[::-1] @ half])
        if not text or not within(centre + np.array([-half, half]), self.view).all():
            return
        if any(np.all(np.abs(centre - other) < half + size) for other, size in self._taken):
            return
        self._taken.append((centre, half))
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "rotation": angle or 0,
            "color": INK,
        }
        style |= {"path_effects": [withStroke(linewidth=2.2, foreground=_RIM)], "zorder": 1e6}
        self.axes.text(*centre, text, fontsize=_LABEL_POINTS, parse_math=False, **style)

    def _add(self, paths: list[Path], alpha: float, **style: Any) -> None:
        style.setdefault("capstyle", "round")
        style |= {"alpha": alpha * self.opacity, "joinstyle": "round"}
        collection = PathCollection(paths, transform=self.axes.transData, **style, **self._next())
        collection.set_snap(False)
        self.axes.add_collection(collection, autolim=False)

    def _next(self) -> dict[str, int]:
        self._depth += 1
        return {"zorder": self._depth}


def _path(points: Floats, starts: Bools) -> Path:
    codes = np.where(starts, Path.MOVETO, Path.LINETO).astype(Path.code_type)
    codes[0] = Path.MOVETO
    return Path(points, codes)
