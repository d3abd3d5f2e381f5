"""Reading the shapes of every entry that has any."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann.errors import located
from gisann.files.crs import parse_crs
from gisann.files.vectors import Features
from gisann.formula.tree import names_in
from gisann.geometry.domain import Domain
from gisann.model.inputs.domain import typed_polygon
from gisann.model.inputs.feature_warnings import computed_headings, hidden_columns
from gisann.model.inputs.layers import checked_shapes, checked_walls, groups_of, place_file
from gisann.model.inputs.loaded import titled_notes
from gisann.model.inputs.observations import place_observations
from gisann.model.inputs.placing import place
from gisann.model.inputs.points import place_points
from gisann.model.inputs.samples import warn_of_mixed_quantities
from gisann.model.inputs.times import WantedColumns
from gisann.model.placed import Placed
from gisann.problem import Problem, schema
from gisann.problem.clock import Clock
from gisann.problem.formulas import known_names, parse_all, quantities
from gisann.problem.schema import GROUP

_ANY_SHAPE = (GeometryType.POINT, GeometryType.LINESTRING, GeometryType.POLYGON)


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
                one = place_observations(
                    entry, label, problem.folder, domain, columns, clock, are_samples
                )
            elif isinstance(entry, schema.Line | schema.Area):
                one = _place_exchange(entry, problem, domain, columns)
            elif isinstance(entry, schema.Wall):
                one = _place_wall(entry, problem, domain, columns)
            elif isinstance(entry, schema.Boundary) and isinstance(entry.where, schema.Near):
                one = _place_stretch(entry.where, problem.folder, domain)
                placed[label] = replace(one, notes=titled_notes(one.notes, label, entry.where))
                continue
            else:
                continue
        texts = [q.value for q in quantities(problem) if q.key in own and isinstance(q.value, str)]
        # A point's columns x and y are its place, but those of a line or an area are not.
        axes = () if isinstance(entry, schema.Point | schema.Observation) else known
        hiding = dict.fromkeys(axes, "coordinate") | taken
        hidden = hidden_columns(texts, hiding, one.about.get("columns", ()))
        hidden += computed_headings(texts, one.about.get("columns", ()))
        placed[label] = replace(one, notes=titled_notes([*one.notes, *hidden], label, entry))
    return placed if problem.interpolate is None else warn_of_mixed_quantities(problem, placed)


def split_by_groups(
    placed: dict[str, Placed], problem: Problem, domain: Domain
) -> dict[str, Placed]:
    parted, entries = {}, problem.entries()
    for label, whole in placed.items():
        with located(label):
            is_grouped = getattr(entries[label], "by", None) is not None
            groups = groups_of(whole, domain, problem.domain.snap) if is_grouped else {}
        for number, (name, group) in enumerate(groups.items()):
            parted[f"{label}{GROUP}{name}"] = replace(group, notes=() if number else whole.notes)
        if not groups:
            parted[label] = whole
    return parted


def _place_stretch(where: schema.Near, folder: Path, domain: Domain) -> Placed:
    if where.file is not None or domain.dimension != 2:
        return place_file(where, folder, domain, "line", _ANY_SHAPE)
    typed = shapely.LineString(where.path) if where.path else shapely.Point(where.ring)
    placed = place(_typed(np.array([typed]), where.crs), domain, _ANY_SHAPE, {})
    if where.path:
        return placed
    rings = shapely.get_rings(shapely.get_parts(domain.shape))
    nearest = rings[np.argmin(shapely.distance(rings, placed.shapes[0]))]
    return Placed(np.array([shapely.LineString(nearest)]))


def _place_exchange(
    entry: schema.Line | schema.Area, problem: Problem, domain: Domain, columns: WantedColumns
) -> Placed:
    is_line = isinstance(entry, schema.Line)
    kinds = (GeometryType.LINESTRING if is_line else GeometryType.POLYGON,)
    if entry.file is not None:
        word = "line" if is_line else "polygon"
        placed = place_file(entry, problem.folder, domain, word, kinds, columns)
        only_mass = entry.mass is not None and entry.rate is None and entry.value is None
        return checked_shapes(placed, domain, problem.domain.snap, only_mass)
    if isinstance(entry, schema.Line):
        shapes = np.array([shapely.LineString(entry.path)])
    else:
        shapes = typed_polygon(entry.polygon or ())
    return place(_typed(shapes, entry.crs), domain, kinds, columns)


def _place_wall(
    entry: schema.Wall, problem: Problem, domain: Domain, columns: WantedColumns
) -> Placed:
    """A polygon is walled all round."""
    if entry.file is None:
        typed = _typed(np.array([shapely.LineString(entry.path)]), entry.crs)
        return place(typed, domain, (GeometryType.LINESTRING,), columns)
    placed = place_file(entry, problem.folder, domain, "line", _ANY_SHAPE[1:], columns)
    is_polygon = shapely.get_type_id(placed.shapes) == GeometryType.POLYGON
    edges = np.where(is_polygon, shapely.boundary(placed.shapes), placed.shapes)
    lines, owner = shapely.get_parts(edges, return_index=True)
    placed = replace(placed.subset(owner), shapes=lines)
    return checked_walls(placed, domain, problem.domain.snap)


def _typed(shapes: np.ndarray, crs: str | None) -> Features:
    return Features(shapes, crs=parse_crs(crs) if crs else None)
