"""A file over the outline, read by the keys that are being picked."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gisann.errors import InputError
from gisann.gui.jobs import Link
from gisann.gui.jobs.drawing import paint_panel, scene
from gisann.gui.jobs.held import field_of
from gisann.gui.jobs.scenery import scenery_of
from gisann.gui.state.replies import Panel, Subject
from gisann.gui.state.wording import describe, words_of
from gisann.model.values import CLOSED
from gisann.solution.figure.scenery import DIMENSIONS, bounds_of, grid_over
from gisann.solution.figure.style import MapLayer, Paper, Style, backdrop_kind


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
    draft, layers = {"domain": keys if purpose == "domain" else subject.draft["domain"]}, []
    if purpose in DIMENSIONS:
        draft[purpose] = [keys]
        title = f"{words_of(subject.draft).noun(purpose)}s"
        layers = [MapLayer(purpose, "", title, Style(labels=purpose == "point"))]
    elif purpose == "where":
        draft["boundary"] = [{"name": "Its stretch", "where": keys}]
    layers.append(MapLayer("outline"))
    if purpose in ("field", "backdrop"):
        kind = backdrop_kind(Path(keys["file"])) if purpose == "backdrop" else "field"
        layers.append(MapLayer(kind, json.dumps(keys), describe(keys)))
    subject = replace(subject, draft=draft)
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
    if purpose == "field":
        gaps = field_of(subject, keys).gaps(scenery.domain.scatter).mean()
        notes += [f"It has no data in {gaps:.1%} of the domain. Give a default."] * bool(gaps)
    elif purpose == "where" and np.all(scenery.coast().entry == CLOSED):
        notes.append("It comes near no shore. Raise the distance, or check its CRS.")
    good = {"field": "It covers the whole domain.", "domain": found.summary}
    return (
        panel,
        " ".join(notes)[:400] or good.get(purpose, "It is read."),
        "warning" if notes else "good",
    )
