"""A file's columns as numbers, as names and as classes."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located, suggestion
from gisann.files.grids import as_written
from gisann.files.headings import heading_for
from gisann.files.numerals import decimal_mark, parse_number
from gisann.files.tables import as_name, bare

Columns = Mapping[str, np.ndarray]


def find_column(columns: Columns, name: str) -> str | None:
    return next((n for n in (name, *columns) if n in columns and n.lower() == name.lower()), None)


def heading_of(columns: Columns, name: str) -> str | None:
    """As in a table, Chl_a also names the column Chl a (µg/L)."""
    return find_column(columns, name) or heading_for(name, columns)


def column(columns: Columns, name: str) -> np.ndarray:
    if (found := heading_of(columns, name)) is None:
        hint = suggestion(name, list(map(as_name, columns)))
        raise InputError(f"the name '{name}' is no column of it. {hint}")
    fold = str.lower if found.lower() == name.lower() else bare
    twins = [] if found == name else [n for n in columns if fold(n) == fold(name)]
    if any(texts_of(columns[n]) != texts_of(columns[found]) for n in twins[1:]):
        either = " or ".join(f"'{n}'" for n in twins)
        raise InputError(f"'{name}' could be its column {either}, and they differ. Name one.")
    return columns[found]


def numbers_in(columns: Columns, name: str) -> Floats:
    values = column(columns, name)
    if values.dtype.kind in "fiub":
        return as_written(values)
    texts = texts_of(values)
    mark = decimal_mark(texts)
    with located(f"column '{heading_of(columns, name)}'"):
        return np.array([parse_number(text, mark) for text in texts])


def texts_of(values: Any) -> list[str]:
    """Empty where there is no value. A whole number has no point, however it is stored."""
    import pandas

    return [
        "" if blank else str(int(one) if isinstance(one, float) and one.is_integer() else one)
        for one, blank in zip(values, pandas.isna(values), strict=True)
    ]


def names_of(columns: Columns) -> list[str]:
    """From the first column of names or ids that holds any."""
    found = (texts_of(own) for name, own in columns.items() if name.lower() in ("name", "id"))
    return next(filter(any, found), [])


def folded(text: str) -> str:
    """A name or a code, whatever its case, its spaces and its number's spelling."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    try:
        return repr(float(text))
    except ValueError:
        return text
