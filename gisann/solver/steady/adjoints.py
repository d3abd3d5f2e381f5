"""Errors weighted by an adjoint z, after Becker and Rannacher's dual weighted residual.

A number's error is about the sum over the pieces of u's error times z's, in energy.
"""

import numpy as np

from gisann.accuracy import spread
from gisann.arrays import Floats, safe_divide
from gisann.fem.form.term import RESIDUAL_WEIGHT
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import Function
from gisann.fem.space.kinks import kinks
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v


def weighted_indicators(solved: Solved, indicators: Floats, z: Function) -> Floats:
    # Where a corner or an island is not resolved, z is as far off as u, for its size.
    roughness = np.minimum(indicators / np.maximum(solved.u.energies, 1e-300), 1)
    weights = np.maximum(RESIDUAL_WEIGHT * kinks(z.space, z.nodal), roughness * z.energies)
    return np.nan_to_num(solved.form.strong.with_sinks * np.sqrt(indicators * weights))


def amplitude_errors(solved: Solved) -> Floats:
    """Each piece's share in the error that has the shape of u itself.

    A current or growth can multiply an error from where u is too small for any indicator to mark.
    Diffusion and decay cannot.
    """
    u, space = solved.u, solved.u.space
    if solved.form.is_definite:
        return np.zeros(len(space.pieces))
    interior, local = space.interior, Local(space)
    shape = u.inside - np.average(u.inside, weights=interior.weights)
    scale = spread(u.inside, interior.weights) * interior.area.sum()
    local.load(interior.by_points, safe_divide(shape, scale), v)
    z = Function.from_dofs(space, solved.factor.solve_roughly(local.vector(), transpose=True))
    return weighted_indicators(solved, solved.indicators, z)
