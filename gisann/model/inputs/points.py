"""Reading the places of a `[[point]]`: typed in, from a table or from a layer."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError, located, some_of
from gisann.files.headings import heading_for
from gisann.files.tables import TABLE_SUFFIXES, as_name
from gisann.geometry.domain import Domain
from gisann.model.inputs.columns import names_of
from gisann.model.inputs.feature_warnings import duplicate_warnings
from gisann.model.inputs.layers import place_file
from gisann.model.inputs.nodata import nodata_in_columns
from gisann.model.inputs.point_tables import (
    SWAPPED,
    about_table,
    degrees_crs,
    looks_swapped,
    read_point_table,
    table_crs,
)
from gisann.model.inputs.times import WantedColumns, table_column
from gisann.model.placed import Placed, to_plane
from gisann.problem import schema
from gisann.problem.paths import resolve


def place_points(
    keys: schema.Point, folder: Path, domain: Domain, columns: WantedColumns
) -> Placed:
    if keys.file is None:
        is_lonlat = keys.lon is not None
        typed = np.array([[keys.lon, keys.lat] if is_lonlat else [keys.x, keys.y]], dtype=float)
        lone = Placed(shapely.points(typed), rows=np.ones(1, dtype=int))
        crs = degrees_crs(keys.crs) if is_lonlat else keys.crs
        return _inside(lone, typed, crs, domain, keys, "")
    path = resolve(keys.file, folder)
    with located(path):
        if path.suffix.lower() in TABLE_SUFFIXES:
            word, (placed, xy, crs) = "row", _from_table(keys, folder, domain, columns)
        else:
            placed = place_file(keys, folder, domain, "point", [GeometryType.POINT], columns)
            word = "feature"
            xy = domain.frame.to_xy(shapely.get_coordinates(placed.shapes))
            crs = None
        placed = _inside(placed, xy, crs, domain, keys, word)
        _refuse_empty_cells(placed, keys, word)
    rows, counts = np.unique(placed.rows, return_counts=True)
    if (counts > 1).any():
        several = [
            f"{row} ({count} points)" for row, count in zip(rows, counts, strict=True) if count > 1
        ]
        placed = placed.noting(
            f"each point of a multipoint has the whole rate, in feature {some_of(several)}."
        )
    notes = *duplicate_warnings(placed.shapes, placed.rows, word), *nodata_in_columns(placed, word)
    return placed.noting(*notes, *_unused_columns(placed, keys))


def _from_table(
    keys: schema.Point, folder: Path, domain: Domain, columns: WantedColumns
) -> tuple[Placed, Floats, str | None]:
    table = read_point_table(keys, folder, domain)
    xy, crs = table.coordinates(), table_crs(table, keys.crs)
    cells = np.array(table.rows, dtype=object).T
    placed = Placed(
        shapely.points(xy),
        {name: table_column(table, name, clock) for name, clock in columns.items()},
        tuple(names_of(dict(zip(table.header, cells, strict=True)))),
        table.notes,
        about=about_table(table, crs),
        rows=np.array(table.lines),
        groups=tuple(cells[table.column(keys.by)]) if keys.by else (),
    )
    return placed, xy, crs


def _inside(
    placed: Placed, xy: Floats, crs: str | None, domain: Domain, keys: schema.Point, word: str
) -> Placed:
    """`word` is what the file calls a row."""
    points, inside = domain.settle(to_plane(xy, crs, domain.frame))
    placed = replace(placed, shapes=shapely.points(points))
    if inside.all():
        return placed
    is_swapped, is_blank = looks_swapped(xy, crs, domain), np.isnan(xy.sum(axis=1))
    if keys.outside == "skip" and not (is_swapped and not inside.any()):
        rows = [
            _titled(placed, one, word, is_blank[one]) for one in np.flatnonzero(~inside).tolist()
        ]
        note = "it is outside the domain, and was skipped."
        if word:
            note = f"skipped {len(rows):,} of {len(xy):,} as outside the domain: {some_of(rows)}."
        return placed.subset(np.flatnonzero(inside)).noting(note + f" {SWAPPED}" * is_swapped)
    first = int(np.argmin(inside))
    row = f"{word} {placed.rows[first]}: " if word else ""
    if is_blank[first]:
        raise InputError(f"{row}a coordinate is missing. Fill it in, or remove the row.")
    cure = "Move it inside, or check its crs."
    if is_swapped:
        cure = SWAPPED
    elif word and np.allclose(xy[first], np.delete(xy, first, axis=0).sum(axis=0), 1e-3):
        cure = "It looks like a row of totals: remove it."
    elif word:
        cure = 'Move it inside, check its crs, or set outside = "skip".'
    place_text = "({:.8g}, {:.8g})".format(*xy[first])
    raise InputError(f"{row}the point {place_text} is outside the domain. {cure}")


def _refuse_empty_cells(placed: Placed, keys: schema.Point, word: str) -> None:
    """In a column that is taken as it is. A longer formula may have no need of them."""
    for name in ("rate" if keys.rate is None else keys.rate, keys.radius, keys.value, keys.floor):
        if isinstance(name, str) and name in placed.columns:
            rows = np.unique(placed.rows[np.isnan(placed.columns[name])]).tolist()
            if rows:
                fault = f"column '{name}' is empty in {word} {some_of(rows)}"
                raise InputError(f"{fault}. Fill it in, or remove the {word}.")


def _unused_columns(placed: Placed, keys: schema.Point) -> list[str]:
    """Only the column rate counts without a key that names it."""
    headings, notes = placed.about["columns"], []
    used = {heading_for(name, headings) for name in placed.columns}
    has_rate = keys.rate is not None or not keys.given("value", "mass")
    for key in ("floor", "radius") if has_rate else ("radius",):
        heading = heading_for(key, headings)
        if heading and heading not in used and not keys.given(key):
            cure = f'To use it, set {key} = "{as_name(heading)}".'
            notes.append(f"its column '{heading}' is not used. {cure}")
    return notes


def _titled(placed: Placed, index: int, word: str, is_blank: bool) -> str:
    words = [*filter(None, placed.names[index : index + 1]), *["no place"] * bool(is_blank)]
    return f"{word} {placed.rows[index]}" + (f" ({', '.join(words)})" if words else "")
