"""What joins two faces, between which u may have a kink."""

from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.term import RESIDUAL_WEIGHT, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import u, v

# In diffusion over cell width. The jump that it leaves is this much less than u's change in a cell.
_PENALTY = 300.0


class Interface(Term):
    def add_to(self, local: Local) -> None:
        if len(self.space.interface.piece):
            local.add(self.space.interface, self._coupling + self._carried, u * v)
            local.couple(-self._coupling, u * v)

    def outflow(self, solved: Function) -> Floats:
        """At each side's points."""
        here, there = solved.on(self.space.interface), solved.on(self.space.opposite)
        return self._coupling * (here - there) + self._carried * here

    def indicator(self, solved: Function) -> Floats | float:
        space, strong = self.space, self.strong
        edge, opposite = space.interface, space.opposite
        if len(edge.piece) == 0:
            return 0.0
        normals = space.pieces.edges.normals[space.interface_edge].T
        here, there = (
            strong.mean_diffusion[side.piece] * (solved.gradient_on(side) * normals).sum(axis=0)
            for side in (edge, opposite)
        )
        both = strong.with_sinks[edge.piece] + strong.with_sinks[opposite.piece]
        jump = self._coupling * (solved.on(edge) - solved.on(opposite)) ** 2 / 2
        kink = RESIDUAL_WEIGHT * edge.width * (here - there) ** 2 / both
        return edge.total(jump + kink) / strong.effective_diffusion

    @property
    def _carried(self) -> Floats:
        return self.setting.across_interface * self.model.conservative

    @cached_property
    def _coupling(self) -> Floats:
        edge, k = self.space.interface, self.strong.mean_diffusion
        here, there = k[edge.piece], k[self.space.opposite.piece]
        harmonic = 2 * here * (there / np.maximum(here + there, 1e-300))
        return _PENALTY * harmonic / edge.width + np.maximum(-self.setting.across_interface, 0)
