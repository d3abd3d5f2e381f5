"""Every output on one grid, by the CF conventions: as a NetCDF file, or as xarray's Dataset."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from gisann import limits
from gisann.arrays import Floats, chunks
from gisann.errors import InputError
from gisann.files.atomic import replacing
from gisann.files.names import name_to_write
from gisann.files.vector_output import plainest_crs
from gisann.geometry.domain import Domain
from gisann.problem.clock import SECONDS
from gisann.solution.grid import Grid, output_crs, to_plane
from gisann.solution.layers import LAYERS
from gisann.solution.places import Batch, batches
from gisann.solution.reel import Reel
from gisann.solution.tiles import Tiles
from gisann.threads import serial_blas

_PIXELS, _BLOCK, _TILE = 1000, 1024, 256
_TYPES = ("f8", "f4", "f4")


def check_netcdf_name(path: Path) -> None:
    if path.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(f"{path}: end the name in .nc.")


def _side_files(path: Path) -> list[Path]:
    """In which GDAL keeps the old file's statistics and overviews."""
    return [path.with_name(path.name + suffix) for suffix in (".aux.xml", ".ovr")]


def cube_axes(domain: Domain, crs: str | None, size: float | None, steps: int) -> list[Floats]:
    """The pixels' centres along y and x, or on an interval along x alone."""
    if size is not None and not 0 < size < np.inf:
        raise InputError("the resolution must be a positive size, in the units of the crs.")
    what, cure = "the pixels of all outputs", "Give a coarser resolution."
    if domain.dimension == 1:
        low, high = domain.frame.to_xy(domain.bounds)[:, 0]
        count = np.ceil((high - low) / size - 1e-6) if size else _PIXELS
        limits.require(count * max(steps, 1), limits.OUTPUT_PIXELS, what, cure)
        return [low + (np.arange(count) + 0.5) * (size or (high - low) / count)]
    grid = Grid.over(domain, crs, size, _PIXELS)
    limits.require(grid.rows * grid.columns * steps, limits.OUTPUT_PIXELS, what, cure)
    return [grid.y, grid.x]


class Cube:
    def __init__(self, reel: Reel, crs: Any, resolution: float | None) -> None:
        self.reel, self.crs = reel, output_crs(reel.domain, crs)
        self.axes = cube_axes(reel.domain, self.crs, resolution, len(reel.times))
        self.system = pyproj.CRS(plainest_crs(self.crs)) if self.crs else None
        in_degrees = self.system is not None and self.system.is_geographic
        self.names = ["lat", "lon"] if in_degrees else ["y", "x"][-len(self.axes) :]
        self.dims = ["time"] * bool(reel.times) + self.names
        self.shape = [len(reel.times)] * bool(reel.times) + [len(axis) for axis in self.axes]
        is_main = reel.layer in ("solution", "difference")
        self.layers = {"u" if is_main else reel.layer.replace(" ", "_"): reel.layer}
        self.layers |= {name: name for name in reel.units if name != reel.layer}

    def write(self, path: Path, inputs: Sequence[Path]) -> None:
        import netCDF4

        check_netcdf_name(path)
        tile = [1] * bool(self.reel.times) + [min(len(axis), _TILE) for axis in self.axes]
        with (
            replacing(path, inputs, _side_files) as draft,
            name_to_write(draft, ".nc") as file,
        ):
            try:
                frame = self._frame()
                unfilled = {name: {"_FillValue": None} for name in frame.variables}
                frame.to_netcdf(file, engine="netcdf4", encoding=unfilled)
                with netCDF4.Dataset(file, "a") as dataset:
                    for (name, layer), kind in zip(self.layers.items(), _TYPES, strict=False):
                        dataset.createVariable(
                            name, kind, self.dims, "zlib", complevel=1, chunksizes=tile,
                            fill_value=np.nan,
                        ).setncatts(self._attributes(layer))  # fmt: skip
                    self._fill(dataset.variables)
            except RuntimeError as error:
                raise OSError(str(error)[:200]) from None

    def in_memory(self) -> Any:
        import xarray

        cure = "Give a coarser resolution, or write them with to_netcdf."
        limits.require(12 * prod(self.shape), limits.UNPACKED_BYTES, "the outputs' bytes", cure)
        kinds = zip(self.layers, _TYPES, strict=False)
        arrays = {name: np.empty(self.shape, kind) for name, kind in kinds}
        self._fill(arrays)
        maps = {n: (self.dims, arrays[n], self._attributes(own)) for n, own in self.layers.items()}
        return xarray.decode_cf(self._frame().assign(maps), decode_timedelta=False)

    def _fill(self, variables: Mapping[str, Any]) -> None:
        for window, shape, inside in self._blocks():
            outputs = self.reel.evaluate([*self.layers.values()], inside, prod(shape))
            for step, values in enumerate(outputs):
                where = (step, *window) if self.reel.times else window
                for name, own in zip(self.layers, values, strict=True):
                    variables[name][where] = own.reshape(shape)

    def _blocks(self) -> Iterator[tuple[tuple[slice, ...], tuple[int, ...], list[Batch]]]:
        """Each one's pixels are put into the plane once, for all the outputs."""
        domain = self.reel.domain
        if domain.dimension == 1:
            for part in chunks(len(self.axes[0]), _BLOCK**2):
                points = to_plane(domain, self.axes[0][part, None], self.crs)
                yield (part,), (len(points),), list(batches(points, domain.contains(points)))
            return
        y, x = self.axes
        tiles = Tiles(self.reel.source(None), self.crs, max(len(x), len(y)))
        for rows, columns in product(chunks(len(y), _BLOCK), chunks(len(x), _BLOCK)):
            shape = len(y[rows]), len(x[columns])
            with serial_blas():
                inside = list(tiles.inside(x[columns], y[rows]))
            yield (rows, columns), shape, inside

    def _frame(self) -> Any:
        """All but the maps."""
        import xarray

        reel, variables = self.reel, dict[str, Any]()
        described = {name: {"axis": name.upper()} for name in "xy"}
        if self.system is not None:
            described |= {one["axis"].lower(): one for one in self.system.cs_to_cf()}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                variables["crs"] = ((), np.int32(0), self.system.to_cf())
        ways = zip(self.names, self.axes, "yx"[-len(self.axes) :], strict=True)
        axes: dict[str, Any] = {name: (name, axis, described[way]) for name, axis, way in ways}
        if reel.times:
            axes["time"] = ("time", *self._time())
            unit = {"units": reel.clock.unit} if reel.clock.unit else {}
            variables["t"] = ("time", np.array(reel.times), {"long_name": "The problem's t"} | unit)
        about = {"Conventions": "CF-1.8", "title": reel.title, "source": "gisann"}
        about |= {"comment": reel.verdict, **reel.tags}
        return xarray.Dataset(variables, axes, {key: text for key, text in about.items() if text})

    def _time(self) -> tuple[Floats, dict[str, str]]:
        times, clock = np.array(self.reel.times), self.reel.clock
        stated = {"axis": "T", "long_name": "time"}
        if not clock.has_date(times[-1]):
            return times, stated | ({"units": clock.unit} if clock.unit else {})
        # CF's year is not of 365.25 days.
        unit = "day" if clock.unit == "year" else clock.unit or ""
        stated |= {"standard_name": "time", "calendar": "proleptic_gregorian"}
        ratio = SECONDS[clock.unit or ""] / SECONDS[unit]
        return times * ratio, stated | {"units": f"{unit}s since {clock.start}"}

    def _attributes(self, layer: str) -> dict[str, str]:
        stated = {"long_name": LAYERS[layer].title, "units": self.reel.units[layer]}
        stated["grid_mapping"] = "crs" if self.system else ""
        is_main = layer in ("solution", "difference")
        stated["ancillary_variables"] = " ".join([*self.layers][1:]) if is_main else ""
        return {key: text for key, text in stated.items() if text}
