"""Jobs that describe a draft's map and draw views of it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gisann.arrays import Floats
from gisann.geometry.domain import Domain
from gisann.geometry.frame import crs_of
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import domain_of, map_of, output_of, run_of, solution_in
from gisann.gui.jobs.entries import read_entries
from gisann.gui.jobs.scenery import scenery_of
from gisann.gui.state.replies import Panel, Picture, Scene, Subject
from gisann.gui.state.wording import time_name
from gisann.problem.paths import named_files
from gisann.solution.figure.page import Panels, figure_pixels, pixels_of, write_figure
from gisann.solution.figure.painting import Painting, backdrop
from gisann.solution.figure.pen import Pen
from gisann.solution.figure.scale import Scale, ramp_table
from gisann.solution.figure.scenery import Scenery, bounds_of, grid_over, view_of
from gisann.solution.figure.shapes import Shapes, edges_that_show
from gisann.solution.figure.style import RAMPS, MapLayer, Page, Paper, Style
from gisann.solution.grid import Grid
from gisann.solution.layers import LAYERS
from gisann.solution.paths.columns import left_out
from gisann.solution.picture import colour_limits

Drawn = dict[str, Shapes]

_SCREEN_DPI = 96
_THUMBNAIL_PIXELS = 150
# The shore to snap to keeps a true edge in every stretch of about this many pixels.
_SNAP_PIXELS = 3


def scene(link: Link, subject: Subject) -> Scene:
    domain, entries = domain_of(subject), read_entries(subject)
    faults = [
        fault.replace(f"{label.split()[0]} 1", label, 1)
        for label, read in entries.items()
        for fault in read.faults
    ]
    marks = {label: read.shapes for label, read in entries.items() if read.shapes is not None}
    columns = {label: read.columns for label, read in entries.items()}
    about = bounds_of(domain), _summary(domain), list(domain.notes)
    return Scene(domain.frame, *about, marks, columns, faults)


def ramps(link: Link) -> dict[str, bytes]:
    return {name: ramp_table(name).tobytes() for name in RAMPS}


def picture(
    link: Link,
    subject: Subject,
    panels: Panels,
    drawn: Drawn,
    paper: Paper,
    view: Floats | None,
    pixel: float,
    density: float,
) -> Picture:
    """Without a `view`, the whole domain coarsely. `density` is the screen's device pixel ratio."""
    scenery = scenery_of(subject, drawn)
    grid = scenery.whole if view is None else grid_over(view, pixel)
    painted, faults = [], dict[str, str]()
    for layers in panels:
        panel, own = paint_panel(scenery, layers, paper, grid, density)
        painted.append(panel)
        faults |= own
    shore, claims = np.zeros((0, 2, 2)), np.zeros(0, dtype=int)
    if view is not None and scenery.domain.dimension == 2:
        coast = scenery.coast()
        edge = edges_that_show(coast.start, coast.end, view, _SNAP_PIXELS * pixel)[0]
        shore, claims = np.stack([coast.start[edge], coast.end[edge]], axis=1), coast.entry[edge]
    dry = scenery.dry(grid)
    masks = scenery.inside(grid), shore, claims, faults, dry if dry.any() else None
    return Picture(view_of(grid), painted, *masks)


def paint_panel(
    scenery: Scenery, layers: Sequence[MapLayer], paper: Paper, grid: Grid, density: float
) -> tuple[Panel, dict[str, str]]:
    dpi = _SCREEN_DPI * density
    size = (grid.columns + 1e-6) / dpi, (grid.rows + 1e-6) / dpi
    figure = Figure(size, dpi=dpi, facecolor=paper.ground)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    painting = Painting(Pen(axes, grid, grid.size * dpi / 72), scenery, paper).paint(layers)
    panel = Panel(pixels_of(figure), painting.keys)
    for layer in layers:
        if layer.kind == "result":
            values = scenery.values(layer.name, grid).astype(np.float32)
            panel = replace(panel, layer=layer.name, values=values)
    return panel, painting.faults


def thumbnails(link: Link, subject: Subject, names: list[str]) -> dict[str, Panel]:
    scenery, found = scenery_of(subject), {}
    grid = grid_over(bounds_of(scenery.domain), 2 / _THUMBNAIL_PIXELS)
    for name in names:
        values, layer = scenery.values(name, grid), LAYERS[name]
        scale = Scale.of(Style(), colour_limits(values, name), layer.colours, layer.signed)
        found[name] = Panel(scale.paint(values), [scale.key(MapLayer("result", name))])
    return found


def check_backdrop(link: Link, subject: Subject, layer: MapLayer) -> None:
    backdrop(scenery_of(subject), layer)


def figure(
    link: Link,
    subject: Subject,
    panels: Panels,
    drawn: Drawn,
    view: Floats,
    page: Page,
    note: str,
    path: Path | None = None,
) -> np.ndarray | Path:
    """Without a `path`, its pixels."""
    scenery = scenery_of(subject, drawn)
    if subject.solution is not None:
        when = "" if subject.t is None else f"{time_name(run_of(subject)._clock, subject.t)}."
        if any(layer.kind in ("paths", "capture") for layer in panels[0]):
            when += " Paths and zones follow this flow, as if it stayed so." * bool(when)
            limit = left_out(output_of(subject)._field)
            when += f" {limit if when else limit.replace('They', 'Paths and zones')}".rstrip()
        note = f"{when} {map_of(subject)._verdict} {note}".strip()
    if path is None:
        return figure_pixels(scenery, panels, view, page, note)
    inputs = named_files(subject.draft, subject.folder)
    inputs += [Path(one.keys["file"]) for one in panels[0] if one.kind in ("raster", "vector")]
    inputs += solution_in(subject.solution)._inputs if subject.solution else []
    write_figure(path, scenery, panels, view, page, note, inputs)
    return path


def _summary(domain: Domain) -> str:
    if domain.dimension != 2:
        return (
            "An interval" if domain.dimension == 1 else f"A slice of {domain.dimension} dimensions"
        )
    area = (
        f"{domain.area / 1e6:,.6g} km²"
        if domain.frame.kind == "earth"
        else f"area {domain.area:.4g}"
    )
    counts = {"part": domain.parts, "hole": domain.holes, "edge": len(domain.edges[0])}
    words = [f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items()]
    crs = crs_of(domain.frame.crs).name if domain.frame.crs else "no CRS"
    return f"{area}, {', '.join(words)}; {crs}"
