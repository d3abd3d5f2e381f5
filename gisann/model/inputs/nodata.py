"""Numbers such as −9999, which stand for no data where a file does not say so."""

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.errors import some_of
from gisann.model.placed import Placed

# What programs write for no data. One counts as such if it is this many times all other values.
_NODATA_CODES: tuple[float, ...] = (-999, -999.9, -9999, -9999.9, -32767, -32768, -99999, -999999)
_NODATA_CODES += (-(2**31), 9999, 32767, 65535, 99999, 2**31, 2**32)
_LEAST_CODE, _HUGE, _FAR_OUT = 998, 9e19, 1.5


def looks_like_nodata(values: Floats, counts: Bools | bool = True) -> Bools:
    """Usual codes that lie far outside the other values that count, or else outside all."""
    suspect = np.abs(values) > _LEAST_CODE
    large = values[suspect]
    with np.errstate(over="ignore"):
        is_listed = np.isin(large.astype("f4"), np.array(_NODATA_CODES, "f4"))
    suspect[suspect] = is_listed | (np.abs(large) >= _HUGE)
    if not suspect.any():
        return suspect
    # Where the data themselves are huge, only the greatest of them can stand for none.
    if len(huge := np.unique(np.abs(values[np.abs(values) >= _HUGE]))) > 1:
        suspect &= (np.abs(values) < _HUGE) | (np.abs(values) == huge[-1])
    others = ~suspect & ~np.isnan(values)
    usual = values[others & counts if (others & counts).any() else others]
    return suspect & (np.abs(values) > _FAR_OUT * np.abs(usual).max(initial=0))


def nodata_warnings(name: str, values: Floats, rows: np.ndarray, word: str = "") -> list[str]:
    """For one column. `word` is what its file calls a row."""
    if not (is_nodata := looks_like_nodata(values)).any():
        return []
    where = f"{word} {some_of([*dict.fromkeys(rows[is_nodata].tolist())])}".strip()
    return [
        f"{name} is {values[is_nodata][0]:.10g} in {where}, which seems to stand for no data, "
        "but counts as a number. If so, mend or remove it."
    ]


def nodata_in_columns(placed: Placed, word: str, counts: Bools | slice = slice(None)) -> list[str]:
    """The same for every column of the shapes that count."""
    return [
        note
        for name, values in placed.columns.items()
        for note in nodata_warnings(name, values[counts], placed.rows[counts], word)
    ]
