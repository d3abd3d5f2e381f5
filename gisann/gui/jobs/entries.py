"""The places of a draft's entries, read so that even one outside the domain can be drawn."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.errors import InputError, located
from gisann.files.tables import TABLE_SUFFIXES, Table
from gisann.geometry.domain import Domain
from gisann.geometry.frame import LONLAT
from gisann.gui.jobs import Link
from gisann.gui.jobs.held import Tables, domain_of, problem_with
from gisann.gui.jobs.samples import measured, solved_samples
from gisann.gui.state.draft import FORMULA_NAME, Draft, is_sampled
from gisann.gui.state.replies import Subject
from gisann.model.inputs import Inputs, read_placed
from gisann.model.inputs.layers import read_vector_file
from gisann.model.inputs.observations import LABELS
from gisann.model.inputs.placing import place
from gisann.model.inputs.point_tables import read_point_table, table_crs
from gisann.model.inputs.samples import without_censored
from gisann.model.inputs.times import as_table
from gisann.model.placed import to_plane
from gisann.problem import schema
from gisann.problem.formulas import parse_all
from gisann.problem.paths import resolve
from gisann.solution.figure.leaks import leaks
from gisann.solution.figure.scenery import DIMENSIONS
from gisann.solution.figure.shapes import Shapes

_FILE_KEYS = ("file", "layer", "select", "crs", "encoding")
_SHAPE_KEYS = {*_FILE_KEYS, "lon", "lat", "x", "y", "path", "polygon", "snap", "outside"}
_FORMULAS = {
    "point": ("rate", "value", "floor", "radius", "mass", "at"),
    "observation": ("value", "sigma", "t"),
}


@dataclass(frozen=True)
class Read:
    """`faults` call the entry "{table} 1", whatever its number."""

    shapes: Shapes | None = None
    columns: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Rows:
    """`row` is each point's, and `cells` go by column and row."""

    points: Floats
    row: Ints
    cells: dict[str, list[Any]]
    numbers: Callable[[str], Floats]

    @property
    def names(self) -> list[str]:
        labels = next((v for k in LABELS for n, v in self.cells.items() if n.lower() == k), None)
        return [] if labels is None else [str(labels[row] or "") for row in self.row]


def read_entries(subject: Subject) -> dict[str, Read]:
    """By label, such as "point 1"."""
    domain, found = domain_of(subject), {}
    for table in DIMENSIONS:
        for number, entry in enumerate(subject.draft.get(table, []), start=1):
            if "budget" not in entry:
                shape = {key: value for key, value in entry.items() if key in _SHAPE_KEYS}
                tables = {"domain": subject.draft["domain"], table: [shape]}
                if is_sampled(subject.draft):
                    tables |= _for_samples(subject.draft, shape, entry)
                elif table == "wall":
                    tables |= _for_a_wall(subject.draft, shape, entry)
                read = _read(domain, table, Tables.of(tables, subject.folder))
                if read.shapes is None and is_sampled(subject.draft):
                    read = replace(read, shapes=solved_samples(subject, number))
                if read.shapes is not None and "file" not in entry:
                    read = replace(read, shapes=replace(read.shapes, names=[entry.get("name", "")]))
                found[f"{table} {number}"] = read
    return found


def detach(link: Link, subject: Subject, table: str, index: int, point: int) -> list[Draft]:
    """What replaces an entry so that one point of its file can be edited. The last is that point.

    The file stays as it is: the entry selects its other rows.
    """
    entry, domain = subject.draft[table][index], domain_of(subject)
    rows = _rows(_file_keys(entry), subject.folder, domain)
    row, others = rows.row[point], np.unique(rows.row[rows.row != rows.row[point]])
    telling = [
        n
        for n, v in rows.cells.items()
        if v.count(v[row]) == 1 and all(c == c and c not in ("", None) for c in v)
    ]
    if not telling or np.count_nonzero(rows.row == row) > 1:
        raise InputError(
            f"{entry['file']}: no column tells this point from the others. Give each a name."
        )
    column = min(telling, key=lambda name: name.lower() not in LABELS)
    kept = {column: [rows.cells[column][other] for other in others]}
    own = {k: v for k, v in entry.items() if k not in (*_FILE_KEYS, "by", "outside")}
    taken = {*subject.draft.get("constants", {}), *subject.draft.get("fields", {})}
    taken |= {"x", "y", "lon", "lat", "pi", "e"}

    def number(name: str) -> float | None:
        """NaN for a measurement that was not made, and None for what is no column."""
        try:
            return None if name in taken else float(rows.numbers(name)[row])
        except InputError:
            return None

    def spelled(found: re.Match[str]) -> str:
        return found[0] if (value := number(found[0])) is None else f"({value!r})"

    for key in _FORMULAS[table]:
        is_read = table == "observation" or (key == "rate" and "value" not in own)
        formula = own.get(key, key if is_read else None)
        named = FORMULA_NAME.findall(formula) if isinstance(formula, str) else []
        if any(np.isnan(number(name) or 0) for name in named):
            if table == "point":
                raise InputError(f"{entry['file']}: this point has no {key}. Fill it in first.")
            own.pop(key, None)
        elif isinstance(formula, str) and (value := number(formula.strip())) is not None:
            own[key] = value
        elif isinstance(own.get(key), str):
            own[key] = FORMULA_NAME.sub(spelled, own[key])
    is_dated = any(name.lower() in ("t", "time", "date") for name in rows.cells)
    if table == "observation" and "time" in subject.draft and is_dated and "t" not in own:
        raise InputError(f"{entry['file']}: its rows have dates. Move this one in the file.")
    # A line of the budget that was measured must go on holding all of its wells.
    measured = [one.get("budget") for one in subject.draft.get("observation", [])]
    if rows.names and rows.names[point] and entry.get("name", "") not in measured:
        own["name"] = rows.names[point]
    frame = domain.frame
    in_degrees = frame.kind == "earth" and "lon" in {name.lower()[:3] for name in rows.cells}
    place = (frame.to_lonlat if in_degrees else frame.to_xy)(rows.points[[point]])[0]
    own |= zip(("lon", "lat") if in_degrees else ("x", "y"), place.tolist(), strict=True)
    return [entry | {"select": entry.get("select", {}) | kept}] * (len(others) > 0) + [own]


def _for_samples(draft: Draft, shape: Draft, entry: Draft) -> Draft:
    """Samples are drawn in the colours of their values, so those are read too."""
    measures = {key: entry[key] for key in ("value", "sigma") if key in entry}
    named = {*FORMULA_NAME.findall(" ".join(map(str, measures.values())))}
    fields = {name: keys for name, keys in draft.get("fields", {}).items() if name in named}
    tables = {"constants": draft.get("constants", {}), "fields": fields}
    return tables | {"interpolate": {}, "observation": [shape | measures]}


def _for_a_wall(draft: Draft, shape: Draft, entry: Draft) -> Draft:
    """A wall is drawn by whether it leaks. With a field, or a formula half typed, it may."""
    transfer, constants = entry.get("transfer", 0), draft.get("constants", {})
    named = {*FORMULA_NAME.findall(str(transfer))}
    is_read = not isinstance(transfer, dict) and not named & {*draft.get("fields", {}), "t"}
    tables = {"constants": constants} if named & {*constants} else {}
    return tables | {"wall": [shape | {"transfer": transfer if is_read else 1}]}


def _walls(subject: Subject, domain: Domain) -> Read:
    (entry,), faults = subject.draft["wall"], list[str]()
    for keys in (entry, entry | {"transfer": 1}):
        try:
            problem = problem_with(subject, wall=[keys])
            one = read_placed(problem, domain)["wall 1"]
            is_leaky = leaks(one, parse_all(problem)["wall 1.transfer"], Inputs(domain, {}, {}))
        except InputError as error:
            faults.append(str(error) if str(error).startswith("wall") else f"wall 1: {error}")
            continue
        shapes = replace(Shapes.of(one.shapes, 1, one.names), leaks=is_leaky)
        return Read(shapes, list(one.about.get("columns", ())), [*faults, *one.notes])
    return Read(faults=faults[-1:])


@lru_cache(maxsize=1024)
def _read(domain: Domain, table: str, tables: Tables) -> Read:
    subject = Subject(tables.parsed, tables.folder)
    if table == "wall":
        return _walls(subject, domain)
    (entry,), shapes, columns = subject.draft[table], None, list[str]()
    # But for samples, only the places are drawn, so no column is read.
    blank = {"value": 0, "sigma": 1, "t": 0} if table == "observation" else {"rate": 0}
    try:
        problem = problem_with(subject, **{table: [entry | blank]})
        if DIMENSIONS[table] == 0 and domain.dimension == 2:
            shapes, columns = _points(entry, subject.folder, domain)
        if shapes is not None and is_sampled(subject.draft):
            shapes, notes = measured(subject, domain, shapes)
            return Read(shapes, columns, notes)
        one = read_placed(problem, domain)[f"{table} 1"]
        if shapes is None:
            shapes = Shapes.of(one.shapes, DIMENSIONS[table], one.names)
        columns = columns or list(one.about.get("columns", ()))
    except InputError as error:
        fault = str(error)
        return Read(shapes, columns, [fault if fault.startswith(table) else f"{table} 1: {fault}"])
    return Read(shapes, columns, list(one.notes))


def _points(entry: Draft, folder: Path, domain: Domain) -> tuple[Shapes, list[str]]:
    names, columns = [], []
    if "file" in entry:
        rows = _rows(_file_keys(entry), folder, domain)
        points, names, columns = rows.points, rows.names, list(rows.cells)
    else:
        axes, crs = (("lon", "lat"), LONLAT) if "lon" in entry else (("x", "y"), entry.get("crs"))
        typed = np.array([[entry[axis] for axis in axes]], dtype=float)
        points = to_plane(typed, crs, domain.frame)
    return Shapes(0, points, np.arange(len(points)), names, ~domain.settle(points)[1]), columns


def _file_keys(entry: Draft) -> schema.VectorFile:
    return schema.VectorFile(**{key: entry[key] for key in _FILE_KEYS if key in entry})


def _rows(keys: schema.VectorFile, folder: Path, domain: Domain) -> _Rows:
    path = resolve(keys.file or "", folder)
    with located(path):
        if path.suffix.lower() in TABLE_SUFFIXES:
            table = read_point_table(keys, folder, domain)
            crs = table_crs(table, keys.crs)
            points = to_plane(table.coordinates(), crs, domain.frame)
            cells = {name: [row[i] for row in table.rows] for i, name in enumerate(table.header)}
            row = np.arange(len(points))
            return _Rows(points, row, cells, partial(_measured, table))
        features = read_vector_file(keys, folder, "point")
        counted = replace(features, columns={"row": np.arange(len(features.geometries))})
        parts = place(counted, domain, [shapely.GeometryType.POINT], {"row": None})
    cells = {n: v.tolist() for n, v in features.columns.items() if v.dtype.kind in "OUif"}
    points, row = shapely.get_coordinates(parts.shapes), parts.columns["row"].astype(int)
    return _Rows(points, row, cells, lambda name: _measured(as_table(features.columns), name))


def _measured(table: Table, name: str) -> Floats:
    """One row's "NA" or "<0.5" must not hide the numbers of the others."""
    column, table = table.column(name), table.measured()
    cells = [row[column] for row in table.rows]
    for row, cell in zip(table.rows, without_censored(name, cells, cells)[0], strict=True):
        row[column] = cell
    return table.numbers(column)
