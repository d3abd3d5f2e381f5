"""−∇·(diffusion ∇u)."""

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.fem.form.film import Film, film_of
from gisann.fem.form.state import State
from gisann.fem.form.term import LEAST_REACH, RESIDUAL_WEIGHT, Term
from gisann.fem.space.function import Function
from gisann.fem.space.kinks import kinks
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import dot, grad, u, v
from gisann.model import tensors
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model
from gisann.model.scope import Scope

# This share of the whole leaf's matrix holds the shape functions of a sliver.
AGAINST_SLIVERS = 1e-9
# Where the ground is dry, this share of the largest diffusion keeps the matrix regular.
_DRY = 1e-6
# Random variation that the cells cannot follow takes half its relative variance from the energy.
_UNEVEN_WEIGHT = 0.5
# Where nothing spreads u across a current, this share of the rest keeps the tensor regular.
_LEAST_ACROSS = 1e-9
_PARTS = dot(grad(u)[:1], grad(v)[:1]), dot(grad(u), grad(v)[::-1]), dot(grad(u)[1:], grad(v)[1:])


class Diffusion(Term):
    """`k` is the stated one, which `_shape` turns into a tensor where there is any."""

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        equation = model.equation
        speed = equation.components * bool(equation.lengths)
        return [equation.diffusion, equation.anisotropy, equation.angle, *equation.lengths, *speed]

    def freeze(self, state: State) -> None:
        strong, read = self.strong, (*self.sampled(self.model), self.model.equation.divisor)
        self._film = film_of(self.setting)
        self.k, self.is_dry, self._shape, strong.tensor, trend = self.unless_kept(
            lambda: self._sample(state), *read
        )
        strong.diffusion = self.k if strong.tensor is None else tensors.size(strong.tensor)
        strong.drift = strong.drift - trend[:, None]
        if self._film is not None:
            strong.uphill = self._shaped(self._added * self._film.tilt)
            east, north = map(self.space.interior.trend, strong.uphill)
            strong.supply = strong.supply - east[0] - north[1]

    def add_to(self, local: Sink) -> None:
        interior, is_cut, tensor = self.space.interior, self.space.pieces.is_cut, self.strong.tensor
        if tensor is None and self._film is not None:
            # By the same rule as the flux uphill, which it nearly cancels.
            local.add(interior.by_points, self._added, dot(grad(u), grad(v)))
            local.add(interior.from_least, self.k - self._added, dot(grad(u), grad(v)))
        elif tensor is None:
            local.add(interior.from_least, self.k, dot(grad(u), grad(v)))
        else:
            for part, least, product in zip(tensor, self._least(tensor), _PARTS, strict=True):
                local.add(interior.above(least), part, product)
        if self.strong.uphill is not None:
            for part, dv in zip(self.strong.uphill, grad(v), strict=True):
                local.load(interior.by_points, part, dv)
        hold = AGAINST_SLIVERS * self.strong.effective_diffusion * is_cut
        local.add(interior.whole_leaves, hold, dot(grad(u), grad(v)))

    def add_derivative(self, local: Local, at: Function, by: str) -> None:
        diffusion, gradient = self.model.equation.diffusion, at.gradient_inside
        if by not in diffusion.unknowns:
            return
        if (film := self._film) is None:
            change = self.slope(diffusion, at, by) * (1 - 2 * self.is_dry) * gradient
        else:
            level, rise = film.level(at.inside)
            state = State(self.model, at, kept=self.setting.places).at_level(level)
            slope = state.sample(diffusion.slope) * (state.sample(diffusion.at) > 0)
            change = slope * rise * gradient + film.spreading(at.inside)[1] * (gradient - film.tilt)
        rule = self.space.interior if film is None else self.space.interior.by_points
        for part, dv in zip(self._shaped(change), grad(v), strict=True):
            local.add(rule, part, u * dv)

    def indicator(self, solved: Function) -> Floats:
        share = self.strong.mean_diffusion / self.strong.effective_diffusion
        own = RESIDUAL_WEIGHT * kinks(self.space, solved.nodal)
        if (self.strong.diffusion != self.strong.diffusion[0]).any():
            own += _UNEVEN_WEIGHT * self._unevenness() * solved.energies
        if self._film is not None:
            thinning = self._upwind_flux(solved, self._film) ** 2
            interior = self.space.interior
            own += (interior.weights * thinning).sum(axis=(0, 1)) / interior.mean(self.k) ** 2
        return share**2 * own

    def upwinding(self, solved: Function) -> Floats | None:
        """What the film adds to the equations, `(pieces, 9)`."""
        if self._film is None:
            return None
        local, flux = Local(self.space), self._upwind_flux(solved, self._film)
        for part, dv in zip(self._shaped(flux), grad(v), strict=True):
            local.load(self.space.interior.by_points, part, dv)
        return local.loads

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

    def _sample(self, state: State) -> tuple[Floats, Bools, Floats | None, Floats | None, Floats]:
        k, is_dry = self._stated(state) if self._film is None else self._upwinded(state, self._film)
        trend = self.space.interior.trend
        if not self.model.has_tensor:
            return k, is_dry, None, None, trend(k)
        shape = state.sample(self.model.anisotropy)
        tensor = k * shape + self._dispersion(state)
        wide = tensor[0] + tensor[2]
        tensor[::2] += _LEAST_ACROSS * np.maximum(wide, _LEAST_ACROSS * (wide.max() or 1))
        xx, xy, yy = map(trend, tensor)
        return k, is_dry, shape, tensor, np.array([xx[0] + xy[1], xy[0] + yy[1]])

    def _stated(self, state: State) -> tuple[Floats, Bools]:
        k = state.sample(self._diffusion)
        is_dry = (k <= 0) & self.model.diffusion_uses_u
        if is_dry.any():
            # Mirrored, the equation keeps a solution, which then shows where it is dry.
            size = np.abs(k)
            k = np.maximum(size, _DRY * (size.max() or 1))
        return k, is_dry

    def _upwinded(self, state: State, film: Film) -> tuple[Floats, Bools]:
        inside = state.u.inside
        k = state.at_level(film.level(inside)[0]).sample(self._diffusion)
        self._added, is_dry = film.spreading(inside)[0], (k <= 0) & (film.height(inside) < -1)
        return np.where(k > 0, k, _DRY * (np.abs(k).max() or 1)) + self._added, is_dry

    def _upwind_flux(self, solved: Function, film: Film) -> Floats:
        return self._added * (solved.gradient_inside - film.tilt)

    def _shaped(self, vectors: Floats) -> Floats:
        return vectors if self._shape is None else tensors.times(self._shape, vectors)

    def _dispersion(self, state: State) -> Floats | float:
        model, flow = self.model, self.setting.flow
        if not model.equation.lengths:
            return 0.0
        if flow is None:
            velocity = state.sample(lambda scope: model.velocity(scope).T)
        else:
            velocity = flow.inside / state.sample(model.equation.divisor.at)
        along, across = (state.sample(one.at).clip(0) for one in model.equation.lengths)
        return tensors.dispersion(along, across, velocity)

    def _least(self, tensor: Floats) -> Floats:
        """The most of each piece's mean that leaves a positive rest at all of its points."""
        mean = self.space.interior.mean(tensor)
        return mean * tensors.least_ratio(tensor, mean[:, None]).min(axis=0)

    def _unevenness(self) -> Floats:
        """The relative variance of what the diffusion's trend, and so the residual, leaves out."""
        interior, mean = self.space.interior, self.strong.mean_diffusion
        offset = (interior.local - interior.local[:, 4:5]) * self.space.pieces.width / 2
        k = self.strong.diffusion
        rest = k - mean - (interior.trend(k)[:, None] * offset).sum(axis=0)
        return np.minimum(interior.mean(rest**2) / np.maximum(mean**2, 1e-300), 1)

    def _diffusion(self, scope: Scope) -> Floats:
        k = self.model.equation.diffusion.at(scope)
        return k if self.model.diffusion_uses_u else np.where(k < 0, np.nan, k)
