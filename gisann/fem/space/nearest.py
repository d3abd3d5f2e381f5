"""The function of a space that is nearest to values at its interior's points."""

import numpy as np

from gisann.arrays import Floats
from gisann.fem.factor import Factor
from gisann.fem.space.local import Local
from gisann.fem.space.operators import dot, grad, u, v
from gisann.fem.space.space import Space

# This share of the whole leaf's stiffness keeps a sliver's far nodes tame.
_AGAINST_SLIVERS = 1e-6


class Nearest:
    def __init__(self, space: Space) -> None:
        self._space, pieces, local = space, space.pieces, Local(space)
        local.add(space.interior.by_points, np.ones((9, 1)), u * v)
        hold = _AGAINST_SLIVERS * pieces.width**2 * pieces.is_cut
        local.add(space.interior.whole_leaves, hold, dot(grad(u), grad(v)))
        self._factor = Factor(local.matrix(), definite=True)

    def to(self, values: Floats) -> Floats:
        """Its degrees of freedom."""
        local = Local(self._space)
        local.load(self._space.interior.by_points, values, v)
        return self._factor.solve_roughly(local.vector())
