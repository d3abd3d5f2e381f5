"""What a file holds, as plain tables, for choosing its keys."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.errors import InputError
from gisann.files import netcdf, rasters
from gisann.files.crs import crs_name, parse_crs
from gisann.files.grids import Choice
from gisann.files.tables import TABLE_SUFFIXES, find_table, read_table
from gisann.files.time_columns import any_times
from gisann.files.vectors import list_layers, read_features

# A column or a band with more values than this holds no classes.
_MOST_CODES = 100
# A larger raster is described from about this many of its pixels each way.
_SIDE = 1024


def describe_file(path: Path, layer: str | None = None) -> dict[str, Any]:
    """`kind` is "vector", "table", "raster" or "netcdf". Bad files raise `InputError`.

    | kind | further keys |
    | --- | --- |
    | vector | `layers` with their geometry; of one `layer`: `crs`, `rows`, `has_z`, `columns` |
    | table | `rows`, `axes` (the columns of the place or the time), `columns`, `notes` |
    | raster | `crs`, `size`, `nodata`, `bands` by number |
    | netcdf | `variables`; each has `crs`, `size`, `unit` and `dimensions`, the choices for `at` |

    A variable's `time` names the dimension that is its time axis, if any is.
    Each column, band and variable has the `range` of its numbers and its distinct `codes`, or None.
    """
    if netcdf.has_grids(path):
        with netcdf.opened(path) as dataset:
            variables = {name: _variable(dataset, name) for name in netcdf.gridded(dataset)}
        return {"kind": "netcdf", "variables": variables}
    if path.suffix.lower() in rasters.RASTER_SUFFIXES:
        return _raster(path)
    return _table(path, layer) if path.suffix.lower() in TABLE_SUFFIXES else _vector(path, layer)


def _vector(path: Path, layer: str | None) -> dict[str, Any]:
    layers = list_layers(path)
    features = read_features(path, layer=layer or next(iter(layers), None))
    return {
        "kind": "vector",
        "layers": layers,
        "layer": features.layer,
        "crs": features.crs and crs_name(features.crs),
        "rows": len(features.geometries),
        "has_z": features.solids is not None and bool(shapely.has_z(features.solids).any()),
        "columns": {name: _summary(values) for name, values in features.columns.items()},
    }


def _table(path: Path, sheet: str | None) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    try:
        table = read_table(path, sheet=sheet)
    except InputError:
        if (series := find_table(path, any_times, None, sheet)) is None:
            raise
        table = series
    for index, name in enumerate(table.header):
        if name in columns:
            name = f"{name} (column {index + 1})"
        try:
            columns[name] = _summary(table.numbers(index))
        except InputError:
            columns[name] = _summary(np.array([row[index] for row in table.rows], dtype=object))
    axes = {axis: table.header[index] for axis, index in table.axes.items()}
    found = {"kind": "table", "rows": len(table.rows), "axes": axes, "columns": columns}
    return found | {"notes": list(table.notes)}


def _raster(path: Path) -> dict[str, Any]:
    with rasters.opened(path) as source:
        shape, bands = tuple(min(side, _SIDE) for side in source.shape), {}
        for band, scale, offset in zip(source.indexes, source.scales, source.offsets, strict=True):
            values = source.read(band, out_shape=shape, masked=True).compressed()
            bands[band] = _summary(values.astype(float) * scale + offset)
        return {
            "kind": "raster",
            "crs": crs_name(parse_crs(source.crs.to_wkt())) if source.crs else None,
            "size": [source.width, source.height],
            "nodata": source.nodata,
            "bands": bands,
        }


def _variable(dataset: Any, name: str) -> dict[str, Any]:
    """Its range is that of the first slice. One that cannot be read has a `fault`."""
    try:
        variable = netcdf.Variable(dataset, Choice(variable=name), None)
        raster = variable.read()
    except InputError as error:
        return {"fault": str(error)}
    return {
        "crs": "curvilinear" if raster.is_curvilinear else raster.crs and crs_name(raster.crs),
        "size": raster.size.tolist(),
        "unit": raster.about.get("unit"),
        "dimensions": {dim: [*map(netcdf.label, own)] for dim, own in variable.others.items()},
        "time": variable.time,
        **_summary(raster.values),
    }


def _summary(values: np.ndarray) -> dict[str, Any]:
    if values.dtype.kind not in "fiub":
        texts = sorted({str(one) for one in values if one is not None and one == one} - {""})
        return {"range": None, "codes": texts if len(texts) <= _MOST_CODES else None}
    numbers = np.unique(values[np.isfinite(values)]).astype(float)
    are_codes = len(numbers) <= _MOST_CODES and (numbers % 1 == 0).all()
    return {
        "range": numbers[[0, -1]].tolist() if len(numbers) else None,
        "codes": [int(number) for number in numbers] if are_codes else None,
    }
