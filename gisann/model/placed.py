"""Points, lines and polygons from files or typed in, moved into the solver's plane."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError, located, suggestion
from gisann.files.crs import parse_crs
from gisann.files.numerals import decimal_mark, parse_number
from gisann.files.tables import TABLE_SUFFIXES, Table, read_table
from gisann.files.vectors import Features
from gisann.geometry import globe, repair
from gisann.geometry.domain import Domain
from gisann.geometry.frame import LONLAT, Frame, crs_of
from gisann.model.outline import read_vector_file
from gisann.problem import schema
from gisann.problem.paths import resolve


@dataclass(frozen=True)
class Placed:
    """Simple shapes in the plane, each with its numbers from the file and perhaps a name.

    `notes` are warnings from the reading. They go into the report, and are saved only there.
    """

    shapes: np.ndarray
    columns: dict[str, Floats] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def place(
    features: Features, domain: Domain, kinds: Collection[GeometryType], columns: Collection[str]
) -> Placed:
    """The features' parts of the given kinds. Without a CRS they are in typed coordinates."""
    frame, crs = domain.frame, features.crs
    on_globe = frame.georeferenced and frame.kind != "plane"
    if frame.kind == "earth" and len(features.geometries):
        crs = globe.settle_crs(features.geometries, crs)[0]
    shapes, owners = [], []
    for kind in kinds:
        parts, owner = repair.owned_parts(features.geometries, kind)
        if len(parts) == 0:
            continue
        if crs is None or not frame.georeferenced:
            parts = shapely.transform(parts, frame.from_xy)
        elif kind == GeometryType.POLYGON and on_globe:
            parts, owner = _polygons_from_globe(parts, owner, crs, domain)
        else:
            if on_globe or not crs.equals(crs_of(frame.map_crs)):
                parts = _short_edges(parts, kind, crs)
            parts = shapely.transform(parts, lambda xy: _from_crs(xy, frame, crs))
        if kind == GeometryType.POLYGON:
            parts, owner, *_ = repair.mend(parts, owner)
        shapes.append(parts)
        owners.append(owner)
    if not shapes:
        wanted = " or ".join(kind.name.lower().removesuffix("string") for kind in kinds)
        raise InputError(f"it holds no {wanted}. Choose another file or layer.")
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    numbers = {name: numbers_in(features.columns, name)[owner[order]] for name in columns}
    labels = next((v for n, v in features.columns.items() if n.lower() in ("name", "id")), None)
    names = () if labels is None else tuple(str(label) for label in labels[owner[order]])
    return Placed(np.concatenate(shapes)[order], numbers, names)


def place_points(
    keys: schema.Point, folder: Path, domain: Domain, columns: Collection[str]
) -> Placed:
    if keys.file is None:
        is_lonlat = keys.lon is not None
        typed = np.array([[keys.lon, keys.lat] if is_lonlat else [keys.x, keys.y]], dtype=float)
        return Placed(_inside(typed, LONLAT if is_lonlat else keys.crs, domain, [""]))
    path = resolve(keys.file, folder)
    with located(path):
        if path.suffix.lower() not in TABLE_SUFFIXES:
            features = read_vector_file(keys, folder, "point")
            placed = place(features, domain, [GeometryType.POINT], columns)
            xy = domain.frame.to_xy(shapely.get_coordinates(placed.shapes))
            rows = [f"feature {number + 1}: " for number in range(len(xy))]
            return replace(placed, shapes=_inside(xy, None, domain, rows))
        table = read_point_table(keys, folder, domain)
        rows = [f"row {line}: " for line in table.lines]
        shapes = _inside(table.coordinates(), table_crs(table, keys.crs), domain, rows)
        numbers = {name: table.numbers(table.column(name)) for name in columns}
        label = next((i for i, n in enumerate(table.header) if n.lower() in ("name", "id")), None)
        names = () if label is None else tuple(row[label] for row in table.rows)
        return Placed(shapes, numbers, names)


def read_point_table(keys: schema.VectorFile, folder: Path, domain: Domain) -> Table:
    path = resolve(keys.file or "", folder)
    prefer_xy = keys.crs is not None or not domain.frame.georeferenced
    table = read_table(path, domain.dimension, keys.encoding, keys.layer, prefer_xy)
    if keys.select:
        table = table.select(keys.select)
    if not table.rows:
        raise InputError("it has no rows under its header. Add the points.")
    return table


def table_crs(table: Table, stated: str | None) -> str | None:
    """The CRS of a table's coordinates, or None for the problem's own x and y."""
    if "lon" not in table.axes:
        return stated
    return stated if stated and parse_crs(stated).is_geographic else LONLAT


def to_plane(coordinates: Floats, crs: str | None, frame: Frame) -> Floats:
    if crs is None:
        return frame.from_xy(coordinates)
    return frame.from_crs(coordinates, parse_crs(crs).to_wkt())


def looks_swapped(coordinates: Floats, crs: str | None, domain: Domain) -> bool:
    """Whether more of the points lie in the domain with their two axes exchanged."""
    as_given, swapped = (
        domain.contains(to_plane(xy, crs, domain.frame)).sum()
        for xy in (coordinates, coordinates[:, ::-1])
    )
    return bool(swapped > 2 * as_given)


def _inside(coordinates: Floats, crs: str | None, domain: Domain, rows: list[str]) -> np.ndarray:
    points, inside = domain.settle(to_plane(coordinates, crs, domain.frame))
    if inside.all():
        return shapely.points(points)
    first = int(np.argmin(inside))
    if np.isnan(coordinates[first]).any():
        raise InputError(f"{rows[first]}a coordinate is missing. Fill it in, or remove the row.")
    cure = "Move it inside, or check its crs."
    if looks_swapped(coordinates, crs, domain):
        cure = "The two coordinates look swapped: exchange them."
    place_text = "({:.8g}, {:.8g})".format(*coordinates[first])
    raise InputError(f"{rows[first]}the point {place_text} is outside the domain. {cure}")


def _from_crs(xy: Floats, frame: Frame, crs: pyproj.CRS) -> Floats:
    return np.clip(np.nan_to_num(frame.from_crs(xy, crs.to_wkt()), nan=1e12), -1e12, 1e12)


def _short_edges(shapes: np.ndarray, kind: GeometryType, crs: pyproj.CRS) -> np.ndarray:
    if kind == GeometryType.POINT:
        return shapes
    if kind == GeometryType.LINESTRING and crs.is_geographic:
        lonlat, line = shapely.get_coordinates(shapes, return_index=True)
        steps = np.diff(lonlat[:, 0], prepend=lonlat[0, 0])
        turns = np.cumsum(-np.sign(steps) * ((np.abs(steps) > 300) & (np.abs(steps) < 360)))
        lonlat[:, 0] += 360 * (turns - turns[np.searchsorted(line, line)])
        shapes = shapely.linestrings(lonlat, indices=line)
    return globe.subdivide(shapes, crs)


def _polygons_from_globe(
    polygons: np.ndarray, owner: np.ndarray, crs: pyproj.CRS, domain: Domain
) -> tuple[np.ndarray, np.ndarray]:
    frame = domain.frame
    if crs.is_geographic:
        polygons, index = repair.owned_parts(globe.unwrap(polygons), GeometryType.POLYGON)
        owner = owner[index]
    polygons, owner = globe.to_lonlat(*repair.mend(polygons, owner)[:2], crs)
    if frame.pole:
        window = [-180.0, -89, 180, 91] if frame.pole > 0 else [-180, -91, 180, 89]
    else:
        window = [frame.meridian - 179.99999, -89.95, frame.meridian + 179.99999, 89.95]
    polygons, owner = globe.within(polygons, owner, np.array(window, dtype=float))
    on_map = globe.project(polygons, frame.meridian, frame.pole)
    return shapely.transform(on_map, frame.from_map), owner


def numbers_in(columns: dict[str, np.ndarray], name: str) -> Floats:
    found = next((n for n in (name, *columns) if n in columns and n.lower() == name.lower()), None)
    if found is None:
        raise InputError(f"the name '{name}' is no column of it. {suggestion(name, columns)}")
    if columns[found].dtype.kind in "fiub":
        return columns[found].astype(float)
    texts = ["" if value is None else str(value) for value in columns[found]]
    mark = decimal_mark(texts)
    with located(f"column '{found}'"):
        return np.array([parse_number(text, mark) for text in texts])
