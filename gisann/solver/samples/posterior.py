"""The map given the samples, on one space and on the scale that is mapped."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.solve.inverse import inverse_blocks
from gisann.fem.solve.multifrontal import Multifrontal
from gisann.fem.space import basis
from gisann.fem.space.moments import sum_by
from gisann.solver.samples.places import Samples
from gisann.solver.samples.prior import Prior
from gisann.solver.samples.search import Settings

# The mean and the covariates are free within this many of the samples' standard deviations, which
# only keeps two covariates that say the same from being singular.
_VAGUE, _ROUNDING = 100.0, 1e-15
_SQUARES = basis.product(basis.VALUE, basis.VALUE)


class Posterior:
    """With K = κ² − ∇², the mass M, the probe P and the weights W, the field z solves

        (PᵀWP + gap·K) z + K w = PᵀW (values − trend),    K z − M w = 0.

    w is the field's `source`. Both are found for each column of the trend too.
    Variances inside are in units of the scale.
    """

    def __init__(
        self, prior: Prior, samples: Samples, settings: Settings, pause: Callable[[], object]
    ) -> None:
        self.prior, self.samples, self.settings, kind = prior, samples, settings, settings.kind
        self.piece, self._shapes = prior.shapes(samples.points)
        self.probe = prior.space.probe(samples.points)
        # What the cells cannot hold counts as noise, until finer ones can.
        self.unresolved = kind.unresolved(prior.widths[self.piece])
        self._weights = 1 / (samples.variances(settings.noise) / settings.scale + self.unresolved)
        factor_for = cache(lambda all_round: prior.factor(kind.kappa, all_round, pause))
        self.trend = trend = prior.trend(kind.kappa, kind.shore, factor_for)
        factor_for.cache_clear()
        self._factor: Multifrontal | None = self._factorised(pause)

        data, shift = trend.at_samples(self.probe, prior.covariates.at(samples.points), samples)
        fields, sources, energies = self._smoothed(data)
        left = data - self.probe @ fields
        # As a sum of squares, this keeps its digits where the samples are met almost exactly.
        gram = left.T @ (self._weights[:, None] * left) + energies
        sizes = np.full(data.shape[1] - 1, _VAGUE * samples.means.std())
        sizes[-1] /= _VAGUE if trend.rises else 1
        precisions, axes = np.linalg.eigh(gram[1:, 1:] + np.diag(settings.scale / sizes**2))
        self._root = axes / np.sqrt(np.maximum(precisions, _ROUNDING * precisions.max()))
        found = self._root @ (self._root.T @ gram[1:, 0])
        self.field, self.source = (one[:, 0] - one[:, 1:] @ found for one in (fields, sources))
        self.dual_weights = self._weights * (left[:, 0] - left[:, 1:] @ found)
        self.coefficients = found + shift * (np.arange(len(found)) == 0)
        self._trend_errors = (trend.dofs - fields[:, 1:]) @ self._root
        self._trend_errors_at_samples = left[:, 1:] @ self._root

    @property
    def dofs(self) -> Floats:
        """Of the map, less the covariates."""
        return self.field + self.trend.known + self.trend.dofs @ self.coefficients

    @property
    def slopes(self) -> Floats:
        return self.trend.covariates @ self.coefficients

    def on_pinned_shore(self) -> Floats:
        """What `dofs` should give at the shore's points, where they are pinned."""
        prior = self.prior
        level = self.trend.level * self.coefficients[0]
        return np.where(prior.held, prior.target, level) - prior.covariates_on_shore @ self.slopes

    def release(self) -> None:
        """Give up the factor's memory. It is made again if the uncertainty is asked for."""
        self._factor = None

    def variances(self) -> Floats:
        """The field's, as 25 monomials for each piece."""
        expansions = self.prior.expansions
        nodal = expansions @ self._blocks @ expansions.transpose(0, 2, 1)
        return self.settings.scale * nodal.reshape(-1, 81) @ _SQUARES.T

    def trend_errors(self) -> tuple[Floats, Floats]:
        """Independent errors of the trend: their dofs, and their shares of each covariate."""
        size = np.sqrt(self.settings.scale)
        return size * self._trend_errors, size * self.trend.covariates @ self._root

    def held_out(self) -> tuple[Floats, Floats]:
        """For each place, from the others alone: the map's value there, and its variance."""
        own = np.einsum("ni,nij,nj->n", self._shapes, self._blocks[self.piece], self._shapes)
        own += (self._trend_errors_at_samples**2).sum(axis=1)
        precision = self._weights * np.maximum(1 - self._weights * own, 1e-12)
        variance = np.maximum(1 / precision - 1 / self._weights, 0) + self.unresolved
        return self.samples.means - self.dual_weights / precision, self.settings.scale * variance

    def variance_of(self, load: Floats) -> float:
        """The field's share in that of a weighted integral."""
        loads = np.concatenate([load, 0 * load])
        return self.settings.scale * max(float(loads @ self._ready().solve(loads)), 0.0)

    @cached_property
    def _blocks(self) -> Floats:
        return inverse_blocks(self._ready(), 9)

    def _ready(self) -> Multifrontal:
        self._factor = self._factor or self._factorised(lambda: None)
        return self._factor

    def _operator(self) -> Floats:
        kind = self.settings.kind
        return self.prior.operator(kind.kappa, kind.shore == "level")

    def _factorised(self, pause: Callable[[], object]) -> Multifrontal:
        operator, prior = self._operator(), self.prior
        outer = (self._weights[:, None] * self._shapes)[:, :, None] * self._shapes[:, None]
        first = sum_by(self.piece, outer.reshape(-1, 81), len(operator)).reshape(-1, 9, 9)
        first += self.settings.kind.gap * operator

        def blocks(own: Ints) -> Floats:
            return np.block([[first[own], operator[own]], [operator[own], -prior.mass[own]]])

        return Multifrontal(prior.space.dissection(fields=2), [blocks], "largest", pause)

    def _smoothed(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        """z and w for each column of values, and the products of the fields' roughness."""
        operator, mass, gap = self._operator(), self.prior.mass, self.settings.kind.gap
        of_pieces = self.prior.space.dofs.of_pieces

        def times(blocks: Floats, dofs: Floats) -> Floats:
            own = (blocks @ dofs[of_pieces]).reshape(of_pieces.size, -1)
            return sum_by(of_pieces.ravel(), own, len(dofs))

        def solved(*loads: Floats) -> Floats:
            return self._ready().solve(np.vstack(loads)).reshape(2, *loads[0].shape)

        load = self.probe.T @ (self._weights[:, None] * data)
        z, w = first = solved(load, 0 * load)
        # Slivers cost the factor its digits near them, which a step of refinement wins back.
        load = self.probe.T @ (self._weights[:, None] * (data - self.probe @ z))
        z, w = first + solved(
            load - times(operator, gap * z + w), times(mass, w) - times(operator, z)
        )
        return z, w, w.T @ times(mass, w) + gap * z.T @ times(operator, z)
