"""One damped Gauss–Newton step, within the bounds."""

from dataclasses import dataclass

import numpy as np
import scipy

from gisann.arrays import Floats
from gisann.solver.calibration.evidence import VAGUE, Hyperparameters
from gisann.solver.calibration.jacobian import Jacobian
from gisann.solver.calibration.misfit import Misfit, Trial


@dataclass(frozen=True)
class Fit:
    """The state of a search."""

    trial: Trial
    hyper: Hyperparameters
    jacobian: Jacobian


class GaussNewton:
    """The cost near a trial. Its levels are in their units, and its weights in their deviations."""

    def __init__(self, misfit: Misfit, fit: Fit) -> None:
        guess, parameters, units = fit.trial.guess, misfit.parameters, fit.jacobian.units
        deviations = misfit.data.deviations(fit.hyper.noise)
        spreads = fit.hyper.deviations(guess)
        self.scales = np.append(units, spreads)
        scaled = fit.jacobian.of_residuals * self.scales / deviations[:, None]
        self._by_levels, self._by_weights = np.split(scaled, [len(units)], axis=1)
        self._residuals = fit.trial.residuals / deviations
        self._weights = guess.flat_weights / spreads
        self._bounds = (
            (parameters.low - guess.levels) / units,
            (parameters.high - guess.levels) / units,
        )
        self._squares, self._ways = np.zeros(0), np.zeros((len(deviations), 0))
        if len(spreads):
            self._squares, self._ways = np.linalg.eigh(self._by_weights @ self._by_weights.T)
        self._strays = fit.hyper.strays(guess) / units / VAGUE
        self._is_anchored = np.isfinite(fit.hyper.anchors)
        self.steepest = float(np.sum(scaled**2))

    def step(self, damping: float = 0.0) -> tuple[Floats, float]:
        """The step in the parameters' units, and its gain. The weights are eliminated first."""
        shares = 1 - (1 + np.maximum(self._squares, 0) / (1 + damping)) ** -0.5

        def whitened(columns: Floats) -> Floats:
            return columns - self._ways * shares @ (self._ways.T @ columns)

        back, count = -self._weights / (1 + damping), self._by_levels.shape[1]
        residuals = self._residuals + self._by_weights @ back
        matrix = np.vstack(
            [
                whitened(self._by_levels),
                *np.multiply.outer([np.sqrt(damping), 1 / VAGUE], np.eye(count)),
            ]
        )
        target = np.concatenate([-whitened(residuals), np.zeros(count), -self._strays])
        levels = scipy.optimize.lsq_linear(matrix, target, self._bounds, method="bvls").x
        pull = whitened(whitened(residuals + self._by_levels @ levels))
        weights = back - self._by_weights.T @ pull / (1 + damping)
        left = self._residuals + self._by_levels @ levels + self._by_weights @ weights
        gain = (
            np.sum(self._residuals**2) - np.sum(left**2) - weights @ (2 * self._weights + weights)
        )
        gain -= levels / VAGUE @ (2 * self._strays + levels / VAGUE * self._is_anchored)
        return np.append(levels, weights) * self.scales, float(gain)
