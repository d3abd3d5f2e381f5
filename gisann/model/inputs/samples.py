"""What can be wrong with a file of samples: cells such as "<0.5", and a mix of two quantities."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from gisann.errors import some_of
from gisann.files.headings import heading_for, unit_in
from gisann.files.numerals import tidy
from gisann.model.placed import Placed
from gisann.problem import Problem

_CENSORED = re.compile(r"(?i)[<>≤≥].*|n\.? ?d\.?|b\.?d\.?l\.?|lo[dq]|not detected|trace")


def without_censored(
    column: str, texts: Sequence[str], titles: Sequence[str]
) -> tuple[list[str], list[str]]:
    """A column's cells with those that give only a limit emptied, and a warning of them."""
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


def warn_of_mixed_quantities(problem: Problem, placed: dict[str, Placed]) -> dict[str, Placed]:
    """Two files may call one quantity by two names, so the names alone prove nothing."""
    read = []
    for number, keys in enumerate(problem.observation, start=1):
        label = f"observation {number}"
        columns = placed[label].about.get("columns", ())
        if heading := heading_for("value" if keys.value is None else keys.value, columns):
            read.append((label, heading, columns))
    for (first, ours, _), (second, theirs, columns) in permutations(read, 2):
        units = {unit_in(one).casefold().replace(" ", "") for one in (ours, theirs)} - {""}
        if len(units) > 1 or (ours != theirs and ours in columns):
            note = (
                f"{second}: its column '{theirs}' and the column '{ours}' of {first} seem to be "
                "of two quantities or units, but count in one map. Remove or convert one."
            )
            return placed | {second: replace(placed[second], notes=(note, *placed[second].notes))}
    return placed
