"""Reading the places of an `[[observation]]`. Unlike wells, some may lie outside the domain."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Bools, Floats
from gisann.errors import InputError, located, some_of
from gisann.files.tables import TABLE_SUFFIXES, Table
from gisann.files.time_columns import time_columns
from gisann.geometry.domain import Box, Domain
from gisann.geometry.segments import as_lines
from gisann.model.inputs.columns import heading_of, numbers_in, texts_of
from gisann.model.inputs.layers import read_vector_file
from gisann.model.inputs.nodata import nodata_warnings
from gisann.model.inputs.placing import place
from gisann.model.inputs.point_tables import (
    SWAPPED,
    about_table,
    degrees_crs,
    looks_swapped,
    read_point_table,
    table_crs,
)
from gisann.model.inputs.samples import without_censored
from gisann.model.inputs.times import (
    WantedColumns,
    as_table,
    layer_column,
    read_times,
    table_column,
)
from gisann.model.placed import Placed, to_plane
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


def place_observations(
    keys: schema.Observation,
    label: str,
    folder: Path,
    domain: Domain,
    columns: WantedColumns,
    clock: Clock | None,
    are_samples: bool = False,
) -> Placed:
    """The rows inside the domain, each with a name. The notes list the others.

    Samples may be censored, and go by their rows, since warnings point them out.
    """
    rows = _Reader(keys, folder, domain, columns, clock, are_samples).read()
    wanted = to_plane(rows.coordinates, rows.crs, domain.frame)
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
        notes += nodata_warnings(name.removeprefix(default_column("")), values[inside], titles)
    return Placed(
        shapely.points(np.pad(places[inside], ((0, 0), (0, 2 - domain.dimension)))),
        {name: values[inside] for name, values in rows.columns.items()},
        tuple(names[row] for row in np.flatnonzero(inside)),
        tuple(notes),
        about=rows.about,
        rows=np.flatnonzero(inside),
    )


@dataclass(frozen=True)
class _Reader:
    keys: schema.Observation
    folder: Path
    domain: Domain
    columns: WantedColumns
    clock: Clock | None
    are_samples: bool

    def read(self) -> _Rows:
        keys = self.keys
        if keys.file is None:
            typed = [getattr(keys, axis) for axis in keys.given("lon", "lat", "x", "y")]
            crs = keys.crs if keys.lon is None else degrees_crs(keys.crs)
            return _Rows(np.array([typed], dtype=float), crs, [])
        with located(path := resolve(keys.file, self.folder)):
            return self._table() if path.suffix.lower() in TABLE_SUFFIXES else self._layer()

    def _table(self) -> _Rows:
        keys, columns = self.keys, self.columns
        table = read_point_table(keys, self.folder, self.domain)
        measured, titles = table.measured(), [f"row {line}" for line in table.lines]
        taken, notes = {table.column(name) for name in columns}, [*table.notes]
        for column in sorted(taken | {*table.columns("value")}) if self.are_samples else ():
            cells = [row[column] for row in measured.rows]
            cells, censored = without_censored(table.header[column], cells, titles)
            notes += censored * (column in taken or keys.value is None)
            for row, cell in zip(measured.rows, cells, strict=True):
                row[column] = cell
        numbers = {name: table_column(measured, name, own) for name, own in columns.items()}
        if self.clock is not None and keys.t is None:
            numbers |= _times(measured, columns, self.clock, notes)
        found = {key: table.column(key) for key in self._unstated if table.columns(key)}
        defaults = [key for key, column in found.items() if key != "t" or column not in taken]
        numbers |= _default_columns(defaults, lambda key: measured.numbers(found[key]), notes)
        labels = (table.columns(name) for name in (keys.name, *LABELS) if name)
        label = next((own[0] for own in labels if own), None)
        names = [] if label is None else [row[label] for row in table.rows]
        crs = table_crs(table, keys.crs)
        about = about_table(table, crs)
        return _Rows(measured.coordinates(), crs, titles, numbers, names, tuple(notes), about)

    def _layer(self) -> _Rows:
        keys, columns, domain = self.keys, self.columns, self.domain
        if domain.dimension != 2:
            raise InputError("a file of shapes needs two dimensions. Use a table with a column x.")
        features = read_vector_file(keys, self.folder, "point")
        every, stored = np.arange(len(features.geometries)), dict(features.columns)
        texts = {name.lower(): texts_of(values) for name, values in stored.items()}
        taken, notes = {name.lower() for name in columns}, list[str]()
        used = (taken | {"value"} if keys.value is None else taken) if self.are_samples else set()
        headings = {heading_of(stored, name) for name in used}
        for name in [name for name in stored if name in headings]:
            rows = every + 1 if features.rows is None else features.rows
            titles = [f"feature {one}" for one in rows]
            cells, censored = without_censored(name, texts[name.lower()], titles)
            if censored:
                stored[name] = np.array(cells, object)
            notes += censored
        numbers = {name: layer_column(stored, name, own) for name, own in columns.items()}
        if self.clock is not None and keys.t is None:
            numbers |= _times(as_table(stored).measured(), columns, self.clock, notes)
        defaults = [key for key in self._unstated if key in texts.keys() - (taken & {"t"})]
        numbers |= _default_columns(defaults, partial(numbers_in, stored), notes)
        counted = replace(features, columns={"row": every})
        parts = place(counted, domain, [GeometryType.POINT], {"row": None})
        row = parts.columns["row"].astype(int)
        notes += parts.notes
        labels = (texts.get(name.lower()) for name in (keys.name, *LABELS) if name)
        names = next(([label[one] for one in row] for label in labels if label and any(label)), [])
        xy = domain.frame.to_xy(shapely.get_coordinates(parts.shapes))
        numbers = {name: values[row] for name, values in numbers.items()}
        titles = [f"feature {one}" for one in parts.rows]
        about = parts.about | {"columns": [*texts]}
        return _Rows(xy, None, titles, numbers, names, tuple(notes), about)

    @property
    def _unstated(self) -> list[str]:
        """The keys that fall back on their columns. In a run, t may come from dates instead."""
        measures = MEASURES if self.clock is None else MEASURES[:-1]
        return [key for key in measures if getattr(self.keys, key) is None]


def _default_columns(
    keys: list[str], read: Callable[[str], Floats], notes: list[str]
) -> dict[str, Floats]:
    numbers = {}
    for key in keys:
        try:
            numbers[default_column(key)] = read(key)
        except InputError:
            if key != "t":
                raise
            notes.append(_NO_TIMES)
    return numbers


def _times(
    table: Table, columns: WantedColumns, clock: Clock, notes: list[str]
) -> dict[str, Floats]:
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
        edges = as_lines(*domain.edges)
        marks = shapely.points(places)
        ways = shapely.shortest_line(edges[shapely.STRtree(edges).nearest(marks)], marks)
        nearest = shapely.get_coordinates(ways)[::2]
    reach = snap * domain.frame.distance_scale(nearest) * (1 + 1e-9)
    settled, inside = domain.settle(nearest)
    return settled, inside & (np.linalg.norm(places - nearest, axis=1) <= reach)


def _skipped(rows: _Rows, inside: Bools, keys: schema.Observation, domain: Domain) -> str:
    cure = "A larger snap moves in more." if keys.snap else "snap = 50 moves in those within 50 m."
    if domain.dimension == 2 and looks_swapped(rows.coordinates, rows.crs, domain):
        cure = SWAPPED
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
