"""Holding each place out in turn, with the settings as they are."""

from functools import cached_property

import numpy as np
import scipy

from gisann.accuracy import root_mean_square
from gisann.arrays import Bools, Floats, kd_tree
from gisann.solver.samples.search import MOST_PLACES
from gisann.solver.samples.surface import Surface

INTERVAL = 1.96
"""Half of a 95% interval, in standard errors."""

# Clean samples have a suspect among them this often, and none is nearer than so many errors.
_FALSE_ALARM, _LEAST_Z_SCORE = 0.01, 4.0
# Nor is any missed by less than so many times the median miss, unless by this many errors.
_LEAST_MISS, _SURE = 6.0, 20.0
# A wrong sample makes so many neighbours look wrong too, though less.
_NEIGHBOURS = 8


class Validation:
    """For each sample, on the scale that is mapped: the value `predicted` from the other places,
    its `variance`, and the `scatter` of a sample about it.

    `inflation` corrects every variance, where only some places chose the settings.
    `unsampled_variance` is that of a place about which the samples say nothing.
    """

    def __init__(self, surface: Surface, is_noise_fitted: bool) -> None:
        posterior = surface.posterior
        self._samples = samples = posterior.samples
        predicted, variance = posterior.held_out()
        parts = posterior.prior.parts
        part, count = parts.of_piece[posterior.piece], len(samples)
        is_alone = (surface.places_in_part[part] == 1) & ~parts.is_held[part]
        others = (count * surface.mean - surface.levels) / (count - 1)
        predicted = np.where(is_alone, samples.means - surface.levels + others, predicted)
        self.unsampled_variance = float(surface.levels.var(ddof=1) * (1 + 1 / count))
        self.noise, self.inflation = posterior.settings.noise, 1.0
        if count > MOST_PLACES and is_noise_fitted and not samples.sigma.any():
            squares = (predicted - samples.means) ** 2 / (variance + samples.variances(self.noise))
            self.inflation = float(squares[~is_alone].mean()) if not is_alone.all() else 1.0
        self.noise *= np.sqrt(self.inflation)
        variance = np.where(is_alone, self.unsampled_variance, self.inflation * variance)
        self.predicted, self.variance = predicted[samples.place], variance[samples.place]
        self.scatter = np.hypot(self.noise, samples.sigma)

    @cached_property
    def z_scores(self) -> Floats:
        """Each held-out residual, in its standard errors."""
        return (self.predicted - self._samples.values) / np.sqrt(self.variance + self.scatter**2)

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.z_scores) <= INTERVAL))

    @cached_property
    def is_suspect(self) -> Bools:
        """A wrong sample raises the noise, so each is judged by the scatter of the others."""
        samples, squares = self._samples, self.z_scores**2
        count = len(squares)
        limit = max(_LEAST_Z_SCORE, -scipy.special.stdtrit(count - 2, _FALSE_ALARM / 2 / count))
        share = np.minimum(squares / count / max(root_mean_square(self.z_scores), 1) ** 2, 1)
        is_far = squares > limit**2 * (1 - share) * count / (count - 2)
        # Beside a level shore the errors are small, and a miss of no consequence can be many.
        misses = np.abs(self.predicted - samples.values)
        is_far &= misses > np.where(squares > _SURE**2, 1, _LEAST_MISS) * np.median(misses)
        worst = np.zeros(len(samples))
        np.maximum.at(worst, samples.place, squares)
        rows, nearby = np.flatnonzero(is_far), min(_NEIGHBOURS + 1, len(samples))
        near = kd_tree(samples.points).query(samples.points[samples.place[rows]], nearby)[1]
        is_far[rows] = squares[rows] >= worst[near].max(axis=1)
        return is_far
