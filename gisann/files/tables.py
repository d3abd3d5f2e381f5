"""Tables of points, as spreadsheets save them."""

import csv
import gc
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from gisann import limits
from gisann.arrays import Floats, chunks
from gisann.errors import InputError, located, some_of, suggestion
from gisann.files.numerals import decimal_mark, parse_degrees, parse_number, plain_numbers
from gisann.files.text import read_text, require_file

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", *_WORKBOOKS)
_ALIASES = {
    "lon": ("lon", "long", "lng", "longitude", "longitud", "decimallongitude"),
    "lat": ("lat", "latitude", "latitud", "decimallatitude"),
    "x": ("x", "easting", "east", "eastings", "xcoord", "xcoordinate", "pointx", "e"),
    "y": ("y", "northing", "north", "northings", "ycoord", "ycoordinate", "pointy", "n"),
}
_HEADER_ROWS = 100
# Rows are taken so many at a time, and one by one only if any of them is out of the ordinary.
_BATCH = 512
# Two spellings of one place agree to a second of arc, or to a metre in a national grid.
_ROUNDED_DEGREES, _ROUNDED_SHARE = 1 / 3600, 1e-5
TOTALS = re.compile(
    r"(?i)(grand |sub-? ?)?(totals?|totaa?le?|totalt|sum|summ[ae]|suma|somme|gesamt)\W*"
)
_UNIT = re.compile(r"(?i)[(\[]?(-|° ?[NE]?|dd|(decimal.)?deg[a-z ]*|m|metres|meters|ft)[)\]]?")
# What R, pandas, spreadsheets and people write for a measurement that was not made.
_NOT_MEASURED = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}

_Rows = Iterator[list[str]]
_FindAxes = Callable[[list[str]], dict[str, int]]


@dataclass(frozen=True)
class Table:
    """`axes` maps "lon" and "lat", or "x" and so on, to columns. `lines` number the rows.

    `notes` tell what the reading dropped or assumed.
    """

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    axes: dict[str, int]
    notes: tuple[str, ...] = ()
    sheet: str = ""

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def coordinates(self) -> Floats:
        """`(rows, axes)`, with NaN for an empty cell."""
        points = np.column_stack([self._axis(name) for name in self.axes])
        if "lat" in self.axes and (np.abs(points[:, 1]) > 90).any():
            beyond = np.abs(points[:, 1]) > 90
            cure = "Are lon and lat swapped? If they are metres, call them x and y, and set crs."
            if beyond.sum() == 1 and len(beyond) > 1:
                cure = "Mend it, or if it is a row of totals, remove it."
            line = self.lines[int(beyond.argmax())]
            raise InputError(f"row {line}: the latitude is beyond 90°. {cure}")
        return points

    def columns(self, name: str) -> list[int]:
        """Those that come nearest to having this name, if any has."""
        for fold in (str, str.casefold, bare):
            if found := [i for i, cell in enumerate(self.header) if fold(cell) == fold(name)]:
                return found
        return []

    def column(self, name: str) -> int:
        if not (found := self.columns(name)):
            hint = suggestion(name, list(map(as_name, self.header)))
            raise InputError(f"the name '{name}' is no column of it. {hint}")
        if any(row[other] != row[found[0]] for other in found[1:] for row in self.rows):
            raise InputError(
                f"'{name}' could be its column {' or '.join(map(self._title, found))}, "
                "and they differ. Rename all but one."
            )
        return found[0]

    def _title(self, column: int) -> str:
        return f"{column + 1} ('{self.header[column]}')"

    def rival_axes(self) -> list[str]:
        """Warnings of further columns that name an axis, and give other places."""
        notes = []
        for axis, own in self.axes.items():
            for other, heading in enumerate(self.header):
                is_rival = bare(heading) in _ALIASES.get(axis, (axis,)) and other != own
                # A lone e or n beside x and y is rather a porosity or a count.
                if is_rival and bare(heading) not in ("e", "n") and self._differs(axis, other):
                    notes.append(
                        f"{axis} was read from column {self._title(own)}, but column "
                        f"{self._title(other)} differs. Rename the one that is not meant."
                    )
        return notes

    def _differs(self, axis: str, column: int) -> bool:
        try:
            ours, theirs = self._axis(axis), replace(self, axes={axis: column})._axis(axis)
        except InputError:
            return False
        rounding = _ROUNDED_DEGREES if axis in ("lon", "lat") else _ROUNDED_SHARE * np.abs(ours)
        return bool((np.abs(ours - theirs) > rounding).any())

    def select(self, wanted: Mapping[str, object]) -> "Table":
        keep, notes = set(range(len(self.rows))), []
        for name, values in wanted.items():
            texts = [_cell_text(v) for v in np.atleast_1d(np.array(values, dtype=object))]
            rows, absent = self._rows_with(self.column(name), texts)
            keep &= rows
            if absent:
                notes.append(f"select: no row has {name} = {some_of(absent)}. Check the values.")
        if not keep:
            raise InputError("select: no row meets it. Check the values.")
        return self.only(sorted(keep)).noting(*notes)

    def _rows_with(self, column: int, texts: list[str]) -> tuple[set[int], list[str]]:
        """And the texts that no row has. A spreadsheet may have respelled 1.50 as 1,5."""
        cells = [row[column].casefold() for row in self.rows]
        spelled, wanted = set(cells), {text.casefold() for text in texts}
        rows = {index for index, cell in enumerate(cells) if cell in wanted}
        if not (absent := [text for text in texts if text.casefold() not in spelled]):
            return rows, []
        numbers, sought = _numbers_or_nan(cells), _numbers_or_nan(absent)
        rows.update(np.flatnonzero(np.isin(numbers, sought)).tolist())
        return rows, [absent[index] for index in np.flatnonzero(~np.isin(sought, numbers))]

    def without_totals(self) -> "Table":
        """Less the rows that call themselves totals, unless they have a place of their own."""
        named = [i for i, row in enumerate(self.rows) if any(map(TOTALS.fullmatch, row))]
        if not named:
            return self
        rest = self.only(sorted(set(range(len(self.rows))) - set(named))).coordinates()
        rest = rest[np.isfinite(rest).all(axis=1)]
        totals = [index for index in named if self.only([index])._has_no_place(rest)]
        if not totals:
            return self
        note = f"skipped the totals in row {some_of([self.lines[index] for index in totals])}."
        return self.only(sorted(set(range(len(self.rows))) - set(totals))).noting(note)

    def _has_no_place(self, others: Floats) -> bool:
        """Whether its one row has none, or just the sum or the mean of the others' places."""
        try:
            place = np.concatenate([self._axis(name) for name in self.axes])
        except InputError:
            return True
        if np.isnan(place).any() or len(others) == 0:
            return bool(np.isnan(place).any())
        is_sum = len(others) > 1 and np.allclose(place, others.sum(axis=0), 1e-3)
        off_centre = np.abs(place - others.mean(axis=0)).max()
        return bool(is_sum or off_centre <= 0.01 * np.ptp(others, axis=0).max())

    def only(self, keep: list[int]) -> "Table":
        return replace(self, rows=[self.rows[i] for i in keep], lines=[self.lines[i] for i in keep])

    def numbers(self, column: int) -> Floats:
        mark = decimal_mark([row[column] for row in self.rows[:1000]]) or self._mark
        return self._parse(column, lambda text: parse_number(text, mark), mark or ".")

    def measured(self) -> "Table":
        """With an empty cell for each word that stands for no measurement."""
        rows = [["" if c.casefold() in _NOT_MEASURED else c for c in row] for row in self.rows]
        return replace(self, rows=rows)

    @cached_property
    def _mark(self) -> str | None:
        return decimal_mark([cell for row in self.rows[:1000] for cell in row])

    def _axis(self, name: str) -> Floats:
        hemispheres = {"lon": "EW", "lat": "NS"}.get(name)
        if hemispheres is None:
            return self.numbers(self.axes[name])
        return self._parse(self.axes[name], partial(parse_degrees, hemispheres=hemispheres))

    def _parse(self, column: int, parse: Callable[[str], float], mark: str | None = None) -> Floats:
        """`mark` is the decimal mark that `parse` expects, unless it takes either."""

        def parsed(text: str, line: int) -> float:
            try:
                return parse(text)
            except InputError as error:
                raise InputError(f"row {line}, column '{self.header[column]}': {error}") from None

        values = np.empty(len(self.rows))
        for part in chunks(len(values), _BATCH):
            texts = list(map(itemgetter(column), self.rows[part]))
            plain = plain_numbers(texts, mark or ("," if "," in "".join(texts) else "."))
            values[part] = list(map(parsed, texts, self.lines[part])) if plain is None else plain
        return values


def read_table(
    path: Path,
    dimension: int = 2,
    encoding: str | None = None,
    sheet: str | None = None,
    prefer_xy: bool = False,
) -> Table:
    """The rows under the first row that names coordinate columns."""
    find_axes = partial(_find_axes, dimension=dimension, prefer_xy=prefer_xy)
    if (table := find_table(path, find_axes, encoding, sheet)) is not None:
        return table.noting(*table.rival_axes())
    wanted = "lon and lat, or x and y" if dimension == 2 else f"x1 to x{dimension}"
    raise InputError(f"{path}: no row names the coordinates. Add a header with columns {wanted}.")


def find_table(
    path: Path, find_axes: _FindAxes, encoding: str | None, sheet: str | None
) -> Table | None:
    """The rows under the first row in which `find_axes` finds any."""
    with located(path):
        require_file(path)
        try:
            if path.suffix.lower() in _WORKBOOKS or zipfile.is_zipfile(path):
                return _first_sheet(_sheets(path, sheet), find_axes)
            tables = (_collect(rows, find_axes) for rows in _splits(path, encoding))
            return next(filter(None, tables), None)
        except csv.Error as error:
            raise InputError(f"it is no table ({error}). Save it as CSV.") from None


def _splits(path: Path, encoding: str | None) -> Iterator[_Rows]:
    text = read_text(path, limits.TABLE_BYTES, encoding).rstrip("\0\x1a")
    for delimiter in ",;\t| ":
        lines = io.StringIO(text, newline=None)
        yield csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _first_sheet(sheets: Iterator[tuple[str, _Rows]], find_axes: _FindAxes) -> Table | None:
    for name, rows in sheets:
        if table := _collect(rows, find_axes):
            others = [n for n, own in sheets if any(map(find_axes, islice(own, _HEADER_ROWS)))]
            note = (
                f"only the sheet '{name}' was read, and not {some_of(others)}. "
                f'Choose one, as layer = "{name}".'
            )
            return replace(table, sheet=name, notes=(note,) if others else ())
    return None


def _sheets(path: Path, wanted: str | None) -> Iterator[tuple[str, _Rows]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            limits.require(size, limits.TABLE_BYTES, "its unpacked size", "Save it as CSV.")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"it has no sheet '{wanted}'. {suggestion(wanted, book.sheet_names)}")
        for name in [wanted] if wanted else book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            rows = sheet.iter_rows() if sheet.height else iter(())
            yield name, ([_cell_text(cell) for cell in row] for row in rows)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"the workbook cannot be read ({error}). Save it as CSV.") from None


def _cell_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _numbers_or_nan(texts: list[str]) -> Floats:
    numbers, mark = np.full(len(texts), np.nan), decimal_mark(texts[:1000])
    for index, text in enumerate(texts):
        with suppress(InputError):
            numbers[index] = parse_number(text, mark)
    return numbers


def as_name(heading: str) -> str:
    """How a formula names a column: Chl a (µg/L) is Chl_a."""
    return "_".join(re.findall(r"\w+", re.sub(r"[(\[].*", "", heading))) or heading


def bare(heading: str) -> str:
    """A heading without its unit, case and punctuation."""
    units = r"\(.*\)|\[.*\]|[ _](dd|deg|degrees|m|wgs_?84)\s*$"
    return re.sub(r"[\W_]", "", re.sub(units, "", heading[:200].casefold()))


def _find_axes(header: list[str], dimension: int, prefer_xy: bool) -> dict[str, int]:
    names = [bare(cell) for cell in header]
    pairs = [("x", "y"), ("lon", "lat")] if prefer_xy else [("lon", "lat"), ("x", "y")]
    choices: list[Sequence[str]] = [*pairs] if dimension == 2 else [("x",)] * (dimension == 1)
    for axes in [*choices, [f"x{axis + 1}" for axis in range(dimension)]]:
        found = {
            axis: names.index(alias)
            for axis in axes
            for alias in reversed(_ALIASES.get(axis, (axis,)))
            if alias in names
        }
        if len(found) == dimension:
            return found
    return {}


def _collect(rows: _Rows, find_axes: _FindAxes) -> Table | None:
    start = enumerate(islice(rows, _HEADER_ROWS), start=1)
    header_line, header = next((one for one in start if find_axes(one[1])), (0, []))
    if not (axes := find_axes(header)):
        return None
    names = [cell.strip() for cell in header]
    while not names[-1]:
        names.pop()
    table, line = Table(names, [], [], axes), header_line + 1
    with _collector_paused():
        while batch := list(islice(rows, _BATCH)):
            if table.rows and _are_ordinary(batch, names):
                table.rows.extend(batch)
                table.lines.extend(range(line, line + len(batch)))
            else:
                _add_rows(table, batch, line, len(header))
            line += len(batch)
    return table


def _are_ordinary(rows: list[list[str]], names: list[str]) -> bool:
    """Whether `_add_rows` would keep them all as they are."""
    if set(map(len, rows)) != {len(names)} or names in rows or not all(map(any, rows)):
        return False
    cells = list(chain.from_iterable(rows))
    return cells == list(map(str.strip, cells))


def _add_rows(table: Table, rows: list[list[str]], first_line: int, most_cells: int) -> None:
    """But for blank ones, comments, units and repeats of the header."""
    names, axes = table.header, table.axes.values()
    for line, row in enumerate(rows, start=first_line):
        cells = list(map(str.strip, row))
        if not any(cells) or cells[: len(names)] == names:
            continue
        if cells[0].startswith("#") and len(cells) < len(names):
            continue
        if not table.rows and all(_UNIT.fullmatch("".join(cells[i : i + 1])) for i in axes):
            continue
        if any(cells[most_cells:]):
            raise InputError(
                f"row {line} has more cells than the header. Put quotes round cells that hold "
                "the separator, such as numbers with decimal commas."
            )
        table.rows.append((cells + [""] * len(names))[: len(names)])
        table.lines.append(line)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """It would search the growing list of rows again and again, for longer than reading takes."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
