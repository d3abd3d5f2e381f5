"""Reading the places of an `[[observation]]`. Unlike wells, some may lie outside the domain."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Bools, Floats
from gisann.errors import InputError, located, some_of
from gisann.files.tables import TABLE_SUFFIXES, Table
from gisann.files.time_columns import time_columns
from gisann.geometry.domain import Box, Domain
from gisann.model import placed, points
from gisann.model.blanks import blank_cells
from gisann.model.censored import without_censored
from gisann.model.columns import heading_of, numbers_in, texts_of
from gisann.model.outline import read_vector_file
from gisann.model.times import (
    Wanted,
    as_table,
    layer_column,
    read_times,
    table_column,
)
from gisann.problem import schema
from gisann.problem.clock import Clock
from gisann.problem.paths import resolve

MEASURES = ("value", "sigma", "t")
"""The keys that are by default the file's columns of the same names."""

LABELS = ("name", "id", "station", "site")
"""The columns that name the rows by default, the first that a file has."""

_NO_DATES = "its dates were left out. To use them, give start and unit under [time]."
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
    keys: schema.Observation,
    label: str,
    folder: Path,
    domain: Domain,
    columns: Wanted,
    clock: Clock | None,
    are_samples: bool = False,
) -> placed.Placed:
    """The rows inside the domain, each with a name. The notes list the others.

    Samples may be censored, and go by their rows, since warnings point them out.
    """
    rows = _read(keys, folder, domain, columns, clock, are_samples)
    wanted = placed.to_plane(rows.coordinates, rows.crs, domain.frame)
    places, inside = domain.settle(wanted)
    if keys.snap:
        stray = np.flatnonzero(~inside & np.isfinite(wanted).all(axis=1))
        places[stray], inside[stray] = _moved_in(wanted[stray], keys.snap, domain)
    stem, count = keys.name or label, len(places)
    numbered = [f"{stem}, {row + 1}" for row in range(count)] if count > 1 else [stem]
    if are_samples and rows.titles:
        numbered = [f"{Path(keys.file or '').name}, {title}" for title in rows.titles]
    names = [own or other for own, other in zip(rows.names or numbered, numbered, strict=True)]
    notes = [*rows.notes] + ([] if inside.all() else [_skipped(rows, inside, keys, domain)])
    for name, values in rows.columns.items():
        titles = np.array(rows.titles)[inside]
        notes += blank_cells(name.removeprefix(default_column("")), values[inside], titles)
    return placed.Placed(
        shapely.points(np.pad(places[inside], ((0, 0), (0, 2 - domain.dimension)))),
        {name: values[inside] for name, values in rows.columns.items()},
        tuple(names[row] for row in np.flatnonzero(inside)),
        tuple(notes),
        about=rows.about,
        rows=np.flatnonzero(inside),
    )


def _read(
    keys: schema.Observation,
    folder: Path,
    domain: Domain,
    columns: Wanted,
    clock: Clock | None,
    are_samples: bool,
) -> _Rows:
    if keys.file is None:
        typed = [getattr(keys, axis) for axis in keys.given("lon", "lat", "x", "y")]
        crs = keys.crs if keys.lon is None else points.degrees_crs(keys.crs)
        return _Rows(np.array([typed], dtype=float), crs, [])
    path = resolve(keys.file, folder)
    read = _from_table if path.suffix.lower() in TABLE_SUFFIXES else _from_layer
    with located(path):
        return read(keys, folder, domain, columns, clock, are_samples)


def _from_table(
    keys: schema.Observation,
    folder: Path,
    domain: Domain,
    columns: Wanted,
    clock: Clock | None,
    are_samples: bool,
) -> _Rows:
    table = points.read_point_table(keys, folder, domain)
    measured, titles = table.measured(), [f"row {line}" for line in table.lines]
    taken, notes = {table.column(name) for name in columns}, [*table.notes]
    for column in sorted(taken | {*table.columns("value")}) if are_samples else ():
        cells = [row[column] for row in measured.rows]
        cells, censored = without_censored(table.header[column], cells, titles)
        notes += censored * (column in taken or keys.value is None)
        for row, cell in zip(measured.rows, cells, strict=True):
            row[column] = cell
    numbers = {name: table_column(measured, name, own) for name, own in columns.items()}
    if clock is not None and keys.t is None:
        numbers |= _times(measured, columns, clock, notes)
    for key in MEASURES if clock is None else MEASURES[:-1]:
        if getattr(keys, key) is None and table.columns(key):
            column = table.column(key)
            if key == "t" and column in taken:
                continue
            try:
                numbers[default_column(key)] = measured.numbers(column)
            except InputError:
                if key != "t":
                    raise
                notes.append(_NO_TIMES)
    found = (table.columns(name) for name in (keys.name, *LABELS) if name)
    label = next((columns[0] for columns in found if columns), None)
    names = [] if label is None else [row[label] for row in table.rows]
    crs = points.table_crs(table, keys.crs)
    about = points.about_table(table, crs)
    return _Rows(measured.coordinates(), crs, titles, numbers, names, tuple(notes), about)


def _from_layer(
    keys: schema.Observation,
    folder: Path,
    domain: Domain,
    columns: Wanted,
    clock: Clock | None,
    are_samples: bool,
) -> _Rows:
    if domain.dimension != 2:
        raise InputError("a file of shapes needs two dimensions. Use a table with a column x.")
    features = read_vector_file(keys, folder, "point")
    texts = {name.lower(): texts_of(values) for name, values in features.columns.items()}
    taken, notes = {name.lower() for name in columns}, list[str]()
    used = (taken | {"value"} if keys.value is None else taken) if are_samples else set()
    headings = {heading_of(features.columns, name) for name in used}
    for name in [name for name in features.columns if name in headings]:
        titles = [features.listed(one) for one in np.arange(len(features.geometries))[:, None]]
        cells, found = without_censored(name, texts[name.lower()], titles)
        if found:
            features = replace(
                features, columns={**features.columns, name: np.array(cells, object)}
            )
        notes += found
    numbers = {name: layer_column(features.columns, name, own) for name, own in columns.items()}
    if clock is not None and keys.t is None:
        numbers |= _times(as_table(features.columns).measured(), columns, clock, notes)
    for key in MEASURES if clock is None else MEASURES[:-1]:
        if getattr(keys, key) is None and key in texts and not (key == "t" and key in taken):
            try:
                numbers[default_column(key)] = numbers_in(features.columns, key)
            except InputError:
                if key != "t":
                    raise
                notes.append(_NO_TIMES)
    counted = replace(features, columns={"row": np.arange(len(features.geometries))})
    parts = placed.place(counted, domain, [GeometryType.POINT], {"row": None})
    row = parts.columns["row"].astype(int)
    notes += parts.notes
    labels = (texts.get(name.lower()) for name in (keys.name, *LABELS) if name)
    names = next(([label[one] for one in row] for label in labels if label and any(label)), [])
    xy = domain.frame.to_xy(shapely.get_coordinates(parts.shapes))
    numbers = {name: values[row] for name, values in numbers.items()}
    titles, about = [f"feature {one}" for one in parts.rows], parts.about | {"columns": [*texts]}
    return _Rows(xy, None, titles, numbers, names, tuple(notes), about)


def _times(table: Table, columns: Wanted, clock: Clock, notes: list[str]) -> dict[str, Floats]:
    """In a run: from the column t, or else from the dates."""
    taken = [table.column(name) for name in columns]
    roles = time_columns(table.header, taken)
    heading = next((table.header[column] for column in roles.values()), "")
    # A lone year may be that of drilling, and a column with no name an index.
    if not heading or list(roles) == ["year"]:
        return {}
    if "t" not in roles and not clock.has_dates:
        notes.append(_NO_DATES)
        return {}
    return {default_column("t"): read_times(table, roles, clock)}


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
