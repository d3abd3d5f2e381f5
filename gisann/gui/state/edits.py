"""Edits of a document that change more than the one key."""

from copy import deepcopy
from itertools import takewhile
from typing import Any

from gisann.gui.state.document import Document
from gisann.gui.state.draft import KeyPath
from gisann.gui.state.presets import preset_of, with_time
from gisann.gui.state.unknowns import equations_of, with_equations

_REPLACED_BY = {"value": ("rate", "floor"), "rate": ("value",)}


def follow_time(document: Document, is_timed: bool) -> None:
    """A run that was turned off comes back as it was, unless the preset has changed since."""
    draft = document.draft
    if is_timed:
        alike = takewhile(lambda one: preset_of(one) is preset_of(draft), document.earlier)
        if (last := next((one for one in alike if "time" in one), None)) is not None:
            kept = {
                of: {key: value for key, value in own.items() if key == "storage"}
                for of, own in equations_of(last).items()
            }
            draft = with_equations(draft, lambda of, own: own | kept.get(of, {}))
            draft["time"] = last["time"]
    document.replace(with_time(draft, is_timed))


def set_key(document: Document, key: KeyPath, value: Any, typing: bool = False) -> None:
    """Set a key. A known solution brings its own source and shore, so the preset's make way.

    A well has a level or a rate, so each takes the other's place.
    """
    was = document.get(key)
    if key[0] == "point" and key[-1] in _REPLACED_BY and value is not None:
        own = {
            k: v for k, v in document.get(key[:2]).items() if k not in _REPLACED_BY[str(key[-1])]
        }
        points = list(document.draft["point"])
        points[int(key[1])] = own | {key[-1]: value}
        document.replace(document.draft | {"point": points}, tuple(key) if typing else None)
        return
    if tuple(key) != ("equation", "exact") or (was is None) == (value is None):
        document.set(key, value, typing)
        return
    draft, start = deepcopy(document.draft), preset_of(document.draft).start
    equation, source = draft.setdefault("equation", {}), start["equation"].get("source")
    if value is None:
        del equation["exact"]
        if "source" not in equation and "boundary" not in draft:
            equation |= {} if source is None else {"source": source}
            draft["boundary"] = start.get("boundary", [])
    else:
        equation["exact"] = value
        if equation.get("source") == source:
            equation.pop("source", None)
        if draft.get("boundary") == start.get("boundary"):
            draft["boundary"] = []
    document.replace(draft, tuple(key) if typing else None)
