"""Values that carry their gradient and their Laplacian through arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gisann.arrays import Floats


@dataclass(frozen=True)
class Jet:
    """`value` and `laplacian` broadcast to `(points,)`, and `gradient` to `(axes, points)`."""

    value: Any
    gradient: Any
    laplacian: Any

    def through(self, value: Any, slope: Any, curvature: Any) -> "Jet":
        """The chain rule, given a function's value and its two derivatives here."""
        return Jet(
            value,
            _times(slope, self.gradient),
            _times(slope, self.laplacian) + _times(curvature, _dot(self.gradient, self.gradient)),
        )

    def plus(self, other: "Jet") -> "Jet":
        return Jet(
            self.value + other.value,
            self.gradient + other.gradient,
            self.laplacian + other.laplacian,
        )

    def times(self, other: "Jet") -> "Jet":
        return Jet(
            self.value * other.value,
            self.gradient * other.value + self.value * other.gradient,
            self.laplacian * other.value
            + 2 * _dot(self.gradient, other.gradient)
            + self.value * other.laplacian,
        )


def as_jet(value: Any) -> Jet:
    return value if isinstance(value, Jet) else Jet(value, np.zeros((1, 1)), 0.0)


def value_of(value: Any) -> Any:
    return value.value if isinstance(value, Jet) else value


def by_differences(function: Callable[[Floats], Floats], points: Floats, step: Any) -> Jet:
    """The jet of a function that has no formula, such as a map projection. Of fourth order."""
    value = function(points)
    gradient, laplacian = [], np.zeros(len(points))
    for axis in np.eye(points.shape[1]):
        shift = np.multiply.outer(step, axis)
        far_back, back, on, far_on = (function(points + n * shift) - value for n in (-2, -1, 1, 2))
        gradient.append((8 * (on - back) - (far_on - far_back)) / (12 * step))
        laplacian += (16 * (on + back) - (far_on + far_back)) / (12 * step**2)
    return Jet(value, np.array(gradient), laplacian)


def _dot(one: Any, other: Any) -> Any:
    return (one * other).sum(axis=0)


def _times(factor: Any, derivative: Any) -> Any:
    """A product in which what does not vary stays 0, even under an infinite slope."""
    return np.where(derivative == 0, 0.0, factor * derivative)
