"""u = G + D·y, on radial neurons."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, chunks
from gisann.formula.jet import Jet
from gisann.network.coast.channels import exp, log, times
from gisann.network.coast.distance import Ramp
from gisann.network.coast.head import Head
from gisann.network.coast.neurons import Neurons, summed
from gisann.network.coast.patches import Patches, patch_numbers
from gisann.network.coast.wells import WellLogarithms
from gisann.threads import in_threads

POWER = 2.0
"""A smooth distance is a sum of distances to the power of minus this, to the inverse power."""
_CHUNK = 4096
# These bring the logarithm of a distance to about [−1, 1].
_LOG_CENTRE, _LOG_RANGE = -3.75, 1.5


@dataclass(frozen=True)
class Seen:
    """What is fixed at some points while y trains. `G` is without the offset and the wells."""

    activations: list[csr_array]
    inputs: Floats
    G: Floats
    D: Floats
    ramp: Floats


@dataclass(frozen=True, eq=False)
class Coast:
    """G, D and y's inputs. Each neuron has three weights.

    `shore` says how much shore it stands for, and `holding` how much of that holds u. They give
    smooth distances, which the `ramp` takes to 0 where u is fixed. `values` are G's.
    """

    neurons: Neurons
    shore: Floats
    holding: Floats
    values: Floats
    ramp: Ramp
    wells: WellLogarithms

    @property
    def input_count(self) -> int:
        return len(self.neurons.spacings) + 4

    def seen(self, points: Floats, channels: int, precision: type = np.float64) -> Seen:
        return self.seen_by(self.neurons.at(points, channels, precision), points, precision)

    def seen_by(self, activations: list[Any], points: Floats, precision: type = np.float64) -> Seen:
        """y's inputs are the place, the smooth distance to the shore and how each level shortens
        it, and the two factors of D."""
        channels = len(activations)
        sums = summed(activations, self._weights[precision])
        sums[0, :-1] += 1
        logs = log(sums[:, :-1]) / -POWER
        ramp: Floats = self.ramp.at(points, channels).astype(precision)
        inputs: Floats = np.zeros((channels, self.input_count, len(points)), precision)
        inputs[0, :2], inputs[1:3, :2] = 2 * points.T, 2 * np.eye(2)[: channels - 1, :, None]
        inputs[:, 2:-3], inputs[:, -1] = 2 * (logs[:, :-2] - logs[:, 1:-1]), ramp
        inputs[:, -3:-1] = logs[:, -2:] / _LOG_RANGE
        inputs[0, 2:] -= 1
        inputs[0, -3:-1] += 1 - _LOG_CENTRE / _LOG_RANGE
        return Seen(activations, inputs, sums[:, -1].copy(), times(exp(logs[:, -1]), ramp), ramp)

    @cached_property
    def _weights(self) -> dict[type, Floats]:
        """For the shore as far as each level sees it, for the shore that holds, and for G."""
        level, spacings = self.neurons.level, self.neurons.spacings
        near = spacings[level] ** -POWER
        by_level = (level[:, None] <= np.arange(len(spacings))) * (near * self.shore)[:, None]
        weights = np.column_stack([by_level, near * self.holding, self.values])
        return {np.float64: weights, np.float32: weights.astype(np.float32)}


@dataclass(frozen=True, eq=False)
class CoastNetworks:
    """They are steady, and in two dimensions. G and y count in units of `scale`."""

    coast: Coast
    y: Head
    offset: float
    scale: float
    t: None = field(default=None, init=False)

    @property
    def weight_count(self) -> int:
        arrays = (self.y.codes, *self.y.layers, self.y.direct, self.coast.values)
        return sum(int(np.count_nonzero(one)) for one in arrays)

    def at(self, t: float) -> "CoastNetworks":
        return self

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        u = self._gathered(points, 4 if derivatives else 1, lambda g, d, y: g + times(d, y))
        return Jet(u[0], u[1:3], u[3]) if derivatives else Jet(u[0], np.zeros((1, 1)), 0.0)

    def component(self, name: str, points: Floats) -> Floats:
        """G, D or y, in units that make u = G + D·y."""
        return self._gathered(points, 1, lambda *parts: parts["GDy".index(name)])[0]

    def _gathered(
        self, points: Floats, channels: int, combine: Callable[[Floats, Floats, Floats], Floats]
    ) -> Floats:
        output, wells = np.full((channels, len(points)), np.nan), self.coast.wells
        usable = np.flatnonzero(np.isfinite(points).all(axis=1))
        patch = None
        if channels == 1 and len(usable) >= _CHUNK // 4:
            patch = patch_numbers(points[usable])
            order = np.argsort(patch, kind="stable")
            usable, patch = usable[order], patch[order]

        def fill(part: slice) -> None:
            own = points[usable[part]]
            patches = None if patch is None else Patches.of(self.coast.neurons, own, patch[part])
            seen = self.coast.seen_by([patches], own) if patches else self.coast.seen(own, channels)
            g = self.scale * seen.G
            if len(wells.strength):
                g += times(summed(wells.at(own, channels), wells.strength), seen.ramp)
            g[0] += self.offset
            y = self.scale * self.y.forward(seen.activations, seen.inputs).y
            output[:, usable[part]] = combine(g, seen.D, y)

        in_threads(fill, chunks(len(usable), _CHUNK) if len(usable) else [])
        return output
