"""A file's columns as choices for a key that holds a formula."""

import re
from collections.abc import Iterable
from typing import Any

from gisann.gui.state.wording import describe

_NOT_MEASURED = ("id", "name", "sigma", "t", "time", "date", "year", "station", "site")


def formula_words(headings: Iterable[str]) -> dict[str, str]:
    """A formula can name a column such as "Q (m3/d)" by its first word."""
    words = {name: re.split(r"[(\[]", name)[0].strip() for name in headings}
    return {name: word for name, word in words.items() if word.isidentifier()}


def unit_in(heading: str) -> str:
    found = re.fullmatch(r"[^(\[]+[(\[](.+)[)\]]\s*", heading)
    return found[1].strip() if found else ""


def sample_choices(
    columns: dict[str, dict[str, Any]], key: str, stated: Any
) -> tuple[dict[str, Any], Any]:
    """For "value" or "sigma", by their words, and the one to begin with.

    Columns of text are offered too, since one "<0.5" makes a column of numbers look like text.
    """
    words = formula_words(columns)
    order = sorted(
        words, key=lambda n: (words[n].lower() in _NOT_MEASURED, not columns[n]["range"])
    )
    choices: dict[str, Any] = {name: words[name] for name in order}
    own = next((word for word in words.values() if word.lower() == key), None)
    if stated not in (None, *choices.values()):
        choices[describe(stated)] = stated
    # A column of the key's own name is read unasked, so it cannot be left out.
    if own is None and key == "sigma":
        choices = {"none": None} | choices
    elif own is None:
        choices |= {"none: only places": None}
    return choices, own if stated is None else stated
