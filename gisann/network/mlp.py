"""A multilayer perceptron that carries derivative channels.

Arrays are `(channels, width, points)`. The channels are the value alone, or the value, each first
derivative and the Laplacian. All of it is analytic in the weights, so complex steps can test it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gisann.arrays import Floats, chunks
from gisann.formula.jet import Jet
from gisann.threads import in_threads

_CHUNK = 8192


@dataclass(frozen=True)
class _Hidden:
    """What the reverse pass needs of one hidden layer."""

    z: Floats
    value: Floats
    slope: Floats
    curvature: Floats
    steepness: Floats


@dataclass(frozen=True)
class Pass:
    """One forward pass: each layer's input, and the output, `(channels, points)`."""

    inputs: list[Floats]
    hidden: list[_Hidden]
    output: Floats

    @property
    def jet(self) -> Jet:
        if len(self.output) == 1:
            return Jet(self.output[0], np.zeros((1, 1)), 0.0)
        return Jet(self.output[0], self.output[1:-1], self.output[-1])


@dataclass(frozen=True, eq=False)
class Mlp:
    """If `timed`, the last input is time, which the Laplacian leaves out."""

    sizes: tuple[int, ...]
    activation: str
    weights: Floats
    timed: bool = False

    @classmethod
    def random(
        cls, dimension: int, hidden: tuple[int, ...], activation: str, rng: np.random.Generator
    ) -> "Mlp":
        """Glorot's scaling, with the gain that a sigmoid's flatter slope needs."""
        sizes = (dimension, *hidden, 1)
        parts: list[Floats] = []
        for before, after in pairwise(sizes):
            gain = 4.0 if activation == "sigmoid" and after > 1 else 1.0
            matrix = gain * np.sqrt(2 / (before + after)) * rng.standard_normal((after, before))
            bias = 0.2 * gain * rng.standard_normal(after) * (after > 1)
            if activation == "sigmoid" and parts:
                bias -= matrix.sum(axis=1) / 2
            parts += [matrix.ravel(), bias]
        return cls(sizes, activation, np.concatenate(parts))

    def with_weights(self, weights: Floats) -> "Mlp":
        return replace(self, weights=weights)

    def constant(self, value: float) -> "Mlp":
        """The same hidden layers under an output layer that gives `value` everywhere."""
        last = np.append(np.zeros(self.sizes[-2]), value)
        return self.with_weights(np.concatenate([self.weights[: -len(last)], last]))

    def layers(self, flat: Floats | None = None) -> list[tuple[Floats, Floats]]:
        """Views of each layer's matrix and bias, in the weights or along another first axis."""
        flat = self.weights if flat is None else flat
        layers, start = [], 0
        for before, after in pairwise(self.sizes):
            middle = start + before * after
            matrix = flat[start:middle].reshape(after, before, *flat.shape[1:])
            layers.append((matrix, flat[middle : (start := middle + after)]))
        return layers

    def forward(self, points: Floats, derivatives: bool) -> Pass:
        count, dimension = points.shape
        a = np.zeros((dimension + 2 if derivatives else 1, dimension, count), points.dtype)
        a[0] = points.T
        if derivatives:
            a[1:-1] = np.eye(dimension)[:, :, None]
        inputs, hidden = [a], []
        *inner, (last_matrix, last_bias) = self.layers()
        for matrix, bias in inner:
            z = matrix @ a
            z[0] += bias[:, None]
            value, slope, curvature = self._activate(z[0], derivatives)
            a, steepness = value[None], value
            if derivatives:
                steepness = np.einsum("cwp,cwp->wp", z[self._in_space], z[self._in_space])
                a = slope * z
                a[0] = value
                a[-1] += curvature * steepness
            inputs.append(a)
            hidden.append(_Hidden(z, value, slope, curvature, steepness))
        output = (last_matrix @ a)[:, 0]
        output[0] += last_bias
        return Pass(inputs, hidden, output)

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        channels = points.shape[1] + 2 if derivatives else 1
        output = np.empty((channels, len(points)), np.result_type(points, self.weights))

        def fill(part: slice) -> None:
            own = points[part]
            output[:, part] = self.forward(own, True).output if derivatives else self._values(own)

        in_threads(fill, chunks(len(points), _CHUNK // channels))
        return Pass([], [], output).jet

    def along(self, points: Floats, directions: Floats) -> Floats:
        """The value and its slope in each point's direction, at half the cost of a jet."""
        output = np.empty((2, len(points)))
        *inner, (last_matrix, last_bias) = self.layers()

        def fill(part: slice) -> None:
            value, tangent = points[part].T, directions[part].T
            for matrix, bias in inner:
                value, slope, _ = self._activate(matrix @ value + bias[:, None], curved=False)
                tangent = slope * (matrix @ tangent)
            output[:, part] = last_matrix[0] @ value + last_bias, last_matrix[0] @ tangent

        in_threads(fill, chunks(len(points), _CHUNK // 2))
        return output

    def gradient(self, done: Pass, seeds: Floats) -> Floats:
        """The derivative of Σ seeds·output by each weight."""
        gradient = np.empty(len(self.weights), dtype=np.result_type(seeds, self.weights))
        for (matrix, bias), a, back in self._reverse(done, seeds, gradient):
            matrix[:] = (back @ a.transpose(0, 2, 1)).sum(axis=0)
            bias[:] = back[0].sum(axis=1)
        return gradient

    def jacobian(self, done: Pass, seeds: Floats, out: Floats) -> None:
        """The same for each point by itself, into `out`, `(weights, points)`."""
        for (matrix, bias), a, back in self._reverse(done, seeds, out):
            np.einsum("cip,cjp->ijp", back, a, out=matrix)
            bias[:] = back[0]

    def _reverse(
        self, done: Pass, seeds: Floats, out: Floats
    ) -> Iterator[tuple[tuple[Floats, Floats], Floats, Floats]]:
        """From the last layer: its place in `out`, its input, and the derivatives by its z."""
        back, layers, places = seeds[:, None], self.layers(), self.layers(out)
        for index in range(len(layers) - 1, 0, -1):
            yield places[index], done.inputs[index], back
            by_a, layer = layers[index][0].T @ back, done.hidden[index - 1]
            back = by_a * layer.slope
            if len(back) > 1:
                back[0] += layer.curvature * np.einsum("cwp,cwp->wp", by_a[1:], layer.z[1:])
                back[0] += by_a[-1] * self._third(layer) * layer.steepness
                back[self._in_space] += 2 * by_a[-1] * layer.curvature * layer.z[self._in_space]
        yield places[0], done.inputs[0], back

    @property
    def _in_space(self) -> slice:
        """The channels of the derivatives by position."""
        return slice(1, -1 - self.timed)

    def _values(self, points: Floats) -> Floats:
        """Without the slopes that a pass keeps for training."""
        a, (*inner, (last_matrix, last_bias)) = points.T, self.layers()
        for matrix, bias in inner:
            a = self._squashed(matrix @ a + bias[:, None])
        return last_matrix @ a + last_bias

    def _squashed(self, z: Floats) -> Floats:
        if self.activation == "tanh":
            value = _over_one_plus_exp(2, 2 * z)
            return np.subtract(1, value, out=value)
        return _over_one_plus_exp(1, -z)

    def _activate(self, z: Floats, curved: bool) -> tuple[Floats, Floats, Floats]:
        value = self._squashed(z)
        if self.activation == "tanh":
            slope = 1 - value * value
            return value, slope, -2 * value * slope if curved else slope
        slope = value * (1 - value)
        return value, slope, slope * (1 - 2 * value) if curved else slope

    def _third(self, layer: _Hidden) -> Floats:
        if self.activation == "tanh":
            return layer.slope * (4 - 6 * layer.slope)
        return layer.slope * (1 - 6 * layer.slope)


def product(one: Jet, other: Jet, timed: bool) -> Jet:
    """Of two networks' jets."""
    jet = one.times(other)
    if not timed:
        return jet
    return replace(jet, laplacian=jet.laplacian - 2 * one.gradient[-1] * other.gradient[-1])


def _over_one_plus_exp(height: float, exponent: Floats) -> Floats:
    """In place. NumPy's own tanh takes twice as long, and is most of a pass."""
    with np.errstate(over="ignore"):
        np.exp(exponent, out=exponent)
    exponent += 1
    return np.divide(height, exponent, out=exponent)
