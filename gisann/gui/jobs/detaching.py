"""The job that takes one point out of a file's entry, so that it can be moved or deleted."""

import re

import numpy as np

from gisann.errors import InputError
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import domain_of
from gisann.gui.jobs.point_files import FILE_KEYS, read_rows
from gisann.gui.state.draft import FORMULA_NAME, Draft
from gisann.gui.state.replies import Subject
from gisann.model.inputs.observations import LABELS

_FORMULAS = {
    "point": ("rate", "value", "floor", "radius", "mass", "at"),
    "observation": ("value", "sigma", "t"),
}


def detach(link: Link, subject: Subject, table: str, index: int, point: int) -> list[Draft]:
    """What replaces an entry so that one point of its file can be edited. The last is that point.

    The file stays as it is: the entry selects its other rows.
    """
    entry, domain = subject.draft[table][index], domain_of(subject)
    rows = read_rows(entry, subject.folder, domain)
    row, others = rows.row[point], np.unique(rows.row[rows.row != rows.row[point]])
    telling = [
        n
        for n, v in rows.cells.items()
        if v.count(v[row]) == 1 and all(c == c and c not in ("", None) for c in v)
    ]
    if not telling or np.count_nonzero(rows.row == row) > 1:
        raise InputError(
            f"{entry['file']}: no column tells this point from the others. Give each a name."
        )
    column = min(telling, key=lambda name: name.lower() not in LABELS)
    kept = {column: [rows.cells[column][other] for other in others]}
    own = {k: v for k, v in entry.items() if k not in (*FILE_KEYS, "by", "outside")}
    taken = {*subject.draft.get("constants", {}), *subject.draft.get("fields", {})}
    taken |= {"x", "y", "lon", "lat", "pi", "e"}

    def number(name: str) -> float | None:
        """NaN for a measurement that was not made, and None for what is no column."""
        try:
            return None if name in taken else float(rows.numbers(name)[row])
        except InputError:
            return None

    def spelled(found: re.Match[str]) -> str:
        return found[0] if (value := number(found[0])) is None else f"({value!r})"

    for key in _FORMULAS[table]:
        is_read = table == "observation" or (key == "rate" and "value" not in own)
        formula = own.get(key, key if is_read else None)
        named = FORMULA_NAME.findall(formula) if isinstance(formula, str) else []
        if any(np.isnan(number(name) or 0) for name in named):
            if table == "point":
                raise InputError(f"{entry['file']}: this point has no {key}. Fill it in first.")
            own.pop(key, None)
        elif isinstance(formula, str) and (value := number(formula.strip())) is not None:
            own[key] = value
        elif isinstance(own.get(key), str):
            own[key] = FORMULA_NAME.sub(spelled, own[key])
    is_dated = any(name.lower() in ("t", "time", "date") for name in rows.cells)
    if table == "observation" and "time" in subject.draft and is_dated and "t" not in own:
        raise InputError(f"{entry['file']}: its rows have dates. Move this one in the file.")
    # A line of the budget that was measured must go on holding all of its wells.
    measured = [one.get("budget") for one in subject.draft.get("observation", [])]
    if rows.names and rows.names[point] and entry.get("name", "") not in measured:
        own["name"] = rows.names[point]
    frame = domain.frame
    in_degrees = frame.kind == "earth" and "lon" in {name.lower()[:3] for name in rows.cells}
    place = (frame.to_lonlat if in_degrees else frame.to_xy)(rows.points[[point]])[0]
    own |= zip(("lon", "lat") if in_degrees else ("x", "y"), place.tolist(), strict=True)
    return [entry | {"select": entry.get("select", {}) | kept}] * (len(others) > 0) + [own]
