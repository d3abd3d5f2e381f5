"""A picture that is fit for a report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.atomic import replacing
from gisann.geometry.domain import Domain
from gisann.geometry.graticule import graticule, scale_bar
from gisann.solution.field import Layered
from gisann.solution.grid import PLANE, Grid
from gisann.solution.layers import LAYERS

PICTURES = (".png", ".pdf", ".svg", ".jpg")
_INK = "#333333"


def colour_limits(values: Floats, name: str) -> tuple[float, float]:
    """Limits that a well's spike, or one bad pixel, does not stretch."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return 0.0, 1.0
    tail = 0.02 if name in ("solution", "difference", "G", "D", "y", "depth") else 1.0
    low, high = map(float, np.percentile(finite, [tail, 100 - tail]))
    if LAYERS[name].signed:
        low, high = -max(-low, high), max(-low, high)
    margin = 1e-9 * abs(high) or 1.0
    return (low, high) if high - low > 1e-12 * abs(high) else (low - margin, high + margin)


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        raise InputError(f"{path}: end the name in one of {', '.join(PICTURES)}.")


def write_picture(
    path: Path,
    source: Layered,
    layers: Sequence[str],
    title: str,
    verdict: str,
    unit: str | None,
    inputs: Sequence[Path],
) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    check_picture_name(path)
    # Users' titles stay text: no dollar sign starts mathematics.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        wide, tall = np.ptp(source.domain.bounds, axis=0)[[0, source.domain.dimension > 1]]
        aspect = np.clip(wide / tall, 0.45, 1.6) if source.domain.dimension > 1 else 1.2
        height = 6.0 if aspect < 1 else 6.0 / aspect
        size = len(layers) * (height * aspect + 1.3), height + 1.0
        figure = Figure(size, dpi=160, layout="constrained")
        for axes, name in zip(
            figure.subplots(1, len(layers), squeeze=False)[0], layers, strict=True
        ):
            label = LAYERS[name].title + (f" ({unit})" if unit and LAYERS[name].in_u else "")
            axes.set_title(label)
            (_draw_curve if source.domain.dimension == 1 else _draw_map)(axes, source, name)
        figure.suptitle(title[:200], fontsize=12, fontweight="bold", wrap=True)
        figure.supxlabel(verdict, fontsize=9, wrap=True)
        with replacing(path, inputs) as draft:
            figure.savefig(draft)


def _draw_curve(axes: Any, source: Layered, name: str) -> None:
    points = source.domain.settle(np.linspace(-1, 1, 2001)[:, None])[0]
    axes.plot(source.domain.frame.to_xy(points)[:, 0], source.layer(name, points))
    axes.set_xlabel("x")
    axes.grid(alpha=0.3)


def _draw_map(axes: Any, source: Layered, name: str) -> None:
    from matplotlib.collections import LineCollection

    domain = source.domain
    low, high = domain.bounds[:, :2]
    if domain.dimension == 2:
        values = Grid.over(domain, PLANE, pixels=1000).evaluate(source, [name])[0]
        rings = shapely.get_rings(shapely.get_parts(domain.shape))
        rings = shapely.simplify(rings[shapely.length(rings) > 3e-3], 3e-4, preserve_topology=False)
        axes.add_collection(LineCollection([r.coords for r in rings], colors=_INK, linewidths=0.25))
    else:
        x, y = np.meshgrid(np.linspace(low[0], high[0], 200), np.linspace(high[1], low[1], 200))
        points = np.pad(
            np.column_stack([x.ravel(), y.ravel()]), ((0, 0), (0, domain.dimension - 2))
        )
        values = source.layer(name, points).reshape(x.shape)
        axes.set_xlabel("x1 and x2, through the middle of the box")
    least, most = colour_limits(values, name)
    extent = (low[0], high[0], low[1], high[1])
    image = axes.imshow(values, LAYERS[name].colours, extent=extent, vmin=least, vmax=most)
    axes.figure.colorbar(image, ax=axes, shrink=0.7)
    _draw_frame(axes, domain, np.array([low - 0.04, high + 0.04]))


def _draw_frame(axes: Any, domain: Domain, view: Floats) -> None:
    lines = graticule(domain.frame, view, 4)
    for line in lines:
        axes.plot(*line.points.T, color="#999999", linewidth=0.3, zorder=-1)
    for axis, set_ticks in enumerate((axes.set_xticks, axes.set_yticks)):
        own = [line for line in lines if line.axis == axis and line.tick is not None]
        set_ticks([line.tick for line in own], [line.label for line in own])
    axes.set(xlim=view[:, 0], ylim=view[:, 1])
    if domain.frame.georeferenced:
        from matplotlib.patheffects import withStroke

        corner = view[0] + np.ptp(view, axis=0) * [0.95, 0.04]
        length, label = scale_bar(domain.frame, corner, float(np.ptp(view[:, 0])) / 4)
        ends = [corner[0] - length, corner[0]], [corner[1]] * 2
        # A white rim keeps both readable over the land.
        rim = [withStroke(linewidth=4, foreground="white")]
        axes.plot(*ends, color=_INK, linewidth=2, path_effects=rim)
        style = {"ha": "right", "fontsize": 8, "path_effects": rim}
        axes.annotate(label, corner, (0, 4), textcoords="offset points", **style)
