"""Everything that a problem reads from files. A saved solution keeps it all."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.files.crs import parse_crs
from gisann.files.grids import Choice
from gisann.files.rasters import read_raster
from gisann.files.vectors import Features
from gisann.formula.tree import names_in
from gisann.geometry.domain import Domain
from gisann.model.fields import (
    Field,
    RasterValues,
    SolutionValues,
    Solved,
    ZoneValues,
    raster_crs,
)
from gisann.model.outline import read_domain, read_vector_file, typed_polygon
from gisann.model.placed import Placed, place, place_points
from gisann.model.sites import place_sites
from gisann.problem import Problem, schema
from gisann.problem.formulas import data_fields, known_names, parse_all
from gisann.problem.paths import resolve

CURRENT = "equation.velocity"
"""The key of the field that holds a solved current."""

_ANY_SHAPE = (GeometryType.POINT, GeometryType.LINESTRING, GeometryType.POLYGON)


@dataclass(frozen=True, eq=False)
class Inputs:
    """`placed` holds the shapes of each entry that has any, under its label."""

    domain: Domain
    fields: dict[str, Field]
    placed: dict[str, Placed]


def read_inputs(
    problem: Problem, load_solution: Callable[[Path], Solved], domain: Domain | None = None
) -> Inputs:
    domain = domain or read_domain(problem.domain, problem.folder)
    trees = parse_all(problem)
    used = names_in(*trees.values())
    wanted = {name: keys for name, keys in data_fields(problem).items() if name in used}
    if isinstance(problem.equation.velocity, schema.Current):
        wanted[CURRENT] = problem.equation.velocity
    loaded: dict[str, Field] = {}
    for name, keys in wanted.items():
        with located(f"fields.{name}" if name in problem.fields else name):
            if isinstance(keys, schema.SolutionField):
                solved = load_solution(resolve(keys.solution, problem.folder))
                loaded[name] = SolutionValues(solved, domain)
                domain.frame.to_frame(domain.bounds, solved.domain.frame)
            else:
                loaded[name] = _read_field(keys, problem.folder, domain)
    placed = read_placed(problem, domain)
    # A field that only observations name must not shape the solve: they keep its values instead.
    solved_with = {CURRENT}
    for key, tree in trees.items():
        label, names = key.split(".")[0], names_in(tree) & loaded.keys()
        if not label.startswith("observation "):
            solved_with |= names
        elif names:
            placed[label] = _with_columns(placed[label], {n: loaded[n] for n in names}, domain)
    return Inputs(domain, {n: one for n, one in loaded.items() if n in solved_with}, placed)


def _with_columns(placed: Placed, fields: dict[str, Field], domain: Domain) -> Placed:
    points = shapely.get_coordinates(placed.shapes)[:, : domain.dimension]
    if len(points) == 0:
        return placed
    columns = {n: np.where(one.gaps(points), np.nan, one.at(points)) for n, one in fields.items()}
    return replace(placed, columns=placed.columns | columns)


def read_placed(problem: Problem, domain: Domain) -> dict[str, Placed]:
    trees, known, placed = parse_all(problem), {*known_names(problem)}, {}
    for label, entry in problem.entries().items():
        own = {key: tree for key, tree in trees.items() if key.startswith(f"{label}.")}
        columns = sorted(names_in(*own.values()) - known - set(own))
        with located(label):
            if isinstance(entry, schema.Point):
                placed[label] = place_points(entry, problem.folder, domain, columns)
            elif isinstance(entry, schema.Observation) and entry.budget is None:
                placed[label] = place_sites(entry, label, problem.folder, domain, columns)
            elif isinstance(entry, schema.Line | schema.Area):
                placed[label] = _place_exchange(entry, problem.folder, domain, columns)
            elif isinstance(entry, schema.Boundary) and isinstance(entry.where, schema.Near):
                placed[label] = _place_stretch(entry.where, problem.folder, domain)
    return placed


def _place_file(
    keys: schema.VectorFile,
    folder: Path,
    domain: Domain,
    layer_kind: str,
    kinds: tuple[GeometryType, ...],
    columns: list[str] | None = None,
) -> Placed:
    if domain.dimension != 2:
        raise InputError("a file of shapes needs two dimensions. Use a formula.")
    with located(resolve(keys.file or "", folder)):
        return place(read_vector_file(keys, folder, layer_kind), domain, kinds, columns or [])


def _place_stretch(where: schema.Near, folder: Path, domain: Domain) -> Placed:
    if where.file is not None or domain.dimension != 2:
        return _place_file(where, folder, domain, "line", _ANY_SHAPE)
    typed = shapely.LineString(where.path) if where.path else shapely.Point(where.ring)
    placed = _place_typed(np.array([typed]), where.crs, domain, _ANY_SHAPE)
    if where.path:
        return placed
    rings = shapely.get_rings(shapely.get_parts(domain.shape))
    nearest = rings[np.argmin(shapely.distance(rings, placed.shapes[0]))]
    return Placed(np.array([shapely.LineString(nearest)]))


def _place_exchange(
    entry: schema.Line | schema.Area, folder: Path, domain: Domain, columns: list[str]
) -> Placed:
    is_line = isinstance(entry, schema.Line)
    kinds = (GeometryType.LINESTRING if is_line else GeometryType.POLYGON,)
    if entry.file is not None:
        return _place_file(entry, folder, domain, "line" if is_line else "polygon", kinds, columns)
    if isinstance(entry, schema.Line):
        return _place_typed(np.array([shapely.LineString(entry.path)]), entry.crs, domain, kinds)
    return _place_typed(typed_polygon(entry.polygon or ()), entry.crs, domain, kinds)


def _place_typed(
    shapes: np.ndarray, crs: str | None, domain: Domain, kinds: tuple[GeometryType, ...]
) -> Placed:
    return place(Features(shapes, crs=parse_crs(crs) if crs else None), domain, kinds, [])


def _read_field(keys: schema.Table, folder: Path, domain: Domain) -> Field:
    if isinstance(keys, schema.ZoneField):
        zones = _place_file(keys, folder, domain, "polygon", (GeometryType.POLYGON,), [keys.column])
        return ZoneValues(zones, keys.default)
    assert isinstance(keys, schema.RasterField)
    if domain.dimension != 2:
        raise InputError("a raster needs two dimensions. Use a formula.")
    inside = domain.sample(2000, np.random.default_rng(0))
    points = np.vstack([shapely.get_coordinates(domain.shape.boundary.segmentize(0.02)), inside])

    def cover(crs: pyproj.CRS | None) -> Floats:
        return domain.frame.to_crs(points, raster_crs(crs, domain))

    raster = read_raster(resolve(keys.raster, folder), Choice(keys.band, crs=keys.crs), cover)
    return RasterValues(raster, keys.default, domain)
