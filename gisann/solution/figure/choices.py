"""The choices of `plot` and of `--figure`, and the stack of layers that they make."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError

from gisann.arrays import Floats
from gisann.errors import InputError, located, suggestion
from gisann.files.text import require_file
from gisann.geometry.domain import Domain
from gisann.problem import Problem, schema
from gisann.problem.clock import Clock
from gisann.problem.messages import explain
from gisann.problem.unknowns import unit_of
from gisann.solution import field
from gisann.solution.figure.page import check_page, write_figure
from gisann.solution.figure.scale import ramp_table
from gisann.solution.figure.scenery import Scenery, bounds_of
from gisann.solution.figure.style import OVER_A_BACKDROP, MapLayer, Page, Style, backdrop_kind
from gisann.solution.figure.words import (
    DRY,
    layer_title,
    log_maps,
    preset_for,
    residuals_title,
    time_unit_for,
    words_for,
    words_for_a_fit,
    words_for_samples,
)
from gisann.solution.figure.zones import zone_shapes
from gisann.solution.layers import FITTED
from gisann.solution.paths.zones import capture_zones, checked_times

ANIMATED = ("title", "ramp", "limits", "log", "legend_title")
"""The choices that an animation takes too."""


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def _as_times(value: Any) -> Any:
    """The command line gives 50,365 as text."""
    return value.split(",") if isinstance(value, str) else np.atleast_1d(value).tolist()


class Choices(schema.Table):
    """docs/figures.md explains them."""

    title: str | None = None
    extent: tuple[schema.Number, schema.Number, schema.Number, schema.Number] | None = None
    ramp: str = ""
    limits: schema.Pair | None = None
    log: bool | None = None
    legend_title: str = ""
    opacity: Annotated[float, Field(ge=0, le=1)] | None = None
    contours: bool | schema.Positive = False
    arrows: bool = False
    entries: bool = True
    dry: bool = True
    capture: Annotated[tuple[schema.Positive, ...], BeforeValidator(_as_times)] = ()
    residuals: bool | None = None
    labels: bool = True
    backdrop: Annotated[tuple[Path, ...], BeforeValidator(_as_list)] = ()
    borders: bool = False
    width: schema.Positive | None = None
    height: schema.Positive | None = None
    dpi: schema.Positive = 200
    legend: bool = True
    scale_bar: bool = True
    grid: bool = True

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Choices":
        for name in given:
            if name not in cls.model_fields:
                raise InputError(f"'{name}' is no choice. {suggestion(name, cls.model_fields)}")
        try:
            choices = cls(**given)
        except ValidationError as error:
            raise InputError(explain(error, cls)) from None
        if choices.limits and not choices.limits[0] < choices.limits[1]:
            raise InputError("limits: give the lowest value, and then a higher one.")
        if (box := choices.extent) and (box[1] >= box[3] or box[0] == box[2]):
            raise InputError("extent: it is empty. Give west, south, east, north.")
        for path in choices.backdrop:
            with located(path):
                require_file(path)
        ramp_table(choices.ramp or "viridis")
        check_page(choices.page(""))
        return choices

    @classmethod
    def of_animation(cls, given: Mapping[str, Any]) -> "Choices":
        for name in given:
            if name in cls.model_fields and name not in ANIMATED:
                raise InputError(
                    f"'{name}' is for pictures only. An animation takes {', '.join(ANIMATED)}."
                )
        return cls.checked(given)

    def style(self, opacity: float = 1.0, usual_log: bool = False) -> Style:
        log = usual_log if self.log is None else self.log
        low, high = self.limits or (None, None)
        return Style(opacity, self.ramp, low, high, log, title=self.legend_title)

    def page(self, title: str) -> Page:
        title = title if self.title is None else self.title
        switches = self.legend, self.scale_bar, self.grid
        return Page(title, self.width, self.height, self.dpi, *switches)


def plot(
    path: Path,
    scenery: Scenery,
    problem: Problem,
    names: Sequence[str],
    verdict: str,
    inputs: Sequence[Path],
    given: Mapping[str, Any],
) -> None:
    """A map of each of `names`. The choices of colour and of contours are for the first."""
    choices = Choices.checked(given)
    if choices.arrows and problem.interpolate is not None:
        raise InputError("arrows: a map from samples has no flux. Leave them out.")
    panels = [_stack(choices, scenery, problem, name, name == names[0]) for name in names]
    if choices.capture:
        with located("capture"):
            _add_zones(scenery, problem, choices.capture)
        panels[0].insert(panels[0].index(MapLayer("outline")), MapLayer("capture"))
        if problem.time is not None:
            verdict += " The zones follow this output's flow, as if it stayed so."
    is_usual = bool(problem.calibrate) and choices.entries
    if is_usual if choices.residuals is None else choices.residuals:
        if choices.residuals and (problem.interpolate or not len(scenery.residuals.points)):
            raise InputError("residuals: this map has none. Leave them out.")
        title = residuals_title(unit_of(problem, scenery.of), problem.time is not None)
        # Under the wells, and over the observations' own marks.
        panels[0].insert(int(choices.entries), MapLayer("residuals", "", title))
    view, page = _view(scenery.domain, choices.extent), choices.page(problem.title or "")
    write_figure(path, scenery, panels, view, page, verdict, [*inputs, *choices.backdrop])


def _add_zones(scenery: Scenery, problem: Problem, within: Sequence[float]) -> None:
    if not isinstance(scenery.source, field.Field) or problem.interpolate is not None:
        raise InputError("only the solution of an equation has capture zones. Leave them out.")
    unit = Clock.of(problem).unit or time_unit_for(problem.display.preset)
    zones = capture_zones(scenery.source, checked_times(within))
    scenery.shapes["capture"] = [zone_shapes(zones, unit)]


def _stack(
    choices: Choices, scenery: Scenery, problem: Problem, name: str, is_first: bool
) -> list[MapLayer]:
    unit, labelled = unit_of(problem, scenery.of), Style(labels=choices.labels)
    preset = preset_for(problem.display.preset, problem.display.unit, unit)
    words, behind = words_for(preset), {"vector": list[MapLayer](), "raster": list[MapLayer]()}
    if problem.interpolate is not None:
        words = words_for_samples(preset, (entry.value for entry in problem.observation))
    logs = log_maps(problem)
    words = words_for_a_fit(words, logs) if problem.calibrate else words
    for path in choices.backdrop:
        kind = backdrop_kind(path)
        behind[kind].append(MapLayer(kind, json.dumps({"file": str(path)}), path.stem))
    opacity = OVER_A_BACKDROP if behind["raster"] else 1.0
    style = Style(opacity if choices.opacity is None else choices.opacity)
    layers = [
        MapLayer(table, "", f"{words.noun(table)}s", labelled if table == "point" else Style())
        for table in ("point", "observation", "wall", "line", "area")
        if choices.entries
    ]
    layers += [MapLayer("outline"), *behind["vector"]]
    if is_first:
        style = choices.style(style.opacity, name in [FITTED + one for one in logs])
        layers += [MapLayer("arrows", "", words.flux)] * choices.arrows
        if choices.contours is not False:
            interval = None if choices.contours is True else choices.contours
            lines = Style(interval=interval, labels=choices.labels)
            layers.append(MapLayer("contours", name, "Contours", lines))
    title = layer_title(name, preset, unit, Clock.of(problem).unit, words, scenery.of)
    layers += [MapLayer("dry", "", DRY)] * choices.dry
    layers.append(MapLayer("result", name, title, style))
    return layers + behind["raster"] + [MapLayer("countries")] * choices.borders


def _whole_view(domain: Domain) -> Floats:
    return bounds_of(domain) + np.array([[-0.04], [0.04]])


def _view(domain: Domain, extent: tuple[float, ...] | None) -> Floats:
    """An extent is in the coordinates of typed paths."""
    if extent is None or domain.dimension != 2:
        return _whole_view(domain)
    west, south, east, north = extent
    east += 360 * (east < west and domain.frame.kind == "earth")
    places = np.stack(np.meshgrid(np.linspace(west, east, 33), np.linspace(south, north, 33)), -1)
    points = domain.frame.from_typed(places.reshape(-1, 2))
    view = np.array([points.min(axis=0), points.max(axis=0)])
    if not np.isfinite(view).all() or np.any(
        (view[0] > domain.bounds[1]) | (view[1] < domain.bounds[0])
    ):
        unit = "degrees" if domain.frame.kind == "earth" else "the problem's x and y"
        raise InputError(f"extent: it misses the domain. Give west, south, east, north in {unit}.")
    return view
