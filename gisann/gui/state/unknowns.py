"""A draft's unknowns: whose each entry is, and adding, renaming and removing them.

A plain `[equation]` is the one unknown None. Words and units depend on the unknown, so those who
word things get the draft `about` one.
"""

import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import chain, count
from typing import Any

from gisann import limits
from gisann.errors import InputError
from gisann.solution.figure.words import preset_for

Draft = dict[str, Any]
Identities = dict[str | None, object]

OWNED = ("boundary", "point", "line", "area", "wall", "exchange", "observation")
"""The tables whose entries belong to unknowns."""

_FOLLOW_U = ("diffusion", "decay", "source", "storage")


def names_of(draft: Draft) -> list[str]:
    return list(draft.get("unknowns", {}))


def identities_in(draft: Draft, before: Identities) -> Identities:
    """After one edit. An unknown keeps its identity when it is renamed, or another is added."""
    names = list(equations_of(draft))
    if len(names) == len(before) or list(before) == [None]:
        before = dict(zip(names, before.values(), strict=False))
    return {name: before.get(name, object()) for name in names}


def about(draft: Draft, of: str | None) -> Draft:
    """For its words only: this is no problem."""
    return draft | {"of": of} if of or "of" in draft else draft


def display_of(draft: Draft) -> Draft:
    """The preset and the unit of the unknown that the draft is `about`."""
    display = draft.get("display", {})
    if not (unit := draft.get("unknowns", {}).get(draft.get("of"), {}).get("unit")):
        return display
    return {"preset": preset_for(display.get("preset"), display.get("unit"), unit), "unit": unit}


def unit_of(draft: Draft) -> str | None:
    return display_of(draft).get("unit")


def shared_unit(draft: Draft) -> str | None:
    """That of all the unknowns, if they have just one."""
    units = {unit_of(about(draft, of)) for of in equations_of(draft)}
    return units.pop() if len(units) == 1 else None


def equation_key(of: str | None) -> list[str]:
    return ["equation"] if of is None else ["unknowns", of]


def equations_of(draft: Draft) -> dict[str | None, Draft]:
    return draft.get("unknowns") or {None: draft.get("equation", {})}


def with_equations(draft: Draft, change: Callable[[str | None, Draft], Draft]) -> Draft:
    changed = {of: change(of, table) for of, table in equations_of(draft).items()}
    return draft | ({"equation": changed[None]} if None in changed else {"unknowns": changed})


def owners_of(draft: Draft, table: str, entry: Draft) -> list[str]:
    if (named := entry.get(owner_key(table))) is None:
        return names_of(draft)[: None if table == "boundary" else 1]
    return [named] if isinstance(named, str) else list(named)


def owner_key(table: str) -> str:
    return "between" if table == "exchange" else "of"


def belongs(draft: Draft, table: str, index: int, of: str | None) -> bool:
    return of is None or of in owners_of(draft, table, draft[table][index])


def entries_for(draft: Draft, table: str, of: str | None) -> list[Draft]:
    """Those of one unknown, as a plain equation would have them."""
    return [
        {key: value for key, value in entry.items() if key != "of"}
        for index, entry in enumerate(draft.get(table, []))
        if belongs(draft, table, index, of)
    ]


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
    from gisann.problem.formulas import RESERVED

    taken = {*RESERVED, "x1", "x2", *draft.get("constants", {}), *draft.get("fields", {})}
    if not new.isidentifier():
        raise InputError("A name has letters, digits and _, and no digit first: upper_sand.")
    if new in taken or new in names_of(draft):
        raise InputError(f"The name {new} is taken. Choose another.")
    draft = _reworded(draft, old, new)
    for table in OWNED:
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
    for table in (one for one in OWNED if one in draft):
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
    tables = {table: entries_for(plain, table, None) for table in OWNED if table in plain}
    return plain | tables | {"equation": own}


def _formula_keys(draft: Draft) -> Iterator[tuple[Draft, str]]:
    """The tables and keys of the formulas that may name an unknown."""
    equations = list(equations_of(draft).values())
    found = [(own, key) for own in equations for key in _FOLLOW_U]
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
