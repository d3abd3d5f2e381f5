"""−∇·(diffusion ∇u)."""

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.state import State
from gisann.fem.form.term import RESIDUAL_WEIGHT, Term
from gisann.fem.mesh.pieces import SAME_LEVEL, Pieces
from gisann.fem.space import basis
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import dot, grad, u, v
from gisann.model.scope import Scope

# This share of the whole leaf's matrix holds the shape functions of a sliver.
_AGAINST_SLIVERS = 1e-9
# Where the ground is dry, this share of the largest diffusion keeps the matrix regular.
_DRY = 1e-6
_TWO_POINTS = (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2
_AT_NODES = basis.horner(np.eye(9)[:, :, None], *basis.NODES)


class Diffusion(Term):
    def freeze(self, state: State) -> None:
        self.k = state.sample(self._diffusion)
        self.is_dry = (self.k <= 0) & self.model.diffusion_uses_u
        if self.is_dry.any():
            # Mirrored, the equation keeps a solution, which then shows where it is dry.
            size = np.abs(self.k)
            self.k = np.maximum(size, _DRY * (size.max() or 1))
        self.strong.diffusion = self.strong.diffusion + self.k
        self.strong.drift = self.strong.drift - self.space.interior.trend(self.k)[:, None]

    def add_to(self, local: Local) -> None:
        interior, is_cut = self.space.interior, self.space.pieces.is_cut
        local.add(interior.from_least, self.k, dot(grad(u), grad(v)))
        hold = _AGAINST_SLIVERS * self.strong.effective_diffusion * is_cut
        local.add(interior.whole_leaves, hold, dot(grad(u), grad(v)))

    def add_derivative(self, local: Local, at: Function) -> None:
        if self.model.diffusion_uses_u:
            slope = self.slope(self.model.equation.diffusion, at) * (1 - 2 * self.is_dry)
            for part, dv in zip(at.gradient_inside, grad(v), strict=True):
                local.add(self.space.interior, slope * part, u * dv)

    def indicator(self, solved: Function) -> Floats:
        share = self.strong.mean_diffusion / self.strong.effective_diffusion
        return RESIDUAL_WEIGHT * share**2 * _kinks(self.space.pieces, solved.nodal)

    def influence(self) -> Floats | float:
        """The head in a thin fringe of an aquifer says little of the rest."""
        if not self.model.diffusion_uses_u:
            return 1.0
        space = self.space
        level = np.average(self.frozen_at.inside, weights=space.interior.weights)
        levels = np.full(len(space.pieces), level)
        usual = self.model.diffusion(space.anchors, levels, space.pieces.face)
        return np.fmin(self.strong.mean_diffusion / np.abs(usual), 1) ** 2

    def _diffusion(self, scope: Scope) -> Floats:
        k = self.model.equation.diffusion.at(scope)
        return k if self.model.diffusion_uses_u else np.where(k < 0, np.nan, k)


def _kinks(pieces: Pieces, nodal: Floats) -> Floats:
    """Width times the squared jump in normal slope along each shared facet, half to each piece."""
    links, facets = pieces.links, pieces.links.facets
    x, y = (nodal @ (slope @ _AT_NODES) * (2 / pieces.width)[:, None] for slope in basis.SLOPES)
    on_sides = np.stack([(y, x)[side % 2][:, basis.SIDE_NODES[side]] for side in range(4)], axis=1)
    along = facets.low + _TWO_POINTS * (facets.high - facets.low)
    beyond = np.where(links.half == SAME_LEVEL, along, (along + links.half) / 2)
    jump = _parabola(on_sides[facets.piece, facets.side], along)
    jump -= _parabola(on_sides[links.other, (facets.side + 2) % 4], beyond)
    halves = (
        (jump**2).sum(axis=0) / 4 * (facets.high - facets.low) * pieces.width[facets.piece] ** 2
    )
    count = len(pieces)
    return np.bincount(facets.piece, halves, count) + np.bincount(links.other, halves, count)


def _parabola(nodes: Floats, t: Floats) -> Floats:
    a, b, c = nodes.T
    return a + t * (4 * b - 3 * a - c + t * 2 * (a - 2 * b + c))
