"""Cells such as "<0.5", which bound a value and do not give it."""

import re
from collections.abc import Sequence

from gisann.errors import some_of
from gisann.files.numerals import tidy

_CENSORED = re.compile(r"(?i)[<>≤≥].*|n\.? ?d\.?|b\.?d\.?l\.?|lo[dq]|not detected|trace")


def without_censored(
    column: str, texts: Sequence[str], titles: Sequence[str]
) -> tuple[list[str], list[str]]:
    """A column's cells with those emptied, and a warning that names them."""
    rows = [row for row, text in enumerate(texts) if _CENSORED.fullmatch(tidy(text))]
    kept = list(texts)
    for row in rows:
        kept[row] = ""
    listed = some_of([f"{titles[row]} ('{texts[row][:20]}')" for row in rows])
    note = (
        f"column '{column}' gives only a limit in {listed}. No value is guessed, so the map is "
        "drawn from the others there, and may lie beyond the limit. To count one, type a number."
    )
    return kept, [note] * bool(rows)
