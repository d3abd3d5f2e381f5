"""The noise, and each map's amplitude and range, as the linearised evidence has them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from scipy.linalg import cho_factor, cho_solve

from gisann.arrays import Bools, Floats
from gisann.solver.calibration.jacobian import Jacobian
from gisann.solver.calibration.misfit import Data, Misfit, Trial
from gisann.solver.calibration.parameters import SHORTEST_RANGE, Guess, Parameters

VAGUE = 5.0
"""Before any data, a level is known to this many of its units."""
UNFIXED = 0.4
"""A constant is not fixed if its error is this share of it, or this in its logarithm. Its 99%
interval then reaches 0, or has no end."""

# A map's amplitude in its level's units, and its range in the domain's size, are taken to be these,
# give or take this in their logarithms.
_USUAL, _DOUBT = np.array([1.0, 0.7]), np.array([1.5, 1.0])
_FIRST_AMPLITUDE, _LONGEST = 0.3, 8.0
# Far from the fit the linear model misleads, so each step changes them by at most this factor.
_MOST_CHANGE = 2.0


@dataclass(frozen=True)
class Hyperparameters:
    """For each map, the logarithms of its amplitude and of its range in the plane, as they are and
    as they usually are. `evidence` is a logarithm too.

    `anchors` are the levels at which the data last fixed each logarithm, or else its start. They
    draw it back vaguely, so that it does not run off for next to no gain.
    """

    noise: float
    anchors: Floats
    sizes: Mapping[int, Floats] = field(default_factory=dict)
    usual: Mapping[int, Floats] = field(default_factory=dict)
    evidence: float = 0.0

    def with_maps(self, parameters: Parameters, units: Floats) -> "Hyperparameters":
        pixels, usual, sizes = parameters.pixels, {}, {}
        for number in parameters.varying:
            usual[number] = np.log(
                _USUAL * [units[number], np.sqrt(parameters.stated.domain.plane_area)]
            )
            if (stated := parameters.constants[number].keys.range) is not None:
                usual[number][1] = np.log(stated * pixels.metric)
            sizes[number] = usual[number] + np.log([_FIRST_AMPLITUDE, 1])
        return replace(self, sizes=sizes, usual=usual)

    def of_groups(self, guess: Guess, number: int) -> Floats:
        return guess.priors[number].variances(*np.exp(self.sizes[number]))

    def deviations(self, guess: Guess) -> Floats:
        """Of every weight."""
        each = (self.of_groups(guess, n)[prior.groups] for n, prior in guess.priors.items())
        return np.sqrt(np.concatenate([[], *each]))

    def cost(self, trial: Trial, data: Data) -> float:
        residuals = trial.residuals / data.deviations(self.noise)
        weights = trial.guess.flat_weights / self.deviations(trial.guess)
        strays = self.strays(trial.guess)
        return float(residuals @ residuals + weights @ weights + strays @ strays / VAGUE**2)

    def strays(self, guess: Guess) -> Floats:
        return np.nan_to_num(guess.levels - self.anchors)

    def anchored(self, guess: Guess, chosen: Bools | bool = True) -> "Hyperparameters":
        is_moved = chosen & np.isfinite(self.anchors)
        return replace(self, anchors=np.where(is_moved, guess.levels, self.anchors))


def revised(
    hyper: Hyperparameters, misfit: Misfit, trial: Trial, jacobian: Jacobian
) -> Hyperparameters:
    if trial.guess.priors:
        hyper = _Evidence(hyper, misfit, trial, jacobian).best()
    elif misfit.data.is_open.any():
        hyper = replace(hyper, noise=_noise(misfit.data, trial, jacobian))
    scaled = jacobian.of_residuals[:, : len(jacobian.units)] * jacobian.units
    scaled = scaled / misfit.data.deviations(hyper.noise)[:, None]
    root = np.linalg.qr(np.vstack([scaled, np.eye(len(jacobian.units)) / VAGUE]), mode="r")
    return hyper.anchored(trial.guess, np.linalg.norm(np.linalg.inv(root), axis=1) < UNFIXED)


def _noise(data: Data, trial: Trial, jacobian: Jacobian) -> float:
    squares = float(np.sum(trial.residuals[data.is_open] ** 2))
    noise = np.sqrt(squares / data.is_open.sum())
    for _ in range(3):
        scaled = jacobian.of_residuals * VAGUE * jacobian.units / data.deviations(noise)[:, None]
        left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
        leverage = left[data.is_open] ** 2 @ (singular**2 / (1 + singular**2))
        noise = np.sqrt(squares / max(data.is_open.sum() - leverage.sum(), 1.0))
    return float(noise)


class _Evidence:
    """Its arguments are the logarithms of the noise, and then of each amplitude and range."""

    def __init__(
        self, hyper: Hyperparameters, misfit: Misfit, trial: Trial, jacobian: Jacobian
    ) -> None:
        self._hyper, self._parameters, self._data = hyper, misfit.parameters, misfit.data
        self._guess = guess = trial.guess
        self._scale = misfit.data.deviations(hyper.noise)
        by_levels, *by_weights = guess.parts(jacobian.of_residuals / self._scale[:, None])
        self._levels = by_levels * VAGUE * jacobian.units
        self._signal = np.hstack(by_weights) @ guess.flat_weights - trial.residuals / self._scale
        self._products = np.array(
            [
                (own := columns[:, prior.groups == group]) @ own.T
                for columns, prior in zip(by_weights, guess.priors.values(), strict=True)
                for group in range(len(prior.variances(1.0, 1.0)))
            ]
        )

    def best(self) -> Hyperparameters:
        hyper, pixels = self._hyper, self._parameters.pixels
        noise = max(hyper.noise, float(self._data.least.min()))
        first = np.concatenate([[np.log(noise)], *hyper.sizes.values()])
        bounds = first[:, None] + np.log(_MOST_CHANGE) * np.array([-1, 1])
        bounds[2::2] = np.clip(bounds[2::2], *np.log([SHORTEST_RANGE * pixels.size, _LONGEST]))
        for place, number in enumerate(hyper.sizes, start=1):
            is_stated = self._parameters.constants[number].keys.range is not None
            if is_stated or self._guess.priors[number].name == "network":
                bounds[2 * place] = first[2 * place]
        found = scipy.optimize.minimize(self._deviance, first, jac=True, bounds=bounds, tol=1e-5)
        return replace(self._at(found.x), evidence=float(-found.fun / 2))

    def _at(self, logs: Floats) -> Hyperparameters:
        sizes = dict(zip(self._hyper.sizes, logs[1:].reshape(-1, 2), strict=True))
        return replace(self._hyper, noise=float(np.exp(logs[0])), sizes=sizes)

    def _variances(self, logs: Floats) -> Floats:
        """Of the measurements, and then of the groups."""
        hyper = self._at(logs)
        groups = [hyper.of_groups(self._guess, number) for number in hyper.sizes]
        return np.concatenate([(self._data.deviations(hyper.noise) / self._scale) ** 2, *groups])

    def _deviance(self, logs: Floats) -> tuple[float, Floats]:
        variances, count = self._variances(logs), len(self._signal)
        matrix = np.tensordot(variances[count:], self._products, 1)
        matrix[np.diag_indices(count)] += variances[:count] + 1e-13 * np.trace(matrix)
        root = cho_factor(matrix)
        inverse = cho_solve(root, np.eye(count))
        weighted = inverse @ self._levels
        sizes, ways = np.linalg.eigh(self._levels.T @ weighted)
        sizes, weighted = 1 + np.maximum(sizes, 0), weighted @ ways
        inverse -= weighted / sizes @ weighted.T
        weights = inverse @ self._signal
        deviance = self._signal @ weights + np.log(sizes).sum()
        deviance += 2 * np.log(np.diag(root[0]) * self._scale).sum()
        inverse -= np.outer(weights, weights)
        by_variances = np.append(np.diag(inverse), np.tensordot(self._products, inverse, 2))
        changes = [self._variances(logs + 1e-6 * way) - variances for way in np.eye(len(logs))]
        gradient = np.array(changes) @ by_variances / 1e-6
        doubts = np.tile(_DOUBT, len(self._hyper.usual))
        unusual = (logs[1:] - np.concatenate([*self._hyper.usual.values()])) / doubts
        gradient[1:] += 2 * unusual / doubts
        # As for a map from samples, a weak prior keeps the noise off 0.
        is_open = bool(self._data.is_open.any())
        gradient[0] -= 2 * is_open
        return float(deviance + unusual @ unusual - 2 * is_open * logs[0]), gradient
