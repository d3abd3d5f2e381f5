"""Moving points, lines and polygons, from files or typed in, into the solver's plane."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann.arrays import Floats, Ints
from gisann.errors import InputError
from gisann.files.vectors import Features
from gisann.geometry import globe, repair
from gisann.geometry.domain import Domain
from gisann.geometry.frame import Frame, crs_of
from gisann.model.inputs.columns import find_column, names_of
from gisann.model.inputs.feature_warnings import KIND_NAMES, skipped_kind_warnings
from gisann.model.inputs.nodata import nodata_warnings
from gisann.model.inputs.times import WantedColumns, layer_column
from gisann.model.line_measures import MEASURED, heights, shares
from gisann.model.placed import Placed


def place(
    features: Features, domain: Domain, kinds: Collection[GeometryType], columns: WantedColumns
) -> Placed:
    """The features' parts of the given kinds. Without a CRS they are in typed coordinates."""
    crs, notes = _settled_crs(features, domain.frame)
    shapes, owners, vertices = [], [], {}
    measured = [n for n in MEASURED if n in columns and not find_column(features.columns, n)]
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
                vertices["z"] = heights(solids, stored, dense)
                notes += _doubtful_heights(solids, owner, features)
            if "along" in measured:
                vertices["along"] = shares(parts, owner, domain.frame)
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
        (*features.notes, *notes, *skipped_kind_warnings(features, kinds)),
        vertices,
        {"layer": features.layer, "crs": crs and crs.to_wkt(), "features": features.count},
        owner + 1 if features.rows is None else features.rows[owner],
    )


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
    notes = nodata_warnings("Z", z, rows, "feature")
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
    polygons, owner, *_ = repair.mend(polygons, owner)
    if (on_map := globe.to_polar_map(polygons, crs, frame.datums, frame.pole)) is not None:
        return shapely.transform(on_map, frame.from_map), owner
    polygons, owner = globe.to_lonlat(polygons, owner, crs, frame.datums)
    if frame.pole:
        window = [-180.0, -89, 180, 91] if frame.pole > 0 else [-180, -91, 180, 89]
    else:
        window = [frame.meridian - 179.99999, -89.95, frame.meridian + 179.99999, 89.95]
    polygons, owner = globe.within(polygons, owner, np.array(window, dtype=float))
    on_map = globe.project(polygons, frame.meridian, frame.pole)
    return shapely.transform(on_map, frame.from_map), owner
