"""Reading the domain that `[domain]` names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.files.crs import parse_crs
from gisann.files.rasters import RASTER_SUFFIXES, read_raster
from gisann.files.vectors import Features
from gisann.formula.evaluate import value_with
from gisann.geometry.build import Shaping, build_box, build_outline
from gisann.geometry.countries import read_country
from gisann.geometry.datum import LONLAT, reproject
from gisann.geometry.domain import Domain
from gisann.model.inputs.feature_warnings import skipped_kind_warnings
from gisann.model.inputs.layers import read_vector_file
from gisann.model.inputs.nodata import looks_like_nodata
from gisann.model.inputs.rasters import choice_of
from gisann.problem import schema
from gisann.problem.formulas import pixel_test
from gisann.problem.paths import resolve


def read_domain(keys: schema.Domain, folder: Path) -> Domain:
    if keys.box is not None:
        return build_box(keys.box)
    with located("domain"):
        frame, path, about = keys.frame, keys.file and resolve(keys.file, folder), dict[str, Any]()
        if isinstance(path, Path):
            is_raster = path.suffix.lower() in RASTER_SUFFIXES or keys.given("where", "variable")
            features, about = _from_raster(keys, path) if is_raster else _from_layer(keys, folder)
            about["crs"] = features.crs and features.crs.to_wkt()
        elif keys.country is not None:
            features = read_country(keys.country)
        else:
            shapes = (
                _unpack(keys.wkb or ()) if keys.polygon is None else typed_polygon(keys.polygon)
            )
            features = Features(shapes, crs=parse_crs(keys.crs) if keys.crs else None)
            frame = frame or ("earth" if keys.crs else "plane")
        with located(path):
            shaping = Shaping(frame, keys.parts, keys.holes, keys.water, keys.extent, keys.snap)
            notes = [f"domain: {Path(path or '').name}: {note}" for note in features.notes]
            return replace(build_outline(features, shaping, notes), about=about)


def typed_polygon(rings: schema.Rings) -> np.ndarray:
    return np.array([shapely.Polygon(rings[0], rings[1:])])


def _from_layer(keys: schema.Domain, folder: Path) -> tuple[Features, dict[str, Any]]:
    features = read_vector_file(keys, folder, "polygon")
    sizes = shapely.get_dimensions(features.geometries)
    is_used = sizes == sizes.max(initial=0)
    kind = GeometryType.POLYGON if sizes.max(initial=0) == 2 else GeometryType.LINESTRING
    notes = (*features.notes, *skipped_kind_warnings(features, [kind]))
    about = {"layer": features.layer, "features": features.count, "used": int(is_used.sum())}
    return replace(features, notes=notes), about


def _from_raster(keys: schema.Domain, path: Path) -> tuple[Features, dict[str, Any]]:
    """The pixels with data that pass the test, as one feature."""
    from rasterio.features import shapes

    if stray := keys.given("layer", "select", "encoding"):
        raise InputError(f"{stray[0]} is for vector files. Choose a raster's pixels by where.")

    def cover(crs: pyproj.CRS | None) -> Floats:
        west, south, east, north = keys.extent or (0, 0, 0, 0)
        sides = np.linspace([west, south], [east + 360 * (east < west), north], 200).T
        points = np.reshape(np.meshgrid(*sides), (2, -1)).T
        in_degrees = crs is not None and keys.frame != "plane"
        return reproject(points, LONLAT, crs.to_wkt()) if crs and in_degrees else points

    raster = read_raster(path, choice_of(keys), cover if keys.extent else None)
    chosen, notes = ~np.isnan(raster.values), raster.notes
    with located("where"):
        if keys.where is not None:
            chosen &= value_with(pixel_test(keys.where), {"value": raster.values}) != 0
        elif chosen.all():
            notes += ('every pixel has data, and counts. Choose some, as where = "value > 0".',)
    if keys.nodata is None and len(
        blanks := raster.values[chosen & looks_like_nodata(raster.values)]
    ):
        code = f"{blanks[0]:.10g}"
        notes += (f"pixels of {code} count too. If they stand for no data, set nodata = {code}.",)
    with located(path):
        if not chosen.any():
            raise InputError("no pixel has data and passes where. Check where, band and nodata.")
        edges = sum(int(np.diff(chosen, axis=axis).sum()) for axis in (0, 1))
        limits.require(edges, limits.VERTICES, "its vertices", "Resample it to larger pixels.")
    found = shapes(chosen.view(np.uint8), mask=chosen)
    polygons = np.array([shapely.geometry.shape(shape) for shape, _ in found])
    if raster.is_curvilinear:
        polygons = shapely.segmentize(polygons, 0.5)
    outline = shapely.transform(shapely.multipolygons(polygons), raster.places)
    about = raster.about | {"pixels": raster.size.tolist(), "used": int(chosen.sum())}
    return Features(np.array([outline]), crs=raster.crs, notes=notes), about


def _unpack(shapes: tuple[str, ...]) -> np.ndarray:
    try:
        unpacked = shapely.force_2d(shapely.from_wkb(np.array(shapes, dtype=object)))
    except shapely.errors.GEOSException:
        raise InputError("wkb: this is no hexadecimal WKB. Give file or polygon.") from None
    if not np.isfinite(shapely.get_coordinates(unpacked)).all():
        raise InputError("some of its coordinates are not numbers. Remove them.")
    return unpacked[~shapely.is_empty(unpacked)]
