"""What joins two faces, between which u may have a kink, or across a wall a jump."""

from functools import cached_property

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.term import RESIDUAL_WEIGHT, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Sink
from gisann.fem.space.operators import u, v
from gisann.model.conditions import wall_transfer

# In diffusion over cell width, at each point and on the mean between two pieces. As on the shore,
# the strong one alone would lock the shape functions on a curve, and the weak one alone would leak.
_PENALTY, _MEAN_PENALTY = 300.0, 2e5


class Interface(Term):
    """`_is_open` marks the points that are on no wall."""

    def freeze(self, state: State) -> None:
        self._is_open, self._transfer = self.setting.once(_walls, *self.model.statement.walls)

    def add_to(self, local: Sink) -> None:
        if len(self.space.interface.piece):
            local.add(self.space.interface, self._coupling + self._carried, u * v)
            local.couple(-self._coupling, u * v)
            here = self.space.interface_pairs[0][0]
            along = self.setting.kept(_open_shapes, lambda: _open_shapes(self.setting), ())
            pull = self._mean_penalty[:, None] * along
            local.add_outer(here, pull, along)
            local.couple_outer(-pull, along)

    def add_for_a_constant(self, local: Sink) -> None:
        if len(self.space.interface.piece):
            local.add(self.space.interface, self._carried, u * v)

    def outflow(self, solved: Function) -> Floats:
        """At each side's points."""
        here, there = solved.on(self.space.interface), solved.on(self.space.opposite)
        pull = (self._mean_penalty * self._totals(here - there))[self.space.interface_pairs[1]]
        return self._coupling * (here - there) + pull * self._is_open + self._carried * here

    def indicator(self, solved: Function) -> Floats | float:
        space, strong = self.space, self.strong
        edge, opposite = space.interface, space.opposite
        if len(edge.piece) == 0:
            return 0.0
        here, there = (strong.inflow(solved, side, self._normals) for side in (edge, opposite))
        both = strong.with_sinks[edge.piece] + strong.with_sinks[opposite.piece]
        apart = solved.on(edge) - solved.on(opposite)
        jump, slip = (
            self._coupling * apart**2 / 2,
            self._mean_penalty * self._totals(apart) ** 2 / 2,
        )
        slip = np.bincount(space.interface_pairs[0][0], slip, len(space.pieces))
        kink = RESIDUAL_WEIGHT * edge.width * (here - there) ** 2 / both
        kink *= self._joins(edge.piece, opposite.piece)
        energy = jump + kink
        if not self._is_open.all():
            # As on a shore with a transfer.
            stiffness = strong.with_sinks[edge.piece] / (RESIDUAL_WEIGHT * edge.width)
            misfit = (here + self._coupling * apart) ** 2 / (stiffness + self._coupling)
            energy = np.where(self._is_open, energy, misfit + kink * (self._coupling > stiffness))
        return (edge.total(energy) + slip) / strong.effective_diffusion

    @property
    def _normals(self) -> Floats:
        return self.space.pieces.edges.normals[self.space.interface_edge]

    def _joins(self, one: Ints, other: Ints) -> Bools:
        """Two faces that areas hold at their own levels exchange nothing."""
        is_held = self.model.layout.is_held[self.space.pieces.face]
        return ~(is_held[one] & is_held[other])

    def _totals(self, values: Floats) -> Floats:
        """Along the open edges between each pair of pieces."""
        (here, _), pair = self.space.interface_pairs
        return np.bincount(pair, self.space.interface.weights * self._is_open * values, len(here))

    @cached_property
    def _mean_penalty(self) -> Floats:
        """Over the pair's length. A face that is thinner than its cells resists only so much."""
        pieces, pairs = self.space.pieces, self.space.interface_pairs[0]
        resistance = pieces.thickness / np.maximum(self.strong.wide_diffusion, 1e-200)
        penalty = 2 * _MEAN_PENALTY * self._joins(*pairs) / resistance[pairs].sum(axis=0)
        length = self._totals(np.ones(1))
        return np.divide(penalty, length, out=np.zeros(len(length)), where=length > 0)

    @property
    def _carried(self) -> Floats:
        return self.setting.across_interface * self.model.conservative

    @cached_property
    def _coupling(self) -> Floats:
        edge, opposite = self.space.interface, self.space.opposite
        here, there = (self.strong.across(side, self._normals) for side in (edge, opposite))
        harmonic = 2 * here * (there / np.maximum(here + there, 1e-300))
        penalty = harmonic * self._joins(edge.piece, opposite.piece) / edge.width
        # A wall that passes more than the strong penalty would is none.
        walled = np.minimum(self._transfer, _MEAN_PENALTY * harmonic / edge.width)
        coupling = np.where(self._is_open, _PENALTY * penalty, walled)
        return coupling + np.maximum(-self.setting.across_interface, 0)


def _walls(setting: Setting) -> tuple[Bools, Floats]:
    """At the interface's points: whether there is none, and else its transfer."""
    edge, points = setting.space.interface_edge, setting.space.interface.points
    is_wall, transfer = setting.model.layout.is_wall[edge], np.zeros(len(edge))
    if is_wall.any():
        transfer[is_wall] = wall_transfer(setting.model, edge[is_wall], points[is_wall])
    return ~is_wall, transfer


def _open_shapes(setting: Setting) -> Floats:
    """∫ of each shape function along the open edges between each pair of pieces."""
    space = setting.space
    if (is_wall := setting.model.layout.is_wall[space.interface_edge]).any():
        return space.interface.moments(1.0 - is_wall, 3, space.interface_pairs[1]) @ v.table.T
    return space.pair_shapes
