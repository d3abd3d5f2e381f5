"""A file's columns as choices for a key that holds a formula."""

from collections.abc import Iterable
from keyword import iskeyword
from typing import Any

from gisann.files.tables import as_name
from gisann.gui.state.wording import describe

_NOT_MEASURED = ("id", "name", "sigma", "t", "time", "date", "datum", "year", "station", "site")


def formula_words(headings: Iterable[str]) -> dict[str, str]:
    """A formula can name "Tot.P [mg/l]" as Tot_P, and "2020" as _2020."""
    words = {name: as_name(name) for name in headings}
    words = {n: "_" * (word[:1].isdigit() or iskeyword(word)) + word for n, word in words.items()}
    return {name: word for name, word in words.items() if word.isidentifier()}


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
