"""Reading vector files."""

import re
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
from gisann.errors import InputError, located, some_of, suggestion
from gisann.files.crs import parse_crs
from gisann.files.parquet import PARQUET, read_frame
from gisann.files.rings import read_shapefile_polygons
from gisann.files.trust import OFFLINE
from gisann.files.unpack import data_sets

_KINDS = {"polygon": ("Polygon", "Line"), "line": ("Line",), "point": ("Point",)}
_WITH_IDS = (".gpkg", ".gdb", ".sqlite")
_ENCODINGS = ("cp1252", "cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1250")
# A column that follows the features through `select`. No file can have its name.
_DOUBTFUL = "\0doubtful hole"
_OPTIONS = {**OFFLINE, "SHAPE_RESTORE_SHX": "YES", "OGR_GEOJSON_MAX_OBJ_SIZE": "0"}


@dataclass(frozen=True)
class Features:
    """`geometries` are flat, and `solids` the same with their Z, if any has one.

    `rows` number the features in their file from 1. `is_local` marks a site's own grid, which is
    not tied to the Earth. `notes` tell what the reading dropped or assumed.
    """

    geometries: np.ndarray
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    crs: pyproj.CRS | None = None
    layer: str = ""
    rows: np.ndarray | None = None
    solids: np.ndarray | None = None
    is_local: bool = False
    notes: tuple[str, ...] = ()
    skipped: int = 0

    @property
    def count(self) -> int:
        """With those that were `skipped` for having no shape."""
        return len(self.geometries) + self.skipped

    def subset(self, keep: np.ndarray) -> "Features":
        return replace(
            self,
            geometries=self.geometries[keep],
            columns={name: values[keep] for name, values in self.columns.items()},
            rows=None if self.rows is None else self.rows[keep],
            solids=None if self.solids is None else self.solids[keep],
        )

    def listed(self, chosen: np.ndarray) -> str:
        """Some features, in the words of a message."""
        rows = (np.arange(len(self.geometries)) + 1 if self.rows is None else self.rows)[chosen]
        return f"feature{'s' * (len(rows) > 1)} {some_of(rows.tolist())}"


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
        features = _with_notes(features)
        vertices = shapely.get_num_coordinates(features.geometries).sum()
        limits.require(vertices, limits.VERTICES, "its vertices", "Clip or simplify it.")
        if not np.isfinite(shapely.get_coordinates(features.geometries)).all():
            raise InputError("some of its coordinates are not numbers. Export it again.")
        return features if crs is None else replace(features, crs=parse_crs(crs), is_local=False)


def _with_notes(features: Features) -> Features:
    shapes, columns, notes = features.geometries, dict(features.columns), []
    if (doubtful := columns.pop(_DOUBTFUL, np.zeros(0))).any():
        notes.append(
            f"in {features.listed(doubtful)}, a ring within another was taken as a hole, though "
            'both run the same way round. If it is none, set holes = "fill" or mend the file.'
        )
    if (blank := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        notes.append(f"skipped {features.listed(blank)}, with no shape.")
    return replace(features, columns=columns, notes=tuple(notes), skipped=int(blank.sum())).subset(
        ~blank
    )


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
            found = []
            for stem, source in data_sets(path, Path(scratch)).items():
                is_parquet = source.suffix.lower() in PARQUET
                listed = [("data", "Unknown")] if is_parquet else pyogrio.list_layers(source)
                found += [(stem, _Layer(source, *row)) for row in listed if row[1] is not None]
            names = [stem if layer.name == "data" else layer.name for stem, layer in found]
            yield {
                name if names.count(name) == 1 else f"{stem}/{layer.name}": layer
                for name, (stem, layer) in zip(names, found, strict=True)
            }
        except InputError:
            raise
        except (RuntimeError, OSError, ValueError, shapely.errors.GEOSException) as error:
            # GDAL names the copy that it was given.
            copy = rf"'?{re.escape(scratch)}[^'\s]*'? ?"
            reason = re.sub(copy, "", str(error)).split(";")[0][:200].rstrip(".")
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
    try:
        shapes, columns, stated = _read_stored(layer, encoding)
    except IndexError:
        raise ValueError("its files do not belong together") from None
    except LookupError:
        raise InputError(f"the encoding '{encoding}' is unknown. Try \"cp1252\".") from None
    crs = pyproj.CRS(stated) if stated else None
    if crs is not None and any(word in crs.name.lower() for word in ("undefined", "unknown eng")):
        crs = None
    has_z = shapely.has_z(shapes).any()
    return Features(
        shapely.force_2d(shapes) if has_z else shapes,
        columns,
        parse_crs(crs) if crs and (crs.is_geographic or crs.is_projected) else None,
        rows=np.arange(len(shapes)) + 1,
        solids=shapes if has_z else None,
        is_local=crs is not None and crs.is_engineering,
    )


def _read_stored(layer: _Layer, encoding: str | None) -> tuple[np.ndarray, dict[str, Any], Any]:
    """The shapes, the columns and the CRS. `FID` is the row from 0, unless the file has one."""
    import pyogrio

    source, own_ids = layer.source, {}
    encoding = (encoding or _guess_encoding(source)) if source.suffix == ".shp" else None
    if source.suffix == ".shp" and "Polygon" in layer.kind:
        info, numbers, _, values = pyogrio.raw.read(
            source, read_geometry=False, return_fids=True, encoding=encoding
        )
        shapes, doubtful = read_shapefile_polygons(source)
        shapes, crs = shapes[numbers], info["crs"]
        columns = dict(zip(info["fields"], values, strict=True))
        own_ids = {_DOUBTFUL: np.isin(numbers, doubtful)}
    else:
        if source.suffix.lower() in PARQUET:
            frame = read_frame(source)
        else:
            options = {"layer": layer.name, "encoding": encoding}
            frame = pyogrio.read_dataframe(source, on_invalid="fix", fid_as_index=True, **options)
            if source.suffix.lower() in _WITH_IDS:
                key = pyogrio.read_info(source, layer.name)["fid_column"]
                own_ids = {key: frame.index.to_numpy()} if key else {}
        shapes, crs = frame.geometry.to_numpy(), frame.crs
        columns = {str(n): frame[n].to_numpy() for n in frame.columns if n != frame.geometry.name}
        if source.suffix == ".kml" and "id" in columns:
            # A placemark's id is a program's; its name is the user's.
            columns["id"] = columns.pop("id")
    if not any(name.lower() == "fid" for name in columns):
        columns["FID"] = np.arange(len(shapes))
    return shapes, columns | {n: ids for n, ids in own_ids.items() if n not in columns}, crs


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
            hint = suggestion(key, [name for name in features.columns if name != _DOUBTFUL])
            raise InputError(f"select: no column is '{key}'. {hint}")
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
