"""What joins two faces, between which u may have a kink."""

from functools import cached_property

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.fem.form.term import RESIDUAL_WEIGHT, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Sink
from gisann.fem.space.operators import u, v

# In diffusion over cell width, at each point and on the mean between two pieces. As on the shore,
# the strong one alone would lock the shape functions on a curve, and the weak one alone would leak.
_PENALTY, _MEAN_PENALTY = 300.0, 2e5


class Interface(Term):
    def add_to(self, local: Sink) -> None:
        if len(self.space.interface.piece):
            local.add(self.space.interface, self._coupling + self._carried, u * v)
            local.couple(-self._coupling, u * v)
            here, along = self.space.interface_pairs[0][0], self.space.pair_shapes
            pull = self._mean_penalty[:, None] * along
            local.add_outer(here, pull, along)
            local.couple_outer(-pull, along)

    def outflow(self, solved: Function) -> Floats:
        """At each side's points."""
        here, there = solved.on(self.space.interface), solved.on(self.space.opposite)
        pull = (self._mean_penalty * self._totals(here - there))[self.space.interface_pairs[1]]
        return self._coupling * (here - there) + pull + self._carried * here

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
        apart = solved.on(edge) - solved.on(opposite)
        jump, slip = (
            self._coupling * apart**2 / 2,
            self._mean_penalty * self._totals(apart) ** 2 / 2,
        )
        slip = np.bincount(space.interface_pairs[0][0], slip, len(space.pieces))
        kink = RESIDUAL_WEIGHT * edge.width * (here - there) ** 2 / both
        kink *= self._joins(edge.piece, opposite.piece)
        return (edge.total(jump + kink) + slip) / strong.effective_diffusion

    def _joins(self, one: Ints, other: Ints) -> Bools:
        """Two faces that areas hold at their own levels exchange nothing."""
        is_held = self.model.layout.is_held[self.space.pieces.face]
        return ~(is_held[one] & is_held[other])

    def _totals(self, values: Floats) -> Floats:
        """Along the edges between each pair of pieces."""
        (here, _), pair = self.space.interface_pairs
        return np.bincount(pair, self.space.interface.weights * values, len(here))

    @cached_property
    def _mean_penalty(self) -> Floats:
        """Over the pair's length. A face that is thinner than its cells resists only so much."""
        pieces, pairs = self.space.pieces, self.space.interface_pairs[0]
        resistance = pieces.thickness / np.maximum(self.strong.mean_diffusion, 1e-200)
        return (
            2
            * _MEAN_PENALTY
            * self._joins(*pairs)
            / resistance[pairs].sum(axis=0)
            / self._totals(np.ones(1))
        )

    @property
    def _carried(self) -> Floats:
        return self.setting.across_interface * self.model.conservative

    @cached_property
    def _coupling(self) -> Floats:
        edge, k = self.space.interface, self.strong.mean_diffusion
        here, there = k[edge.piece], k[self.space.opposite.piece]
        harmonic = 2 * here * (there / np.maximum(here + there, 1e-300))
        harmonic = harmonic * self._joins(edge.piece, self.space.opposite.piece)
        return _PENALTY * harmonic / edge.width + np.maximum(-self.setting.across_interface, 0)
