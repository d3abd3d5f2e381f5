"""The places of a draft's entries, read so that even one outside the domain can be drawn."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from gisann.errors import InputError
from gisann.geometry.domain import Domain
from gisann.geometry.frame import LONLAT
from gisann.gui.jobs.cache import Tables, domain_of, problem_with
from gisann.gui.jobs.point_files import FILE_KEYS, read_rows
from gisann.gui.jobs.samples import measured, solved_samples
from gisann.gui.state.draft import FORMULA_NAME, Draft, is_sampled
from gisann.gui.state.replies import Subject
from gisann.model.inputs import Inputs, read_placed
from gisann.model.placed import to_plane
from gisann.problem.formulas import parse_all
from gisann.solution.figure.leaks import leaks
from gisann.solution.figure.scenery import DIMENSIONS
from gisann.solution.figure.shapes import Shapes

_SHAPE_KEYS = {*FILE_KEYS, "lon", "lat", "x", "y", "path", "polygon", "snap", "outside"}


@dataclass(frozen=True)
class Read:
    """`faults` call the entry "{table} 1", whatever its number."""

    shapes: Shapes | None = None
    columns: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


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
        rows = read_rows(entry, folder, domain)
        points, names, columns = rows.points, rows.names, list(rows.cells)
    else:
        axes, crs = (("lon", "lat"), LONLAT) if "lon" in entry else (("x", "y"), entry.get("crs"))
        typed = np.array([[entry[axis] for axis in axes]], dtype=float)
        points = to_plane(typed, crs, domain.frame)
    return Shapes(0, points, np.arange(len(points)), names, ~domain.settle(points)[1]), columns
