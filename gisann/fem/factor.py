"""The sparse direct solver of equations."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.sparse import csc_array, csr_array

from gisann.arrays import Floats

_Solver = Callable[[Floats, bool], Floats]

# A pivot leaves the diagonal, and spoils the ordering, only if it is this much the smaller.
_PIVOT_THRESHOLD = 1e-5


class SingularError(ArithmeticError):
    """The equations have no one solution."""


class Inverse(Protocol):
    """What a factor gives."""

    def solve(self, load: Floats, transpose: bool = False) -> Floats: ...

    def solve_roughly(self, load: Floats, transpose: bool = False) -> Floats: ...

    def cancellation(self, x: Floats) -> float: ...


class Block:
    """One unknown's answer to its own loads, while the others answer too."""

    def __init__(self, whole: Inverse, index: int, count: int) -> None:
        self._whole, self._own = whole, np.eye(count)[index]

    def solve(self, load: Floats, transpose: bool = False) -> Floats:
        return self._part(self._whole.solve(np.kron(self._own, load), transpose))

    def solve_roughly(self, load: Floats, transpose: bool = False) -> Floats:
        return self._part(self._whole.solve_roughly(np.kron(self._own, load), transpose))

    def cancellation(self, x: Floats) -> float:
        return self._whole.cancellation(np.kron(self._own, x))

    def _part(self, x: Floats) -> Floats:
        return self._own @ x.reshape(len(self._own), -1)


class Factor:
    """By QDLDL for a symmetric, `definite` matrix, and else by SuperLU.

    It has equal blocks for so many `unknowns`, whose units may be far apart.
    """

    def __init__(self, matrix: csr_array, definite: bool, unknowns: int = 1) -> None:
        if not np.isfinite(matrix.data).all():
            raise SingularError
        try:
            self._matrix = matrix
            self._solve = _ldl(matrix) if definite else _lu(matrix, unknowns)
        except SystemError:
            # SuperLU reports a failed allocation this way.
            raise MemoryError from None
        except (RuntimeError, ValueError) as error:
            raise (MemoryError if "alloc" in str(error).lower() else SingularError) from None

    def solve(self, load: Floats, transpose: bool = False) -> Floats:
        """With one step of iterative refinement, which the penalties call for."""
        matrix, x = self._matrix.T if transpose else self._matrix, self._solve(load, transpose)
        return x + self._solve(load - matrix @ x, transpose)

    def solve_roughly(self, load: Floats, transpose: bool = False) -> Floats:
        """To a few digits, which is enough for an error."""
        return self._solve(load, transpose)

    def cancellation(self, x: Floats) -> float:
        """The size of the terms that cancel in the equations, whose rounding acts as a load."""
        return float(np.abs(self._matrix.diagonal() * x).sum())


def _ldl(matrix: csr_array) -> _Solver:
    import qdldl

    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    lower = matrix.indices <= rows
    starts = np.append(0, np.cumsum(np.bincount(rows[lower], minlength=matrix.shape[0])))
    upper = csc_array((matrix.data[lower], matrix.indices[lower], starts), matrix.shape)
    upper.sort_indices()
    factors = qdldl.Solver(upper, upper=True)
    return lambda load, _: factors.solve(load)


def _lu(matrix: csr_array, unknowns: int) -> _Solver:
    from scipy.sparse.linalg import splu

    # With a unit diagonal, the pivots stay on it and the ordering holds.
    left = right = np.maximum(np.abs(matrix.diagonal()), 1e-300) ** -0.5
    scaled = matrix.tocsc()
    scaled.data *= left[scaled.indices] * np.repeat(right, np.diff(scaled.indptr))
    if unknowns > 1:
        units = _units(scaled, unknowns)
        scaled.data *= np.repeat(units, np.diff(scaled.indptr)) / units[scaled.indices]
        left, right = left / units, right * units
    options = {"SymmetricMode": True}
    factors = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=_PIVOT_THRESHOLD, options=options)
    return lambda load, transpose: (
        left * factors.solve(right * load, "T") if transpose else right * factors.solve(left * load)
    )


def _units(matrix: csc_array, unknowns: int) -> Floats:
    """For each row: a unit of its unknown in which no block dwarfs those on the diagonal."""
    size, most = matrix.shape[0] // unknowns, np.zeros((unknowns, unknowns))
    for column in range(unknowns):
        own = slice(*matrix.indptr[[column * size, (column + 1) * size]])
        np.maximum.at(most[:, column], matrix.indices[own] // size, np.abs(matrix.data[own]))
    units = np.ones(unknowns)
    for _ in range(unknowns):
        for row in range(unknowns):
            units[row] = max(units[row], np.delete(most[row] * units, row).max())
    return np.repeat(units, size)
