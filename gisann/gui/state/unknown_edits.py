"""Adding, renaming and removing a draft's unknowns."""

import re
from collections.abc import Iterator
from copy import deepcopy
from itertools import chain, count

from gisann import limits
from gisann.errors import InputError
from gisann.gui.state.draft import Draft
from gisann.gui.state.unknowns import (
    about,
    display_of,
    entries_for,
    equations_of,
    names_of,
    owner_key,
    owners_of,
)
from gisann.problem.formulas import RESERVED
from gisann.problem.schema import ENTRIES

_MAY_USE_U = ("diffusion", "decay", "source", "storage")


def added(draft: Draft, like: str | None) -> Draft:
    """With a last unknown that spreads `like` another. A plain equation becomes the first."""
    limits.require(len(names_of(draft)) + 1, limits.UNKNOWNS, "the unknowns", "Remove one first.")
    is_layered = draft.get("display", {}).get("preset") == "groundwater"
    numbered = (f"u{number}" for number in count(len(names_of(draft)) + 1))
    usual = chain(["upper", "lower"] * (is_layered and "unknowns" not in draft), numbered)
    words = {*re.findall(r"\w+", " ".join(_formulas(draft))), *names_of(draft)}
    words |= {*draft.get("constants", {}), *draft.get("fields", {})}
    free = (name for name in usual if name not in words)
    unknowns = draft.get("unknowns") or {(like := next(free)): draft.get("equation", {})}
    kept = ("diffusion", "velocity", "dispersivity", "storage", "conservative", "unit")
    fresh = {key: deepcopy(value) for key, value in unknowns[like].items() if key in kept}
    return draft | {"equation": {}, "unknowns": unknowns | {next(free): fresh}}


def renamed(draft: Draft, old: str, new: str) -> Draft:
    """In its entries and in formulas too."""
    taken = {*RESERVED, "x1", "x2", *draft.get("constants", {}), *draft.get("fields", {})}
    if not new.isidentifier():
        raise InputError("A name has letters, digits and _, and no digit first: upper_sand.")
    if new in taken or new in names_of(draft):
        raise InputError(f"The name {new} is taken. Choose another.")
    draft = _reworded(draft, old, new)
    for table in ENTRIES:
        for entry in draft.get(table, []):
            if isinstance(named := entry.get(owner_key(table)), list):
                entry[owner_key(table)] = [new if one == old else one for one in named]
            elif named == old:
                entry["of"] = new
    unknowns = {new if name == old else name: own for name, own in draft["unknowns"].items()}
    return draft | {"unknowns": unknowns}


def removed(draft: Draft, name: str) -> Draft:
    """With the entries that are its alone. The last unknown becomes a plain equation."""
    if names_of(draft) == [name]:
        return _as_plain(draft)
    rest: Draft = draft | {
        "unknowns": {n: own for n, own in draft["unknowns"].items() if n != name}
    }
    labels = {}
    for table in (one for one in ENTRIES if one in draft):
        rest[table] = kept = list[Draft]()
        for number, entry in enumerate(draft[table], start=1):
            others = [one for one in owners_of(draft, table, entry) if one != name]
            if len(others) > (table == "exchange"):
                is_listed = isinstance(entry.get("of"), list)
                kept.append(entry | {"of": others} if is_listed else entry)
                labels[f"{table} {number}"] = f"{table} {len(kept)}"
    # A measured flow names an entry by its number, unless that has a name.
    for index, entry in enumerate(rest.get("observation", [])):
        label, mark, group = entry.get("budget", "").partition(": ")
        if label in labels:
            rest["observation"][index] = entry | {"budget": labels[label] + mark + group}
    return _as_plain(rest) if len(rest["unknowns"]) == 1 else rest


def _as_plain(draft: Draft) -> Draft:
    """Unless the one unknown has a start, which a steady equation has no place for."""
    ((name, own),) = draft["unknowns"].items()
    if "initial" in own and "time" not in draft:
        return draft
    plain = _reworded(draft, name, "u")
    own = plain.pop("unknowns")[name]
    own.pop("unit", None)
    if "initial" in own:
        plain["time"]["initial"] = own.pop("initial")
    plain["display"] = {key: one for key, one in display_of(about(draft, name)).items() if one}
    plain |= {"paths": own.pop("paths")} if "paths" in own else {}
    tables = {table: entries_for(plain, table, None) for table in ENTRIES if table in plain}
    return plain | tables | {"equation": own}


def _formula_keys(draft: Draft) -> Iterator[tuple[Draft, str]]:
    """The tables and keys of the formulas that may name an unknown."""
    equations = list(equations_of(draft).values())
    found = [(own, key) for own in equations for key in _MAY_USE_U]
    found += [(one.get("paths", {}), "divide_by") for one in (draft, *equations)]
    found += [(entry, "transfer") for entry in draft.get("exchange", [])]
    return ((table, key) for table, key in found if isinstance(table.get(key), str))


def _formulas(draft: Draft) -> Iterator[str]:
    return (table[key] for table, key in _formula_keys(draft))


def _reworded(draft: Draft, old: str, new: str) -> Draft:
    draft = deepcopy(draft)
    for table, key in _formula_keys(draft):
        table[key] = re.sub(rf"(?<![\w.]){re.escape(old)}(?!\w)", new, table[key])
    return draft
