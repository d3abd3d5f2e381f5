"""Reading all that a problem names: its domain, its fields and its entries."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import shapely

from gisann.errors import InputError, located
from gisann.formula.tree import Node, calls_in, names_in
from gisann.geometry.domain import Domain
from gisann.model.fields import (
    Field,
    Maps,
    RasterSeries,
    RasterValues,
    SeriesValues,
    SolutionValues,
    Solved,
    ZoneValues,
)
from gisann.model.inputs.blending import screen_rasters
from gisann.model.inputs.domain import read_domain
from gisann.model.inputs.entries import read_placed, split_by_groups
from gisann.model.inputs.layers import place_zones
from gisann.model.inputs.loaded import CURRENT, Inputs, solved_currents, titled_notes
from gisann.model.inputs.rasters import RasterUse, read_raster_field
from gisann.model.inputs.series import RunSpan, read_series
from gisann.model.placed import Placed
from gisann.problem import Problem, schema
from gisann.problem.clock import Clock, outputs_and_end
from gisann.problem.formulas import (
    data_fields,
    field_label,
    follows_time,
    is_start,
    parse_all,
    quantities,
)
from gisann.problem.paths import resolve


def read_inputs(
    problem: Problem,
    load_solution: Callable[[Path], Solved] | None,
    domain: Domain | None = None,
) -> Inputs:
    """Without `load_solution`, the fields that name one are left `unread`."""
    domain = domain or read_domain(problem.domain, problem.folder)
    trees = parse_all(problem)
    used = names_in(*trees.values())
    wanted = {name: keys for name, keys in data_fields(problem).items() if name in used}
    wanted |= solved_currents(problem)
    labels = {name: field_label(problem, name) for name in wanted}
    loaded: dict[str, Field] = {}
    for name, keys in wanted.items():
        with located(labels[name]):
            if not isinstance(keys, schema.SolutionField):
                loaded[name] = _read_field(name, keys, problem, domain, trees)
            elif load_solution is not None:
                solved = load_solution(resolve(keys.solution, problem.folder))
                solved = solved if keys.of is None else solved.of(keys.of)
                loaded[name] = SolutionValues(solved, domain)
                domain.frame.to_frame(domain.bounds, solved.domain.frame)
    _refuse_fixed_uses(problem, trees, loaded)
    loaded = screen_rasters(problem, trees, loaded)
    notes = [
        n for k, one in loaded.items() for n in titled_notes(_notes(one), labels[k], wanted[k])
    ]
    placed = read_placed(problem, domain)
    # A field that only observations name must not shape the solve: they keep its values instead.
    solved_with = {*solved_currents(problem)}
    for key, tree in trees.items():
        label, names = key.split(".")[0], names_in(tree) & loaded.keys()
        if not label.startswith("observation "):
            solved_with |= names
        elif names:
            placed[label] = _with_columns(placed[label], {n: loaded[n] for n in names}, domain)
    return Inputs(
        domain,
        {name: one for name, one in loaded.items() if name in solved_with},
        split_by_groups(placed, problem, domain),
        tuple(notes),
        {name: one for name, one in loaded.items() if name not in solved_with},
        frozenset(wanted.keys() - loaded.keys()),
    )


def _notes(field: Field) -> tuple[str, ...]:
    field = field.common if isinstance(field, RasterSeries) else field
    if isinstance(field, RasterValues):
        return field.raster.notes
    if isinstance(field, SeriesValues):
        return field.notes
    return field.zones.notes if isinstance(field, ZoneValues) else ()


def _with_columns(placed: Placed, fields: dict[str, Field], domain: Domain) -> Placed:
    points = shapely.get_coordinates(placed.shapes)[:, : domain.dimension]
    if len(points) == 0:
        return placed
    columns = {n: np.where(one.gaps(points), np.nan, one.at(points)) for n, one in fields.items()}
    return replace(placed, columns=placed.columns | columns)


def _refuse_fixed_uses(problem: Problem, trees: dict[str, Node], fields: dict[str, Field]) -> None:
    timed = {name for name, one in fields.items() if isinstance(one, SeriesValues | Maps)}
    for quantity in (one for one in quantities(problem) if not follows_time(one)):
        for name in sorted(names_in(trees[quantity.key]) & timed):
            raise InputError(
                f"{quantity.key}: it cannot follow time, as '{name}' does. Give a number, or "
                "of NetCDF choose one time by at."
            )


def _span(name: str, problem: Problem, trees: dict[str, Node]) -> RunSpan | None:
    """A field that gives only the initial state is needed at t = 0 alone."""
    if problem.time is None:
        return None
    end = outputs_and_end(problem.time, trees)[1]
    lasts = any(name in names_in(tree) for key, tree in trees.items() if not is_start(key))
    return RunSpan(Clock.of(problem), end * lasts)


def _read_field(
    name: str, keys: schema.Table, problem: Problem, domain: Domain, trees: dict[str, Node]
) -> Field:
    folder, span = problem.folder, _span(name, problem, trees)
    if isinstance(keys, schema.SeriesField):
        assert span is not None
        return read_series(keys, folder, span)
    if isinstance(keys, schema.ZoneField):
        return ZoneValues(place_zones(keys, folder, domain), keys.default)
    assert isinstance(keys, schema.RasterField)
    tests = [test for tree in trees.values() for test in calls_in(tree, "==", "!=")]
    currents = [tree for key, tree in trees.items() if f"{CURRENT} " in key]
    use = RasterUse(name in names_in(*tests), name in names_in(*currents))

    def screen(one: RasterValues) -> RasterValues:
        return cast(RasterValues, screen_rasters(problem, trees, {name: one})[name])

    series = None
    if span is not None:
        from gisann.model.inputs.netcdf import read_raster_series

        series = read_raster_series(keys, folder, domain, use, span, screen)
    return series or read_raster_field(keys, folder, domain, use)
