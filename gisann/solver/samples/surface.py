"""A round's map on the values' own scale, with the samples' mean in parts that have none."""

from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.fem.layer import Levelling
from gisann.fem.space.function import Function
from gisann.solver.samples.posterior import Posterior

# The trend is followed this far past its values at the samples and the shore, and then levels off
# within this much more. Both are shares of those values' span.
_FOLLOWED, _LEVELLING = 0.2, 0.25


class Surface:
    """A part that `is_unsampled` and has no held shore `is_blank`, and gets the samples' `mean`.

    `smooth` is the map less its covariates, before any levelling or exponential. `inside` is u at
    the interior's points, and `areas` are their weights at the usual metric.
    """

    def __init__(self, posterior: Posterior, is_log: bool) -> None:
        self.posterior, self.is_log, prior = posterior, is_log, posterior.prior
        self.space, parts, self.slopes = prior.space, prior.parts, posterior.slopes
        self.places_in_part = np.bincount(parts.of_piece[posterior.piece], None, len(parts.area))
        self.is_unsampled = self.places_in_part[parts.of_piece] == 0
        self.is_blank = self.is_unsampled & ~parts.is_held[parts.of_piece]
        self.levels = posterior.samples.means - self.of_covariates(posterior.samples.points)
        self.mean = float(self.levels.mean())
        nodal = self.space.dofs.to_nodal(posterior.dofs)
        self.smooth = Function(self.space, np.where(self.is_blank[:, None], self.mean, nodal))
        self.areas = self.space.interior.weights * prior.stretch**2

    @cached_property
    def levelling(self) -> Levelling:
        posterior, trend = self.posterior, self.posterior.trend
        dofs = trend.known + trend.dofs @ (posterior.coefficients * ~trend.covariates.any(axis=0))
        whole = Function.from_dofs(self.space, dofs)
        seen = np.concatenate([posterior.probe @ dofs, whole.on_shore])
        span = max(np.ptp(seen), np.ptp(posterior.samples.means))
        limits = np.array([seen.min(), seen.max()]) + _FOLLOWED * span * np.array([-1, 1])
        nodal = np.where(self.is_blank[:, None], seen[0], whole.nodal)
        return Levelling(nodal, limits, _LEVELLING * span)

    @cached_property
    def trend_inside(self) -> Floats:
        return self.space.interior.values(self.levelling.trend)

    @cached_property
    def levelled_inside(self) -> Floats:
        return self.smooth.inside - self.levelling.excess(self.trend_inside)

    def levelled(self, points: Floats) -> Floats:
        trace = self.space.at(points, np.ones(len(points)))
        return self.smooth.on(trace) - self.levelling.excess(trace.values(self.levelling.trend))

    @cached_property
    def of_covariates_inside(self) -> Floats:
        return self.of_covariates(self.space.interior.points).reshape(9, -1)

    @cached_property
    def inside(self) -> Floats:
        return self.back_transformed(self.levelled_inside + self.of_covariates_inside)

    def usual_uncertainty(self) -> float:
        """The mean of the field's standard error, where there are samples."""
        interior = self.space.interior
        variances = (self.posterior.variances() * interior.exact).sum(axis=1) / interior.area
        errors = np.sqrt(np.maximum(variances, 0)) * self.gain(self.inside)[4]
        return float(np.average(errors, weights=interior.area * ~self.is_blank))

    def of_covariates(self, points: Floats) -> Floats:
        """The covariates' share."""
        return self.posterior.prior.covariates.at(points) @ self.slopes

    def values(self, points: Floats) -> Floats:
        return self.back_transformed(self.levelled(points) + self.of_covariates(points))

    def back_transformed(self, mapped: Floats) -> Floats:
        return np.exp(mapped) if self.is_log else mapped

    def gain(self, u: Floats) -> Floats:
        """How much u changes for each unit of what is mapped."""
        return u if self.is_log else np.ones(np.shape(u))
