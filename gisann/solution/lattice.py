"""Smooth functions on a tile of pixels, from their values on a far coarser lattice."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from gisann.arrays import Floats
from gisann.solution.grid import centres

_DEGREES = (16, 32, 64)
# A lattice is tried only if it has at most this many nodes for each value that is wanted.
_MOST_NODES = 0.25


def interpolated(
    function: Callable[[Floats], Floats], x: Floats, y: Floats, tolerance: float, wanted: int
) -> Floats | None:
    """A function of `(points, 2)` at evenly spaced `centres`, `(components, pixels)`.

    It is a polynomial through Chebyshev's nodes. That through every other node must already be
    within the `tolerance` at the rest. None if it is not, or if so few values are `wanted` that
    the function itself is as quick.
    """
    for degree in _DEGREES:
        if (degree + 1) ** 2 > _MOST_NODES * wanted:
            break
        nodes = (np.interp(chebyshev.chebpts2(degree + 1), [-1, 1], own[[0, -1]]) for own in (x, y))
        values = function(centres(*nodes)).T.reshape(-1, degree + 1, degree + 1)
        if not np.isfinite(values).all():
            break
        # Without its level, a constant comes out exactly.
        level = values[:, :1, :1]
        values, finer = values - level, _to_finer_nodes(degree // 2)
        if np.abs(finer @ values[:, ::2, ::2] @ finer.T - values).max() <= tolerance:
            found = _to_pixels(degree, len(y)) @ values @ _to_pixels(degree, len(x)).T
            found += level
            return found.reshape(len(values), -1)
    return None


@lru_cache(maxsize=len(_DEGREES))
def _to_finer_nodes(degree: int) -> Floats:
    return _interpolation(degree, chebyshev.chebpts2(2 * degree + 1))


@lru_cache(maxsize=16)
def _to_pixels(degree: int, count: int) -> Floats:
    return _interpolation(degree, np.linspace(-1, 1, count))


def _interpolation(degree: int, places: Floats) -> Floats:
    """The matrix from the values at the nodes to those at some places in [−1, 1]."""
    at_nodes = chebyshev.chebvander(chebyshev.chebpts2(degree + 1), degree)
    return chebyshev.chebvander(places, degree) @ np.linalg.inv(at_nodes)
