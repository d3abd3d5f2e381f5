"""How a map departs from its level: as a random field, or as a network.

Each has weights, which start at 0 and fall into groups that share a variance.
"""

from typing import Protocol

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.network.mlp import Mlp
from gisann.solver.calibration.pixels import Pixels

# The cosines' box is this much wider than the domain, since their variance doubles at its edge.
_PADDING = 1.3
# The shortest wave spans this many pixels. Rings of wavenumbers are this factor apart.
_SHORTEST_WAVE, _RING = 4.0, 1.2
_NEURONS = 30
# A neuron's first slope in the plane, and the slope's standard deviation times the range.
_FIRST_SLOPE, _SLOPE_TIMES_RANGE = 2.5, 2.0


class Prior(Protocol):
    """The map's standard deviation is about its `amplitude`. `reach` is its range in the plane."""

    name: str
    groups: Ints

    def variances(self, amplitude: float, reach: float) -> Floats:
        """Of each group."""

    def values(self, weights: Floats) -> Floats:
        """At the pixels."""

    def pull_back(self, weights: Floats, slopes: Floats) -> Floats:
        """From derivatives by the pixels to those by the weights."""

    def push_forward(self, weights: Floats, changes: Floats) -> Floats:
        """From small changes of the weights to those of the pixels."""

    def variance_at_pixels(self, weights: Floats, variances: Floats) -> Floats:
        """Before any data."""


class RandomField:
    """Matérn's of order 1, as a series of cosines. Only the `most` longest waves are fitted."""

    name = "smooth"

    def __init__(self, pixels: Pixels, most: int | None = None) -> None:
        self._shape, sides = pixels.shape, pixels.extent + (_PADDING - 1) * pixels.extent.mean()
        self._cosines, waves = [], []
        for axis, places in ((1, pixels.y), (0, pixels.x)):
            count = int(2 * sides[axis] / (_SHORTEST_WAVE * pixels.size)) + 1
            waves.append(np.pi * np.arange(count) / sides[axis])
            phases = np.outer(places - pixels.centre[axis] + sides[axis] / 2, waves[-1])
            self._cosines.append(np.cos(phases) * np.where(waves[-1] > 0, np.sqrt(2), 1))
        numbers = np.hypot(*np.meshgrid(*waves, indexing="ij"))
        self._modes, numbers = numbers.shape, numbers.ravel()
        order = np.argsort(numbers, kind="stable")
        # The level stands for the constant wave.
        self._all = order[1 : np.searchsorted(numbers[order], waves[0][-1], side="right")]
        rings = np.round(np.log(numbers[self._all]) / np.log(_RING))
        self._rings = np.unique(rings, return_inverse=True)[1]
        self._numbers = np.bincount(self._rings, numbers[self._all]) / np.bincount(self._rings)
        self._kept, self.groups = self._all[:most], self._rings[:most]

    def variances(self, amplitude: float, reach: float) -> Floats:
        spectrum = (8 / reach**2 + self._numbers**2) ** -2.0
        return amplitude**2 * spectrum / spectrum[self._rings].sum()

    def values(self, weights: Floats) -> Floats:
        return self.push_forward(weights, weights[None])[0]

    def pull_back(self, weights: Floats, slopes: Floats) -> Floats:
        down, across = self._cosines
        every = down.T @ slopes.reshape(-1, *self._shape) @ across
        return every.reshape(len(slopes), -1)[:, self._kept]

    def push_forward(self, weights: Floats, changes: Floats) -> Floats:
        (down, across), every = self._cosines, np.zeros((len(changes), np.prod(self._modes)))
        every[:, self._kept] = changes
        return (down @ every.reshape(-1, *self._modes) @ across.T).reshape(len(changes), -1)

    def variance_at_pixels(self, weights: Floats, variances: Floats) -> Floats:
        (down, across), every = self._cosines, np.zeros(self._modes)
        every.flat[self._all] = variances[self._rings]
        return (down**2 @ every @ across.T**2).ravel()


class Network:
    """One layer of tanh neurons, which start as edges at random places across the domain.

    The weights are changes from that start, so that idle neurons still stand for what is unknown.
    """

    name = "network"

    def __init__(self, pixels: Pixels, rng: np.random.Generator) -> None:
        self._points, self._near, count = pixels.points, pixels.near, _NEURONS
        angles = np.pi * (rng.permutation(count) + rng.random(count)) / count
        slopes = np.column_stack([np.cos(angles), np.sin(angles)])
        slopes *= _FIRST_SLOPE * np.exp(rng.normal(0, 0.5, (count, 1)))
        self._centres = rng.permutation(pixels.domain.scatter)[:count]
        first = np.concatenate([slopes.ravel(), np.zeros(2 * count)])
        self._first, self.groups = first, np.repeat([0, 1, 2], [2 * count, count, count])

    def variances(self, amplitude: float, reach: float) -> Floats:
        slope = _SLOPE_TIMES_RANGE / reach
        return np.array([slope**2, (slope / _FIRST_SLOPE) ** 2, amplitude**2 / _NEURONS])

    def values(self, weights: Floats) -> Floats:
        return self._network(weights).jet(self._points, derivatives=False).value

    def pull_back(self, weights: Floats, slopes: Floats) -> Floats:
        return slopes[:, self._near] @ self._jacobian(weights, self._points[self._near]).T

    def push_forward(self, weights: Floats, changes: Floats) -> Floats:
        return changes @ self._jacobian(weights, self._points)

    def variance_at_pixels(self, weights: Floats, variances: Floats) -> Floats:
        return variances[self.groups] @ self._jacobian(weights, self._points) ** 2

    def _network(self, weights: Floats) -> Mlp:
        """Each neuron turns about its own first place."""
        count, whole = _NEURONS, np.append(self._first + weights, 0.0)
        slopes = whole[: 2 * count].reshape(-1, 2)
        whole[2 * count : 3 * count] -= (slopes * self._centres).sum(axis=1)
        return Mlp((2, count, 1), "tanh", whole)

    def _jacobian(self, weights: Floats, points: Floats) -> Floats:
        network, count = self._network(weights), _NEURONS
        found, done = np.empty((len(network.weights), len(points))), network.forward(points, False)
        network.jacobian(done, np.ones_like(done.output), found)
        by_bias = np.repeat(found[2 * count : 3 * count], 2, axis=0)
        found[: 2 * count] -= self._centres.reshape(-1, 1) * by_bias
        return found[:-1]
