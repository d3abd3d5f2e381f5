"""Warnings of features that are skipped or duplicated, and of columns that other names hide."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Floats, Ints
from gisann.errors import some_of
from gisann.files.tables import as_name
from gisann.files.vectors import Features
from gisann.geometry import repair
from gisann.geometry.partition import straight_pieces

KIND_NAMES = {
    GeometryType.POINT: "point",
    GeometryType.LINESTRING: "line",
    GeometryType.POLYGON: "polygon",
}
# Neighbours that were drawn apart overlap by less than this share of their area.
_NOTABLE_OVERLAP = 0.01
# Places that agree to this share of the domain's size are one.
_SAME_PLACE = 1e-9


def skipped_kind_warnings(features: Features, kinds: Collection[GeometryType]) -> list[str]:
    notes = []
    for kind, name in KIND_NAMES.items():
        if kind not in kinds and len(owner := repair.owned_parts(features.geometries, kind)[1]):
            wanted = " and ".join(f"{KIND_NAMES[one]}s" for one in kinds)
            where = features.listed(np.unique(owner))
            notes.append(f"skipped the {name} in {where}, since only {wanted} count here.")
    return notes


def duplicate_warnings(
    shapes: np.ndarray, rows: Ints, word: str, areas_add: bool = False
) -> list[str]:
    """Of simple shapes of one kind in the plane. `word` is what their file calls a row."""
    if len(shapes) < 2:
        return []
    kind = shapely.get_type_id(shapes[0])
    if kind == GeometryType.POLYGON:
        pairs = _overlaps(shapes)
        fault = "overlap, and there " + ("both count" if areas_add else "only the later counts")
    elif kind == GeometryType.LINESTRING:
        start, end, line = straight_pieces(shapes)
        ends = np.sort(np.column_stack([_keys(start), _keys(end)]), axis=1)
        is_long = ends[:, 0] != ends[:, 1]
        pairs = line[is_long][_repeats(ends[is_long])]
        fault = "are duplicates, wholly or in part, and both count. Remove one"
    else:
        pairs = _repeats(_keys(shapely.get_coordinates(shapes))[:, None])
        fault = "are at one place, and both count. Remove one if it is a duplicate"
    distinct = _distinct(rows[pairs])
    named = [f"{a} and {b}" for a, b in distinct if a != b]
    alone = [a for a, b in distinct if a == b]
    notes = [f"{word}s {some_of(named)} {fault}."] * bool(named)
    return notes + [f"parts of {word} {some_of(alone)} {fault}."] * bool(alone)


def hidden_columns(
    formulas: Iterable[str], taken: dict[str, str], columns: Iterable[str]
) -> list[str]:
    """`taken` tells what each name that is no column stands for."""
    used = {name for text in formulas for name in re.findall(r"(?<![\w.])[^\W\d]\w*", text)}
    by_folded = {column.casefold(): column for column in columns}
    return [
        f"the {taken[name]} '{name}' hides its column '{by_folded[name.casefold()]}'. "
        "Rename one of them to use the column."
        for name in sorted(used & taken.keys())
        if name.casefold() in by_folded
    ]


def computed_headings(formulas: Iterable[str], columns: Iterable[str]) -> list[str]:
    """A heading such as NO3-N is a formula too, if there are columns NO3 and N."""
    return [
        f"'{text}' was worked out as a formula. For the column of that name, write {as_name(text)}."
        for text in sorted({one.strip() for one in formulas} & set(columns))
        if re.search(r"[^\W\d]\w*\W*[-+*/]", text)
    ]


def _keys(points: Floats) -> np.ndarray:
    return np.round(points / _SAME_PLACE) @ [1, 1j]


def _repeats(keys: np.ndarray) -> Ints:
    """Pairs of equal rows, `(pairs, 2)`."""
    order = np.lexsort(keys.T)
    same = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    return np.column_stack([order[same], order[same + 1]])


def _overlaps(polygons: np.ndarray) -> Ints:
    pairs = shapely.STRtree(polygons).query(polygons, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    shared = shapely.area(shapely.intersection(*polygons[pairs.T]))
    return pairs[shared > _NOTABLE_OVERLAP * shapely.area(polygons)[pairs].min(axis=1)]


def _distinct(pairs: Ints) -> list[list[int]]:
    return np.unique(np.sort(pairs, axis=1), axis=0).tolist()
