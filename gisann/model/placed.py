"""Points, lines and polygons from files or typed in, moved into the solver's plane."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError
from gisann.files.crs import parse_crs
from gisann.files.vectors import Features
from gisann.geometry import globe, repair
from gisann.geometry.domain import Domain
from gisann.geometry.frame import Frame, crs_of
from gisann.model import courses
from gisann.model.blanks import blank_cells
from gisann.model.columns import find_column, names_of
from gisann.model.rows import KIND_NAMES, of_other_kinds
from gisann.model.times import Wanted, layer_column


@dataclass(frozen=True)
class Placed:
    """Simple shapes in the plane, each with its numbers from the file and perhaps a name.

    `measures` hold a number for each vertex of lines. The rest is from the reading, and is saved
    only in the report: `notes` are its warnings, `about` its account of the file, `rows` the
    shapes' rows there, and `groups` their values in the column `by`.
    """

    shapes: np.ndarray
    columns: dict[str, Floats] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    measures: dict[str, Floats] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    groups: tuple[str, ...] = ()

    def given(self, shape: Ints, points: Floats) -> dict[str, Floats]:
        """What the file's names stand for at points that each lie on one shape."""
        own = {name: values[shape] for name, values in self.columns.items()}
        return own | (self._courses.at(shape, points) if self.measures else {})

    def subset(self, chosen: Ints) -> "Placed":
        """In rising order. A shape may repeat, unless there are `measures`."""
        counts = shapely.get_num_coordinates(self.shapes) if self.measures else 0
        vertices = np.repeat(np.isin(np.arange(len(self.shapes)), chosen), counts)
        return replace(
            self,
            shapes=self.shapes[chosen],
            columns={name: values[chosen] for name, values in self.columns.items()},
            names=tuple(self.names[one] for one in chosen) if self.names else (),
            measures={name: values[vertices] for name, values in self.measures.items()},
            rows=self.rows[chosen],
            groups=tuple(self.groups[one] for one in chosen) if self.groups else (),
        )

    def noting(self, *notes: str) -> "Placed":
        return replace(self, notes=(*self.notes, *notes))

    def blanks(self, word: str, counts: Bools | slice = slice(None)) -> list[str]:
        """Warnings of numbers such as −9999 in the shapes that count."""
        return [
            note
            for name, values in self.columns.items()
            for note in blank_cells(name, values[counts], self.rows[counts], word)
        ]

    @cached_property
    def _courses(self) -> courses.Courses:
        return courses.Courses(self.shapes, self.measures)


def place(
    features: Features, domain: Domain, kinds: Collection[GeometryType], columns: Wanted
) -> Placed:
    """The features' parts of the given kinds. Without a CRS they are in typed coordinates."""
    crs, notes = _settled_crs(features, domain.frame)
    shapes, owners, vertices = [], [], {}
    measured = [
        n for n in courses.MEASURED if n in columns and not find_column(features.columns, n)
    ]
    measured *= list(kinds) == [GeometryType.LINESTRING]
    for kind in kinds:
        parts, owner = repair.owned_parts(features.geometries, kind)
        if len(parts) == 0:
            continue
        if kind == GeometryType.POLYGON and crs is not None and domain.frame.kind != "plane":
            parts, owner = _polygons_from_globe(parts, owner, crs, domain)
        else:
            stored, dense = _short_edges(parts, kind, crs, domain.frame)
            parts = shapely.transform(dense, partial(_from_crs, frame=domain.frame, crs=crs))
            if "z" in measured:
                solids = _solids(features)
                vertices["z"] = courses.heights(solids, stored, dense)
                notes += _doubtful_heights(solids, owner, features)
            if "along" in measured:
                vertices["along"] = courses.shares(parts, owner, domain.frame)
        if kind == GeometryType.POLYGON:
            parts, owner, *_ = repair.mend(parts, owner)
        shapes.append(parts)
        owners.append(owner)
    if not shapes:
        wanted = " or ".join(KIND_NAMES[kind] for kind in kinds)
        raise InputError(f"it holds no {wanted}. Choose another file or layer.")
    order = np.argsort(np.concatenate(owners), kind="stable")
    owner, labels = np.concatenate(owners)[order], names_of(features.columns)
    return Placed(
        np.concatenate(shapes)[order],
        {
            n: layer_column(features.columns, n, columns[n])[owner]
            for n in columns
            if n not in measured
        },
        tuple(labels[one] for one in owner) if labels else (),
        (*features.notes, *notes, *of_other_kinds(features, kinds)),
        vertices,
        {"layer": features.layer, "crs": crs and crs.to_wkt(), "features": features.count},
        owner + 1 if features.rows is None else features.rows[owner],
    )


def to_plane(coordinates: Floats, crs: str | None, frame: Frame) -> Floats:
    if crs is None:
        return frame.from_xy(coordinates)
    return frame.from_crs(coordinates, parse_crs(crs).to_wkt())


def _settled_crs(features: Features, frame: Frame) -> tuple[pyproj.CRS | None, list[str]]:
    if not frame.georeferenced:
        return None, []
    if features.is_local:
        raise InputError("it is in a local grid, but the domain is on the Earth. Set its crs.")
    if frame.kind != "earth" or len(features.geometries) == 0:
        return features.crs, []
    assumed = ["it states no CRS; its numbers were taken as WGS84."]
    crs = globe.settle_crs(features.geometries, features.crs)[0]
    return crs, assumed if features.layer and features.crs is None else []


def _solids(features: Features) -> np.ndarray:
    solids = features.geometries if features.solids is None else features.solids
    lines, owner = repair.owned_parts(solids, GeometryType.LINESTRING)
    if (flat := ~shapely.has_z(lines)).any():
        where = features.listed(np.unique(owner[flat]))
        raise InputError(f"there is no column z, and no Z in {where}. Use a column, or along.")
    return lines


def _doubtful_heights(solids: np.ndarray, owner: Ints, features: Features) -> list[str]:
    """A shapefile stores 0 for the Z of a line that was drawn without."""
    places, line = shapely.get_coordinates(solids, include_z=True, return_index=True)
    z, feature = places[:, 2], owner[line]
    if not z.any():
        return ["its Z is 0 everywhere."]
    rows = feature + 1 if features.rows is None else features.rows[feature]
    notes = blank_cells("Z", z, rows, "feature")
    if len(flat := np.setdiff1d(feature, feature[z != 0])):
        notes.append(f"Z is 0 all along {features.listed(flat)}. Check that it was drawn with one.")
    return notes


def _from_crs(xy: Floats, frame: Frame, crs: pyproj.CRS | None) -> Floats:
    if crs is None:
        return frame.from_xy(xy)
    return np.clip(np.nan_to_num(frame.from_crs(xy, crs.to_wkt()), nan=1e12), -1e12, 1e12)


def _short_edges(
    shapes: np.ndarray, kind: GeometryType, crs: pyproj.CRS | None, frame: Frame
) -> tuple[np.ndarray, np.ndarray]:
    """The shapes without a jump at 180°, and those with edges that keep their course."""
    is_at_home = crs is None or (frame.kind == "plane" and crs.equals(crs_of(frame.map_crs)))
    if crs is None or is_at_home or kind == GeometryType.POINT:
        return shapes, shapes
    if kind == GeometryType.LINESTRING and crs.is_geographic:
        lonlat, line = shapely.get_coordinates(shapes, return_index=True)
        steps = np.diff(lonlat[:, 0], prepend=lonlat[0, 0])
        turns = np.cumsum(-np.sign(steps) * ((np.abs(steps) > 300) & (np.abs(steps) < 360)))
        lonlat[:, 0] += 360 * (turns - turns[np.searchsorted(line, line)])
        shapes = shapely.linestrings(lonlat, indices=line)
    return shapes, globe.subdivide(shapes, crs)


def _polygons_from_globe(
    polygons: np.ndarray, owner: np.ndarray, crs: pyproj.CRS, domain: Domain
) -> tuple[np.ndarray, np.ndarray]:
    frame = domain.frame
    if crs.is_geographic:
        polygons, index = repair.owned_parts(globe.unwrap(polygons), GeometryType.POLYGON)
        owner = owner[index]
    polygons, owner = globe.to_lonlat(*repair.mend(polygons, owner)[:2], crs, frame.datums)
    if frame.pole:
        window = [-180.0, -89, 180, 91] if frame.pole > 0 else [-180, -91, 180, 89]
    else:
        window = [frame.meridian - 179.99999, -89.95, frame.meridian + 179.99999, 89.95]
    polygons, owner = globe.within(polygons, owner, np.array(window, dtype=float))
    on_map = globe.project(polygons, frame.meridian, frame.pole)
    return shapely.transform(on_map, frame.from_map), owner


def all_shapes(placed: list[Placed]) -> tuple[np.ndarray, Ints, Ints]:
    """Those of several entries, with each one's entry and its number in that."""
    entry = np.repeat(np.arange(len(placed)), [len(one.shapes) for one in placed])
    shapes = np.concatenate([np.array([], dtype=object), *(one.shapes for one in placed)])
    return shapes, entry, np.arange(len(entry)) - np.searchsorted(entry, entry)
