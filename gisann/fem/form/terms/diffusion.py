"""−∇·(diffusion ∇u)."""

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.fem.form.state import State
from gisann.fem.form.term import LEAST_REACH, RESIDUAL_WEIGHT, Term
from gisann.fem.space.function import Function
from gisann.fem.space.kinks import kinks
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import dot, grad, u, v
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model
from gisann.model.scope import Scope

# This share of the whole leaf's matrix holds the shape functions of a sliver.
AGAINST_SLIVERS = 1e-9
# Where the ground is dry, this share of the largest diffusion keeps the matrix regular.
_DRY = 1e-6
# Random variation that the cells cannot follow takes half its relative variance from the energy.
_UNEVEN_WEIGHT = 0.5


class Diffusion(Term):
    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [model.equation.diffusion]

    def freeze(self, state: State) -> None:
        self.k, self.is_dry, trend = self.unless_kept(
            lambda: self._sample(state), self.model.equation.diffusion
        )
        self.strong.diffusion = self.strong.diffusion + self.k
        self.strong.drift = self.strong.drift - trend[:, None]

    def add_to(self, local: Sink) -> None:
        interior, is_cut = self.space.interior, self.space.pieces.is_cut
        local.add(interior.from_least, self.k, dot(grad(u), grad(v)))
        hold = AGAINST_SLIVERS * self.strong.effective_diffusion * is_cut
        local.add(interior.whole_leaves, hold, dot(grad(u), grad(v)))

    def add_derivative(self, local: Local, at: Function) -> None:
        if self.model.diffusion_uses_u:
            slope = self.slope(self.model.equation.diffusion, at) * (1 - 2 * self.is_dry)
            for part, dv in zip(at.gradient_inside, grad(v), strict=True):
                local.add(self.space.interior, slope * part, u * dv)

    def indicator(self, solved: Function) -> Floats:
        share = self.strong.mean_diffusion / self.strong.effective_diffusion
        own = RESIDUAL_WEIGHT * kinks(self.space.pieces, solved.nodal)
        if (self.k != self.k[0]).any():
            own += _UNEVEN_WEIGHT * self._unevenness() * solved.energies
        return share**2 * own

    def influence(self) -> Floats | float:
        """The head in a thin fringe of an aquifer says little of the rest."""
        if not self.model.diffusion_uses_u:
            return 1.0
        space = self.space
        level = np.average(self.frozen_at.inside, weights=space.interior.weights)
        levels = np.full(len(space.pieces), level)
        usual = self.model.diffusion(space.anchors, levels, space.pieces.face)
        share = np.fmin(self.strong.mean_diffusion / np.abs(usual), 1) ** 2
        return np.maximum(share, np.minimum(LEAST_REACH * space.pieces.width, 1))

    def _sample(self, state: State) -> tuple[Floats, Bools, Floats]:
        k = state.sample(self._diffusion)
        is_dry = (k <= 0) & self.model.diffusion_uses_u
        if is_dry.any():
            # Mirrored, the equation keeps a solution, which then shows where it is dry.
            size = np.abs(k)
            k = np.maximum(size, _DRY * (size.max() or 1))
        return k, is_dry, self.space.interior.trend(k)

    def _unevenness(self) -> Floats:
        """The relative variance of what the diffusion's trend, and so the residual, leaves out."""
        interior, mean = self.space.interior, self.strong.mean_diffusion
        offset = (interior.local - interior.local[:, 4:5]) * self.space.pieces.width / 2
        rest = self.k - mean - (interior.trend(self.k)[:, None] * offset).sum(axis=0)
        return np.minimum(interior.mean(rest**2) / np.maximum(mean**2, 1e-300), 1)

    def _diffusion(self, scope: Scope) -> Floats:
        k = self.model.equation.diffusion.at(scope)
        return k if self.model.diffusion_uses_u else np.where(k < 0, np.nan, k)
