"""A draft's unknowns, and the entries that belong to each.

A plain `[equation]` is the one unknown None. Labels and units depend on the unknown, so functions
that give them take the draft `about` one.
"""

from collections.abc import Callable

from gisann.gui.state.draft import Draft
from gisann.solution.figure.words import preset_for

Identities = dict[str | None, object]


def names_of(draft: Draft) -> list[str]:
    return list(draft.get("unknowns", {}))


def identities_in(draft: Draft, before: Identities) -> Identities:
    """After one edit. An unknown keeps its identity when it is renamed, or another is added."""
    names = list(equations_of(draft))
    if len(names) == len(before) or list(before) == [None]:
        before = dict(zip(names, before.values(), strict=False))
    return {name: before.get(name, object()) for name in names}


def about(draft: Draft, of: str | None) -> Draft:
    """With the key "of", which chooses the labels and units. A problem would refuse that key."""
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
    from gisann.problem.schema import owners_named

    return owners_named(entry.get(owner_key(table)), table == "boundary", names_of(draft))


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
