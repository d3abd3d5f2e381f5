"""The time axis of a NetCDF variable: its dates in the real calendar, and what each slice spans."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from gisann.errors import InputError

_MONTH_START = {"day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}


@dataclass(frozen=True)
class TimeAxis:
    """`stamps` and `bounds`, `(steps, 2)`, are dates, or else numbers in the `unit`.

    `method` is what `cell_methods` says of time, such as "mean".
    """

    stamps: np.ndarray
    bounds: np.ndarray | None
    unit: str
    calendar: str
    method: str

    @property
    def has_dates(self) -> bool:
        return self.stamps.dtype == object

    @property
    def spans_steps(self) -> bool:
        """Whether a slice stands for a whole step, and not for an instant."""
        return self.method != "point" and (bool(self.method) or self.bounds is not None)


def is_time(dataset: Any, dim: str) -> bool:
    stated = dataset[dim].attrs
    is_named = dim.lower() in ("t", "time") or stated.get("standard_name") == "time"
    return is_named or stated.get("axis") == "T" or " since " in str(stated.get("units"))


def read_axis(dataset: Any, dim: str, cell_methods: str) -> TimeAxis:
    own = dataset[dim]
    if dim not in dataset.variables or own.dtype.kind not in "fiu" or own.isnull().any():
        raise InputError(f"its axis {dim} does not state every time. Mend it, or choose by at.")
    unit, calendar = str(own.attrs.get("units", "")), str(own.attrs.get("calendar", "")).lower()
    edges = dataset.variables.get(own.attrs.get("bounds"))
    bounds = np.sort(edges.values) if edges is not None and edges.shape == (len(own), 2) else None
    stamps = own.values.astype(float)
    if " since " in unit:
        stamps = _dates(stamps, unit, calendar)
        bounds = None if bounds is None else _dates(bounds, unit, calendar)
    method = re.search(rf"\b(?:time|{re.escape(dim)}):(?:\s*\w+:)*\s*(\w+)", cell_methods)
    return TimeAxis(stamps, bounds, unit, calendar, method[1].lower() if method else "")


def _dates(numbers: np.ndarray, unit: str, calendar: str) -> np.ndarray:
    import cftime

    try:
        stated = np.ravel(cftime.num2date(numbers, unit, calendar or "standard"))
        is_shared = calendar in ("360_day", "all_leap", "366_day")
        return np.reshape([_real(one, is_shared) for one in stated], numbers.shape)
    except (ValueError, OverflowError, AttributeError):
        raise InputError(
            f"its times, in '{unit}', are no dates. Give them in days since a date, or choose one "
            "by at."
        ) from None


def _real(date: Any, is_shared: bool) -> datetime:
    """The date of the same name, or if the month has days that ours lacks, at the same share."""
    if date.calendar == "julian":
        date = date.change_calendar("proleptic_gregorian")
    first, within = datetime(date.year, date.month, 1), date - date.replace(**_MONTH_START)
    if not is_shared:
        return first + within
    days = ((first + timedelta(days=31)).replace(day=1) - first).days
    return first + within * (days / date.daysinmonth)
