"""The one measure of error: root-mean-square error over the standard deviation of u."""

import numpy as np

from gisann.arrays import Floats

FAINTEST = 1e-3
"""In time, no divisor is less than this share of the greatest among the outputs."""

# A nearly constant u would otherwise turn rounding into a large relative error.
_LEAST_SPREAD = 1e-5


def root_mean_square(values: Floats, weights: Floats | None = None) -> float:
    squares = np.square(values)
    if weights is None:
        return float(np.sqrt(squares.mean()))
    return float(np.sqrt(np.vdot(squares, weights) / weights.sum()))


def spread(u: Floats, weights: Floats | None = None) -> float:
    """The divisor of the error: u's standard deviation, or a small share of its size."""
    deviation = root_mean_square(u - np.average(u, weights=weights), weights)
    return max(deviation, _LEAST_SPREAD * root_mean_square(u, weights))


def relative_error(errors: Floats, u: Floats, weights: Floats | None = None) -> float:
    """The error of `u`, from its pointwise errors. `weights` are the points' shares of area."""
    size, divisor = root_mean_square(errors, weights), spread(u, weights)
    if size == 0:
        return 0.0
    return size / divisor if divisor > 0 else 1.0
