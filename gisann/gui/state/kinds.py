"""Changing between an equation and a map from samples.

A problem cannot hold both, so what one of them sets aside comes back from the undo history.
"""

from typing import Any

from gisann.gui.state.document import Document
from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.state.measures import measures_of
from gisann.gui.state.presets import PRESETS, preset_of, with_preset
from gisann.gui.state.unknowns import entries_for, unit_of

SET_ASIDE = "The equation is set aside. Undo, or choosing it under Map, brings it back."

_SHARED, _NAMES = ("title", "domain"), ("constants", "fields")


def covariates_of(draft: Draft) -> list[Any]:
    stated = draft.get("interpolate", {}).get("covariates", [])
    return list(stated) if isinstance(stated, list | tuple) else [stated]


def to_samples(document: Document) -> None:
    """The first time, observations become the samples, and held shores stay held."""
    draft, sampled = document.draft, _as_samples(document)
    if "observation" not in sampled:
        placed = [
            one for one in entries_for(draft, "observation", document.of) if "budget" not in one
        ]
        sampled["observation"] = [{k: v for k, v in one.items() if k != "t"} for one in placed]
        if placed and (unit := unit_of(document.worded)):
            sampled.setdefault("display", {"unit": unit})
    if not any(map(is_sampled, document.earlier)):
        usual = preset_of(draft).start.get("boundary", [])
        sampled["boundary"] = [
            one
            for one in entries_for(draft, "boundary", document.of)
            if _is_held(one) and one not in usual
        ]
    document.replace(sampled)


def add_samples(document: Document, entry: Draft, replaces: bool = False) -> None:
    """In one step to undo. An equation's own observations and shores are of another quantity."""
    draft = document.draft
    if not is_sampled(draft):
        draft = _shared(document) | {"interpolate": {}}
        for one in measures_of({"observation": [entry]}, document.headings):
            draft["display"] = {"unit": one.unit} if one.unit else {}
    kept = [
        one
        for one in draft.get("observation", [])
        if not replaces
        or not ("value" in one or measures_of({"observation": [one]}, document.headings))
    ]
    document.replace(draft | {"observation": [*kept, entry]})


def to_equation(document: Document, preset: str) -> None:
    last = next((one for one in document.earlier if not is_sampled(one)), None)
    if last is None:
        fresh = with_preset(_shared(document), preset)
        held = document.get(["boundary"]) or fresh["boundary"]
        document.replace(
            fresh | {"boundary": held, "observation": document.get(["observation"], [])}
        )
        return
    draft = _joined(last, document)
    is_same = preset_of(draft).title == PRESETS[preset].title
    document.replace(draft if is_same else with_preset(draft, preset))


def _as_samples(document: Document) -> Draft:
    return _joined(next(filter(is_sampled, document.earlier), {"interpolate": {}}), document)


def _joined(earlier: Draft, document: Document) -> Draft:
    """An earlier draft, on today's outline and with today's names."""
    shared = _shared(document)
    names = {name: earlier.get(name, {}) | shared[name] for name in _NAMES}
    # A name may have moved between the two tables.
    for own, other in (_NAMES, _NAMES[::-1]):
        names[own] = {n: v for n, v in names[own].items() if n not in shared[other]}
    return earlier | shared | names


def _shared(document: Document) -> Draft:
    """A preset's own constants stay behind: one called depth would hide a column of depths."""
    draft = document.draft
    own = preset_of(draft).named
    names = {t: {n: v for n, v in draft.get(t, {}).items() if n not in own} for t in _NAMES}
    return {name: draft[name] for name in _SHARED if name in draft} | names


def _is_held(entry: Draft) -> bool:
    return "value" in entry and "transfer" not in entry and entry.get("where") != "inflow"
