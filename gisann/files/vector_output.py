"""Writing vector files."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pyproj
import shapely

from gisann.errors import InputError
from gisann.files import geopackage
from gisann.files.atomic import check_writable, drafting, is_database, replacing
from gisann.files.names import name_to_write
from gisann.files.side_files import refuse_shared_prj, vector_side_files
from gisann.files.vectors import Features

_WRITERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".fgb": "FlatGeobuf"}
_SHAPES = {
    "contours": "LineString",
    "flow paths": "LineString",
    "capture zones": "Polygon",
    "observations": "Point",
}
# Below this, PROJ also matches systems whose datum is unknown or differs.
_SAME_CRS_PERCENT = 90


def vector_driver(path: Path) -> str:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: end the name in one of {', '.join(_WRITERS)}.")
    return _WRITERS[path.suffix.lower()]


def check_vector_target(path: Path, inputs: Sequence[Path]) -> None:
    driver = vector_driver(path)
    check_writable(path, inputs, adds_a_layer=driver == "GPKG")
    if path.exists() and any(one.is_dir() and one.samefile(path.parent) for one in inputs):
        raise InputError(f"{path}: this file's folder is an input. Choose another.")
    if driver == "ESRI Shapefile":
        refuse_shared_prj(path)
    elif is_database(path):
        geopackage.check_geopackage(path)


def plainest_crs(crs: str | pyproj.CRS) -> str:
    """By its EPSG code where it has one, which every GIS recognises."""
    system = pyproj.CRS(crs)
    code = system.to_epsg(_SAME_CRS_PERCENT)
    return f"EPSG:{code}" if code else system.to_wkt()


def storable_crs(path: Path, crs: str | None) -> str | None:
    """Longitude and latitude, where the format could not say what the CRS is."""
    if crs is None or plainest_crs(crs).startswith("EPSG:"):
        return crs
    driver = vector_driver(path)
    # GeoJSON names a CRS only by its code.
    is_lost = driver == "GeoJSON" or (driver == "ESRI Shapefile" and not _fits_prj(pyproj.CRS(crs)))
    return "EPSG:4326" if is_lost else crs


def write_features(
    path: Path, features: Features, kind: str, inputs: Sequence[Path] = (), of: str | None = None
) -> None:
    """In a GeoPackage, they replace only an earlier output of that `kind`, `of` that unknown."""
    check_vector_target(path, inputs)
    suffix, shape, stem = path.suffix.lower(), _SHAPES[kind], path.stem
    if of is not None:
        kind = f"{kind} of {of}"
        # With no stem, the layer is named for its kind.
        stem = "" if vector_driver(path) == "GPKG" else stem
    if is_database(path):
        with (
            drafting(path) as draft,
            name_to_write(draft, suffix) as copy,
            geopackage.adding_layer(path, copy, stem, kind, features.columns) as layer,
        ):
            _write(copy, features, shape, kind, layer)
    else:
        with (
            replacing(path, inputs, vector_side_files) as draft,
            name_to_write(draft, suffix) as new,
        ):
            _write(new, features, shape, kind, geopackage.free_name(stem, kind))


def _fits_prj(crs: pyproj.CRS) -> bool:
    """A .prj lacks some projections, and holds a datum's name but not its shift."""
    if crs.source_crs and crs.coordinate_operation and crs.is_bound:
        shift = crs.coordinate_operation.towgs84
        if (not shift or any(shift)) and not crs.source_crs.to_epsg(_SAME_CRS_PERCENT):
            return False
    try:
        return bool(crs.to_wkt("WKT1_ESRI"))
    except pyproj.exceptions.CRSError:
        return False


def _write(file: Path, features: Features, geometry: str, kind: str, layer: str) -> None:
    from pyogrio import errors, raw

    driver = vector_driver(file)
    name = None if driver == "ESRI Shapefile" else layer
    options = {}
    if driver == "GPKG":
        mark = geopackage.description(kind, layer, features.columns)
        options["layer_options"] = {"DESCRIPTION": mark}
        # Of a new file. An older QGIS warns of 1.4, which GDAL would choose.
        options["dataset_options"] = {} if file.exists() else {"VERSION": "1.2"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            # Not through geopandas, which swaps a CRS for any EPSG code that resembles it.
            raw.write(
                str(file),
                shapely.to_wkb(features.geometries),
                list(features.columns.values()),
                list(features.columns),
                layer=name,
                driver=driver,
                geometry_type=geometry,
                crs=features.crs and plainest_crs(features.crs),
                encoding="UTF-8",
                **options,
            )
            # Some drivers only log a full disk, so read it back.
            shapes = raw.read(str(file), layer=name)[2]
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise OSError(str(error)[:200]) from None
    if sum(shape is not None for shape in shapes) != shapely.is_geometry(features.geometries).sum():
        raise OSError("it was not written whole")
