"""A well in endless stacked aquifers that start at rest, by Laplace's transform in time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tests.generated.truth.layers import NODES, piecewise


@dataclass(frozen=True)
class Radial:
    """The signal is the rate of a well in the aquifer `pumped`, or its level if it `is_held`.

    `leakances` lie between one aquifer and the next. u is taken as 0 beyond `reach`.
    """

    diffusion: np.ndarray
    storage: np.ndarray
    leakances: np.ndarray
    pumped: int
    radius: float
    reach: float
    is_held: bool = False

    def state(self, signal, time):
        """For each aquifer, u as a function of log r, and each line's net inflow and total."""
        count, marks = len(self.storage), np.log([self.radius, self.reach])
        found = signal.response(self._transfer, time)
        u, lines = found[: -4 * count].reshape(count, 1, -1), found[-4 * count :].reshape(2, -1).T
        budgets = [{"storage": line} for line in lines[:count]]
        budgets[self.pumped]["well"] = lines[-1]
        for upper, sinking in enumerate(lines[count:-1]):
            budgets[upper][f"clay {upper}"] = -sinking
            budgets[upper + 1][f"clay {upper}"] = sinking
        return [(piecewise(marks, own, abs(u).max()), b) for own, b in zip(u, budgets, strict=True)]

    def _transfer(self, p):
        unit = np.eye(len(self.storage))
        steps = np.diff(unit, axis=0)
        uptake = steps.T * self.leakances @ steps + p * self.storage * unit
        squares, modes = np.linalg.eig(uptake / self.diffusion[:, None])
        k, radii = (
            np.sqrt(squares)[:, None],
            self.radius * (self.reach / self.radius) ** np.append(0, NODES),
        )
        cones = special.iv(0, k * self.radius) * special.kv(0, k * radii) / (2 * np.pi)
        u = modes * np.linalg.solve(modes, unit[self.pumped] / self.diffusion) @ cones
        volumes = np.linalg.solve(uptake, unit[self.pumped])
        lines = np.array([*(-p * self.storage * volumes), *(-self.leakances * np.diff(volumes)), 1])
        found = np.concatenate([u[:, 1:].ravel(), lines, lines / p])
        return found / u[self.pumped, 0] if self.is_held else found
