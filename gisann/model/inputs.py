"""Everything that a problem reads from files. A saved solution keeps it all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np
import shapely
from shapely import GeometryType

from gisann.errors import InputError, located
from gisann.files.crs import parse_crs
from gisann.files.vectors import Features
from gisann.formula.tree import Node, calls_in, names_in
from gisann.geometry.domain import Domain
from gisann.model import layers
from gisann.model.blending import screened
from gisann.model.fields import Field, RasterValues, SolutionValues, Solved, ZoneValues
from gisann.model.mixed import noting_mixed
from gisann.model.netcdf_series import read_raster_series
from gisann.model.outline import read_domain, typed_polygon
from gisann.model.placed import Placed, place
from gisann.model.points import place_points
from gisann.model.raster_fields import Use, read_raster_field
from gisann.model.raster_series import RasterSeries
from gisann.model.rows import computed_headings, hidden_columns
from gisann.model.series import Maps, SeriesValues
from gisann.model.series_files import Span, read_series
from gisann.model.sites import place_sites
from gisann.model.times import Wanted
from gisann.problem import Problem, schema
from gisann.problem.clock import Clock, outputs_and_end
from gisann.problem.formulas import (
    data_fields,
    field_label,
    follows_time,
    is_start,
    known_names,
    parse_all,
    quantities,
)
from gisann.problem.paths import resolve
from gisann.problem.schema import GROUP

CURRENT = ".velocity"
"""After an equation's label, the key of the field that holds a solved current."""

_ANY_SHAPE = (GeometryType.POINT, GeometryType.LINESTRING, GeometryType.POLYGON)


@dataclass(frozen=True, eq=False)
class Inputs:
    """`placed` holds the shapes of each entry that has any, under its label.

    An entry with `by` has one for each value, such as "line 1: Chaffee". The rest is not saved:
    `notes` are the fields' warnings, `observed` the fields that only observations name, and
    `unread` the solutions that were not asked for.
    """

    domain: Domain
    fields: dict[str, Field]
    placed: dict[str, Placed]
    notes: tuple[str, ...] = ()
    observed: dict[str, Field] = field(default_factory=dict)
    unread: frozenset[str] = frozenset()


def whole_label(label: str) -> str:
    """The entry that a group belongs to."""
    return label.partition(GROUP)[0]


def file_of(keys: object) -> str | None:
    names = (getattr(keys, key, None) for key in schema.FILE_KEYS)
    return next(filter(None, names), None)


def solved_currents(problem: Problem) -> dict[str, schema.Current]:
    """Under their fields' keys."""
    stated = {label + CURRENT: one.velocity for label, one in schema.equations(problem).items()}
    return {key: one for key, one in stated.items() if isinstance(one, schema.Current)}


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
    loaded = screened(problem, trees, loaded)
    notes = [n for k, one in loaded.items() for n in _titled(_notes(one), labels[k], wanted[k])]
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
        _by_groups(placed, problem, domain),
        tuple(notes),
        {name: one for name, one in loaded.items() if name not in solved_with},
        frozenset(wanted.keys() - loaded.keys()),
    )


def read_placed(problem: Problem, domain: Domain) -> dict[str, Placed]:
    trees, known, placed = parse_all(problem), {*known_names(problem), "t"}, {}
    clock = Clock.of(problem) if problem.time else None
    taken = dict.fromkeys(problem.fields, "field")
    taken |= dict.fromkeys((*problem.constants, "pi", "e"), "constant")
    for label, entry in problem.entries().items():
        own = {key: tree for key, tree in trees.items() if key.startswith(f"{label}.")}
        timed = [own[key] for key in (f"{label}.at", f"{label}.t") if key in own]
        if isinstance(entry, schema.Exchange):
            continue
        named = sorted(names_in(*own.values()) - known - set(own))
        columns = {name: clock if name in names_in(*timed) else None for name in named}
        with located(label):
            if isinstance(entry, schema.Point):
                one = place_points(entry, problem.folder, domain, columns)
            elif isinstance(entry, schema.Observation) and entry.budget is None:
                are_samples = problem.interpolate is not None
                one = place_sites(entry, label, problem.folder, domain, columns, clock, are_samples)
            elif isinstance(entry, schema.Line | schema.Area):
                one = _place_exchange(entry, problem, domain, columns)
            elif isinstance(entry, schema.Wall):
                one = _place_wall(entry, problem, domain, columns)
            elif isinstance(entry, schema.Boundary) and isinstance(entry.where, schema.Near):
                one = _place_stretch(entry.where, problem.folder, domain)
                placed[label] = replace(one, notes=_titled(one.notes, label, entry.where))
                continue
            else:
                continue
        texts = [q.value for q in quantities(problem) if q.key in own and isinstance(q.value, str)]
        # A point's columns x and y are its place, but those of a line or an area are not.
        axes = () if isinstance(entry, schema.Point | schema.Observation) else known
        hiding = dict.fromkeys(axes, "coordinate") | taken
        hidden = hidden_columns(texts, hiding, one.about.get("columns", ()))
        hidden += computed_headings(texts, one.about.get("columns", ()))
        placed[label] = replace(one, notes=_titled([*one.notes, *hidden], label, entry))
    return placed if problem.interpolate is None else noting_mixed(problem, placed)


def _titled(notes: Iterable[str], label: str, keys: object) -> tuple[str, ...]:
    file = file_of(keys)
    title = label if file is None else f"{label}: {resolve(file, Path()).name}"
    return tuple(f"{title}: {note}" for note in notes)


def _notes(field: Field) -> tuple[str, ...]:
    field = field.common if isinstance(field, RasterSeries) else field
    if isinstance(field, RasterValues):
        return field.raster.notes
    if isinstance(field, SeriesValues):
        return field.notes
    return field.zones.notes if isinstance(field, ZoneValues) else ()


def _by_groups(placed: dict[str, Placed], problem: Problem, domain: Domain) -> dict[str, Placed]:
    parted, entries = {}, problem.entries()
    for label, whole in placed.items():
        with located(label):
            is_grouped = getattr(entries[label], "by", None) is not None
            groups = layers.grouped(whole, domain, problem.domain.snap) if is_grouped else {}
        for number, (name, group) in enumerate(groups.items()):
            parted[f"{label}{GROUP}{name}"] = replace(group, notes=() if number else whole.notes)
        if not groups:
            parted[label] = whole
    return parted


def _with_columns(placed: Placed, fields: dict[str, Field], domain: Domain) -> Placed:
    points = shapely.get_coordinates(placed.shapes)[:, : domain.dimension]
    if len(points) == 0:
        return placed
    columns = {n: np.where(one.gaps(points), np.nan, one.at(points)) for n, one in fields.items()}
    return replace(placed, columns=placed.columns | columns)


def _place_stretch(where: schema.Near, folder: Path, domain: Domain) -> Placed:
    if where.file is not None or domain.dimension != 2:
        return layers.place_file(where, folder, domain, "line", _ANY_SHAPE)
    typed = shapely.LineString(where.path) if where.path else shapely.Point(where.ring)
    placed = place(_typed(np.array([typed]), where.crs), domain, _ANY_SHAPE, {})
    if where.path:
        return placed
    rings = shapely.get_rings(shapely.get_parts(domain.shape))
    nearest = rings[np.argmin(shapely.distance(rings, placed.shapes[0]))]
    return Placed(np.array([shapely.LineString(nearest)]))


def _place_exchange(
    entry: schema.Line | schema.Area, problem: Problem, domain: Domain, columns: Wanted
) -> Placed:
    is_line = isinstance(entry, schema.Line)
    kinds = (GeometryType.LINESTRING if is_line else GeometryType.POLYGON,)
    if entry.file is not None:
        word = "line" if is_line else "polygon"
        placed = layers.place_file(entry, problem.folder, domain, word, kinds, columns)
        only_mass = entry.mass is not None and entry.rate is None and entry.value is None
        return layers.checked(placed, domain, problem.domain.snap, only_mass)
    if isinstance(entry, schema.Line):
        shapes = np.array([shapely.LineString(entry.path)])
    else:
        shapes = typed_polygon(entry.polygon or ())
    return place(_typed(shapes, entry.crs), domain, kinds, columns)


def _place_wall(entry: schema.Wall, problem: Problem, domain: Domain, columns: Wanted) -> Placed:
    """A polygon is walled all round."""
    if entry.file is None:
        typed = _typed(np.array([shapely.LineString(entry.path)]), entry.crs)
        return place(typed, domain, (GeometryType.LINESTRING,), columns)
    placed = layers.place_file(entry, problem.folder, domain, "line", _ANY_SHAPE[1:], columns)
    is_polygon = shapely.get_type_id(placed.shapes) == GeometryType.POLYGON
    edges = np.where(is_polygon, shapely.boundary(placed.shapes), placed.shapes)
    lines, owner = shapely.get_parts(edges, return_index=True)
    placed = replace(placed.subset(owner), shapes=lines)
    return layers.checked_walls(placed, domain, problem.domain.snap)


def _typed(shapes: np.ndarray, crs: str | None) -> Features:
    return Features(shapes, crs=parse_crs(crs) if crs else None)


def _refuse_fixed_uses(problem: Problem, trees: dict[str, Node], fields: dict[str, Field]) -> None:
    timed = {name for name, one in fields.items() if isinstance(one, SeriesValues | Maps)}
    for quantity in (one for one in quantities(problem) if not follows_time(one)):
        for name in sorted(names_in(trees[quantity.key]) & timed):
            raise InputError(
                f"{quantity.key}: it cannot follow time, as '{name}' does. Give a number, or "
                "of NetCDF choose one time by at."
            )


def _span(name: str, problem: Problem, trees: dict[str, Node]) -> Span | None:
    """A field that gives only the initial state is needed at t = 0 alone."""
    if problem.time is None:
        return None
    end = outputs_and_end(problem.time, trees)[1]
    lasts = any(name in names_in(tree) for key, tree in trees.items() if not is_start(key))
    return Span(Clock.of(problem), end * lasts)


def _read_field(
    name: str, keys: schema.Table, problem: Problem, domain: Domain, trees: dict[str, Node]
) -> Field:
    folder, span = problem.folder, _span(name, problem, trees)
    if isinstance(keys, schema.SeriesField):
        assert span is not None
        return read_series(keys, folder, span)
    if isinstance(keys, schema.ZoneField):
        return ZoneValues(layers.place_zones(keys, folder, domain), keys.default)
    assert isinstance(keys, schema.RasterField)
    tests = [test for tree in trees.values() for test in calls_in(tree, "==", "!=")]
    currents = [tree for key, tree in trees.items() if f"{CURRENT} " in key]
    use = Use(name in names_in(*tests), name in names_in(*currents))

    def screen(one: RasterValues) -> RasterValues:
        return cast(RasterValues, screened(problem, trees, {name: one})[name])

    series = span and read_raster_series(keys, folder, domain, use, span, screen)
    return series or read_raster_field(keys, folder, domain, use)
