"""Sums and integrals of the monomials ξᵃηᵇ."""

from math import comb, factorial

import numpy as np
from scipy.sparse import csc_array, csr_array

from gisann.arrays import Floats, Ints, chunks
from gisann.fem.mesh.pieces import Pieces
from gisann.fem.space import basis
from gisann.fem.space.basis import POWERS

_CHUNK, _POINTS_IN_A_SUM = 8192, 2**15
_EXPONENTS = list(np.ndindex(POWERS, POWERS))
_BINOMIALS = np.reshape([float(comb(a + b, a)) for a, b in _EXPONENTS], (POWERS, POWERS, 1))
_OF_A_TRIANGLE = np.array(
    [factorial(a) * factorial(b) / factorial(a + b + 2) for a, b in _EXPONENTS]
)


def sum_by(owner: Ints, rows: Floats, count: int) -> Floats:
    """Add up the rows of each owner."""
    adder = csc_array((np.ones(len(owner)), owner, np.arange(len(owner) + 1)), (count, len(owner)))
    return adder @ rows


def point_moments(local: Floats, weights: Floats, count: int) -> Floats:
    """Σ weight·ξᵃηᵇ over the first axis of `weights`, `(points, groups)`, for a, b < `count`."""
    moments = np.empty((weights.shape[1], count**2))
    for part in chunks(len(moments), _CHUNK // len(weights)):
        moments[part] = _monomial_sums(local[:, :, part], weights[:, part], count).T
    return moments


def owned_moments(local: Floats, weights: Floats, count: int, owner: Ints, owners: int) -> Floats:
    """The same for single points, added up for each owner."""
    moments = np.zeros((owners, count, count))
    for part in chunks(len(owner), _POINTS_IN_A_SUM):
        (x, y), own = local[:, part], owner[part]
        by_y, ends = np.empty((len(y), count)), np.arange(len(y) + 1, dtype=np.int32)
        by_y[:, 0] = 1
        for power in range(1, count):
            np.multiply(by_y[:, power - 1], y, out=by_y[:, power])
        # Neighbours along a curve mostly share their owner.
        is_first = np.diff(own, prepend=-1) != 0
        runs, weighted = np.append(np.flatnonzero(is_first), len(y)).astype(np.int32), weights[part]
        adder, sums = csr_array((weighted, ends[:-1], runs), (len(runs) - 1, len(y))), []
        for power in range(count):
            adder.data = adder.data * x if power else adder.data
            sums.append(adder @ by_y)
        whose, owner_of_run = np.unique(own[runs[:-1]], return_inverse=True)
        moments[whose] += sum_by(owner_of_run, np.hstack(sums), len(whose)).reshape(
            -1, count, count
        )
    return moments.reshape(owners, -1)


def _monomial_sums(local: Floats, weights: Floats, count: int) -> Floats:
    x, y = basis.powers(local[0], count) * weights, basis.powers(local[1], count)
    return np.einsum("aqp,bqp->abp", x, y).reshape(count**2, -1)


def exact_moments(pieces: Pieces) -> Floats:
    """∫ ξᵃηᵇ dξ dη over each piece, as a signed sum over the triangles that its segments and its
    facets span with the leaf's centre."""
    (start, end, owner), sums, whose = pieces.outlines(pieces.is_cut), [], []
    for part in chunks(len(owner), _CHUNK):
        runs = np.flatnonzero(np.diff(owner[part], prepend=-1))
        sums.append(np.add.reduceat(_triangles(start[:, part], end[:, part]), runs, axis=1).T)
        whose.append(owner[part][runs])
    moments = sum_by(np.concatenate(whose), np.vstack(sums), len(pieces))
    moments *= _OF_A_TRIANGLE
    moments[~pieces.is_cut] = basis.WHOLE_LEAF
    return moments


def _triangles(p: Floats, q: Floats) -> Floats:
    """The moments of the triangles (0, p, q), but for the factors `_OF_A_TRIANGLE`.

    They are p × q times the coefficients of sᵃtᵇ in 1 / ((1 − p·(s, t)) (1 − q·(s, t))).
    """
    found, spare = np.empty((POWERS, POWERS, p.shape[1])), np.empty((POWERS, p.shape[1]))
    row = basis.powers(p[1], POWERS) * (p[0] * (q[1] - p[1]) - p[1] * (q[0] - p[0]))
    for a, own in enumerate(found):
        np.multiply(row, _BINOMIALS[a], out=own)
        row *= p[0]
        if a:
            own += np.multiply(found[a - 1], q[0], out=spare)
        for b in range(1, POWERS):
            own[b] += np.multiply(own[b - 1], q[1], out=spare[0])
    return found.reshape(POWERS**2, -1)
