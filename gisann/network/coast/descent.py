"""Steps down a noisy gradient. Each optimiser changes its weights in place."""

import numpy as np

from gisann.arrays import Floats

_MOMENTUM, _MEMORY, _TINY = 0.9, 0.99, 1e-9
# The axes are found anew after so many steps.
_TURN_STEPS = 20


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
            spread += own @ own.T
        if self._steps <= _TURN_STEPS or self._steps % _TURN_STEPS == 0:
            self._axes = [np.linalg.eigh(one)[1] for one in self._spreads]
        left, right = self._axes
        sizes = self._sizes((left.T @ gradient @ right) ** 2)
        return length * left @ (left.T @ self._mean @ right / sizes) @ right.T
