"""What hangs on the column that is measured: the map's unit, and the values that were typed."""

from collections.abc import Mapping
from typing import NamedTuple

from gisann.gui.state.draft import FORMULA_NAME, Draft, is_sampled

Headings = Mapping[str, list[str]]

_CLEARED = "{} moved or typed sample(s) lost their values, which were of the earlier column."
_KEPT = "Points that were moved out of the file keep their numbers from the earlier column."


class Measure(NamedTuple):
    formula: str
    unit: str


def measures_of(draft: Draft, headings: Headings) -> set[Measure]:
    """Of the samples from files. `headings` go by file."""
    from gisann.files.headings import heading_for, unit_in

    found = set()
    for entry in draft.get("observation", []):
        formula = entry.get("value", "value")
        heading = heading_for(formula, headings.get(entry.get("file"), []))
        if "file" in entry and (heading or "value" in entry):
            found.add(Measure(str(formula).strip().casefold(), unit_in(heading or "")))
    return found


def is_another_quantity(entry: Draft, draft: Draft, headings: Headings) -> bool:
    """Whether an entry's samples seem to be of another quantity than the draft's."""
    new, old = (measures_of(one, headings) for one in ({"observation": [entry]}, draft))
    units = {one.unit for one in new | old} - {""}
    return bool(new and old) and (len(units) > 1 or not _names(new) & _names(old))


def after_column_change(before: Draft, draft: Draft, headings: Headings) -> tuple[Draft, str]:
    """The draft in step with a change of column, and what its user must be told."""
    if not is_sampled(draft):
        return draft, _KEPT * _leaves_points_behind(before, draft)
    old = measures_of(before, headings) if is_sampled(before) else None
    if old is None or old == (new := measures_of(draft, headings)):
        return draft, ""
    is_other = bool(old) and not _names(old) & _names(new)
    display, units = dict(draft.get("display", {})), {one.unit for one in new} - {""}
    # A formula of a column may change its unit, so only the user's own word for it is kept.
    was_read = display.get("unit") in {one.unit for one in old}
    if len(units) == 1 and not (old & new and "unit" in display and not was_read):
        display["unit"] = units.pop()
    elif len(units) > 1 or is_other or (was_read and not old & new):
        display.pop("unit", None)
    draft = draft | {"display": display}
    entries = draft.get("observation", [])
    typed = [one for one in entries if "file" not in one and "value" in one]
    if not (is_other and typed and any("file" in one for one in entries)):
        return draft, ""
    draft["observation"] = [
        {key: v for key, v in one.items() if "file" in one or key not in ("value", "sigma")}
        for one in entries
    ]
    return draft, _CLEARED.format(len(typed))


def _names(measures: set[Measure]) -> set[str]:
    return {name for one in measures for name in FORMULA_NAME.findall(one.formula)}


def _leaves_points_behind(before: Draft, draft: Draft) -> bool:
    for table, key in (("point", "rate"), ("observation", "value")):
        old, new = before.get(table, []), draft.get(table, [])
        if len(old) == len(new) and any("file" not in one for one in new):
            pairs = zip(old, new, strict=True)
            if any("select" in a and "select" in b and a.get(key) != b.get(key) for a, b in pairs):
                return True
    return False
