"""Steps down a noisy gradient. They change the weights in place."""

from collections.abc import Sequence

import numpy as np

from gisann.arrays import Floats

_MOMENTUM, _MEMORY, _TINY = 0.9, 0.99, 1e-9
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
        self._optimisers = [_Adam(codes, _CODES_RATE), *(_Adam(one, _RATE) for one in layers)]
        self._steps = 0


class _Adam:
    """Of Kingma and Ba (2015), with one size of step for each row.

    A neuron that few batches reach would only learn their noise, so it moves more slowly.
    """

    def __init__(self, weights: Floats, rate: float) -> None:
        self._weights, self._rate, self._steps = weights, rate, 0
        self._mean, self._squares = np.zeros_like(weights), np.zeros_like(weights[:, :1])
        self._reached = np.zeros_like(self._squares)

    def step(self, gradient: Floats, pace: float) -> None:
        self._steps += 1
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        squares = np.einsum("ij,ij->i", gradient, gradient)[:, None] / max(gradient.shape[1], 1)
        self._squares += (1 - _MEMORY) * (squares - self._squares)
        self._reached += (1 - _MEMORY) * ((squares > 0) - self._reached)
        sizes = np.sqrt(self._squares / (1 - _MEMORY**self._steps)) + _TINY
        self._weights -= self._mean * (pace * self._rate * self._reached / sizes)
