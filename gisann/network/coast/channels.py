"""The chain rule and the product rule, on one, three or four channels."""

from typing import Any

import numpy as np

from gisann.arrays import Floats


def through(a: Floats, value: Any, slope: Any, curvature: Any) -> Floats:
    """A function of `a`, given its value and its two derivatives there."""
    out = a * slope
    out[0] = value
    if len(a) > 3:
        out[3] += curvature * (a[1] * a[1] + a[2] * a[2])
    return out


def times(a: Floats, b: Floats) -> Floats:
    out = a * b[0]
    out[1:] += a[0] * b[1:]
    if len(a) > 3:
        out[3] += 2 * (a[1] * b[1] + a[2] * b[2])
    return out


def log(a: Floats) -> Floats:
    inverse = 1 / a[0]
    return through(a, np.log(a[0]), inverse, -inverse * inverse)


def exp(a: Floats) -> Floats:
    value = np.exp(a[0])
    return through(a, value, value, value)
