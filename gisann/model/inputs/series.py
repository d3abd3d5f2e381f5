"""From a table to its series, which must cover the run."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located, some_of
from gisann.files.tables import TOTALS, Table, find_table
from gisann.files.time_columns import any_times, time_columns
from gisann.model.fields import SeriesValues
from gisann.model.inputs.nodata import nodata_warnings
from gisann.model.inputs.times import read_times
from gisann.problem import schema
from gisann.problem.clock import Clock
from gisann.problem.paths import resolve

_SUMMARY = re.compile(r"(?i)(mean|average|avg|min|max|minimum|maximum|count)\W*")
# Months differ by this factor, and still count as even steps.
_EVEN = 31 / 28 + 1e-6
# Where this share of the steps is even, a longer one means that rows are missing.
_REGULAR = 0.8
# Times that were typed to seven digits.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class RunSpan:
    """The times for which data are needed: from 0 to `end`."""

    clock: Clock
    end: float

    def needed(self, times: Floats, is_linear: bool, until: float | None = None) -> slice:
        """Those of the rising times that the run reads. The last value holds `until` a time."""
        if until is None:
            until = times[-1] if is_linear else self.step_after(times)
        slack, say = _ROUNDING * self.end, self.clock.describe
        if times[0] > slack or until < self.end - slack:
            wanted = f"{say(0.0)} to {say(self.end)}" if self.end else say(0.0)
            raise InputError(
                f"it covers {say(times[0])} to {say(until)}, but the run needs {wanted}. "
                "Extend it, or change the start or the end under [time]."
            )
        first = max(int(np.searchsorted(times, 0.0, side="right")) - 1, 0)
        return slice(first, max(int(np.searchsorted(times, self.end)) + is_linear, first + 1))

    def step_after(self, times: Floats) -> float:
        """One more step of their own, which may be a calendar's month or year."""
        if len(steps := np.diff(times[-13:])) == 0:
            return float(times[-1])
        if all(map(self.clock.has_date, times[-2:])):
            before, last = map(self.clock.date, times[-2:])
            if last > before and last.day == before.day <= 28 and last.time() == before.time():
                months = 12 * (2 * last.year - before.year) + 2 * last.month - before.month - 1
                after = last.replace(year=months // 12, month=months % 12 + 1)
                return self.clock.number(after)
        return float(times[-1] + (steps.max() if steps.max() <= _EVEN * steps.min() else steps[-1]))

    def holes(self, times: Floats, is_linear: bool) -> list[str]:
        """A warning of the steps that are missing among even ones."""
        if len(steps := np.diff(times)) == 0:
            return []
        usual = np.median(steps)
        is_even = (steps <= _EVEN * usual) & (steps * _EVEN >= usual)
        after = times[:-1][steps > 1.5 * usual]
        if is_even.mean() < _REGULAR or len(after) == 0:
            return []
        places = some_of([self.clock.describe(t) for t in after[:1000]])
        return [f"steps seem to be missing after {places}. {_bridged(is_linear)}"]


def read_series(keys: schema.SeriesField, folder: Path, span: RunSpan) -> SeriesValues:
    path, is_linear = resolve(keys.series, folder), keys.resample == "linear"
    with located(path):
        table = _dated_rows(_find(path, keys), keys.column)
        column = table.column(keys.column)
        times, values = read_times(table, table.axes, span.clock), table.measured().numbers(column)
        order = np.argsort(times, kind="stable")
        times, values, lines = times[order], values[order], np.array(table.lines)[order]
        if not (known := np.isfinite(values)).any():
            raise InputError(f"its column '{keys.column}' holds no number. Choose another.")
        kept = np.flatnonzero(known)[np.diff(times[known], prepend=-np.inf) > 0]
        # The last value holds for the table's step, however many blank rows came before it.
        until = None if is_linear else span.step_after(np.unique(times[: kept[-1] + 1]))
        ends = lines[(times < times[kept[0]]) | (times > times[kept[-1]])].tolist()
        with located(ends and f"'{keys.column}' is empty in row {some_of(ends)}"):
            kept = kept[span.needed(times[kept], is_linear, until)]
        is_read = (times >= times[kept[0]]) & ((times <= times[kept[-1]]) | (times < span.end))
        _refuse_rivals(times[is_read & known], values[is_read & known], lines[is_read & known])
    notes = [*table.notes, *span.holes(np.unique(times[is_read]), is_linear)]
    if len(blank := lines[is_read & ~np.isin(times, times[kept])]):
        rows = some_of(blank.tolist())
        notes.append(f"'{keys.column}' is empty in row {rows}. {_bridged(is_linear)}")
    notes += nodata_warnings(keys.column, values[kept], lines[kept], "row")
    about = {"layer": table.sheet, "column": table.header[column], "rows": len(times)}
    return SeriesValues(times[kept], values[kept], is_linear, about, tuple(notes))


def _bridged(is_linear: bool) -> str:
    way = "A straight line bridges the gap" if is_linear else "The value before holds through it"
    return f"{way}; fill it in if that is not meant."


def _find(path: Path, keys: schema.SeriesField) -> Table:
    def beside_values(header: list[str]) -> dict[str, int]:
        taken = Table(header, [], [], {}).columns(keys.column)
        return time_columns(header, taken) if taken else {}

    for find_axes in (beside_values, any_times):
        if (table := find_table(path, find_axes, keys.encoding, keys.layer)) is not None:
            return table
    raise InputError(
        f"no row names the times. Add a header with a column t or date, and '{keys.column}'."
    )


def _dated_rows(table: Table, name: str) -> Table:
    """Without its units, totals and footnotes."""
    column, first = table.column(name), next(iter(table.axes.values()))
    if column in table.axes.values():
        raise InputError(f"its column '{name}' holds the times. Choose the column of values.")
    keep, totals = list[int](), []
    for index, row in enumerate(table.rows):
        words = [cell for n, cell in enumerate(row) if n != column]
        has_value, has_time = (bool(re.search(r"\d", row[n])) for n in (column, first))
        is_text = len(re.findall(r"[^\W\d]{4,}", row[first])) > 1 or ": " in row[first]
        if has_time and (has_value or not is_text):
            keep.append(index)
        elif any(TOTALS.fullmatch(cell) or _SUMMARY.fullmatch(cell) for cell in words):
            totals.append(table.lines[index])
        elif re.fullmatch(r"[^A-Za-z]*\d[\d\WeE]*", row[column]):
            raise InputError(
                f"row {table.lines[index]} has a value, but no time in the column "
                f"'{table.header[first]}'. Fill it in, or remove the row."
            )
    notes = [f"skipped the totals in row {some_of(totals)}."] * bool(totals)
    return table.only(keep).noting(*notes)


def _refuse_rivals(times: Floats, values: Floats, lines: np.ndarray) -> None:
    for one in np.flatnonzero((np.diff(times) == 0) & (np.diff(values) != 0)):
        raise InputError(
            f"rows {lines[one]} and {lines[one + 1]} have the same time, but the values "
            f"{values[one]:g} and {values[one + 1]:g}. Remove one, or mend its time."
        )
