"""Reading the places of an `[[observation]]`. Unlike wells, some may lie outside the domain."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Bools, Floats
from gisann.errors import InputError, located, some_of
from gisann.files.tables import TABLE_SUFFIXES, Table
from gisann.geometry.domain import Box, Domain
from gisann.geometry.frame import LONLAT
from gisann.model import placed, points
from gisann.model.columns import numbers_in, texts_of
from gisann.model.outline import read_vector_file
from gisann.problem import schema
from gisann.problem.paths import resolve

MEASURES = ("value", "sigma", "t")
"""The keys that are by default the file's columns of the same names."""

# What R, pandas, spreadsheets and people write for a measurement that was not made.
_NOT_MEASURED = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}
_NO_TIMES = "its column t does not hold numbers, and was left out."


def default_column(key: str) -> str:
    """Where a key's default column is kept. No formula can name it."""
    return f"default {key}"


@dataclass(frozen=True)
class _Rows:
    """`coordinates` are in `crs`. `titles` say where each row stands in its file."""

    coordinates: Floats
    crs: str | None
    titles: list[str]
    columns: dict[str, Floats] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    about: dict[str, object] = field(default_factory=dict)


def place_sites(
    keys: schema.Observation, label: str, folder: Path, domain: Domain, columns: Collection[str]
) -> placed.Placed:
    """The rows inside the domain, each with a name. The notes list the others."""
    rows = _read(keys, folder, domain, columns)
    wanted = placed.to_plane(rows.coordinates, rows.crs, domain.frame)
    places, inside = domain.settle(wanted)
    if keys.snap:
        stray = np.flatnonzero(~inside & np.isfinite(wanted).all(axis=1))
        places[stray], inside[stray] = _moved_in(wanted[stray], keys.snap, domain)
    stem, count = keys.name or label, len(places)
    numbered = [f"{stem}, {row + 1}" for row in range(count)] if count > 1 else [stem]
    names = [own or other for own, other in zip(rows.names or numbered, numbered, strict=True)]
    notes = [*rows.notes] + ([] if inside.all() else [_skipped(rows, inside, keys, domain)])
    return placed.Placed(
        shapely.points(np.pad(places[inside], ((0, 0), (0, 2 - domain.dimension)))),
        {name: values[inside] for name, values in rows.columns.items()},
        tuple(names[row] for row in np.flatnonzero(inside)),
        tuple(notes),
        about=rows.about,
        rows=np.flatnonzero(inside),
    )


def _read(
    keys: schema.Observation, folder: Path, domain: Domain, columns: Collection[str]
) -> _Rows:
    if keys.file is None:
        typed = [getattr(keys, axis) for axis in keys.given("lon", "lat", "x", "y")]
        crs = keys.crs if keys.lon is None else LONLAT
        return _Rows(np.array([typed], dtype=float), crs, [])
    path = resolve(keys.file, folder)
    read = _from_table if path.suffix.lower() in TABLE_SUFFIXES else _from_layer
    with located(path):
        return read(keys, folder, domain, columns)


def _from_table(
    keys: schema.Observation, folder: Path, domain: Domain, columns: Collection[str]
) -> _Rows:
    table = points.read_point_table(keys, folder, domain)
    blanked = [["" if c.casefold() in _NOT_MEASURED else c for c in row] for row in table.rows]
    measured = replace(table, rows=blanked)
    numbers = {name: measured.numbers(table.column(name)) for name in columns}
    taken, notes = {table.column(name) for name in columns}, [*table.notes]
    for key in MEASURES:
        column = _find(table, key)
        if (
            getattr(keys, key) is None
            and column is not None
            and not (key == "t" and column in taken)
        ):
            try:
                numbers[default_column(key)] = measured.numbers(column)
            except InputError:
                if key != "t":
                    raise
                notes.append(_NO_TIMES)
    found = (_find(table, name) for name in (keys.name, "name", "id") if name)
    label = next((column for column in found if column is not None), None)
    names = [] if label is None else [row[label] for row in table.rows]
    titles = [f"row {line}" for line in table.lines]
    crs = points.table_crs(table, keys.crs)
    about = points.about_table(table, crs)
    return _Rows(measured.coordinates(), crs, titles, numbers, names, tuple(notes), about)


def _find(table: Table, name: str) -> int | None:
    try:
        return table.column(name)
    except InputError:
        return None


def _from_layer(
    keys: schema.Observation, folder: Path, domain: Domain, columns: Collection[str]
) -> _Rows:
    if domain.dimension != 2:
        raise InputError("a file of shapes needs two dimensions. Use a table with a column x.")
    features = read_vector_file(keys, folder, "point")
    texts = {name.lower(): texts_of(values) for name, values in features.columns.items()}
    numbers = {name: numbers_in(features.columns, name) for name in columns}
    taken, notes = {name.lower() for name in columns}, []
    for key in MEASURES:
        if getattr(keys, key) is None and key in texts and not (key == "t" and key in taken):
            try:
                numbers[default_column(key)] = numbers_in(features.columns, key)
            except InputError:
                if key != "t":
                    raise
                notes.append(_NO_TIMES)
    counted = replace(features, columns={"row": np.arange(len(features.geometries))})
    parts = placed.place(counted, domain, [GeometryType.POINT], ["row"])
    row = parts.columns["row"].astype(int)
    notes += parts.notes
    labels = (texts.get(name.lower()) for name in (keys.name, "name", "id") if name)
    names = next(([label[one] for one in row] for label in labels if label and any(label)), [])
    xy = domain.frame.to_xy(shapely.get_coordinates(parts.shapes))
    numbers = {name: values[row] for name, values in numbers.items()}
    titles, about = [f"feature {one}" for one in parts.rows], parts.about | {"columns": [*texts]}
    return _Rows(xy, None, titles, numbers, names, tuple(notes), about)


def _moved_in(places: Floats, snap: float, domain: Domain) -> tuple[Floats, Bools]:
    """The nearest places in the domain, and whether each is within `snap`."""
    if isinstance(domain, Box):
        nearest = np.clip(places, *domain.bounds)
    else:
        edges = shapely.linestrings(np.stack(domain.edges, axis=1))
        marks = shapely.points(places)
        ways = shapely.shortest_line(edges[shapely.STRtree(edges).nearest(marks)], marks)
        nearest = shapely.get_coordinates(ways)[::2]
    reach = snap * domain.frame.distance_scale(nearest) * (1 + 1e-9)
    settled, inside = domain.settle(nearest)
    return settled, inside & (np.linalg.norm(places - nearest, axis=1) <= reach)


def _skipped(rows: _Rows, inside: Bools, keys: schema.Observation, domain: Domain) -> str:
    cure = "A larger snap moves in more." if keys.snap else "snap = 50 moves in those within 50 m."
    if domain.dimension == 2 and points.looks_swapped(rows.coordinates, rows.crs, domain):
        cure = points.SWAPPED
    elif not inside.any():
        cure = f"Check the coordinates and their crs. {cure}"
    if not rows.titles:
        return f"it is outside the domain, and was skipped. {cure}"
    outside, listed = np.flatnonzero(~inside), []
    for row in outside:
        words = [rows.names[row]] if rows.names and rows.names[row] else []
        words += ["no place"] * bool(np.isnan(rows.coordinates[row]).any())
        listed.append(rows.titles[row] + (f" ({', '.join(words)})" if words else ""))
    return (
        f"skipped {len(outside):,} of the {len(inside):,} rows as outside "
        f"the domain: {some_of(listed)}. {cure}"
    )
