"""Levenberg–Marquardt steps within bounds, on one sketch."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gisann.arrays import Floats
from gisann.solver.calibration.evidence import Beliefs, revised
from gisann.solver.calibration.linear import Fit, Linear
from gisann.solver.calibration.misfit import Misfit, Trial
from gisann.solver.calibration.slopes import Differentiator
from gisann.solver.calibration.training import Training
from gisann.solver.calibration.unknowns import Guess

# A step's length is in the levels' units: at first, at most, and too short to try.
_FIRST_RADIUS, _WIDEST, _NEGLIGIBLE = 1.5, 5.0, 1e-8
_MOST_STEPS = 60
# The search ends once a step would gain less in the sum of squares, or with maps this much.
_NO_GAIN, _NO_GAIN_WITH_MAPS = 1e-3, 0.1
# Or once a small gain has come just as the derivatives foresaw, to so many of those.
_SMALL_GAIN, _FORESEEN = 2.0, 10.0
# A network creeps on along valleys in which its map hardly changes.
_NO_GAIN_IN_TRAINING, _MOST_TRAININGS = 1.0, 12
# Nor may the evidence still be rising by this much.
_NO_EVIDENCE = 0.1
# From far above, an exponential falls by one unit a step. A step this long that gains this share is
# tried at twice the length.
_LONG, _GREAT_GAIN = 0.5, 0.6
_LEAPS = np.log([1e-2, 1e-1, 1e1, 1e2])


class Search:
    """`accept` hears of every better trial."""

    def __init__(
        self, misfit: Misfit, slopes: Differentiator, accept: Callable[[Fit], None]
    ) -> None:
        self._misfit, self._slopes, self._accept = misfit, slopes, accept
        self._radius = _FIRST_RADIUS

    def at(self, trial: Trial, beliefs: Beliefs, keeps: bool = False) -> Fit:
        slopes = self._slopes.slopes(self._misfit, trial, keeps)
        return Fit(trial, revised(beliefs, self._misfit, trial, slopes), slopes)

    def descend(self, fit: Fit) -> Fit:
        if any(prior.name == "network" for prior in fit.trial.guess.priors.values()):
            return self._train(fit)
        least = _NO_GAIN_WITH_MAPS if fit.trial.guess.priors else _NO_GAIN
        for _ in range(_MOST_STEPS):
            linear = Linear(self._misfit, fit)
            gain = linear.step()[1]
            if gain > least and (trial := self._better(fit, linear)) is not None:
                self._accept(replace(fit, trial=trial))
                before, after = (
                    fit.beliefs.cost(one, self._misfit.data) for one in (fit.trial, trial)
                )
                if abs(before - after - gain) < _FORESEEN * least and gain < _SMALL_GAIN:
                    return replace(fit, trial=trial)
                fit = self.at(trial, fit.beliefs)
                continue
            beliefs = revised(fit.beliefs, self._misfit, fit.trial, fit.slopes)
            if beliefs.evidence < fit.beliefs.evidence + _NO_EVIDENCE:
                break
            fit = replace(fit, beliefs=beliefs)
        return fit

    def leap(self, trial: Trial, beliefs: Beliefs) -> Trial | None:
        """Off a plain, where nothing that was measured answers to a constant."""
        data, found = self._misfit.data, None
        least = beliefs.cost(trial, data) - 1
        for guess in leaps(trial.guess, self._misfit.unknowns.is_log):
            other = self._misfit.at(self._misfit.unknowns.within_bounds(guess), trial)
            if other is not None and (cost := beliefs.cost(other, data)) < least:
                found, least = other, cost
        return found

    def _train(self, fit: Fit) -> Fit:
        """Each step is many cheap ones on the linear model, or as many of them as truly help."""
        data = self._misfit.data
        for _ in range(_MOST_TRAININGS):
            path, before = Training(self._misfit, fit).path(fit), fit.beliefs.cost(fit.trial, data)
            while path:
                trial = self._misfit.at(path[-1].trial.guess, fit.trial)
                if trial is not None and (cost := fit.beliefs.cost(trial, data)) < before:
                    break
                path = path[: len(path) // 3]
            if not path or trial is None:
                break
            self._accept(replace(fit, trial=trial))
            fit = self.at(trial, fit.beliefs)
            if before - cost < _NO_GAIN_IN_TRAINING:
                break
        return fit

    def _better(self, fit: Fit, linear: Linear) -> Trial | None:
        before = fit.beliefs.cost(fit.trial, self._misfit.data)
        while self._radius > _NEGLIGIBLE:
            step, gain, length = self._within_reach(fit, linear)
            trial, cost = self._try(fit, step)
            if not cost > before - gain / 2:
                self._radius = min(max(self._radius, 2 * length), _WIDEST)
            elif not cost < before - gain / 4:
                self._radius = length / 2
            if trial is not None and cost < before:
                is_steep = length > _LONG and cost < (1 - _GREAT_GAIN) * before
                while is_steep and (length := 2 * length) < _WIDEST:
                    farther, less = self._try(fit, step := 2 * step)
                    trial, cost, is_steep = (
                        (farther, less, True) if less < cost else (trial, cost, False)
                    )
                return trial
            self._radius = length / 4
            if gain < _NO_GAIN:
                break
        self._radius = _FIRST_RADIUS
        return None

    def _try(self, fit: Fit, step: Floats) -> tuple[Trial | None, float]:
        guess = self._misfit.unknowns.within_bounds(fit.trial.guess.moved(step))
        trial = self._misfit.at(guess, fit.trial)
        return trial, np.inf if trial is None else fit.beliefs.cost(trial, self._misfit.data)

    def _within_reach(self, fit: Fit, linear: Linear) -> tuple[Floats, float, float]:
        """The least damped step that is no longer than the radius: its gain and its length."""
        step, gain = linear.step()
        low, high = 1e-3, (linear.steepest + 1) / _NEGLIGIBLE
        if (length := self._length(fit, step)) > self._radius:
            while high > 1.3 * low:
                middle = np.sqrt(low * high)
                is_long = self._length(fit, linear.step(middle)[0]) > self._radius
                low, high = (middle, high) if is_long else (low, middle)
            step, gain = linear.step(high)
            length = min(self._length(fit, step), self._radius)
        return step, gain, length

    def _length(self, fit: Fit, step: Floats) -> float:
        """The most that a level moves, or a map anywhere in the domain, or a weight."""
        guess, units = fit.trial.guess, fit.slopes.units
        levels, *changes = guess.parts(step)
        lengths = [np.abs(levels / units).max()]
        for (number, prior), change in zip(guess.priors.items(), changes, strict=True):
            moved = prior.pushed(guess.weights[number], change[None])[0]
            inside = self._misfit.unknowns.pixels.shares > 0
            lengths.append(np.abs(moved[inside]).max() / np.exp(fit.beliefs.usual[number][0]))
        spreads = fit.beliefs.deviations(guess)
        return float(max(*lengths, np.abs(step[len(levels) :] / spreads).max(initial=0)))


def leaps(guess: Guess, is_log: Floats) -> Iterator[Guess]:
    """Each logarithm alone, and then all together, a hundredfold and tenfold each way."""
    ways = np.eye(len(is_log))[is_log]
    for way in [*ways, is_log] if len(ways) > 1 else ways:
        yield from (replace(guess, levels=guess.levels + leap * way) for leap in _LEAPS)
