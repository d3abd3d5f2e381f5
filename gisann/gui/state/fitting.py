"""A draft's `[[calibrate]]`: ticking a constant, and taking what was fitted."""

from collections.abc import Mapping
from typing import Any

from gisann.gui.state.draft import Draft
from gisann.solution.digits import as_fitted

_OF_A_MAP = ("prior", "range")


def is_fitted(draft: Draft) -> bool:
    return bool(draft.get("calibrate"))


def entry_of(draft: Draft, name: str) -> int | None:
    """The index of the entry that fits a constant."""
    names = [one["name"] for one in draft.get("calibrate", [])]
    return names.index(name) if name in names else None


def ticked(draft: Draft, name: str, is_on: bool, earlier: list[Draft]) -> Draft:
    """A constant that is ticked again has the keys that it last had."""
    entries = [one for one in draft.get("calibrate", []) if one["name"] != name]
    last = (one for old in earlier for one in old.get("calibrate", []) if one["name"] == name)
    return draft | {"calibrate": entries + [next(last, {"name": name})] * is_on}


def without_orphans(draft: Draft) -> Draft:
    """An entry goes with its constant, and the keys of a map go with `varies`."""
    if not is_fitted(draft):
        return draft
    entries = [
        {key: value for key, value in one.items() if one.get("varies") or key not in _OF_A_MAP}
        for one in draft["calibrate"]
        if one["name"] in draft.get("constants", {})
    ]
    return draft | {"calibrate": entries}


def started_from(draft: Draft, fit: Mapping[str, Any]) -> Draft:
    """With the fitted values, and each map's mean, in place of the constants that are ticked."""
    constants = dict(draft.get("constants", {}))
    for entry in draft.get("calibrate", []):
        if (name := entry["name"]) in fit["constants"]:
            constants[name] = as_fitted(fit["constants"][name]["value"])
            # Rounding must not take a value over the bound that it sits at.
            for end, inside in (("min", max), ("max", min)):
                if isinstance(bound := entry.get(end), int | float):
                    constants[name] = inside(constants[name], bound)
    return draft | {"constants": constants}


def for_scenarios(draft: Draft, fit: Mapping[str, Any], maps: Mapping[str, str]) -> Draft:
    """With what was fitted, and nothing left to fit. `maps` are their files' names."""
    constants = started_from(draft, fit)["constants"]
    return draft | {
        "constants": {name: value for name, value in constants.items() if name not in maps},
        "fields": draft.get("fields", {}) | {name: {"raster": file} for name, file in maps.items()},
        "calibrate": [],
    }


def log_maps_of(draft: Draft) -> list[str]:
    """Of a draft that was solved, the constants whose logarithms are maps."""
    from gisann.problem import schema
    from gisann.solution.figure.words import log_maps

    if not any(one.get("varies") for one in draft.get("calibrate", [])):
        return []
    tables = {name: draft[name] for name in ("domain", "constants", "calibrate")}
    return log_maps(schema.Tables(**tables))
