"""Array types, and small tools for long arrays."""

from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

# The names are for readers. NumPy's stubs lose the element type too often to hold code to it.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def chunks(count: int, size: int) -> list[slice]:
    """Parts of a long array that are small enough to stay in the cache."""
    return [slice(start, start + size) for start in range(0, count, size)]


def expand_ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Lay the ranges `start, …, start + count − 1` end to end: each member's range, and itself."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(counts) - counts))[owner]


def safe_divide(value: Floats | float, size: Floats | float) -> Floats:
    """By a size that is never negative. 0 over 0 is 0."""
    return np.asarray(value) / np.maximum(size, 1e-300)


def ratio_or_zero(value: Floats, divisor: Floats) -> Floats:
    return np.divide(value, divisor, out=np.zeros(len(value)), where=divisor != 0)


def components(count: int, one: Ints, other: Ints) -> tuple[int, Ints]:
    """How many sets some pairs join so many members into, and each member's set."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(count, count))
    return connected_components(graph, directed=False)


def kd_tree(points: Floats, **options: bool) -> "scipy.spatial.KDTree":
    """SciPy loads `spatial` on first use, which spares most solves a quarter of a second."""
    return scipy.spatial.KDTree(points, **options)
