"""Numbers such as −9999, which stand for no data where a file does not say so."""

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.errors import some_of

# What programs write for no data. One counts as such if it is this many times all other values.
_BLANKS: tuple[float, ...] = (-999, -999.9, -9999, -9999.9, -32767, -32768, -99999, -999999)
_BLANKS += (-(2**31), 9999, 32767, 65535, 99999, 2**31, 2**32)
_LEAST_BLANK, _HUGE, _FAR_OUT = 998, 9e19, 1.5


def seem_blank(values: Floats, counts: Bools | bool = True) -> Bools:
    """They are set beside the other values that count, or else beside all."""
    suspect = np.abs(values) > _LEAST_BLANK
    large = values[suspect]
    with np.errstate(over="ignore"):
        is_listed = np.isin(large.astype("f4"), np.array(_BLANKS, "f4"))
    suspect[suspect] = is_listed | (np.abs(large) >= _HUGE)
    if not suspect.any():
        return suspect
    # Where the data themselves are huge, only the greatest of them can stand for none.
    if len(huge := np.unique(np.abs(values[np.abs(values) >= _HUGE]))) > 1:
        suspect &= (np.abs(values) < _HUGE) | (np.abs(values) == huge[-1])
    others = ~suspect & ~np.isnan(values)
    usual = values[others & counts if (others & counts).any() else others]
    return suspect & (np.abs(values) > _FAR_OUT * np.abs(usual).max(initial=0))


def blank_cells(name: str, values: Floats, rows: np.ndarray, word: str = "") -> list[str]:
    """A warning of those in a column. `word` is what its file calls a row."""
    if not (blank := seem_blank(values)).any():
        return []
    where = f"{word} {some_of([*dict.fromkeys(rows[blank].tolist())])}".strip()
    return [
        f"{name} is {values[blank][0]:.10g} in {where}, which seems to stand for no data, "
        "but counts as a number. If so, mend or remove it."
    ]
