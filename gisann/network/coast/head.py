"""y = (b + a sum of the radial neurons)·exp(a), where a tanh perceptron gives a and b.

The exponential lets u fall by orders of magnitude up a firth, and b gives it a sign. All of it is
analytic in the weights, so complex steps can test it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.network.coast.channels import exp, through, times
from gisann.network.coast.neurons import summed

# The exponent levels off here, so that no noise in a step can overflow it.
_MOST_EXPONENT = 5.0


@dataclass(frozen=True)
class HeadPass:
    """Each layer's input, the slope of each tanh, exp(a), y, and y's derivative by a."""

    inputs: list[Floats]
    slopes: list[Floats]
    gain: Floats
    y: Floats
    by_exponent: Floats


@dataclass(frozen=True, eq=False)
class Head:
    """`codes`, `(neurons, inputs)`, turn the radial neurons into the perceptron's last inputs.

    A layer's last column is its bias. `direct` are the neurons' weights in the sum.
    """

    codes: Floats
    layers: Sequence[Floats]
    direct: Floats

    @classmethod
    def random(
        cls, neurons: int, given: int, coded: int, hidden: Sequence[int], rng: np.random.Generator
    ) -> "Head":
        """In single precision, and 0 everywhere."""
        layers = [
            np.pad(rng.standard_normal((after, before)) / before**0.5, ((0, 0), (0, 1)))
            for before, after in pairwise((given + coded, *hidden, 2))
        ]
        layers[-1] *= 0
        codes, direct = np.zeros((neurons, coded), np.float32), np.zeros(neurons, np.float32)
        return cls(codes, [one.astype(np.float32) for one in layers], direct)

    def forward(self, activations: Sequence[csr_array], given: Floats) -> HeadPass:
        a = np.concatenate([given, summed(activations, self.codes)], axis=1)
        inputs, slopes = [], []
        for layer in self.layers:
            inputs.append(a)
            a = layer[:, :-1] @ a
            a[0] += layer[:, -1:]
            if layer is not self.layers[-1]:
                value = np.tanh(a[0], out=a[0])
                if len(a) > 3:
                    a[3] -= 2 * value * (a[1] * a[1] + a[2] * a[2])
                slopes.append(1 - value * value)
                a[1:] *= slopes[-1]
        if self.direct.any():
            a[:, 0] += summed(activations, self.direct)
        share = np.tanh(a[0, 1] / _MOST_EXPONENT)
        slope = 1 - share * share
        bend = -2 / _MOST_EXPONENT * share * slope
        gain = exp(through(a[:, 1], _MOST_EXPONENT * share, slope, bend))
        y = times(a[:, 0], gain)
        by_exponent = times(y[:3], through(a[:3, 1], slope, bend, 0))
        return HeadPass(inputs, slopes, gain, y, by_exponent)

    def gradient(
        self, activations: Sequence[csr_array], done: HeadPass, seeds: Floats
    ) -> list[Floats]:
        """The derivatives of Σ seeds·y, in three channels, by the codes and by each layer."""
        back = np.stack([by_factor(seeds, done.gain), by_factor(seeds, done.by_exponent)], axis=1)
        found = []
        for index in range(len(self.layers) - 1, -1, -1):
            a, matrix = done.inputs[index], self.layers[index][:, :-1]
            by_matrix = (back @ a.transpose(0, 2, 1)).sum(axis=0)
            found.append(np.column_stack([by_matrix, back[0].sum(axis=1)]))
            if index:
                back = matrix.T @ back
                bend = 2 * a[0] * (back[1] * a[1] + back[2] * a[2])
                back *= done.slopes[index - 1]
                back[0] -= bend
        coded = back.transpose(0, 2, 1) @ matrix[:, matrix.shape[1] - self.codes.shape[1] :]
        by_codes = sum(one.T @ own for one, own in zip(activations, coded, strict=True))
        return [np.asarray(by_codes), *found[::-1]]


def by_factor(seeds: Floats, other: Floats) -> Floats:
    """From the seeds of a product in three channels, those of the factor that is not `other`."""
    back = seeds * other[0]
    back[0] += seeds[1] * other[1] + seeds[2] * other[2]
    return back
