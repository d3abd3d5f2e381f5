"""Reading a layer of shapes for an entry or for zones, and parting it by a column."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import GeometryType

from gisann import limits
from gisann.arrays import Bools
from gisann.errors import InputError, located, some_of
from gisann.files.vectors import Features, read_features
from gisann.geometry import repair
from gisann.geometry.build import snap_in_plane
from gisann.geometry.domain import Domain
from gisann.model.inputs.columns import column, folded, texts_of
from gisann.model.inputs.feature_warnings import duplicate_warnings
from gisann.model.inputs.nodata import nodata_in_columns
from gisann.model.inputs.placing import place
from gisann.model.inputs.times import WantedColumns
from gisann.model.placed import Placed
from gisann.problem import schema
from gisann.problem.paths import resolve

_NO_GROUP = "(none)"
# A line this near the domain, in the plane, may yet be moved onto the shore, or get a word on that.
_NEAR = 1e-4


def place_file(
    keys: schema.VectorFile,
    folder: Path,
    domain: Domain,
    layer_kind: str,
    kinds: Collection[GeometryType],
    columns: WantedColumns | None = None,
    by: str | None = None,
) -> Placed:
    if domain.dimension != 2:
        raise InputError("a file of shapes needs two dimensions. Use a formula.")
    by = by or getattr(keys, "by", None)
    with located(resolve(keys.file or "", folder)):
        features = read_vector_file(keys, folder, layer_kind)
        placed = place(features, domain, kinds, columns or {})
        placed = replace(placed, about=placed.about | {"columns": [*features.columns]})
        if by is None:
            return placed
        assert features.rows is not None
        texts = texts_of(column(features.columns, by)[np.searchsorted(features.rows, placed.rows)])
        return replace(placed, groups=tuple(texts))


def reaching(placed: Placed, domain: Domain, snap: float | None = None) -> Bools:
    """Whether each shape meets the domain."""
    if len(placed.shapes) and shapely.get_type_id(placed.shapes[0]) == GeometryType.LINESTRING:
        reach = max(_NEAR, 2 * snap_in_plane(domain.frame, snap, domain.bounds).max())
        return shapely.dwithin(domain.shape, placed.shapes, reach)
    return shapely.intersects(domain.shape, placed.shapes)


def checked_shapes(placed: Placed, domain: Domain, snap: float | None, areas_add: bool) -> Placed:
    """With warnings of the lines or areas that lie outside, or on each other."""
    counts = reaching(placed, domain, snap)
    notes = duplicate_warnings(placed.shapes[counts], placed.rows[counts], "feature", areas_add)
    return placed.noting(
        *notes, *_outside(placed, counts), *nodata_in_columns(placed, "feature", counts)
    )


def checked_walls(placed: Placed, domain: Domain, snap: float | None) -> Placed:
    """With warnings of those that lie outside. Polygons may well share a side."""
    counts = reaching(placed, domain, snap)
    return placed.noting(*_outside(placed, counts), *nodata_in_columns(placed, "feature", counts))


def _outside(placed: Placed, counts: Bools) -> list[str]:
    """If all are outside, the checks of the model say so."""
    rows = np.setdiff1d(placed.rows, placed.rows[counts]).tolist() if counts.any() else []
    return [f"skipped as outside the domain: feature {some_of(rows)}."] * bool(rows)


def groups_of(placed: Placed, domain: Domain, snap: float | None) -> dict[str, Placed]:
    """The shapes of each value of `by` that meets the domain. Together they act as before."""
    counts = reaching(placed, domain, snap)
    if not counts.any():
        return {}
    placed = placed.subset(np.flatnonzero(counts))
    if shapely.get_type_id(placed.shapes[0]) == GeometryType.POLYGON:
        placed = _uncovered(placed)
    members: dict[str, list[int]] = {}
    for index, text in enumerate(placed.groups):
        members.setdefault(" ".join(text.split()) or _NO_GROUP, []).append(index)
    cure = "Choose a column with fewer, or select some."
    limits.require(len(members), limits.GROUPS, "by: the values of its column", cure)
    return {name: placed.subset(np.array(own)) for name, own in sorted(members.items())}


def place_zones(keys: schema.ZoneField, folder: Path, domain: Domain) -> Placed:
    kinds = [GeometryType.POLYGON]
    if keys.classes is None:
        zones = place_file(keys, folder, domain, "polygon", kinds, {keys.column: None})
    else:
        zones = place_file(keys, folder, domain, "polygon", kinds, by=keys.column)
        table = {folded(name): value for name, value in keys.classes.items()}
        # Some keys tell their classes apart by case alone.
        found = [keys.classes.get(text, table.get(folded(text), np.nan)) for text in zones.groups]
        values = np.array(found)
        zones = replace(zones, columns={keys.column: values})
    counts = reaching(zones, domain)
    blank = np.flatnonzero(counts & np.isnan(zones.columns[keys.column]))
    blank = blank[~shapely.touches(domain.shape, zones.shapes[blank])]
    notes = duplicate_warnings(zones.shapes[counts], zones.rows[counts], "feature")
    unlisted = sorted({zones.groups[one] for one in blank} - {""}) if zones.groups else []
    if unlisted and keys.default is None:
        raise InputError(f"classes: it lacks {some_of(unlisted)}. Add each, or give a default.")
    if len(blank) and keys.default is not None:
        rows = some_of(np.unique(zones.rows[blank]).tolist())
        why = f"classes lacks {some_of(unlisted)}" if unlisted else f"'{keys.column}' is empty"
        notes.append(f"{why}, so the default holds in feature {rows}.")
    return zones.noting(
        *notes, *(nodata_in_columns(zones, "feature", counts) if keys.classes is None else ())
    )


def _uncovered(areas: Placed) -> Placed:
    """The areas less what later groups cover, since separate entries would both count."""
    shapes = areas.shapes.copy()
    earlier, later = shapely.STRtree(shapes).query(shapes, "intersects")
    for one, other in zip(earlier[earlier < later], later[earlier < later], strict=True):
        cover = areas.shapes[other]
        if areas.groups[one] != areas.groups[other] and not shapes[one].touches(cover):
            shapes[one] = shapes[one].difference(cover)
    parts, owner = repair.owned_parts(shapes, GeometryType.POLYGON)
    return replace(areas.subset(owner), shapes=parts)


def read_vector_file(keys: schema.VectorFile, folder: Path, kind: str) -> Features:
    path = resolve(keys.file or "", folder)
    return read_features(path, kind, keys.layer, keys.select, keys.crs, keys.encoding)
