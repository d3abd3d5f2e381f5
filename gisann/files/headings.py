"""The column that a formula names, and the unit in its heading."""

import re
from collections.abc import Iterable

from gisann.files.tables import bare


def heading_for(formula: object, headings: Iterable[str]) -> str | None:
    """Of a formula that is only the name of a column."""
    if not isinstance(formula, str) or not (name := formula.strip()).isidentifier():
        return None
    headings, folds = list(headings), (str, str.casefold, bare)
    return next((one for fold in folds for one in headings if fold(one) == fold(name)), None)


def unit_in(heading: str) -> str:
    found = re.fullmatch(r"[^(\[]+(?:[(\[](.+)[)\]]|(° ?[CF]|%))\s*", heading[:200])
    return (found[1] or found[2]).strip() if found else ""
