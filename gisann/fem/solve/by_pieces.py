"""The factor of one unknown's equations, straight from its pieces' matrices."""

from collections.abc import Sequence

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.factor import Factor, Inverse, SingularError
from gisann.fem.form.joint import Joint
from gisann.fem.solve.multifrontal import Multifrontal
from gisann.fem.space.local import Blocks, Local

# A sound factor leaves up to 1e-14 of the terms that cancel.
_MOST_RESIDUAL = 1e-12


def factor_of(joint: Joint, own: Sequence[Local], definite: bool, frozen: bool = False) -> Inverse:
    """Of the Jacobian, or of the matrix with its coefficients `frozen`."""
    if len(joint.forms) > 1:
        return Factor(joint.matrix(own, frozen), definite, len(joint.forms))
    (form,) = joint.forms
    blocks = own[0].summed(None if frozen else form.derivative(form.at))
    return Factor(blocks.matrix(), definite) if blocks.across else PieceFactor(blocks, definite)


class PieceFactor:
    """Multifrontal, which is several times as quick as a sparse `Factor`. That takes over if a
    residual shows that the pivots were poor."""

    def __init__(self, blocks: Blocks, definite: bool) -> None:
        self._blocks, self._definite = blocks, definite
        self._factor: Multifrontal | Factor
        is_coupled = blocks.couplings is not None
        sets = [self._of_pieces, self._of_pairs][: 1 + is_coupled]
        dissection = blocks.space.dissection(coupled=is_coupled)
        try:
            self._factor = Multifrontal(dissection, sets, "definite" if definite else "diagonal")
        except SingularError:
            self._fall_back()

    def solve(self, load: Floats, transpose: bool = False) -> Floats:
        x, dofs = self._factor.solve(load, transpose), self._blocks.space.dofs
        if isinstance(self._factor, Factor):
            return x
        left = load - dofs.gather(self._blocks.apply(dofs.to_nodal(x), transpose))
        if np.abs(left).sum() <= _MOST_RESIDUAL * self.cancellation(x) < np.inf:
            # The penalties call for one step of iterative refinement.
            return x + self._factor.solve(left, transpose)
        if np.isfinite(load).all():
            self._fall_back()
        return self._factor.solve(load, transpose)

    def solve_roughly(self, load: Floats, transpose: bool = False) -> Floats:
        return self._factor.solve(load, transpose)

    def cancellation(self, x: Floats) -> float:
        nodal = self._blocks.space.dofs.to_nodal(x)
        return float(np.abs(self._blocks.own.diagonal(0, 1, 2) * nodal).sum())

    def _fall_back(self) -> None:
        self.__dict__.pop("_factor", None)
        self._factor = Factor(self._blocks.matrix(), self._definite)

    def _of_pieces(self, pieces: Ints) -> Floats:
        own = self._blocks.own.take(pieces, axis=0)
        return self._blocks.space.dofs.blocks_over_dofs(own, pieces)

    def _of_pairs(self, pairs: Ints) -> Floats:
        space, couplings = self._blocks.space, self._blocks.couplings
        assert couplings is not None
        both = np.zeros((len(pairs), 18, 18))
        here, there = space.interface_pairs[0][:, pairs]
        both[:, :9, 9:] = space.dofs.blocks_over_dofs(couplings[pairs], here, there)
        return both
