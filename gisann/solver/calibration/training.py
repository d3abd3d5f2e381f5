"""Training a map's network, on the equations as they are linearised in the pixels.

A network needs hundreds of steps where a random field needs five, and these take no solve.
"""

from dataclasses import replace

import numpy as np

from gisann.solver.calibration.evidence import revised
from gisann.solver.calibration.linear import Fit, Linear
from gisann.solver.calibration.misfit import Misfit, Trial
from gisann.solver.calibration.unknowns import Guess

# It ends after so many steps, or once the last few have gained this little in the sum of squares.
_MOST_STEPS, _FEW, _NO_GAIN = 60, 5, 0.2
# The first damping, over the mean curvature of the measurements.
_FIRST_DAMPING, _MOST_DAMPING = 1e-3, 1e6
# Its edges sharpen as its range falls through these shares of the usual one. The linearised
# evidence cannot choose among them, since it takes edges that were found for given.
_RANGES = (1.0, 0.4, 0.16)


class Training:
    """About a `centre`, whose maps may be of any prior."""

    def __init__(self, misfit: Misfit, centre: Fit) -> None:
        self._misfit, self._centre = misfit, centre

    def from_scratch(self, first: Guess) -> Fit:
        """With the range that has the most evidence."""
        constants, fit, found = self._misfit.unknowns.constants, self._at(first, self._centre), []
        networks = [number for number, prior in first.priors.items() if prior.name == "network"]
        free = [number for number in networks if constants[number].keys.range is None]
        for share in _RANGES if free else _RANGES[:1]:
            sizes, usual = dict(fit.beliefs.sizes), fit.beliefs.usual
            for number in free:
                sizes[number] = np.array([sizes[number][0], usual[number][1] + np.log(share)])
            fit = replace(fit, beliefs=replace(fit.beliefs, sizes=sizes))
            fit = [fit, *self.path(fit)][-1]
            fit = replace(fit, beliefs=revised(fit.beliefs, self._misfit, fit.trial, fit.slopes))
            found.append(fit)
        return max(found, key=lambda one: one.beliefs.evidence)

    def path(self, fit: Fit) -> list[Fit]:
        """After each step."""
        data, linear, path = self._misfit.data, Linear(self._misfit, fit), list[Fit]()
        costs, curvature = [fit.beliefs.cost(fit.trial, data)], linear.steepest / len(data.used)
        damping = _FIRST_DAMPING * curvature
        while len(path) < _MOST_STEPS and damping < _MOST_DAMPING * curvature:
            step, gain = linear.step(damping)
            trial = self._trial(self._misfit.unknowns.within_bounds(fit.trial.guess.moved(step)))
            if not (cost := fit.beliefs.cost(trial, data)) < costs[-1]:
                damping *= 4
                continue
            damping *= max(1 / 3, 1 - (2 * min((costs[-1] - cost) / gain, 1) - 1) ** 3)
            path.append(fit := self._at(trial.guess, fit, trial))
            costs.append(cost)
            if len(costs) > _FEW and costs[-1 - _FEW] - cost < _NO_GAIN:
                break
            linear = Linear(self._misfit, fit)
        return path

    def _trial(self, guess: Guess) -> Trial:
        trial, slopes, unknowns = self._centre.trial, self._centre.slopes, self._misfit.unknowns
        moved, residuals = guess.levels - trial.guess.levels, trial.residuals
        for number, by_pixels in slopes.by_pixels.items():
            bounds, moved[number] = (unknowns.low[number], unknowns.high[number]), 0
            change = np.clip(guess.maps[number], *bounds) - np.clip(
                trial.guess.maps[number], *bounds
            )
            residuals = residuals + by_pixels @ change
        return Trial(guess, trial.sketch, residuals + slopes.of_residuals[:, : len(moved)] @ moved)

    def _at(self, guess: Guess, like: Fit, trial: Trial | None = None) -> Fit:
        slopes = self._centre.slopes
        columns = [slopes.of_residuals[:, : len(guess.levels)]]
        columns += [
            prior.pulled(guess.weights[number], slopes.by_pixels[number])
            for number, prior in guess.priors.items()
        ]
        slopes = replace(slopes, of_residuals=np.hstack(columns))
        return Fit(trial or self._trial(guess), like.beliefs, slopes)
