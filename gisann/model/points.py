"""Reading the places of a `[[point]]`: typed in, from a table or from a layer."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError, located, some_of
from gisann.files.crs import parse_crs
from gisann.files.headings import heading_for
from gisann.files.tables import TABLE_SUFFIXES, Table, as_name, read_table
from gisann.geometry.datum import is_near_wgs84
from gisann.geometry.domain import Domain
from gisann.geometry.frame import LONLAT
from gisann.model.columns import names_of
from gisann.model.layers import place_file
from gisann.model.placed import Placed, to_plane
from gisann.model.rows import doubled
from gisann.model.times import Wanted, table_column
from gisann.problem import schema
from gisann.problem.paths import resolve

SWAPPED = "The two coordinates look swapped: exchange them."


def place_points(keys: schema.Point, folder: Path, domain: Domain, columns: Wanted) -> Placed:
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
    notes = *doubled(placed.shapes, placed.rows, word), *placed.blanks(word)
    return placed.noting(*notes, *_unused_columns(placed, keys))


def read_point_table(keys: schema.VectorFile, folder: Path, domain: Domain) -> Table:
    path = resolve(keys.file or "", folder)
    prefer_xy = keys.crs is not None or not domain.frame.georeferenced
    table = read_table(path, domain.dimension, keys.encoding, keys.layer, prefer_xy)
    table = table.without_totals()
    if keys.select:
        table = table.select(keys.select)
    if not table.rows:
        raise InputError("it has no rows under its header. Add the points.")
    return table.noting(*datum_notes(table, keys.crs))


def datum_notes(table: Table, stated: str | None) -> list[str]:
    """A projected CRS does not say which datum a table's degrees are on."""
    if stated is None or table_crs(table, stated) == stated:
        return []
    own = parse_crs(stated).geodetic_crs
    if own is None or is_near_wgs84(own):
        return []
    code = own.to_epsg()
    cure = f'set crs = "EPSG:{code}"' if code else "give its geographic system as crs"
    return [
        f"its degrees were taken as WGS84, as crs is projected. If they are {own.name}, {cure}."
    ]


def table_crs(table: Table, stated: str | None) -> str | None:
    """The CRS of a table's coordinates, or None for the problem's own x and y."""
    return degrees_crs(stated) if "lon" in table.axes else stated


def degrees_crs(stated: str | None) -> str:
    return stated if stated and parse_crs(stated).is_geographic else LONLAT


def about_table(table: Table, crs: str | None) -> dict[str, object]:
    system = crs and parse_crs(crs).to_wkt()
    size = {"features": len(table.rows), "columns": table.header}
    return {"layer": table.sheet, "crs": system, **size}


def looks_swapped(coordinates: Floats, crs: str | None, domain: Domain) -> bool:
    """Whether more of the points lie in the domain with their two axes exchanged."""
    as_given, swapped = (
        domain.contains(to_plane(xy, crs, domain.frame)).sum()
        for xy in (coordinates, coordinates[:, ::-1])
    )
    return bool(swapped > 2 * as_given)


def as_typed(places: Floats, domain: Domain) -> Floats:
    """Places that may be given by the problem's x and y, as longitude and latitude on the Earth."""
    frame = domain.frame
    if frame.kind != "earth" or len(places) == 0:
        return places
    are_degrees = (np.abs(places) <= [360, 90]).all()
    if are_degrees and (
        domain.contains(frame.from_lonlat(places)).any()
        or not domain.contains(frame.from_xy(places)).any()
    ):
        return places
    return frame.to_lonlat(frame.from_xy(places))


def _from_table(
    keys: schema.Point, folder: Path, domain: Domain, columns: Wanted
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
