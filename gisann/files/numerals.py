"""Numbers as people write them: decimal commas, grouped thousands, degrees with N and E."""

import math
import re
from collections.abc import Sequence

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError

_GROUPS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
# Dashes, and the full-width forms that East Asian keyboards type.
_PLAIN = {ord("−"): "-", ord("–"): "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DEGREES = re.compile(
    r"([NSEW])?\s*([+-])?(\d+(?:[.,]\d+)?)\s*[°º˚:d]?\s*(?:(\d+(?:[.,]\d+)?)\s*['′’:]?\s*)?"
    r"(?:(\d+(?:[.,]\d+)?)\s*(?:\"|″|”|'')?\s*)?([NSEW])?",
    re.IGNORECASE,
)


def tidy(text: str) -> str:
    return text.translate(_PLAIN).strip().lstrip("'")


def decimal_mark(texts: list[str]) -> str | None:
    """The decimal mark that some of these numbers show beyond doubt, if they agree on one."""
    marks = set()
    for text in map(tidy, texts):
        found = re.fullmatch(r"[+-]?[\d .,]*?\d*([.,])\d+(?:[eE][+-]?\d+)?", text)
        if found and text.count(found[1]) == 1 and not _AMBIGUOUS.fullmatch(text):
            marks.add(found[1])
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = None) -> float:
    """`mark` settles whether 1,234 is a thousand and more. An empty cell is NaN."""
    plain = _GROUPS.sub("", tidy(text))
    if not plain:
        return math.nan
    if plain.startswith("(") and plain.endswith(")"):
        plain = f"-{plain[1:-1]}"
    if _AMBIGUOUS.fullmatch(plain):
        if mark is None and "," in plain:
            raise InputError(f"'{text}' has a decimal comma or a thousands comma. Use a point.")
        plain = plain.replace("." if mark == "," else ",", "")
    elif "," in plain and "." in plain:
        plain = plain.replace("," if plain.rfind(".") > plain.rfind(",") else ".", "")
    elif re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3}){2,}", plain):
        plain = re.sub("[.,]", "", plain)
    try:
        number = float(plain.replace(",", "."))
    except ValueError:
        number = math.inf
    if math.isinf(number) or "_" in plain:
        raise InputError(f"'{text[:40]}' is not a number. Mend or remove it.")
    return number


def plain_numbers(texts: Sequence[str], mark: str) -> Floats | None:
    """All at once, if they are written as programs write them, with this decimal `mark`."""
    if "".join(texts).encode(errors="replace").translate(None, b"0123456789+-eE" + mark.encode()):
        return None
    if mark == ",":
        texts = [text.replace(",", ".") for text in texts]
    try:
        numbers = np.array(texts if all(texts) else [text or "nan" for text in texts], float)
    except ValueError:
        return None
    return None if np.isinf(numbers).any() else numbers


def parse_degrees(text: str, hemispheres: str) -> float:
    """An angle. `hemispheres` is "EW" or "NS", and a letter of the other axis is refused."""
    found = _DEGREES.fullmatch(tidy(text)) if len(text) < 60 else None
    if found is None:
        return parse_number(text, "," if "," in text else ".")
    before, sign, *parts, after = found.groups()
    letter = (before or after or hemispheres[0]).upper()
    if letter not in hemispheres:
        raise InputError(f"'{text}' belongs to the other axis. The columns look swapped.")
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if minutes >= 60 or seconds > 60:
        raise InputError(f"'{text}' has 60 minutes or seconds, or more. Mend it.")
    return (-1 if sign == "-" or letter in "SW" else 1) * (degrees + minutes / 60 + seconds / 3600)
