"""Reading the domain that `[domain]` names."""

from pathlib import Path

import numpy as np
import shapely

from gisann.errors import InputError, located
from gisann.files.crs import parse_crs
from gisann.files.vectors import Features, read_features
from gisann.geometry.build import Shaping, build_box, build_outline
from gisann.geometry.countries import read_country
from gisann.geometry.domain import Domain
from gisann.problem import schema
from gisann.problem.paths import resolve


def read_domain(keys: schema.Domain, folder: Path) -> Domain:
    if keys.box is not None:
        return build_box(keys.box)
    with located("domain"):
        frame = keys.frame
        if keys.file is not None:
            features = read_vector_file(keys, folder, "polygon")
        elif keys.country is not None:
            features = read_country(keys.country)
        else:
            shapes = (
                _unpack(keys.wkb or ()) if keys.polygon is None else typed_polygon(keys.polygon)
            )
            features = Features(shapes, crs=parse_crs(keys.crs) if keys.crs else None)
            frame = frame or ("earth" if keys.crs else "plane")
        with located(keys.file and resolve(keys.file, folder)):
            shaping = Shaping(frame, keys.parts, keys.holes, keys.water, keys.extent, keys.snap)
            return build_outline(features, shaping)


def read_vector_file(keys: schema.VectorFile, folder: Path, kind: str) -> Features:
    path = resolve(keys.file or "", folder)
    return read_features(path, kind, keys.layer, keys.select, keys.crs, keys.encoding)


def typed_polygon(rings: schema.Rings) -> np.ndarray:
    return np.array([shapely.Polygon(rings[0], rings[1:])])


def _unpack(shapes: tuple[str, ...]) -> np.ndarray:
    try:
        unpacked = shapely.force_2d(shapely.from_wkb(np.array(shapes, dtype=object)))
    except shapely.errors.GEOSException:
        raise InputError("wkb: this is no hexadecimal WKB. Give file or polygon.") from None
    if not np.isfinite(shapely.get_coordinates(unpacked)).all():
        raise InputError("some of its coordinates are not numbers. Remove them.")
    return unpacked[~shapely.is_empty(unpacked)]
