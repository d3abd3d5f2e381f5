"""The wells' logarithms, which are part of G. Each ends smoothly at its reach, and leaves its rate
to the networks as a blob."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints, kd_tree


@dataclass(frozen=True, eq=False)
class WellLogarithms:
    """`strength` is a well's rate over 2π times the diffusion at it."""

    points: Floats
    reach: Floats
    radius: Floats
    strength: Floats

    def at(self, points: Floats, channels: int) -> list[csr_array]:
        """For each channel, `(points, wells)`, at a strength of 1."""
        point, well, offset = self._pairs(points)
        square, reach = (offset**2).sum(axis=0), self.reach[well]
        rest, bore = 1 - square, np.minimum(self.radius[well] / reach, 1) ** 2
        value = -(rest + rest**2 / 2 + rest**3 / 3 + np.log(np.maximum(square, bore))) / 2
        slope = (1 - rest**3 - (square > bore)) / np.maximum(square, 1e-300) / reach
        parts = value, slope * offset[0], slope * offset[1], 6 * (rest / reach) ** 2
        shape = len(points), len(self.reach)
        return [csr_array((one, (point, well)), shape) for one in parts[:channels]]

    def _pairs(self, points: Floats) -> tuple[Ints, Ints, Floats]:
        """Points within reach of wells, and their offsets in units of it."""
        found = kd_tree(points).query_ball_point(self.points, self.reach) if len(self.reach) else []
        well = np.repeat(np.arange(len(found)), np.fromiter(map(len, found), int))
        point = np.fromiter(chain.from_iterable(found), int, len(well))
        return point, well, (points[point] - self.points[well]).T / self.reach[well]
