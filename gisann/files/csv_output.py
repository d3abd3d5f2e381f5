"""Comma-separated text in which no cell can act as a spreadsheet formula."""

import csv
import io
import re
from collections.abc import Sequence

_SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,\s°'′\"″]*([eE][+-]?\d+)?[NSEW]?\s*")
# A sign that may open a cell and is not that of a plain number. One pattern for both is slower.
_ODD_SIGNS = [
    re.compile(rf"\{sign}(?<![^,\s].)(?![0-9.]*+(?:e[+-]?[0-9]+)?[,\n])") for sign in "+-"
]


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return format_rows([header, *rows])


def format_rows(rows: Sequence[Sequence[str]]) -> str:
    joined = "\n".join(map(",".join, rows)) + "\n"
    if _is_plain(joined, rows):
        return joined
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _is_plain(joined: str, rows: Sequence[Sequence[str]]) -> bool:
    """Whether no cell needs quotes, or could be taken for a formula."""
    return (
        min(map(len, rows), default=0) > 1
        and joined.count("\n") == len(rows)
        and joined.count(",") == sum(map(len, rows)) - len(rows)
        and not any(sign in joined for sign in '"=@\t\r')
        and not any(pattern.search(joined) for pattern in _ODD_SIGNS)
    )


def _as_text(cell: str) -> str:
    is_risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_risky and not _SIGNED_NUMBER.fullmatch(cell) else cell
