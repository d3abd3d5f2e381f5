"""Files that stand behind a map, in any CRS. They are only looked at, so nothing is repaired."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.files.rasters import opened, whole_grid
from gisann.files.vectors import Features, list_layers, read_features
from gisann.geometry.frame import GEOD, Frame
from gisann.geometry.repair import owned_parts
from gisann.solution.figure.shapes import Shapes
from gisann.solution.grid import Grid

_KINDS = (GeometryType.POINT, GeometryType.LINESTRING, GeometryType.POLYGON)
# A copy this small is kept, so that a whole raster without overviews is read only once.
_OVERVIEW_PIXELS = 2048
# Places are projected at every so many pixels, and interpolated where that is true to half of one.
_LATTICE = 16
# An edge is cut into pieces of this share of its file's extent, so that it bends as it should.
_LONGEST_EDGE = 1 / 200


def read_vectors(keys: dict[str, Any], frame: Frame) -> list[Shapes]:
    """The points, lines and rings of one layer, or of all. `column` names their labels."""
    path, found = Path(keys["file"]), []
    for layer in [keys["layer"]] if "layer" in keys else list_layers(path):
        given: dict[str, Any] = {name: keys.get(name) for name in ("select", "crs", "encoding")}
        features = read_features(path, layer=layer, **given)
        with located(path):
            found += _in_plane(features, frame, keys.get("column"))
    return sorted(found, key=lambda shapes: -shapes.dimension)


def _in_plane(features: Features, frame: Frame, column: str | None) -> list[Shapes]:
    if len(features.geometries) == 0:
        return []
    crs = features.crs.to_wkt() if features.crs and frame.georeferenced else frame.crs
    column = column or next((n for n in features.columns if n.lower().endswith("name")), None)
    extent = np.ptp(shapely.total_bounds(features.geometries).reshape(2, 2), axis=0).max()
    found = []
    for dimension, kind in enumerate(_KINDS):
        parts, owner = owned_parts(features.geometries, kind)
        if len(parts) == 0:
            continue
        labels = features.columns[column][owner] if column in features.columns else []
        names = ["" if name is None or name != name else str(name) for name in labels]
        parts = shapely.segmentize(parts, extent * _LONGEST_EDGE) if dimension and extent else parts
        shapes = Shapes.of(parts, dimension, names)
        points = frame.from_crs(shapes.points, crs)
        broken = _broken(points, shapes, frame, crs, extent)
        keep = ~np.isin(shapes.part, shapes.part[broken])
        found.append(replace(shapes, points=points[keep], part=shapes.part[keep]))
    return found


def _broken(points: Floats, shapes: Shapes, frame: Frame, crs: str | None, extent: float) -> Any:
    """Vertices that the map cannot hold, and those past its seam on the far side of the Earth."""
    with np.errstate(invalid="ignore"):
        broken = np.asarray(~np.isfinite(points).all(axis=1))
        if frame.georeferenced:
            leap = np.abs(np.diff(points, axis=0)).max(axis=1) * frame.half > GEOD.a
            broken[1:] |= leap & (np.diff(shapes.part) == 0)
        if frame.kind == "plane" and frame.georeferenced:
            # Far from its own zone, a projection folds other lands onto the map.
            drift = np.abs(frame.to_crs(points, crs) - shapes.points).max(axis=1)
            broken |= ~(drift <= max(extent, 1) * _LONGEST_EDGE)
    return broken


class RasterBackdrop:
    """A picture in its own colours, or one `band` of numbers."""

    def __init__(self, keys: dict[str, Any]) -> None:
        self._path = Path(keys["file"])
        with opened(self._path) as source:
            self._raster = whole_grid(source, keys.get("crs"))
            roles = [role.name for role in source.colorinterp]
            is_picture = "band" not in keys and roles[:3] == ["red", "green", "blue"]
            self._bands = [1, 2, 3] if is_picture else [keys.get("band", 1)]
            if self._bands[-1] > source.count:
                raise InputError(f"it has {source.count} band(s). Choose one of them.")
            self._palette = None
            if roles[self._bands[0] - 1] == "palette":
                colours = source.colormap(self._bands[0])
                self._palette = np.zeros((max(colours) + 1, 4), dtype=np.uint8)
                self._palette[list(colours)] = list(colours.values())
            self._size, self._is_bytes = np.array(source.shape[::-1]), source.dtypes[0] == "uint8"
            self._step = max(self._size.max() / _OVERVIEW_PIXELS, 1.0)
            self._overview = self._read(source, np.zeros(2, dtype=int), self._size, self._step)
        sample = self._overview[:, ::3, ::3] if self._overview.size > 1e4 else self._overview
        known = sample[np.isfinite(sample)]
        low, high = np.percentile(known, [1, 99]) if len(known) else (0, 1)
        self.limits = float(low), float(high if high > low else low + (abs(low) or 1))

    def on(self, grid: Grid, frame: Frame) -> np.ndarray:
        """`(rows, columns)` of numbers, or `(rows, columns, 4)` of colours."""
        pixels = self._pixels_of(grid, frame)
        with np.errstate(invalid="ignore"):
            seen = np.all((pixels >= 0) & (pixels < self._size), axis=-1)
        bands = np.full((len(self._bands), grid.rows, grid.columns), np.nan, dtype=np.float32)
        if seen.any():
            bands[:, seen] = self._sample(pixels[seen])
        if self._palette is not None:
            index = np.clip(np.nan_to_num(bands[0]), 0, len(self._palette) - 1).astype(int)
            return self._palette[index] * np.isfinite(bands[0])[..., None]
        if len(bands) == 1:
            return bands[0]
        low, high = (0, 255) if self._is_bytes else self.limits
        light = np.clip(np.nan_to_num((bands - low) * (255 / (high - low))), 0, 255)
        return np.dstack([*light, 255 * np.isfinite(bands).any(axis=0)]).astype(np.uint8)

    def _sample(self, pixels: Floats) -> Floats:
        low, high = pixels.min(axis=0).astype(int), pixels.max(axis=0).astype(int) + 1
        step = max(np.sqrt(np.prod(high - low) / len(pixels)), 1.0)
        data = self._overview
        if step < 0.7 * self._step or step == 1 < self._step:
            with opened(self._path) as source:
                data = self._read(source, low, high, step)
        else:
            low, high = np.zeros(2, dtype=int), self._size
        column, row = ((pixels - low) * (data.shape[:0:-1] / (high - low))).astype(int).T
        return data[:, np.minimum(row, data.shape[1] - 1), np.minimum(column, data.shape[2] - 1)]

    def _read(self, source: Any, low: np.ndarray, high: np.ndarray, step: float) -> Floats:
        from rasterio.windows import Window

        columns, rows = np.ceil((high - low) / step).astype(int)
        shape, window = (len(self._bands), rows, columns), Window(*low, *(high - low))
        data = source.read(self._bands, window=window, out_shape=shape, masked=True)
        band = self._bands[0] - 1
        values = data.astype(np.float32).filled(np.nan) * source.scales[band] + source.offsets[band]
        values[~(np.abs(values) < 1e38)] = np.nan
        return values

    def _pixels_of(self, grid: Grid, frame: Frame) -> Floats:
        """The raster's column and row under each of the grid's pixels."""
        own = self._raster.crs
        crs = own.to_wkt() if own and frame.georeferenced else frame.crs

        def at(columns: Floats, rows: Floats) -> Floats:
            x, y = grid.west + (columns + 0.5) * grid.size, grid.north - (rows + 0.5) * grid.size
            points = np.stack(np.meshgrid(x, y), axis=-1)
            pixels = self._raster.pixels(frame.to_crs(points.reshape(-1, 2), crs))
            return pixels.reshape(points.shape)

        with np.errstate(invalid="ignore"):
            across, down = (
                np.arange(n // _LATTICE + 3) * _LATTICE for n in (grid.columns, grid.rows)
            )
            coarse = at(across, down)
            bend = np.max([np.abs(np.diff(coarse, 2, axis=axis)).max() for axis in (0, 1)])
            if not bend / 8 < 0.5 * min(np.abs(np.diff(coarse, axis=1)).max() / _LATTICE, 1):
                return at(np.arange(grid.columns), np.arange(grid.rows))
        for count in (grid.rows, grid.columns):
            cell, rest = np.divmod(np.arange(count), _LATTICE)
            share = (rest / _LATTICE)[:, None, None]
            coarse = (coarse[cell] * (1 - share) + coarse[cell + 1] * share).swapaxes(0, 1)
        return coarse
