"""What a solution and a difference of two have in common: sampling and export."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gisann.arrays import Bools, Floats
from gisann.errors import InputError
from gisann.files.vector_output import storable_crs, write_features
from gisann.files.vectors import Features
from gisann.geometry.frame import GEOD, LONLAT, Frame, crs_of
from gisann.geometry.sampling import inside_grid
from gisann.model.placed import to_plane
from gisann.problem import Problem
from gisann.problem.clock import Clock
from gisann.problem.unknowns import unit_of
from gisann.solution import lines
from gisann.solution.field import Layered, companions, require_layer
from gisann.solution.grid import PLANE, Grid, centres, from_plane, output_crs
from gisann.solution.jumps import parted, walls_of
from gisann.solution.layers import layer_unit
from gisann.solution.notebook import as_html
from gisann.solution.paths.zone import largest_part
from gisann.solution.picture import colour_limits
from gisann.solution.places import batches, evaluate
from gisann.solution.raster import write_raster

AnyPath: TypeAlias = str | os.PathLike[str]


class Map:
    """Layers over a domain. Without `layer`, a method takes the first of `layers`."""

    def __init__(
        self, source: Layered, problem: Problem, verdict: str, tags: dict[str, str]
    ) -> None:
        self.problem = problem
        self._source, self._verdict, self._tags = source, verdict, tags
        self._inputs: list[Path] = []
        self._of = tags.get("of")
        self._observations: list[dict[str, Any]] | None = None
        # The window has its own words for the columns of what it exports.
        self._reword: Callable[[dict[str, Any]], dict[str, Any]] = dict

    @property
    def layers(self) -> list[str]:
        """The names that `layer` may take, such as "solution", "error" and "residual"."""
        return self._source.layers

    def sample(
        self,
        lon: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        *,
        crs: Any = None,
        layer: str | None = None,
        **axes: ArrayLike,
    ) -> Floats:
        """The values at `lon` and `lat`, or at `x` and `y` (`x1` … `xN` in a box). NaN outside.

        `x` and `y` are the problem's own, unless `crs` says otherwise.
        """
        points, inside, shape = self._locate(lon, lat, crs, axes)
        name = require_layer(self._source, layer)
        values = evaluate(self._source.layer, [name], batches(points, inside), len(points))
        return values.reshape(shape)

    def profile(self, path: ArrayLike, count: int = 500, layer: str | None = None) -> Any:
        """A pandas table of `distance`, place and `u` along a path of `[lon, lat]`.

        Outside the earth frame, the path and the distance are in the problem's x and y.
        """
        import pandas

        frame, vertices = self._source.domain.frame, np.asarray(path, dtype=float)
        if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 2:
            raise InputError("a profile needs a path of two or more pairs of coordinates.")
        on_earth = frame.kind == "earth"
        if on_earth:
            vertices = np.column_stack([np.unwrap(vertices[:, 0], period=360), vertices[:, 1]])
        shares = np.linspace(0, 1, count)
        line = shapely.LineString(vertices)
        places = shapely.get_coordinates(
            shapely.line_interpolate_point(line, shares, normalized=True)
        )
        distance = shares * line.length
        if on_earth:
            distance = np.append(0, np.cumsum(GEOD.line_lengths(*places.T)))
        columns = dict(zip(("lon", "lat") if on_earth else ("x", "y"), places.T, strict=True))
        values = self.sample(**columns, layer=layer)
        return pandas.DataFrame({"distance": distance, **columns, "u": values})

    def to_raster(
        self,
        path: AnyPath,
        crs: Any = None,
        resolution: float | None = None,
        layer: str | None = None,
    ) -> None:
        """Write a GeoTIFF: band 1 is the layer, and band 2 the estimated absolute error.

        An uncertainty, if there is one, is band 3. A fitted map has its own as band 2.

        By default it is in the outline's own CRS, with 2000 pixels on its longer side.
        `resolution` is a pixel's size, in the units of the CRS. A style for QGIS goes beside it.
        """
        domain = self._source.domain
        grid = Grid.over(domain, output_crs(domain, crs), resolution)
        bands = [require_layer(self._source, layer), *companions(self._source, layer)]
        units = [self._unit(band) for band in bands]
        write_raster(Path(path), self._source, grid, bands, self._tags, units, self._inputs)

    def to_contours(
        self,
        path: AnyPath,
        levels: Sequence[float] | None = None,
        crs: Any = None,
        layer: str | None = None,
    ) -> None:
        """Write contours to a GeoPackage, a shapefile or GeoJSON, by default at round levels."""
        name, grid = require_layer(self._source, layer), Grid.over(self._source.domain, PLANE)
        names = [name] + ["dry"] * (name == "solution" and "dry" in self.layers)
        inside = inside_grid(*self._source.domain.edges, grid.x, grid.y[::-1])[::-1]
        places = batches(centres(grid.x, grid.y), inside.ravel())
        layers = evaluate(self._source.layer, names, places, inside.size)
        values, *dry = layers.reshape(-1, *inside.shape)
        if levels is None:
            low, high = colour_limits(values, "solution")
            levels = lines.round_levels(low + (high - low) / 100, high).tolist()
        if dry:
            values[dry[0] > 0.5] = np.nan
        values = parted(grid, values, walls_of(self._source))
        found = lines.contours(grid, values, np.array(levels, dtype=float))
        columns = {"level": np.array([level for level, _ in found], dtype=float)}
        shapes = np.array([shapely.LineString(line) for _, line in found], dtype=object)
        self._write_shapes(Path(path), "contours", shapes, columns, crs)

    def plot(self, path: AnyPath, layer: str | None = None, **choices: Any) -> None:
        """Write a PNG, PDF or SVG of a layer, by default of the solution beside its error,
        or beside its uncertainty if it has one.

        `choices` are those of docs/figures.md, such as `log=True` or `backdrop="ground.tif"`.
        """
        from gisann.solution.figure.choices import plot
        from gisann.solution.figure.scenery import Scenery

        names = [require_layer(self._source, layer)] + companions(self._source)[-1:] * (
            layer is None
        )
        scenery = Scenery.solved(self._source, self._suspects, self._observations)
        plot(Path(path), scenery, self.problem, names, self._caption, self._inputs, choices)

    @property
    def _caption(self) -> str:
        return self._verdict

    def _repr_html_(self) -> str:
        return as_html(self.plot, self._caption, self._tags.get("warnings", "").splitlines())

    @cached_property
    def _suspects(self) -> Floats:
        """The places of the samples that are far from what their neighbours say."""
        return np.zeros((0, 2))

    def _unit(self, layer: str) -> str:
        display, frame = self.problem.display, self._source.domain.frame
        preset = display.preset if _is_in_metres(frame) else None
        return layer_unit(
            layer, unit_of(self.problem, self._of), preset, Clock.of(self.problem).unit
        )

    def _table(
        self, shapes: np.ndarray, columns: dict[str, Any], crs: Any, path: AnyPath | None, kind: str
    ) -> Any:
        """A GeoDataFrame of shapes in the plane, which are written too if there is a `path`."""
        import geopandas

        if path is not None:
            self._write_shapes(Path(path), kind, shapes, columns, crs)
        found = self._features(shapes, columns, crs)
        return geopandas.GeoDataFrame(found.columns, geometry=found.geometries, crs=found.crs)

    def _write_shapes(
        self, path: Path, kind: str, shapes: np.ndarray, columns: dict[str, Any], crs: Any
    ) -> None:
        target = storable_crs(path, output_crs(self._source.domain, crs))
        write_features(path, self._features(shapes, columns, target), kind, self._inputs, self._of)

    def _features(self, shapes: np.ndarray, columns: dict[str, Any], crs: Any) -> Features:
        domain, count = self._source.domain, len(shapes)
        target = output_crs(domain, crs)
        shapes = shapely.transform(shapes, lambda points: from_plane(domain, points, target))
        # A projection can fold a zone where it is thin.
        for index in np.flatnonzero((shapely.area(shapes) > 0) & ~shapely.is_valid(shapes)):
            shapes[index] = largest_part(shapely.make_valid(shapes[index], method="structure"))
        if self._of is not None:
            columns = columns | {"of": np.full(count, self._of, dtype=object)}
        if "t" in self._tags:
            columns = columns | {"t": np.full(count, float(self._tags["t"]))}
        columns = columns | {"quality": np.full(count, self._verdict, dtype=object)}
        return Features(shapes, self._reword(columns), crs_of(target) if target else None)

    def _locate(
        self, lon: ArrayLike | None, lat: ArrayLike | None, crs: Any, axes: dict[str, ArrayLike]
    ) -> tuple[Floats, Bools, tuple[int, ...]]:
        """Points in the plane, which of them are in the domain, and the shape that they came in."""
        domain = self._source.domain
        given = {n: v for n, v in {"lon": lon, "lat": lat, **axes}.items() if v is not None}
        numbered = [f"x{axis + 1}" for axis in range(domain.dimension)]
        options = [["lon", "lat"], ["x", "y"][: domain.dimension], numbered]
        names = next((o for o in options if set(o) == set(given) and len(o) == len(numbered)), None)
        if names is None:
            wanted = {1: "x", 2: "lon and lat, or x and y"}.get(len(numbered), ", ".join(numbered))
            raise InputError(f"give the places as {wanted}.")
        try:
            arrays = np.broadcast_arrays(*(np.atleast_1d(given[n]).astype(float) for n in names))
        except (ValueError, TypeError):
            raise InputError("the coordinates must be numbers, as many of each.") from None
        places = np.column_stack([array.ravel() for array in arrays])
        system = (crs or LONLAT) if "lon" in names else crs
        return *domain.settle(to_plane(places, system, domain.frame)), arrays[0].shape


def _is_in_metres(frame: Frame) -> bool:
    if frame.kind == "plane" and frame.crs is not None:
        return crs_of(frame.crs).axis_info[0].unit_name == "metre"
    return frame.kind != "unit"
