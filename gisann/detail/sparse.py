"""The one sparse direct solver."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array

from gisann.arrays import Floats

Solver = Callable[[Floats], Floats]


class SingularError(ArithmeticError):
    """The equations have no one solution."""


def factorise(matrix: csr_array, definite: bool) -> Solver:
    """QDLDL for a symmetric, definite matrix, and else SuperLU. Each solve is refined once."""
    if not np.isfinite(matrix.data).all():
        raise SingularError
    try:
        solve = _ldl(matrix) if definite else _lu(matrix)
    except SystemError:
        # SuperLU reports a failed allocation this way.
        raise MemoryError from None
    except (RuntimeError, ValueError) as error:
        raise (MemoryError if "alloc" in str(error).lower() else SingularError) from None

    def refined(load: Floats) -> Floats:
        weights = solve(load)
        return weights + solve(load - matrix @ weights)

    return refined


def _ldl(matrix: csr_array) -> Solver:
    import qdldl

    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    lower = matrix.indices <= rows
    starts = np.append(0, np.cumsum(np.bincount(rows[lower], minlength=matrix.shape[0])))
    upper = csc_array((matrix.data[lower], matrix.indices[lower], starts), matrix.shape)
    upper.sort_indices()
    return qdldl.Solver(upper, upper=True).solve


def _lu(matrix: csr_array) -> Solver:
    from scipy.sparse.linalg import splu

    # With a unit diagonal, the pivots stay on it and the ordering holds.
    scale = np.maximum(np.abs(matrix.diagonal()), 1e-300) ** -0.5
    scaled = matrix.tocsc()
    scaled.data *= scale[scaled.indices] * np.repeat(scale, np.diff(scaled.indptr))
    factors = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-5, options={"SymmetricMode": True})
    return lambda load: scale * factors.solve(scale * load)
