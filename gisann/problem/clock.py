"""Times as numbers and as dates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.formula.tree import Node
from gisann.problem import schema

SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0, "year": 365.25 * 86400}

_DATE = re.compile(r"\s*\d{4}-\d{1,2}-\d{1,2}([T ].*)?", re.DOTALL)
# Other ways to write one. As formulas, some would pass for a quotient or a difference.
_MISWRITTEN = re.compile(
    r"\s*(\d+\.\d+\.\d+|\d\d?[-/]\d\d?[-/](19|20)\d\d|(19|20)\d\d/(0?\d|1[0-2])/[0-3]?\d"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4})( +\d\d?:.*)?\s*"
)
_SAME_TIME = 1e-6
_NO_CALENDAR = 'a date needs start and unit under [time], such as start = 2024-01-01, unit = "day".'


def is_date(value: object) -> bool:
    """Whether it is meant as one. `as_date` says how to write it, if it is miswritten."""
    if isinstance(value, str):
        return bool(_DATE.fullmatch(value) or _MISWRITTEN.fullmatch(value))
    return isinstance(value, date)


def as_date(value: str | date) -> datetime:
    """One with a time zone is taken in UTC."""
    try:
        found = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(
            f"'{value}' is no date. Write it as 2024-03-31 or 2024-03-31 14:00."
        ) from None
    return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found


@dataclass(frozen=True)
class Clock:
    """`start` is the date of t = 0."""

    start: datetime | None = None
    unit: str | None = None

    @classmethod
    def of(cls, problem: schema.Tables) -> "Clock":
        if (time := problem.time) is None:
            return cls()
        with located("time.start"):
            return cls(as_date(time.start) if time.start else None, time.unit)

    @property
    def has_dates(self) -> bool:
        return self.start is not None and self.unit is not None

    def number(self, value: str | date) -> float:
        when = as_date(value)
        if self.start is None or self.unit is None:
            raise InputError(_NO_CALENDAR)
        return (when - self.start).total_seconds() / SECONDS[self.unit]

    def date(self, t: float) -> datetime:
        """To the nearest millisecond."""
        if self.start is None or self.unit is None:
            raise InputError(_NO_CALENDAR)
        return self.start + timedelta(milliseconds=round(1e3 * t * SECONDS[self.unit]))

    def has_date(self, t: float) -> bool:
        return self.has_dates and abs(t) * SECONDS[self.unit or ""] <= 3e10

    def describe(self, t: float) -> str:
        if not self.has_date(t):
            return f"t = {t:.10g}"
        return f"t = {t:.10g} ({str(self.date(t)).removesuffix(' 00:00:00')})"


def outputs_and_end(time: schema.Time, trees: Mapping[str, Node]) -> tuple[Floats, float]:
    """The outputs in rising order, and when the run ends, from the problem's parsed formulas."""
    numbers = {key: tree for key, tree in trees.items() if isinstance(tree, float)}
    listed = [value for key, value in numbers.items() if key.startswith("time.outputs ")]
    end = numbers.get("time.end", max(listed, default=0.0))
    if not end > 0:
        raise InputError("time.end: the run must end after t = 0. Give a later end or output.")
    if isinstance(time.outputs, int):
        return np.linspace(0, end, time.outputs + 1)[1:], end
    if not 0 <= min(listed) <= max(listed) <= end:
        raise InputError(f"time.outputs: each must lie between 0 and the end, {end:.10g}.")
    return np.unique(listed), end


def output_at(times: Sequence[float], wanted: Any, clock: Clock) -> int:
    """Which of the times is meant by a number or a date, to the digits that it is shown with."""
    if isinstance(wanted, np.datetime64):
        wanted = wanted.astype("datetime64[us]").item()
    try:
        t = clock.number(wanted) if is_date(wanted) else float(wanted)
    except InputError:
        raise
    except (TypeError, ValueError):
        t = np.nan
    if not np.isfinite(t):
        raise InputError(f"'{wanted}' is no time. Give a number, or a date such as 2024-03-31.")
    index = int(np.abs(np.subtract(times, t)).argmin())
    if abs(times[index] - t) > _SAME_TIME * abs(t):
        raise InputError(
            f"{clock.describe(t)} is no output. The nearest is {clock.describe(times[index])}. "
            "Choose that, or list this one under [time] and solve again."
        )
    return index
