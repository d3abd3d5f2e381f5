"""The restricted likelihood of one covariance, at its best scale and noise."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dormqr, dptsv, dsytrd
from scipy.optimize import minimize_scalar

from gisann.arrays import Floats

# The noise's variance over the field's is sought between these powers of e, in steps of 2.
_SHARES = np.arange(-24.0, 7.0, 2.0)


@dataclass(frozen=True)
class Fitted:
    """The covariance is `scale` times the field's, plus `level` times the noise's pattern."""

    evidence: float
    scale: float
    level: float


@dataclass(frozen=True)
class Levels:
    """The bounds of the noise's level. So many `repeats` scatter by the level `among_repeats`,
    which speaks against any lower one."""

    least: float
    most: float
    repeats: int
    among_repeats: float


class Likelihood:
    """For values whose covariance is scale·`field` + level·diag(`pattern`), about a trend.

    One reduction to three diagonals makes each further noise cost next to nothing.
    """

    def __init__(self, field: Floats, pattern: Floats, values: Floats, columns: Floats) -> None:
        root = np.sqrt(pattern)
        whitened = field / root / root[:, None]
        data = np.column_stack([values, columns]) / root[:, None]
        reflectors, self._diagonal, self._beside, tau, _ = dsytrd(
            whitened.T, lower=True, lwork=32 * len(root), overwrite_a=True
        )
        data[1:] = dormqr("L", "T", reflectors[1:, :-1], tau, data[1:], data.shape[1])[0]
        self._data, self._of_pattern = np.asfortranarray(data), float(np.log(pattern).sum())
        self._usual = float(np.median(np.diag(field) / pattern))

    def fit(self, count: int, rise: float | None, levels: Levels) -> Fitted:
        """With the first `count` columns. The last has a prior of size `rise`, if that is given."""

        def at(share: float) -> Fitted:
            return self._at(self._usual * np.exp(share), count, rise, levels)

        best = max(_SHARES, key=lambda share: at(share).evidence)
        with np.errstate(all="ignore"):
            found = minimize_scalar(
                lambda share: -at(share).evidence,
                bounds=(best - 2, best + 2),
                options={"xatol": 0.02},
            )
        return max(at(found.x), at(best), key=lambda one: one.evidence)

    def _at(self, ratio: float, count: int, rise: float | None, levels: Levels) -> Fitted:
        data = self._data[:, : 1 + count]
        pivots, _, solved, fault = dptsv(self._diagonal + ratio, self._beside, data)
        # A prior that grows with the noise takes one more freedom. Without it a few samples often
        # seem to have none, and two close ones then tilt the map (Chung and others, 2013).
        gram, freedom = data.T @ solved, len(data) - count - 1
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
        deviance -= np.log(ratio)
        if scale < asked:
            deviance += repeats * (np.log(scale / asked) + asked / scale - 1)
        if rise is not None:
            variance = rise**2 + scale * inverse[-1, -1]
            deviance += np.log(variance) + coefficients[-1] ** 2 / variance
        return Fitted(float(-(deviance + self._of_pattern) / 2), scale, scale * ratio)
