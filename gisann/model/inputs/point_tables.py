"""Tables of points: their rows, their coordinate system, and axes that seem swapped."""

from pathlib import Path

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.crs import parse_crs
from gisann.files.tables import Table, read_table
from gisann.geometry.datum import is_near_wgs84
from gisann.geometry.domain import Domain
from gisann.geometry.frame import LONLAT
from gisann.model.placed import to_plane
from gisann.problem import schema
from gisann.problem.paths import resolve

SWAPPED = "The two coordinates look swapped: exchange them."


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
