"""A file's columns as numbers, as names and as classes."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located, suggestion
from gisann.files.numerals import decimal_mark, parse_number

Columns = Mapping[str, np.ndarray]


def find_column(columns: Columns, name: str) -> str | None:
    return next((n for n in (name, *columns) if n in columns and n.lower() == name.lower()), None)


def column(columns: Columns, name: str) -> np.ndarray:
    if (found := find_column(columns, name)) is None:
        raise InputError(f"the name '{name}' is no column of it. {suggestion(name, columns)}")
    return columns[found]


def numbers_in(columns: Columns, name: str) -> Floats:
    values = column(columns, name)
    if values.dtype.kind in "fiub":
        return values.astype(float)
    texts = texts_of(values)
    mark = decimal_mark(texts)
    with located(f"column '{find_column(columns, name)}'"):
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
