"""The restricted likelihood of one covariance, at its best scale and noise."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.linalg.lapack import dormqr, dptsv, dsytrd

from gisann.arrays import Floats

# The noise's variance over the field's is sought between these powers of e, in steps of 2.
_SHARES = np.arange(-24.0, 7.0, 2.0)
# A covariate may be the same at all the places that are searched, though not at all samples.
_RIDGE = 1e-13


@dataclass(frozen=True)
class Fitted:
    """The covariance is `scale` times the field's, plus `level` times the noise's pattern."""

    evidence: float
    scale: float
    level: float


@dataclass(frozen=True)
class NoiseBounds:
    """The bounds of the noise's level. So many `repeats` scatter by the level `among_repeats`,
    which speaks against any lower one."""

    least: float
    most: float
    repeats: int
    among_repeats: float


class Likelihood:
    """For values whose covariance is scale·`field` + level·diag(`pattern`), about a trend.

    `data` has the values and the trend's columns, and `size` is the values' standard deviation.
    One reduction to three diagonals makes each further noise cost next to nothing.
    """

    def __init__(self, field: Floats, pattern: Floats, data: Floats, size: float) -> None:
        root, self._size = np.sqrt(pattern), size
        whitened = field / root / root[:, None]
        data = data / root[:, None]
        reflectors, self._diagonal, self._beside, tau, _ = dsytrd(
            whitened.T, lower=True, lwork=32 * len(root), overwrite_a=True
        )
        data[1:] = dormqr("L", "T", reflectors[1:, :-1], tau, data[1:], data.shape[1])[0]
        self._data, self._of_pattern = np.asfortranarray(data), float(np.log(pattern).sum())
        self._usual = float(np.median(np.diag(field) / pattern))

    def fit(self, covariates: int, rises: bool, levels: NoiseBounds) -> Fitted:
        """The columns are the mean's, those of the covariates and, if it `rises`, one more."""

        def at(share: float) -> Fitted:
            return self._at(self._usual * np.exp(share), covariates, 1 + covariates + rises, levels)

        best = max(_SHARES, key=lambda share: at(share).evidence)
        with np.errstate(all="ignore"):
            found = scipy.optimize.minimize_scalar(
                lambda share: -at(share).evidence,
                bounds=(best - 2, best + 2),
                options={"xatol": 0.02},
            )
        return max(at(found.x), at(best), key=lambda one: one.evidence)

    def _at(self, ratio: float, covariates: int, count: int, levels: NoiseBounds) -> Fitted:
        data = self._data[:, : 1 + count]
        pivots, _, solved, fault = dptsv(self._diagonal + ratio, self._beside, data)
        # A prior keeps both the noise and the field off 0, and takes one more freedom. Without it a
        # few samples often seem to have only one of the two (Chung and others, 2013).
        gram, freedom = data.T @ solved, len(data) - count - 1
        gram[1:, 1:] += _RIDGE * gram[1:, 1:].max() * np.eye(count)
        sign, of_trend = np.linalg.slogdet(gram[1:, 1:])
        if fault or not sign > 0:
            return Fitted(-1e300, 1.0, ratio)
        inverse = np.linalg.inv(gram[1:, 1:])
        coefficients = inverse @ gram[0, 1:]
        misfit = max(gram[0, 0] - gram[0, 1:] @ coefficients, 1e-12 * gram[0, 0])
        repeats, asked = levels.repeats, levels.among_repeats / ratio
        scale = max(misfit / freedom, (misfit + repeats * asked) / (freedom + repeats))
        scale = min(max(scale, levels.least / ratio), levels.most / ratio)
        deviance = freedom * np.log(scale) + misfit / scale + np.log(pivots).sum() + of_trend
        deviance -= np.log(ratio) - 2 * np.log1p(ratio / self._usual)
        if scale < asked:
            deviance += repeats * (np.log(scale / asked) + asked / scale - 1)
        if count > 1:
            # Without priors, a shore that leaves nothing of a covariate would seem the likelier.
            # That of a covariate stretches to any slope that the samples show.
            slopes = coefficients[1:]
            priors = self._size**2 + slopes**2 * (np.arange(count - 1) < covariates)
            variance = np.diag(priors) + scale * inverse[1:, 1:]
            deviance += np.linalg.slogdet(variance)[1] + slopes @ np.linalg.solve(variance, slopes)
        return Fitted(float(-(deviance + self._of_pattern) / 2), scale, scale * ratio)
