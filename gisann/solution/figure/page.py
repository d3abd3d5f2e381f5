"""A figure fit for a report: maps side by side, with a title, a legend and a scale bar."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.atomic import replacing
from gisann.geometry.frame import Frame
from gisann.geometry.graticule import graticule, scale_bar
from gisann.solution.figure.painting import Painting
from gisann.solution.figure.pen import DASHES, Pen
from gisann.solution.figure.scenery import Scenery, grid_over
from gisann.solution.figure.style import CM_PER_INCH, GREY, INK, Key, MapLayer, Page, Paper
from gisann.solution.picture import check_picture_name

Panels = Sequence[Sequence[MapLayer]]

# Users' titles stay text: no dollar sign starts mathematics. Journals want TrueType in a PDF.
_SETTINGS: Any = {"text.parse_math": False, "font.size": 8, "pdf.fonttype": 42}
# In inches: the margin, the room for the grid's labels, for a colour bar, and for a line of text.
_MARGIN, _TICKS_LEFT, _TICKS_BELOW, _BAR, _LINE = 0.12, 0.55, 0.25, 0.55, 0.19
_MAP_INCHES, _SMALLEST_MAP, _LETTER = 5.5, 0.5, 0.068
# A map is evaluated on no more pixels than this; lines and words stay sharp at any resolution.
_MOST_MAP_PIXELS, _MOST_PAGE_PIXELS = 9e6, 1.5e8


def write_figure(
    path: Path,
    scenery: Scenery,
    panels: Panels,
    view: Floats,
    page: Page,
    note: str,
    inputs: Sequence[Path] = (),
) -> None:
    """`note` stands at the foot, and says how far to trust the map."""
    check_picture_name(path)
    with matplotlib.rc_context(_SETTINGS):
        figure = _compose(scenery, panels, view, page, note)
        with replacing(path, inputs) as draft:
            figure.savefig(draft, dpi=page.dpi)


def figure_pixels(
    scenery: Scenery, panels: Panels, view: Floats, page: Page, note: str
) -> np.ndarray:
    with matplotlib.rc_context(_SETTINGS):
        return pixels_of(_compose(scenery, panels, view, page, note))


def pixels_of(figure: Figure) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def check_page(page: Page) -> None:
    if not all(side is None or 4 <= side <= 500 for side in (page.width, page.height)):
        raise InputError("a figure's width and height are in cm, from 4 to 500. Mend them.")
    if not 10 <= page.dpi <= 2400:
        raise InputError("a figure's dpi must be from 10 to 2400. Mend it.")


def _compose(scenery: Scenery, panels: Panels, view: Floats, page: Page, note: str) -> Figure:
    check_page(page)
    if scenery.domain.dimension > 2:
        note = f"x1 and x2, through the middle of the box. {note}"
    is_curve, count = scenery.domain.dimension == 1, len(panels)
    aspect = 1.5 if is_curve else float(np.divide(*np.ptp(view, axis=0)))
    # A first, coarse painting tells what the legend holds, and so how much room the maps have.
    legends = [
        [] if is_curve else _paint(Figure(), scenery, one, view, 64, 1).keys for one in panels
    ]
    legends = legends if page.legend else [[] for _ in panels]
    bars = [[key for key in keys if key.mark == "ramp"] for keys in legends]
    symbols = list(dict.fromkeys(key for keys in legends for key in keys if key.mark != "ramp"))
    left = (_TICKS_LEFT + 0.25 * is_curve) if page.grid or is_curve else 0.0
    beside = (
        2 * _MARGIN
        + count * left
        + sum(_room_for(key) for keys in bars for key in keys)
        + (count - 1) * _MARGIN
    )
    width = (
        page.width / CM_PER_INCH if page.width else beside + count * _MAP_INCHES * min(aspect, 1)
    )
    title = textwrap.wrap(page.title[:200], max(int(width / (1.6 * _LETTER)), 8))
    notes = textwrap.wrap(note, max(int(width / _LETTER), 8))
    longest = max((len(key.title[:40]) for key in symbols), default=0)
    columns = max(min(int(width / (0.55 + _LETTER * longest)), len(symbols)), 1)
    top = _MARGIN + 1.35 * _LINE * len(title) + 0.08 + 0.1 * is_curve
    foot = _MARGIN + _LINE * (len(notes) - (-len(symbols) // columns)) + 0.06
    below = foot + (_TICKS_BELOW + 0.2 * is_curve if left else 0)
    wide = (width - beside) / count
    height = page.height / CM_PER_INCH if page.height else top + below + wide / aspect
    wide = min(wide, (height - top - below) * aspect)
    if min(wide, wide / aspect) < _SMALLEST_MAP * min(aspect, 1 / aspect):
        raise InputError("the figure has no room for its map. Enlarge it, or drop the legend.")
    cure = "Lower its size or its dpi."
    limits.require(width * height * page.dpi**2, _MOST_PAGE_PIXELS, "the figure's pixels", cure)
    figure, tall = Figure((width, height), dpi=page.dpi), wide / aspect
    x, y = (width - beside - count * wide) / 2 + _MARGIN, (height - top + below - tall) / 2

    def box(x: float, y: float, wide: float, tall: float) -> tuple[float, float, float, float]:
        return x / width, y / height, wide / width, tall / height

    for layers, ramps in zip(panels, bars, strict=True):
        place = box(x + left, y, wide, tall)
        if is_curve:
            _draw_curve(figure.add_axes(place), scenery, layers)
        else:
            pixels = min(wide * page.dpi, np.sqrt(_MOST_MAP_PIXELS * aspect))
            axes = _paint(figure, scenery, layers, view, pixels, wide, place).pen.axes
            _draw_frame(axes, scenery.domain.frame, view, page, wide)
        x += left + wide
        for key in ramps:
            length = max(0.7 * tall, min(tall, 1.8))
            _draw_bar(figure.add_axes(box(x + 0.14, y + (tall - length) / 2, 0.12, length)), key)
            x += _room_for(key)
        x += _MARGIN
    heading: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 11, "fontweight": "bold"}
    figure.text(
        0.5, (y + tall + 0.1 + 0.1 * is_curve) / height, "\n".join(title), color=INK, **heading
    )
    base = y - below + _MARGIN
    figure.text(0.5, base / height, "\n".join(notes), ha="center", va="bottom", color="#656d76")
    if symbols:
        anchor = 0.5, (base + _LINE * len(notes)) / height
        style: dict[str, Any] = {
            "loc": "lower center",
            "ncols": columns,
            "frameon": False,
            "borderaxespad": 0,
        }
        titles = [key.title[:40] for key in symbols]
        figure.legend(list(map(_handle, symbols)), titles, bbox_to_anchor=anchor, **style)
    return figure


def _paint(
    figure: Figure,
    scenery: Scenery,
    layers: Sequence[MapLayer],
    view: Floats,
    pixels: float,
    inches: float,
    place: tuple[float, float, float, float] = (0, 0, 1, 1),
) -> Painting:
    span = float(np.ptp(view[:, 0]))
    pen = Pen(figure.add_axes(place), grid_over(view, span / pixels), span / (72 * inches))
    painting = Painting(pen, scenery, Paper()).paint(layers)
    if painting.faults:
        raise InputError(next(iter(painting.faults.values())))
    return painting


def _draw_curve(axes: Any, scenery: Scenery, layers: Sequence[MapLayer]) -> None:
    domain, source = scenery.domain, scenery.source
    points = domain.settle(np.linspace(-1, 1, 2001)[:, None])[0]
    for layer in layers:
        if layer.kind == "result" and source is not None:
            axes.plot(domain.frame.to_xy(points)[:, 0], source.layer(layer.name, points))
            axes.set(ylabel=layer.label, yscale="log" if layer.style.log else "linear")
            axes.set_ylim(layer.style.low, layer.style.high)
    axes.set_xlabel("x")
    axes.grid(alpha=0.3)


def _room_for(bar: Key) -> float:
    return _BAR + _LETTER * max((len(words) for _, words in bar.ticks), default=0)


def _draw_bar(axes: Any, key: Key) -> None:
    colours = np.frombuffer(key.table, dtype=np.uint8).reshape(-1, 1, 4)
    axes.imshow(colours, extent=(0, 1, 0, 1), origin="lower", aspect="auto")
    axes.set_xticks([])
    axes.set_yticks([share for share, _ in key.ticks], [words for _, words in key.ticks])
    axes.yaxis.tick_right()
    axes.yaxis.set_label_position("right")
    axes.set_ylabel(key.title[:60])
    axes.tick_params(length=2, width=0.5, pad=2, labelsize=7.5)
    axes.spines[:].set_linewidth(0.5)


def _handle(key: Key) -> Any:
    if key.mark == "patch":
        return Patch(facecolor=(key.colour, 0.3), edgecolor=key.colour)
    if key.mark == "hatch":
        return Patch(
            facecolor=(key.colour, 0.25), edgecolor=key.colour, hatch="////", linewidth=0.5
        )
    if key.mark in ("bar", "dashes"):
        way: Any = DASHES if key.mark == "dashes" else "solid"
        return Line2D([], [], color=key.colour, linewidth=2.2, linestyle=way)
    if key.mark == "ring":
        return Line2D([], [], color=key.colour, linestyle="", marker="o", markerfacecolor="none")
    if key.mark == "line":
        return Line2D([], [], color=key.colour, linewidth=1.3)
    return Line2D([], [], color=key.colour, linestyle="", marker=key.mark, markersize=5)


def _draw_frame(axes: Any, frame: Frame, view: Floats, page: Page, inches: float) -> None:
    lines = graticule(frame, view, int(np.clip(inches / 1.2, 2, 5))) if page.grid else []
    for line in lines:
        axes.plot(*line.points.T, color=GREY, linewidth=0.3, alpha=0.5, zorder=1e4)
    for axis, set_ticks in enumerate((axes.set_xticks, axes.set_yticks)):
        own = [line for line in lines if line.axis == axis and line.tick is not None]
        if axis == 0 and own:
            own = own[:: 1 + int(len(own) * (len(own[0].label) + 2) * _LETTER / inches)]
        set_ticks([line.tick for line in own], [line.label for line in own])
    axes.set(xlim=view[:, 0], ylim=view[:, 1])
    axes.tick_params(length=2, width=0.5, pad=2, labelsize=7.5)
    axes.spines[:].set(linewidth=0.6, zorder=2e6)
    if page.scale_bar and len(frame.centre) == 2:
        span = float(np.ptp(view[:, 0]))
        corner = np.array([view[1, 0], view[0, 1]]) + np.array([-0.14, 0.14]) * span / inches
        length, label = scale_bar(frame, corner, span / 4)
        # A white rim keeps both readable over any layer.
        style = {"color": INK, "zorder": 2e6}
        style["path_effects"] = [withStroke(linewidth=3.5, foreground="white")]
        axes.plot(
            [corner[0] - length, corner[0]],
            [corner[1]] * 2,
            linewidth=2,
            solid_capstyle="butt",
            **style,
        )
        axes.annotate(label, corner, (0, 4), textcoords="offset points", ha="right", **style)
