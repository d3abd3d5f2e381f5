"""Jobs that read what a user opens."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.errors import InputError
from gisann.files.preview import describe_file
from gisann.files.vectors import list_layers, read_features
from gisann.geometry.countries import country_names
from gisann.geometry.repair import owned_parts
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import solution_in
from gisann.gui.state.replies import Inspection
from gisann.problem import Problem

_SKETCH_VERTICES = 40_000


def countries(link: Link) -> list[str]:
    return country_names()


def describe(link: Link, path: Path, layer: str | None) -> dict[str, Any]:
    return describe_file(path, layer)


def unknowns(link: Link, path: Path) -> list[str]:
    """Of a problem or a saved solution."""
    is_solved = path.suffix.lower() == ".gisann"
    return list((solution_in(path).problem if is_solved else Problem.load(path)).unknowns)


def inspect(link: Link, path: Path, keys: dict[str, Any]) -> Inspection:
    """A file's features, before anything is validated."""
    layers = list(list_layers(path))
    layer, encoding = keys.get("layer"), keys.get("encoding")
    try:
        features = read_features(path, layer=layer, encoding=encoding)
    except InputError:
        if layer is not None or len(layers) < 2:
            raise
        features = read_features(path, layer=layers[0], encoding=encoding)
    shapes = features.geometries
    has_area = shapely.get_dimensions(shapes) == 2
    features = features.subset(has_area if has_area.any() else np.ones(len(shapes), dtype=bool))
    columns = {name: [_cell(v) for v in values] for name, values in features.columns.items()}
    unique = next((n for n, v in columns.items() if "" not in v and len(set(v)) == len(v)), "")
    in_degrees = features.crs is not None and features.crs.is_geographic
    crs = features.crs.name if features.crs else ""
    sketch = _sketch(features.geometries, in_degrees)
    return Inspection(layers, features.layer, crs, columns, unique, bool(has_area.any()), *sketch)


def _cell(value: Any) -> Any:
    if isinstance(value, int | np.integer):
        return int(value)
    return "" if value is None or value != value else str(value)


def _sketch(shapes: np.ndarray, in_degrees: bool) -> tuple[Floats, Ints, Ints]:
    polygons, owner = owned_parts(shapes, shapely.GeometryType.POLYGON)
    lines, index = shapely.get_rings(polygons, return_index=True)
    owner = owner[index]
    if len(lines) == 0:
        lines, owner = owned_parts(shapes, shapely.GeometryType.LINESTRING)
    points, line = shapely.get_coordinates(lines, return_index=True)
    # Each feature gets its share, so that a small one can still be recognised.
    share = max(min(_SKETCH_VERTICES, 4 * _SKETCH_VERTICES // max(len(shapes), 1)), 8)
    stride = 1 + np.bincount(owner[line])[owner[line]] // share
    keep = (np.arange(len(line)) - np.searchsorted(line, line)) % stride == 0
    keep = (keep | (np.diff(line, append=-1) != 0)) & (np.bincount(line)[line] > stride)
    points, line = points[keep], line[keep]
    if in_degrees:
        points[:, 1] = np.degrees(np.arcsinh(np.tan(np.radians(np.clip(points[:, 1], -84, 84)))))
    return points, line, owner[line]
