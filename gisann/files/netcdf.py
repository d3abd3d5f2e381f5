"""Reading the variables of a NetCDF file, one slice at a time."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located, suggestion
from gisann.files.cf_grid import find_axes, on_grid, role
from gisann.files.cf_time import TimeAxis, is_time, read_axis
from gisann.files.grids import Choice, Cover, Raster, as_written, mask_nodata
from gisann.files.names import utf8_name
from gisann.files.text import is_file

_CLASSIC, _HDF = b"CDF", b"\x89HDF"
# What a float holds where nothing was written to it.
_UNWRITTEN = 9.969209968386869e36
_ALONG = (
    ([rf"(?<![a-z]){axis}(?=_(velocity|wind|transport|stress))" for axis in "xy"], "xy"),
    (["(?<=grid_)eastward", "(?<=grid_)northward"], ("eastward", "northward")),
)
"""How standard names tell the two parts of a vector along the grid, and the word for each."""
_NO_DATE = "0001-01-01T00:00:00"


class Variable:
    """One variable on the window round a domain, while its file is open.

    `others` holds the values along each further dimension; those of a time axis are dates.
    """

    def __init__(self, dataset: Any, choice: Choice, cover: Cover | None) -> None:
        self._dataset, self._choice = dataset, choice
        self.name = _choose_variable(gridded(dataset), choice.variable)
        self._data, whole = on_grid(dataset, self.name, choice.crs, cover)
        self.attributes = self._data.attrs
        self.grid, self._rows, self._runs = whole.window(cover)
        self.others = {str(dim): _labels(dataset, dim) for dim in self._data.dims[:-2]}
        timed = [dim for dim in self.others if is_time(dataset, dim)]
        self.time = max(timed, key=lambda dim: len(self.others[dim]), default=None)

    @property
    def dates(self) -> list[Any]:
        """Of its time axis, as `cftime` dates in the file's own calendar."""
        return [] if self.time is None else list(self.others[self.time])

    def time_axis(self) -> TimeAxis | None:
        """If it has several times, and `at` chooses none."""
        chosen = {key.lower() for key in self._choice.at or {}}
        if self.time is None or self.time.lower() in chosen or len(self.others[self.time]) < 2:
            return None
        return read_axis(self._dataset, self.time, str(self.attributes.get("cell_methods", "")))

    def read(self, step: int | None = None) -> Raster:
        """The slice that was chosen, or that at one `step` of the time axis."""
        fixed = {} if step is None or self.time is None else {self.time: step}
        chosen, notes = self._indices(fixed)
        data = self._data.isel(chosen)
        values = as_written(np.hstack([data[self._rows, run].values for run in self._runs]))
        about: dict[str, Any] = {"variable": self.name}
        if chosen:
            about["at"] = {dim: label(self.others[dim][index]) for dim, index in chosen.items()}
        about |= {"unit": str(self.attributes["units"])} if "units" in self.attributes else {}
        about |= self._vector_component() | self._flags()
        return replace(self.grid, values=self._valid(values), about=about, notes=tuple(notes))

    def _indices(self, fixed: Mapping[str, int]) -> tuple[dict[str, int], list[str]]:
        chosen = {}
        for key, wanted in (self._choice.at or {}).items():
            folded = {dim.lower(): dim for dim in self.others}
            dim = key if key in self.others else folded.get(key.lower(), key)
            if dim not in self.others:
                hint = suggestion(key, self.others)
                raise InputError(f"at: '{self.name}' has no further dimension '{key}'. {hint}")
            with located(f"at.{key}"):
                chosen[dim] = _index_of(wanted, self.others[dim])
        chosen |= fixed
        free = {dim: len(own) for dim, own in self.others.items() if dim not in chosen}
        band, count = self._choice.band, int(np.prod([*free.values()]))
        if (band or 1) > count:
            raise InputError(f"it has {count} band(s), and no band {band}. Choose by at.")
        chosen |= zip(
            free, map(int, np.unravel_index((band or 1) - 1, [*free.values()])), strict=True
        )
        notes = []
        for dim in (dim for dim, size in free.items() if size > 1 and band is None):
            first = label(self.others[dim][0])
            typed = f'"{first}"' if isinstance(first, str) else f"{first:g}"
            notes.append(
                f"'{self.name}' has {free[dim]:,} values of {dim}, and only the first was read. "
                f"Choose one, as at = {{ {dim} = {typed} }}."
            )
        return chosen, notes

    def _valid(self, values: Floats) -> Floats:
        """xarray unpacks, and masks the fill value. The valid range is stated in packed units."""
        packing, stated = self._data.encoding, self.attributes
        scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
        ends = stated.get("valid_range", [stated.get("valid_min"), stated.get("valid_max")])
        is_packed = np.dtype(packing.get("dtype", float)).kind in "iu"
        for end, sign in zip(ends if np.ndim(ends) else [], (-1, 1), strict=False):
            if isinstance(end, int | np.integer) or (
                not is_packed and isinstance(end, np.floating)
            ):
                slack = 0.5 if is_packed else 1e-6 * abs(float(end))
                values[sign * ((values - offset) / scale - end) > slack] = np.nan
            elif isinstance(end, float | np.floating):
                values[sign * (values - end) > abs(scale)] = np.nan
        nodata = self._choice.nodata
        blanks = [] if nodata is None else [nodata, nodata * scale + offset]
        return mask_nodata(values, _UNWRITTEN, *blanks)

    def _vector_component(self) -> dict[str, Any]:
        """Whether it is one part of a vector along the grid's own axes, and the other part."""
        own = str(self.attributes.get("standard_name", ""))
        for patterns, words in _ALONG:
            for axis in (0, 1):
                other, found = re.subn(patterns[axis], words[1 - axis], own)
                if found:
                    twins = [
                        name
                        for name in gridded(self._dataset)
                        if self._dataset[name].attrs.get("standard_name") == other
                    ]
                    return {"along": "xy"[axis], "partner": twins[0] if len(twins) == 1 else None}
        said = f"{own} {self.attributes.get('long_name', '')}".lower()
        return {"along": "compass"} if re.search("(east|north)ward|zonal|meridional", said) else {}

    def _flags(self) -> dict[str, Any]:
        names = str(self.attributes.get("flag_meanings", "")).split()
        codes = np.ravel(self.attributes.get("flag_values", []))
        if not names or len(names) != len(codes) or codes.dtype.kind not in "fiu":
            return {}
        return {"codes": dict(zip(names, codes.tolist(), strict=True))}


def has_grids(path: Path) -> bool:
    """Whether it is NetCDF with coordinates. GDAL knows a few older layouts."""
    if not is_file(path) or not _start(path).startswith((_CLASSIC, _HDF)):
        return False
    with opened(path) as dataset:
        return bool(gridded(dataset))


def read_variable(path: Path, choice: Choice, cover: Cover | None) -> Raster:
    with opened(path) as dataset:
        return Variable(dataset, choice, cover).read()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import xarray

    with located(path), utf8_name(path) as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with xarray.open_dataset(
                name,
                engine="netcdf4",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
            ) as dataset:
                stored = (
                    one.size * np.dtype(one.encoding.get("dtype", "u1")).itemsize
                    for one in dataset.variables.values()
                )
                # The library would read what is missing as zeros.
                if _start(path).startswith(_CLASSIC) and sum(stored) > path.stat().st_size:
                    raise InputError("it is cut short. Copy or download it again.")
                yield dataset
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            reason = getattr(error, "strerror", None) or str(error)[:200]
            raise InputError(
                f"it cannot be read as NetCDF ({reason}). Copy or download it again."
            ) from None


def gridded(dataset: Any) -> list[str]:
    """The variables that hold a map."""
    bounds = {str(one.attrs.get("bounds")) for one in dataset.variables.values()}
    maps = [
        str(name)
        for name, one in dataset.data_vars.items()
        if one.dtype.kind in "fiub" and name not in bounds and find_axes(dataset, name)
    ]
    return [name for name in maps if not role(name, dataset[name])] or maps


def label(value: Any) -> float | str:
    """A value along a dimension, as `at` takes it."""
    if hasattr(value, "isoformat"):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(value) if isinstance(value, str) else float(str(value))


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its rights.") from None


def _choose_variable(names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) > 1:
        raise InputError(
            f"it has several variables: {', '.join(names[:40])}. "
            f'Choose one, as variable = "{names[0]}".'
        )
    for name in names if wanted is None else (wanted, *names):
        if name in names and name.lower() == (wanted or name).lower():
            return name
    raise InputError(f"it has no variable '{wanted}'. {suggestion(str(wanted), names)}")


def _labels(dataset: Any, dim: Any) -> np.ndarray:
    """A dimension without a coordinate counts from 0."""
    import cftime

    own = dataset[dim]
    if " since " in (units := str(own.attrs.get("units", ""))):
        with suppress(ValueError, OverflowError):
            calendar = str(own.attrs.get("calendar", "standard")).lower()
            return np.asarray(cftime.num2date(own.values, units, calendar))
    return own.values


def _are_dates(labels: np.ndarray) -> bool:
    return len(labels) > 0 and hasattr(labels[0], "isoformat")


def _index_of(wanted: float | str, labels: np.ndarray) -> int:
    known = [label(one) for one in labels]
    if _are_dates(labels):
        text = wanted if isinstance(wanted, str) else f"{wanted:g}"
        text = re.sub(r"(Z|\+00:00)$", "", text.strip().replace(" ", "T"))
        dates = [one.isoformat() for one in labels]
        within = [index for index, date in enumerate(dates) if date.startswith(text)]
        if len(within) == 1 and len(text) >= len("2000"):
            return within[0]
        if (start := text + _NO_DATE[len(text) :]) in dates and len(text) >= len("2000-01-01"):
            return dates.index(start)
        hint = f"Give one date, from {known[0]} to {known[-1]}, in quotes."
    elif labels.dtype.kind in "fiu" and len(labels) and not isinstance(wanted, str):
        nearest = int(np.argmin(np.abs(labels - wanted)))
        # The nearest is named to six digits, and must then be found.
        if abs(labels[nearest] - wanted) <= 6e-6 * abs(wanted):
            return nearest
        hint = f"The nearest is {known[nearest]:g}."
    elif wanted in known:
        return known.index(wanted)
    else:
        hint = suggestion(str(wanted), map(str, known))
    raise InputError(f"the file has no one slice at {wanted}. {hint}")
