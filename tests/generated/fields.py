"""Coefficients that reach the solver as files, in local coordinates."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.interpolate import RegularGridInterpolator


@dataclass(frozen=True)
class Zones:
    shapes: list
    values: list[float]
    default: float

    def __call__(self, s, t):
        found = np.full(np.shape(s), float(self.default))
        for shape, value in zip(self.shapes, self.values, strict=True):
            found[shapely.intersects_xy(shape, np.real(s), np.real(t))] = value
        return found


@dataclass(frozen=True)
class Raster:
    """`values[row, column]` belong to the pixel centres `t[row]` and `s[column]`."""

    s: np.ndarray
    t: np.ndarray
    values: np.ndarray

    def __call__(self, s, t):
        return RegularGridInterpolator((self.t, self.s), self.values)((t, s))


@dataclass(frozen=True)
class Current:
    """The flux of another problem on the same outline, or `of` one of its unknowns."""

    tables: dict
    of: str | None = None
