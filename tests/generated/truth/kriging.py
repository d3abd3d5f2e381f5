"""Kriging on a rectangle by dense algebra, with the manual's field as a Fourier series."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import k0, k1

RATIOS = {"smooth": 2.0, "rough": 8.0, "very rough": 32.0}


def correlation(distance, ratio):
    """In open water, with the distance in units of 1 / κ."""
    if ratio == 1:
        return distance * k1(distance)
    return (k0(distance) - k0(ratio * distance)) / np.log(ratio)


def kappa_for(reach, ratio):
    return brentq(lambda r: correlation(r, ratio) - correlation(np.sqrt(8), 1), 1e-3, 9) / reach


class Axis:
    """The eigenfunctions of an interval whose ends are each closed or pinned."""

    def __init__(self, length, low_pinned, high_pinned, modes):
        self.length, self.shape = length, np.sin if low_pinned else np.cos
        self.waves = (np.arange(modes) + (low_pinned + high_pinned) / 2) * np.pi / length
        self.norms = np.sqrt(np.where(self.waves > 0, 2, 1) / length)

    def at(self, x):
        return self.norms * self.shape(np.outer(x, self.waves))

    @property
    def integrals(self):
        if self.shape is np.cos:
            return self.norms * self.length * np.sinc(self.waves * self.length / np.pi)
        return self.norms * (1 - np.cos(self.waves * self.length)) / self.waves


class Rectangle:
    """The field of variance `sill` in open water. `pinned` is "none", "left" or "all"."""

    def __init__(self, sides, reach, ratio, sill=1.0, pinned="none", modes=256):
        self.sides, self.kappa, self.modes = sides, kappa_for(reach, ratio), modes
        self.x = Axis(sides[0], pinned != "none", pinned == "all", modes)
        self.y = Axis(sides[1], pinned == "all", pinned == "all", modes)
        squares, low = np.add.outer(self.x.waves**2, self.y.waves**2), self.kappa**2
        per_log = 2 if ratio == 1 else (ratio**2 - 1) / np.log(ratio)
        self.spectrum = (
            sill * 2 * np.pi * low * per_log / (squares + low) / (squares + ratio**2 * low)
        )

    def series(self, coefficients, x, y):
        return ((self.x.at(x) @ coefficients) * self.y.at(y)).sum(axis=1)

    def features(self, x, y):
        each = self.x.at(x)[:, :, None] * self.y.at(y)[:, None] * np.sqrt(self.spectrum)
        return each.reshape(len(x), -1)

    def draw(self, rng):
        """A field's coefficients."""
        return np.sqrt(self.spectrum) * rng.standard_normal(self.spectrum.shape)

    def rise(self, x, y):
        """Solves (κ² − ∇²) r = 1, pinned all round, and has a standard deviation of 1."""
        across, up = (Axis(side, True, True, self.modes) for side in self.sides)
        ones, area = np.outer(across.integrals, up.integrals), np.prod(self.sides)
        own = ones / (np.add.outer(across.waves**2, up.waves**2) + self.kappa**2)
        size = np.sqrt((own**2).sum() / area - ((own * ones).sum() / area) ** 2)
        return ((across.at(x) @ own) * up.at(y)).sum(axis=1) / size

    def from_the_left(self, x):
        """Solves (κ² − ∇²) u = 0, and is 1 on the left side."""
        kappa, length = self.kappa, self.sides[0]
        return (
            np.exp(-kappa * x)
            * (1 + np.exp(-2 * kappa * (length - x)))
            / (1 + np.exp(-2 * kappa * length))
        )


class Kriged:
    """`columns(x, y)` are the trend's, and `precisions` those of its coefficients' priors."""

    def __init__(self, field, x, y, values, variances, columns, precisions):
        self.field, self.columns, self._features = field, columns, field.features(x, y)
        self._values, self._trend = values, columns(x, y)
        self._inverse = np.linalg.inv(self._features @ self._features.T + np.diag(variances))
        self._weighted = self._inverse @ self._trend
        self.covariance = np.linalg.inv(self._trend.T @ self._weighted + np.diag(precisions))
        self.coefficients = self.covariance @ self._weighted.T @ values

    @cached_property
    def _series(self):
        pulls = self._inverse @ (self._values - self._trend @ self.coefficients)
        spectrum = self.field.spectrum
        return (pulls @ self._features).reshape(spectrum.shape) * np.sqrt(spectrum)

    def mean(self, x, y):
        return self.field.series(self._series, x, y) + self.columns(x, y) @ self.coefficients

    def variance(self, x, y):
        return self.variance_of(self.field.features(x, y), self.columns(x, y))

    def variance_of(self, features, columns):
        across = features @ self._features.T
        left = columns - across @ self._weighted
        own = (features**2).sum(axis=1) - ((across @ self._inverse) * across).sum(axis=1)
        return own + ((left @ self.covariance) * left).sum(axis=1)
