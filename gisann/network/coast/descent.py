"""Steps down a noisy gradient. They change the weights in place."""

from collections.abc import Sequence

import numpy as np

from gisann.arrays import Floats

_MOMENTUM, _MEMORY, _TINY = 0.9, 0.99, 1e-9
# The axes are found anew after so many steps.
_TURN_STEPS = 20
_RATE, _CODES_RATE = 1e-2, 7e-3
# The rate rises over so many steps, and falls to 0 over this share of them all.
_WARM_STEPS, _COOLING = 50, 0.7
# A descent that loses this share of its gain starts again from its best, at this share of its rate.
_SETBACK, _CAUTION = 0.5, 0.3


class Descent:
    """Of the neurons' codes and then each layer."""

    def __init__(self, weights: Sequence[Floats]) -> None:
        self._weights, self._boldness = weights, 1.0
        self._best, self._gain = [one.copy() for one in weights], 0.0
        self._begin()

    def step(self, gradients: Sequence[Floats], left: float) -> None:
        """`left` is the share of the descent that is still to come."""
        self._steps += 1
        pace = self._boldness * min(self._steps / _WARM_STEPS, left / _COOLING, 1)
        if all(np.isfinite(one).all() for one in gradients[1:]):
            for optimiser, gradient in zip(self._optimisers, gradients, strict=True):
                optimiser.step(gradient, pace)

    def approves(self, gain: float) -> bool:
        """From the energy gained on fresh points, where weights that fit only their own fail."""
        if gain >= (1 - _SETBACK) * self._gain:
            self._best, self._gain = [one.copy() for one in self._weights], max(gain, self._gain)
            return True
        for own, best in zip(self._weights, self._best, strict=True):
            own[:] = best
        self._boldness *= _CAUTION
        self._begin()
        return False

    def _begin(self) -> None:
        codes, *layers = self._weights
        self._optimisers = [Adam(codes, _CODES_RATE), *(Soap(one, _RATE) for one in layers)]
        self._steps = 0


class Adam:
    """Of Kingma and Ba (2015), with one size of step for each row."""

    def __init__(self, weights: Floats, rate: float) -> None:
        self._weights, self._rate, self._steps = weights, rate, 0
        self._mean, self._squares = np.zeros_like(weights), np.zeros_like(weights[:, :1])

    def step(self, gradient: Floats, pace: float) -> None:
        self._steps += 1
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._weights -= self._way(gradient, pace * self._rate)

    def _way(self, gradient: Floats, length: float) -> Floats:
        squares = np.einsum("ij,ij->i", gradient, gradient)[:, None] / max(gradient.shape[1], 1)
        return self._mean * (length / self._sizes(squares))

    def _sizes(self, squares: Floats) -> Floats:
        self._squares = _MEMORY * self._squares + (1 - _MEMORY) * squares
        return np.sqrt(self._squares / (1 - _MEMORY**self._steps)) + _TINY


class Soap(Adam):
    """Adam along the main axes of a matrix's gradients (Vyas and others, 2024)."""

    def __init__(self, weights: Floats, rate: float) -> None:
        super().__init__(weights, rate)
        self._spreads = [np.zeros((size, size)) for size in weights.shape]
        self._axes = self._spreads

    def _way(self, gradient: Floats, length: float) -> Floats:
        for spread, own in zip(self._spreads, (gradient, gradient.T), strict=True):
            spread *= _MEMORY
            spread += own.astype(float) @ own.T
        if self._steps <= _TURN_STEPS or self._steps % _TURN_STEPS == 0:
            self._axes = [np.linalg.eigh(one)[1] for one in self._spreads]
        left, right = self._axes
        sizes = self._sizes((left.T @ gradient @ right) ** 2)
        return length * left @ (left.T @ self._mean @ right / sizes) @ right.T
