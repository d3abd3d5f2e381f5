"""Training a map's network, on the equations as they are linearised in the pixels.

A network needs hundreds of steps where a random field needs five, and these take no solve.
"""

from dataclasses import replace

import numpy as np

from gisann.solver.calibration.evidence import revised
from gisann.solver.calibration.gauss_newton import Fit, GaussNewton
from gisann.solver.calibration.misfit import Misfit, Trial
from gisann.solver.calibration.parameters import Guess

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
        constants, fit, found = self._misfit.parameters.constants, self._at(first, self._centre), []
        networks = [number for number, prior in first.priors.items() if prior.name == "network"]
        free = [number for number in networks if constants[number].keys.range is None]
        for share in _RANGES if free else _RANGES[:1]:
            sizes, usual = dict(fit.hyper.sizes), fit.hyper.usual
            for number in free:
                sizes[number] = np.array([sizes[number][0], usual[number][1] + np.log(share)])
            fit = replace(fit, hyper=replace(fit.hyper, sizes=sizes))
            fit = [fit, *self.path(fit)][-1]
            fit = replace(fit, hyper=revised(fit.hyper, self._misfit, fit.trial, fit.jacobian))
            found.append(fit)
        return max(found, key=lambda one: one.hyper.evidence)

    def path(self, fit: Fit) -> list[Fit]:
        """After each step."""
        data, linear, path = self._misfit.data, GaussNewton(self._misfit, fit), list[Fit]()
        costs, curvature = [fit.hyper.cost(fit.trial, data)], linear.steepest / len(data.used)
        damping = _FIRST_DAMPING * curvature
        while len(path) < _MOST_STEPS and damping < _MOST_DAMPING * curvature:
            step, gain = linear.step(damping)
            trial = self._trial(self._misfit.parameters.within_bounds(fit.trial.guess.moved(step)))
            if not (cost := fit.hyper.cost(trial, data)) < costs[-1]:
                damping *= 4
                continue
            damping *= max(1 / 3, 1 - (2 * min((costs[-1] - cost) / gain, 1) - 1) ** 3)
            path.append(fit := self._at(trial.guess, fit, trial))
            costs.append(cost)
            if len(costs) > _FEW and costs[-1 - _FEW] - cost < _NO_GAIN:
                break
            linear = GaussNewton(self._misfit, fit)
        return path

    def _trial(self, guess: Guess) -> Trial:
        trial, jacobian = self._centre.trial, self._centre.jacobian
        parameters = self._misfit.parameters
        moved, residuals = guess.levels - trial.guess.levels, trial.residuals
        for number, by_pixels in jacobian.by_pixels.items():
            bounds, moved[number] = (parameters.low[number], parameters.high[number]), 0
            after, before = (np.clip(one.maps[number], *bounds) for one in (guess, trial.guess))
            residuals = residuals + by_pixels @ (after - before)
        return Trial(
            guess, trial.surrogate, residuals + jacobian.of_residuals[:, : len(moved)] @ moved
        )

    def _at(self, guess: Guess, like: Fit, trial: Trial | None = None) -> Fit:
        jacobian = self._centre.jacobian
        columns = [jacobian.of_residuals[:, : len(guess.levels)]]
        columns += [
            prior.pull_back(guess.weights[number], jacobian.by_pixels[number])
            for number, prior in guess.priors.items()
        ]
        jacobian = replace(jacobian, of_residuals=np.hstack(columns))
        return Fit(trial or self._trial(guess), like.hyper, jacobian)
