"""When each row of a table holds: from a column t, or from its dates."""

import re
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.files.dates import are_numbers, parse_dates
from gisann.files.tables import Table, bare
from gisann.files.time_columns import CALENDAR, time_columns
from gisann.model.inputs.columns import Columns, column, numbers_in, texts_of
from gisann.problem.clock import SECONDS, Clock

WantedColumns = Mapping[str, Clock | None]
"""The columns that formulas name. One that stands for a time has a clock, and may hold dates."""

_SECONDS_OF_WORDS = {
    "ms|milliseconds?": 1e-3,
    "s|secs?|seconds?": SECONDS["second"],
    "mins?|minutes?": SECONDS["minute"],
    "h|hrs?|hours?": SECONDS["hour"],
    "d|days?": SECONDS["day"],
    "w|wks?|weeks?": 7 * SECONDS["day"],
    "a|y|yrs?|years?": SECONDS["year"],
}


def read_times(table: Table, roles: Mapping[str, int], clock: Clock) -> Floats:
    """NaN where a row has none."""
    first = next(iter(roles.values()))
    heading, texts = table.header[first], [row[first] for row in table.rows]
    if "t" in roles and are_numbers(texts):
        stated = re.search(r"[(\[](.*)[)\]]", heading)
        return table.numbers(first) * unit_ratio(stated[1] if stated else heading, clock)
    with located(f"column '{heading}'"):
        start = clock.date(0.0)
    if "year" in roles:
        texts = [_calendar_date(row, roles) if row[first] else "" for row in table.rows]
    elif "hour" in roles and "time" not in roles:
        texts = [row[first] and f"{row[first]} {_hour(row, roles)}" for row in table.rows]
    dates = parse_dates(texts, table.lines, heading, start.year)
    seconds = np.array([(one - start).total_seconds() if one else np.nan for one in dates])
    if "time" in roles:
        seconds += _times_of_day(table, roles["time"], dates)
    return seconds / SECONDS[clock.unit or ""]


def table_column(table: Table, name: str, clock: Clock | None) -> Floats:
    own = table.column(name)
    if clock is None:
        return table.numbers(own)
    roles = time_columns([cell if bare(cell) != "t" else "_" for cell in table.header])
    is_date = roles.get("date") == own and clock.has_dates
    return read_times(table, roles if is_date else {"t": own}, clock)


def layer_column(columns: Columns, name: str, clock: Clock | None) -> Floats:
    if clock is None:
        return numbers_in(columns, name)
    return table_column(as_table({name: column(columns, name)}), name, clock)


def as_table(columns: Columns) -> Table:
    """A layer's columns, with its features as rows."""
    rows = [list(row) for row in zip(*map(texts_of, columns.values()), strict=True)]
    return Table(list(columns), rows, list(range(1, len(rows) + 1)), {})


def unit_ratio(stated: str, clock: Clock) -> float:
    """A stated unit of time in that of t, or 1 unless both are known."""
    if not clock.unit:
        return 1.0
    word = re.sub(r"^in | (since|after|from) .*", "", stated.strip().lower())
    if re.fullmatch("m|mos?|mons?|months?", word):
        raise InputError(
            f"its times are in '{word}', which has no one length. Give dates, or times in "
            f"{clock.unit}s."
        )
    for words, seconds in _SECONDS_OF_WORDS.items():
        if re.fullmatch(words, word):
            return seconds / SECONDS[clock.unit]
    return 1.0


def _whole(row: list[str], roles: Mapping[str, int], role: str, absent: str) -> str:
    return re.sub(r"[.,]0+$", "", row[roles[role]]) if role in roles else absent


def _hour(row: list[str], roles: Mapping[str, int]) -> str:
    hour = _whole(row, roles, "hour", "0")
    return hour if ":" in hour else f"{hour:0>2}:{_whole(row, roles, 'minute', '0'):0>2}"


def _calendar_date(row: list[str], roles: Mapping[str, int]) -> str:
    if "day" in roles and "month" not in roles:
        raise InputError("it has years and days, but no months. Give a column of dates.")
    year, month, day = (_whole(row, roles, role, "1") for role in CALENDAR[:3])
    date = f"{year}-{month:0>2}-{day:0>2}" if month.isdigit() else f"{day} {month or '?'} {year}"
    return f"{date} {_hour(row, roles)}" if "hour" in roles and "time" not in roles else date


def _times_of_day(table: Table, own: int, dates: list[datetime | None]) -> Floats:
    """In seconds. A date that has a time of its own needs none."""
    if any(one and one.time() != datetime.min.time() for one in dates):
        return np.zeros(len(dates))
    day = datetime(2000, 1, 1)
    texts = [f"{day.date()} {row[own]}" for row in table.rows]
    for row, line in zip(table.rows, table.lines, strict=True):
        if row[own] and ":" not in row[own]:
            raise InputError(
                f"row {line}, column '{table.header[own]}': '{row[own][:40]}' is no time of "
                "day. Write it as 14:00, or rename the column."
            )
    found = parse_dates(texts, table.lines, table.header[own], day.year)
    return np.array([((one or day) - day).total_seconds() for one in found])
