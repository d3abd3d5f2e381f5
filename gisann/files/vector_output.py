"""Writing vector files."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from gisann.errors import InputError
from gisann.files.atomic import replacing
from gisann.files.vectors import Features

_WRITERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".fgb": "FlatGeobuf"}


def write_features(path: Path, features: Features, inputs: Sequence[Path] = ()) -> None:
    import geopandas
    import pyogrio

    driver = vector_driver(path)
    frame = geopandas.GeoDataFrame(features.columns, geometry=features.geometries, crs=features.crs)
    with replacing(path, inputs) as draft, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            frame.to_file(draft, driver=driver)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from None


def vector_driver(path: Path) -> str:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: end the name in one of {', '.join(_WRITERS)}.")
    return _WRITERS[path.suffix.lower()]
