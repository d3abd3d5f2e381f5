"""Levenberg–Marquardt steps within bounds, on one surrogate."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.solver.calibration.evidence import Hyperparameters, revised
from gisann.solver.calibration.gauss_newton import Fit, GaussNewton
from gisann.solver.calibration.jacobian import Differentiator
from gisann.solver.calibration.misfit import Misfit, Trial
from gisann.solver.calibration.parameters import Guess, Parameters
from gisann.solver.calibration.training import Training

# A step's length is in the levels' units: at first, at most, and too short to try.
_FIRST_RADIUS, _WIDEST, _NEGLIGIBLE = 1.5, 5.0, 1e-8
_MOST_STEPS, _MOST_RETREATS, _RETREAT = 60, 3, 8.0
# The search ends once a step would gain less in the sum of squares, or with maps this much.
_NO_GAIN, _NO_GAIN_WITH_MAPS = 1e-3, 0.1
# Or once a small gain has come just as the derivatives foresaw, to so many of those.
_SMALL_GAIN, _FORESEEN = 2.0, 10.0
# Nor may the evidence still be rising by this much.
_NO_EVIDENCE = 0.1
# A network creeps on along valleys in which its map hardly changes.
_NO_GAIN_IN_TRAINING, _MOST_TRAININGS = 1.0, 12
# From far above, an exponential falls by one unit a step. A step this long that gains this share is
# tried at twice the length.
_LONG, _GREAT_GAIN = 0.5, 0.6
_LEAPS, _WORTH_A_LEAP, _ALIKE = np.log([1e1, 1e-1, 1e2, 1e-2, 1e4, 1e-4]), 0.5, 1e-3


class Search:
    """`accept` is called with every better trial. The levels that are `held` stay as they are."""

    def __init__(
        self,
        misfit: Misfit,
        differentiator: Differentiator,
        accept: Callable[[Fit], None],
        held: Bools | None = None,
    ) -> None:
        self._misfit, self._differentiator, self._accept = misfit, differentiator, accept
        self._radius, self._held = _FIRST_RADIUS, held

    def at(self, trial: Trial, hyper: Hyperparameters, keeps: bool = False) -> Fit:
        jacobian = self._differentiator.jacobian(self._misfit, trial, keeps)
        if self._held is not None:
            jacobian.of_residuals[:, self._held] = 0
        return Fit(trial, revised(hyper, self._misfit, trial, jacobian), jacobian)

    def descend(self, fit: Fit) -> Fit:
        if any(prior.name == "network" for prior in fit.trial.guess.priors.values()):
            return self._train(fit)
        least = _NO_GAIN_WITH_MAPS if fit.trial.guess.priors else _NO_GAIN
        retreats = _MOST_RETREATS
        for _ in range(_MOST_STEPS):
            linear = GaussNewton(self._misfit, fit)
            gain = linear.step()[1]
            if gain > least and (trial := self._better(fit, linear)) is not None:
                before, after = (
                    fit.hyper.cost(one, self._misfit.data) for one in (fit.trial, trial)
                )
                if abs(before - after - gain) < _FORESEEN * least and gain < _SMALL_GAIN:
                    self._accept(fit := replace(fit, trial=trial))
                    return fit
                self._accept(replace(fit, trial=trial))
                following = self.at(trial, fit.hyper)
                # A step that leaves a constant with no effect, as an edge beyond the shore, cannot
                # be undone later.
                if retreats and (_are_idle(following) & ~_are_idle(fit)).any():
                    retreats, self._radius = retreats - 1, self._radius / _RETREAT
                else:
                    fit = following
                continue
            hyper = revised(fit.hyper, self._misfit, fit.trial, fit.jacobian)
            if hyper.evidence < fit.hyper.evidence + _NO_EVIDENCE:
                break
            fit = replace(fit, hyper=hyper)
        return fit

    def leap(self, fit: Fit) -> Trial | None:
        """A long step off a plateau, where a constant has next to no effect. Each is judged as if
        the other constants followed it."""
        misfit, trial, found = self._misfit, fit.trial, None
        deviations = misfit.data.deviations(fit.hyper.noise)
        least = float(np.sum((trial.residuals / deviations) ** 2)) - _WORTH_A_LEAP
        for guess in leaps(trial.guess, misfit.parameters):
            if (other := misfit.at(guess, trial)) is None:
                continue
            followers = fit.jacobian.of_residuals[:, guess.levels == trial.guess.levels]
            followers, left = followers / deviations[:, None], other.residuals / deviations
            followers = followers / np.maximum(np.linalg.norm(followers, axis=0), 1e-300)
            left = left - followers @ np.linalg.lstsq(followers, left, rcond=_ALIKE)[0]
            if (cost := float(left @ left)) < least:
                found, least = other, cost - _WORTH_A_LEAP
        return found

    def _train(self, fit: Fit) -> Fit:
        """Each step is many cheap ones on the linear model, or as many of them as truly help."""
        data = self._misfit.data
        for _ in range(_MOST_TRAININGS):
            path, before = Training(self._misfit, fit).path(fit), fit.hyper.cost(fit.trial, data)
            while path:
                trial = self._misfit.at(path[-1].trial.guess, fit.trial)
                if trial is not None and (cost := fit.hyper.cost(trial, data)) < before:
                    break
                path = path[: len(path) // 3]
            if not path or trial is None:
                break
            self._accept(replace(fit, trial=trial))
            fit = self.at(trial, fit.hyper)
            if before - cost < _NO_GAIN_IN_TRAINING:
                break
        return fit

    def _better(self, fit: Fit, linear: GaussNewton) -> Trial | None:
        before = fit.hyper.cost(fit.trial, self._misfit.data)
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
        guess = self._misfit.parameters.within_bounds(fit.trial.guess.moved(step))
        trial = self._misfit.at(guess, fit.trial)
        return trial, np.inf if trial is None else fit.hyper.cost(trial, self._misfit.data)

    def _within_reach(self, fit: Fit, linear: GaussNewton) -> tuple[Floats, float, float]:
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
        guess, units = fit.trial.guess, fit.jacobian.units
        levels, *changes = guess.parts(step)
        lengths = [np.abs(levels / units).max()]
        for (number, prior), change in zip(guess.priors.items(), changes, strict=True):
            moved = prior.push_forward(guess.weights[number], change[None])[0]
            inside = self._misfit.parameters.pixels.shares > 0
            lengths.append(np.abs(moved[inside]).max() / np.exp(fit.hyper.usual[number][0]))
        spreads = fit.hyper.deviations(guess)
        return float(max(*lengths, np.abs(step[len(levels) :] / spreads).max(initial=0)))


def _are_idle(fit: Fit) -> Bools:
    return np.count_nonzero(fit.jacobian.of_residuals[:, : len(fit.jacobian.units)], axis=0) == 0


def leaps(guess: Guess, parameters: Parameters) -> Iterator[Guess]:
    """Each logarithm alone and all together, the short leaps first. Any other level goes back."""
    ways, is_log = np.eye(len(guess.levels)), parameters.is_log
    every = [*ways[is_log], *([is_log] if is_log.sum() > 1 else [])]
    steps = [leap * way for leap in _LEAPS for way in every]
    steps += list(ways[~is_log] * (parameters.start.levels - guess.levels))
    for step in steps:
        other = parameters.within_bounds(replace(guess, levels=guess.levels + step))
        if (other.levels != guess.levels).any():
            yield other
