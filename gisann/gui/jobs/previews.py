"""A file over the outline, read by the keys that are being picked."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from gisann.errors import InputError
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import field_of, problem_with
from gisann.gui.jobs.drawing import paint_panel, scene
from gisann.gui.jobs.scenery import scenery_of
from gisann.gui.state.replies import Panel, Scene, Subject
from gisann.gui.state.wording import describe, words_of
from gisann.model.fields import Maps, SeriesValues
from gisann.model.inputs.point_tables import SWAPPED
from gisann.model.values import CLOSED
from gisann.problem.clock import Clock
from gisann.solution.figure.page import pixels_of
from gisann.solution.figure.scenery import DIMENSIONS, bounds_of, grid_over
from gisann.solution.figure.shapes import Shapes
from gisann.solution.figure.style import MapLayer, Paper, Style, backdrop_kind

_DPI, _MOST_DOTS = 96, 60


def preview(
    link: Link,
    subject: Subject,
    purpose: str,
    keys: dict[str, Any],
    paper: Paper,
    size: tuple[int, int],
    density: float,
) -> tuple[Panel, str, str]:
    """The picture, a verdict, and its kind. Keys that cannot serve at all raise `InputError`."""
    if "series" in keys:
        return _series(subject, keys, size, density)
    are_samples, purpose = purpose == "samples", purpose.replace("samples", "observation")
    draft, layers = {"domain": keys if purpose == "domain" else subject.draft["domain"]}, []
    has_names = are_samples or purpose == "wall"
    kept = ("time", "constants") if purpose == "field" else ("constants", "fields") * has_names
    draft |= {name: subject.draft[name] for name in kept if name in subject.draft}
    if purpose in DIMENSIONS:
        draft[purpose] = [keys]
        draft |= {"interpolate": {}} if are_samples else {}
        title = f"{words_of(draft if are_samples else subject.draft).noun(purpose)}s"
        layers = [MapLayer(purpose, "", title, Style(labels=purpose == "point"))]
    elif purpose == "where":
        draft["boundary"] = [{"name": "Its stretch", "where": keys}]
    layers.append(MapLayer("outline"))
    if purpose in ("field", "backdrop"):
        kind = backdrop_kind(Path(keys["file"])) if purpose == "backdrop" else "field"
        layers.append(MapLayer(kind, json.dumps(keys), describe(keys)))
    subject = replace(subject, draft=draft, of=None)
    found, scenery = scene(link, subject), scenery_of(subject)
    bounds = bounds_of(scenery.domain)
    pixel = 1.15 * float((np.ptp(bounds, axis=0) / size).max())
    # To the left, since the legend will lie on the right.
    west = bounds[0, 0] - 0.04 * size[0] * pixel
    view = np.array([west, bounds[:, 1].mean()]) + np.array([[0, -0.5], [1, 0.5]]) * size * pixel
    panel, faults = paint_panel(scenery, layers, paper, grid_over(view, pixel / density), density)
    notes = [note.removeprefix(f"{purpose} 1: ") for note in found.faults]
    if faults or (purpose in DIMENSIONS and not found.marks):
        raise InputError([*faults.values(), *notes][0])
    if DIMENSIONS.get(purpose) == 0:
        _refuse_strays(found.marks[f"{purpose} 1"], keys, found, notes)
    if purpose == "field":
        gaps = field_of(subject, keys).gaps(scenery.domain.scatter).mean()
        notes += [f"It has no data in {gaps:.1%} of the domain. Give a default."] * bool(gaps)
    elif purpose == "where" and np.all(scenery.coast().entry == CLOSED):
        notes.append("It comes near no shore. Raise the distance, or check its CRS.")
    good = {"field": "It covers the whole domain.", "domain": found.summary}
    if are_samples:
        good[purpose] = _count_of(found.marks[f"{purpose} 1"], notes)
        notes[:0] = [good[purpose]] * bool(notes)
    if purpose == "field" and isinstance(field := field_of(subject, keys), Maps):
        good["field"] += f" {len(field.times):,} slices cover the run; this is its start."
    return (
        panel,
        " ".join(notes)[:400] or good.get(purpose, "It is read."),
        "warning" if notes else "good",
    )


def _refuse_strays(points: Shapes, keys: dict[str, Any], found: Scene, notes: list[str]) -> None:
    """A file with no point near the domain, which is mostly one whose CRS is not stated."""
    low, high = found.bounds + np.outer([-0.1, 0.1], np.ptp(found.bounds, axis=0))
    is_near = ((points.points >= low) & (points.points <= high)).all(axis=1)
    if points.outside is None or not points.outside.all() or is_near.any():
        return
    cure = "Check its CRS."
    if any(SWAPPED in note for note in notes):
        cure = SWAPPED
    elif "crs" not in keys and found.frame.georeferenced:
        cure = "If its places are in metres, type their CRS, such as EPSG:32633 for UTM 33N."
    raise InputError(f"None of its {len(points.outside):,} point(s) lies in the domain. {cure}")


def _count_of(samples: Shapes, notes: list[str]) -> str:
    if samples.values is None:
        raise InputError(notes[0].removeprefix("observation 1."))
    known = samples.values[np.isfinite(samples.values)]
    if samples.outside is not None and samples.outside.all():
        return "No sample lies in the domain."
    if len(known) == 0:
        return "No samples: these are only places where the map is wanted."
    return f"{len(known):,} sample(s), from {known.min():.4g} to {known.max():.4g}."


def _series(
    subject: Subject, keys: dict[str, Any], size: tuple[int, int], density: float
) -> tuple[Panel, str, str]:
    if "time" not in subject.draft:
        raise InputError("A table is read as a series. First tick “Follow time”, under Time.")
    series = cast(SeriesValues, field_of(subject, keys))
    clock = Clock.of(problem_with(subject, time=subject.draft["time"] | {"initial": 0}))
    times: Any = series.times
    if all(map(clock.has_date, times[[0, -1]])):
        times = [clock.date(t) for t in times]
    # A column's name stays text: no dollar sign starts mathematics.
    with rc_context({"text.parse_math": False, "font.size": 9, "date.converter": "concise"}):
        figure = Figure((size[0] / _DPI, size[1] / _DPI), dpi=_DPI * density, layout="constrained")
        axes, way = figure.subplots(), "default" if series.is_linear else "steps-post"
        axes.plot(times, series.values, drawstyle=way, marker="." * (len(times) < _MOST_DOTS))
        axes.set(ylabel=keys["column"][:60], xlabel="" if clock.has_dates else "t")
        axes.grid(alpha=0.3)
        panel = Panel(pixels_of(figure), [])
    if series.notes:
        return panel, " ".join(series.notes)[:400], "warning"
    return panel, f"{len(times):,} value(s) cover the run.", "good"
