"""The energy is quadratic in the neurons' direct weights, so one Newton step finds them."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.linalg import splu

from gisann.arrays import Floats
from gisann.network.coast.channels import times
from gisann.network.coast.energy import Batch
from gisann.network.coast.head import Head

# The levels overlap, so the matrix is nearly singular. Its diagonal grows by this share of itself
# and of a hundredth of its mean.
_RIDGE = 1e-4


def normal_equations(y: Head, batch: Batch, count: int) -> tuple[csr_array, Floats]:
    """One batch's share, for the first `count` neurons."""
    done, _, residual = batch.evaluate(y)
    factor, terms = times(batch.seen.D, done.gain), batch.terms
    shapes = [one[:, :count].astype(float) for one in batch.seen.activations]
    row = np.repeat(np.arange(len(terms.points)), np.diff(shapes[0].indptr))
    for one, own in zip(
        shapes, times(np.array([s.data for s in shapes]), factor[:, row]), strict=True
    ):
        one.data = own
    pushed = [one.copy() for one in shapes]
    for one, stiffness in zip(pushed, terms.stiffness, strict=True):
        one.data *= stiffness[row]
    pushed[0].data += terms.drift[0, row] * shapes[1].data + terms.drift[1, row] * shapes[2].data
    pushed[0].eliminate_zeros()
    tests = vstack(shapes).T.tocsr()
    return tests @ vstack(pushed), tests @ residual.ravel()


def solved(y: Head, matrix: csr_array, residual: Floats) -> Head:
    diagonal = np.abs(matrix.diagonal())
    ridge = diags_array(_RIDGE * (diagonal + diagonal.mean() / 100))
    options = {"SymmetricMode": True}
    factor = splu((matrix + ridge).tocsc(), "MMD_AT_PLUS_A", 0.0, options=options)
    direct = y.direct.copy()
    direct[: len(residual)] -= factor.solve(residual)
    return replace(y, direct=direct)
