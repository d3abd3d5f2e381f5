"""Jobs that read a map at a place, or along a line."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.crs import parse_crs
from gisann.formula.tree import names_in
from gisann.geometry.frame import Frame
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import domain_of, field_of, map_of, output_of, shown_in
from gisann.gui.jobs.fitted import measured_at
from gisann.gui.jobs.samples import sample_at
from gisann.gui.jobs.scenery import scenery_of
from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.state.replies import Subject
from gisann.gui.state.unknowns import about
from gisann.gui.state.wording import label_of, title_of
from gisann.model.coefficients import Equation
from gisann.model.fields import SeriesValues
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope
from gisann.problem import Problem
from gisann.problem.formulas import data_fields, parse_all
from gisann.problem.schema import equation_label
from gisann.solution.digits import with_error, with_standard_error
from gisann.solution.figure.painting import backdrop
from gisann.solution.figure.style import MapLayer
from gisann.solution.grid import PLANE, Grid

Rows = list[tuple[str, str]]


def identify(
    link: Link, subject: Subject, place: Floats, rasters: list[MapLayer]
) -> dict[str, Rows]:
    """Groups of names and values."""
    domain, scenery = domain_of(subject), scenery_of(subject)
    frame, source = domain.frame, scenery.source
    point, inside = domain.settle(np.pad(place, (0, domain.dimension))[None, : domain.dimension])
    where = frame.describe(np.pad(place, (0, domain.dimension)))
    groups: dict[str, Rows] = {where: [] if inside[0] else [("Outside the domain", "")]}
    if frame.kind != "plane" and inside[0]:
        groups[where] += _coordinates(subject.draft, frame, point)
    if inside[0] and source is not None:
        values = {name: float(source.layer(name, point)[0]) for name in source.layers}
        rows = {name: f"{value:.4g}" for name, value in values.items()}
        main = source.layers[0]
        rows[main] = with_error(values[main], values["error"]) if "error" in values else rows[main]
        unused = subject.solution is not None and not shown_in(subject).report.network_share
        hidden: tuple[str, ...] = ("depth", "residual", "error", *("G", "D", "y") * unused)
        if "uncertainty" in values:
            # The ± must say how well the map is known, which the numerical error does not.
            rows[main] = with_standard_error(values[main], values["uncertainty"])
            rows |= {name: f"{values[name]:.2g}" for name in ("uncertainty", "error")}
            hidden = ("depth",)
        if "dry" in values:
            rows["dry"] = "dry" if values["dry"] > 0.5 else "wet"
        solved = subject.solved or subject.draft
        groups["Result"] = [(title_of(solved, n), rows[n]) for n in rows if n not in hidden]
        if subject.solution is not None and subject.other is None:
            groups["The other unknowns"] = list(_others(subject, point))
            at = sample_at if is_sampled(solved) else measured_at
            groups |= at(output_of(subject), point[0], solved)
    if inside[0] and subject.t is not None:
        groups[where].append(("t", f"{subject.t:.10g}"))
    if inside[0]:
        with suppress(InputError):
            title = "Fields" if is_sampled(subject.draft) else "Coefficients"
            groups[title] = list(_coefficients(subject, point))
    pixel, groups["Backdrops"] = Grid(PLANE, place[0], place[1], 1e-12, 1, 1), []
    for layer in rasters:
        with suppress(InputError):
            value = backdrop(scenery, layer).on(pixel, frame)
            if value.ndim == 2 and np.isfinite(value[0, 0]):
                groups["Backdrops"].append((layer.label, f"{value[0, 0]:.6g}"))
    return {title: rows for title, rows in groups.items() if rows or title == where}


def _coordinates(draft: Draft, frame: Frame, point: Floats) -> Rows:
    """In each projected CRS that the tables of points state, and as formulas read them."""
    entries = (*draft.get("point", []), *draft.get("observation", []))
    places = {}
    for crs in (str(one["crs"]) for one in entries if "crs" in one and frame.georeferenced):
        with suppress(InputError):
            if (system := parse_crs(crs)).is_projected:
                places[crs[:20]] = frame.to_crs(point, system.to_wkt())[0]
    places["formulas"] = frame.to_xy(point)[0]
    return [
        (f"{axis} in {name}", f"{number:.7g}")
        for name, xy in places.items()
        for axis, number in zip("xy", xy, strict=True)
    ]


def _others(subject: Subject, point: Floats) -> Iterator[tuple[str, str]]:
    for one in output_of(subject)._members:
        if one.report.of != subject.solved_of:
            value, error = (one._field.layer(name, point)[0] for name in ("solution", "error"))
            solved = about(subject.solved or subject.draft, one.report.of)
            yield title_of(solved, "solution"), with_error(float(value), float(error))


def _coefficients(subject: Subject, point: Floats) -> Iterator[tuple[str, str]]:
    """Those that were solved with, or else the draft's."""
    draft, u, now = about(subject.draft, subject.of), None, dict[str, Any](t=0.0)
    if subject.solution is not None:
        field = output_of(subject)._field
        problem, inputs, u = field.model.problem, field.model.inputs, field.values(point)
        now["t"] = field.model.now.get("t", 0.0)
        members = output_of(subject)._members
        now |= {one.report.of: one._field.values(point) for one in members if one.report.of}
    else:
        tables: Draft = {
            name: draft[name]
            for name in ("domain", "constants", "fields", "equation", "unknowns", "time")
            if name in draft
        }
        problem, inputs = (
            Problem.from_dict(tables, subject.folder),
            Inputs(domain_of(subject), {}, {}),
        )
        for name, keys in data_fields(problem).items():
            with suppress(InputError):
                read = field_of(subject, keys.model_dump(exclude_unset=True, exclude_none=True))
                inputs = replace(inputs, fields=inputs.fields | {name: read})
    series = {name: one for name, one in inputs.fields.items() if isinstance(one, SeriesValues)}
    now |= {name: one.during(now["t"]) for name, one in series.items()}
    scope, equation = (
        Scope(inputs, point, given={"u": u, **now}),
        Equation(equation_label(subject.solved_of), problem, parse_all(problem)),
    )
    missing = {*data_fields(problem)} - {*inputs.fields} | (
        {"u", *problem.unknowns} if u is None else set()
    )
    gaps = {name for name, one in inputs.fields.items() if one.gaps(point)[0]}
    for one in equation.given:
        key, _, axis = one.key.split(".")[-1].partition(" ")
        label = label_of(draft, "equation", key) + (f", axis {axis}" if axis else "")
        if key == "dispersivity":
            label = f"Dispersivity {'along' if axis == '1' else 'across'}"
        if not names_in(one.tree) & missing:
            yield label, "no data" if one.names & gaps else f"{one.stated(scope)[0]:.5g}"
    if equation.velocity.key in inputs.fields:
        flux = inputs.fields[equation.velocity.key].flux(point)[0]  # type: ignore[union-attr]
        yield label_of(draft, "equation", "velocity"), ", ".join(f"{part:.3g}" for part in flux)
    for name in problem.fields:
        if name in inputs.fields:
            value = "no data" if name in gaps else f"{scope.values(name)[0]:.5g}"
            yield label_of(draft, "fields", name), value


def profile(link: Link, subject: Subject, path: list[list[float]] | None) -> tuple[Floats, ...]:
    """Distance, value and error, or uncertainty, along a path; without one, along an interval."""
    source = map_of(subject)
    if path is None:
        domain = source._source.domain
        x = domain.frame.to_xy(np.linspace(domain.bounds[0], domain.bounds[1], 800))[:, 0]
        return x, source.sample(x=x), source.sample(x=x, layer="error")
    doubt = "uncertainty" if "uncertainty" in source.layers else "error"
    values, errors = (source.profile(path, layer=name) for name in (None, doubt))
    if "dry" in source.layers:
        values["u"] = values["u"].mask(source.profile(path, layer="dry")["u"] > 0.5)
    return values["distance"].to_numpy(), values["u"].to_numpy(), errors["u"].to_numpy()
