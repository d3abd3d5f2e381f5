"""The command sample: a solution at the points of a table."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gisann.arrays import Bools, Floats, chunks
from gisann.cli.printing import print_warnings, say
from gisann.errors import InputError, located
from gisann.files.csv_output import format_rows
from gisann.files.tables import Table, read_table
from gisann.geometry.domain import Domain
from gisann.model.inputs.point_tables import datum_notes, looks_swapped, table_crs
from gisann.model.inputs.times import table_column
from gisann.solution.solution import Solution

# Rows are printed so many at a time. More would wake the garbage collector.
_BATCH = 256
# So many points are enough to tell whether more would be inside with their axes swapped.
_TRIED = 2**16


def chosen_unknown(solution: Solution, of: str | None) -> Solution:
    with located("--of"):
        return solution if of is None else solution.of(of)


def run_sample(
    path: Path,
    points: Path,
    crs: str | None,
    layer: str | None,
    flux: bool,
    time: str | None,
    of: str | None,
) -> None:
    solution = chosen_unknown(Solution.load(path), of)
    with located("--time"):
        chosen = solution if time is None else solution.at(time)
    domain = solution._field.domain
    prefer_xy = crs is not None or not domain.frame.georeferenced
    table = read_table(points, domain.dimension, prefer_xy=prefer_xy)
    with located(points):
        places, system = table.coordinates(), table_crs(table, crs)
        axes = dict(zip(table.axes, places.T, strict=True))
        names = ["u", *(f"flux_{name}" for name in axes if flux)]
        added = {name: np.full(len(places), np.nan) for name in names}
        for output, rows in _outputs(chosen, table, time):
            own = {name: values[rows] for name, values in axes.items()}
            added["u"][rows] = output.sample(**own, crs=system, layer=layer)
            for name, part in zip(
                names[1:], output.flux(**own, crs=system).T if flux else (), strict=True
            ):
                added[name][rows] = part
        _warn_of_outsiders(points, places, system, domain, np.isnan(added["u"]).sum())
    print_warnings([f"{points}: {note}" for note in (*table.notes, *datum_notes(table, crs))])
    print_warnings([solution.report.verdict] * (not solution.report.converged))
    _print_table(table, added)


def _warn_of_outsiders(
    path: Path, places: Floats, crs: str | None, domain: Domain, outside: int
) -> None:
    if not outside:
        return
    is_all, tried = outside == len(places), places
    if not is_all and len(places) > _TRIED:
        tried = places[np.random.default_rng(0).integers(len(places), size=_TRIED)]
    if domain.dimension == 2 and looks_swapped(tried, crs, domain):
        if is_all:
            raise InputError("its two coordinates look swapped: exchange the columns' names.")
        say(f"Warning: {path}: more points would be inside with the coordinates swapped.")
    elif is_all:
        say(f"Warning: {path}: every point is outside the domain. Does it need --crs?")


def _print_table(table: Table, added: dict[str, Floats]) -> None:
    header = [f"{name}_input" if name in added else name for name in table.header]
    sys.stdout.flush()
    sys.stdout.buffer.write(format_rows([[*header, *added]]).encode())
    for part in chunks(len(table.rows), _BATCH):
        texts = [[repr(v) if v == v else "" for v in own[part].tolist()] for own in added.values()]
        given = zip(*table.rows[part], strict=True)
        sys.stdout.buffer.write(format_rows(list(zip(*given, *texts, strict=True))).encode())


def _outputs(
    solution: Solution, table: Table, time: str | None
) -> Iterator[tuple[Solution, Bools]]:
    """Each output that the table's column t or date names, and its rows."""
    clock = solution._clock
    names = ["t", "date"] if clock and clock.has_dates else ["t"]
    name = next((one for one in names if solution.times and table.rows and table.columns(one)), "")
    if not name or time is not None:
        unread = f"--time holds for every row, and the column {name} is not read."
        print_warnings([unread] * bool(name))
        yield solution, np.ones(len(table.rows), dtype=bool)
        return
    times = table_column(table, name, clock)
    for t, first in zip(*np.unique(times, return_index=True), strict=True):
        with located(f"row {table.lines[first]}"):
            if np.isnan(t):
                raise InputError(
                    f"its {name} is empty. Fill it in, or choose one output with --time."
                )
            output = solution.at(t)
        yield output, times == t
