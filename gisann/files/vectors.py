"""Reading vector files."""

import tempfile
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from gisann import limits
from gisann.errors import InputError, located, suggestion
from gisann.files.crs import parse_crs
from gisann.files.rings import read_shapefile_polygons
from gisann.files.trust import OFFLINE
from gisann.files.unpack import data_sets

_KINDS = {"polygon": ("Polygon", "Line"), "line": ("Line",), "point": ("Point",)}
_ENCODINGS = ("cp1252", "cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1250")
_OPTIONS = {**OFFLINE, "SHAPE_RESTORE_SHX": "YES", "OGR_GEOJSON_MAX_OBJ_SIZE": "0"}


@dataclass(frozen=True)
class Features:
    geometries: np.ndarray
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    crs: pyproj.CRS | None = None
    layer: str = ""

    def subset(self, keep: np.ndarray) -> "Features":
        columns = {name: values[keep] for name, values in self.columns.items()}
        return replace(self, geometries=self.geometries[keep], columns=columns)


@dataclass(frozen=True)
class _Layer:
    source: Path
    name: str
    kind: str


def list_layers(path: Path) -> dict[str, str]:
    """Each layer's name and its type of geometry."""
    with _opened(path) as layers:
        return {name: layer.kind for name, layer in layers.items()}


def read_features(
    path: Path,
    kind: str = "polygon",
    layer: str | None = None,
    select: Mapping[str, Any] | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
) -> Features:
    """The chosen features of a layer, in two dimensions, without those that have no shape."""
    with _opened(path) as layers:
        name = _choose_layer(layers, layer, kind)
        features = replace(_read(layers[name], encoding), layer=name)
        if select:
            features = _select(features, select, layers[name], encoding)
        shapes = features.geometries
        features = features.subset(~(shapely.is_missing(shapes) | shapely.is_empty(shapes)))
        vertices = shapely.get_num_coordinates(features.geometries).sum()
        limits.require(vertices, limits.VERTICES, "its vertices", "Clip or simplify it.")
        if not np.isfinite(shapely.get_coordinates(features.geometries)).all():
            raise InputError("some of its coordinates are not numbers. Export it again.")
        return features if crs is None else replace(features, crs=parse_crs(crs))


@contextmanager
def _gdal_options(options: Mapping[str, Any]) -> Iterator[None]:
    import pyogrio

    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(dict(options))
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, _Layer]]:
    import pyogrio

    with (
        located(path),
        tempfile.TemporaryDirectory(prefix="gisann-") as scratch,
        _gdal_options(_OPTIONS),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        try:
            layers = {}
            for stem, source in data_sets(path, Path(scratch)).items():
                listed = [row for row in pyogrio.list_layers(source) if row[1] is not None]
                for name, kind in listed:
                    layers[stem if name == "data" else name] = _Layer(source, name, kind)
            yield layers
        except InputError:
            raise
        except (RuntimeError, OSError, ValueError, shapely.errors.GEOSException) as error:
            reason = str(error).replace(scratch, "").split(";")[0][:200]
            raise InputError(
                f"it cannot be read as a vector file ({reason}). "
                "Export it again, as a GeoPackage, a shapefile or GeoJSON."
            ) from None


def _choose_layer(layers: dict[str, _Layer], wanted: str | None, kind: str) -> str:
    if wanted is not None:
        for name in (wanted, *layers):
            if name in layers and _fold(name) == _fold(wanted):
                return name
        raise InputError(f"it has no layer '{wanted}'. {suggestion(wanted, layers)}")
    if len(layers) == 1:
        return next(iter(layers))
    kinds = {name: _kinds_in(layer) for name, layer in layers.items()}
    for word in _KINDS[kind]:
        fitting = [name for name in layers if word in kinds[name]]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                f"it has several layers: {', '.join(fitting)}. "
                f'Choose one, as layer = "{fitting[0]}".'
            )
    raise InputError(f"it has no layer of {kind}s. Choose a file that has.")


def _kinds_in(layer: _Layer) -> str:
    if not layer.kind.startswith(("Unknown", "GeometryCollection")):
        return layer.kind
    shapes = shapely.get_parts(_read(layer, None).geometries)
    return " ".join({shape.geom_type for shape in shapes})


def _read(layer: _Layer, encoding: str | None) -> Features:
    import geopandas
    import pyogrio

    options: dict[str, Any] = {"layer": layer.name, "force_2d": True, "on_invalid": "fix"}
    has_own_reader = layer.source.suffix == ".shp" and "Polygon" in layer.kind
    if layer.source.suffix == ".shp":
        options["encoding"] = encoding or _guess_encoding(layer.source)
    try:
        if has_own_reader:
            info, numbers, _, values = pyogrio.raw.read(
                layer.source, read_geometry=False, return_fids=True, encoding=options["encoding"]
            )
            shapes, crs = read_shapefile_polygons(layer.source)[numbers], info["crs"]
            columns = dict(zip(info["fields"], values, strict=True))
        else:
            frame = geopandas.read_file(layer.source, engine="pyogrio", **options)
            shapes, crs = frame.geometry.to_numpy(), frame.crs
            columns = {
                str(n): frame[n].to_numpy() for n in frame.columns if n != frame.geometry.name
            }
    except IndexError:
        raise ValueError("its files do not belong together") from None
    except LookupError:
        raise InputError(f"the encoding '{encoding}' is unknown. Try \"cp1252\".") from None
    if not any(name.lower() == "fid" for name in columns):
        columns["FID"] = np.arange(len(shapes))
    crs = crs and pyproj.CRS(crs)
    known = crs and (crs.is_geographic or crs.is_projected) and "undefined" not in crs.name.lower()
    return Features(shapes, columns, parse_crs(crs) if known else None)


def _guess_encoding(shapefile: Path) -> str | None:
    table = shapefile.with_suffix(".dbf")
    if shapefile.with_suffix(".cpg").exists() or not table.exists():
        return None
    data = table.read_bytes()
    try:
        data[int.from_bytes(data[8:10], "little") :].decode("utf-8")
    except UnicodeError:
        states_code_page = data[29:30] not in (b"\0", b"\x57")
        return None if states_code_page else "ISO-8859-1"
    return "UTF-8"


def _fold(value: Any) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return unicodedata.normalize("NFC", str(value)).strip().casefold()


def _select(
    features: Features, select: Mapping[str, Any], layer: _Layer, encoding: str | None
) -> Features:
    try:
        return features.subset(_matches(features, select))
    except InputError:
        # Where nothing states the encoding, the name that was asked for tells it.
        if layer.source.suffix == ".shp" and encoding is None and not str(select).isascii():
            for guess in _ENCODINGS:
                try:
                    again = replace(_read(layer, guess), layer=features.layer)
                    return again.subset(_matches(again, select))
                except (InputError, UnicodeError):
                    continue
        raise


def _matches(features: Features, select: Mapping[str, Any]) -> np.ndarray:
    keep = np.ones(len(features.geometries), dtype=bool)
    names = {_fold(name): name for name in features.columns}
    for key, wanted in select.items():
        name = key if key in features.columns else names.get(_fold(key))
        if name is None:
            raise InputError(f"select: no column is '{key}'. {suggestion(key, features.columns)}")
        values = features.columns[name]
        folded = np.array([_fold(value) for value in values], dtype=object)
        hits = np.zeros_like(keep)
        for one in wanted if isinstance(wanted, list | tuple) else [wanted]:
            same = values.astype(object) == one
            if not same.any():
                same = folded == _fold(one)
            if not same.any():
                hint = suggestion(str(one), map(str, values[:20_000]))
                raise InputError(f"select: no feature has {key} = '{one}'. {hint}")
            hits |= same
        keep &= hits
    if not keep.any():
        raise InputError("select: no feature meets all of its conditions. Drop one of them.")
    return keep
