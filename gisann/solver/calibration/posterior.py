"""What is known after the fit, from its derivatives: of the constants, the maps and u."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from gisann.arrays import Bools, Floats, chunks
from gisann.fem.uncertainty import SHAPES, Uncertainty
from gisann.files.spill import Spill
from gisann.solver.calibration.evidence import VAGUE
from gisann.solver.calibration.gauss_newton import Fit
from gisann.solver.calibration.misfit import Misfit

# A map has thousands of weights. So many draws give u's uncertainty to 5%.
_DRAWS, _BATCH = 200, 50
# Residuals are far larger than sigma past this ratio, if chance gives as much this seldom.
_FAR_LARGER, _SELDOM = 1.5, 1e-3


class Posterior:
    """`inflation` is the factor by which the residuals exceed the stated deviations, if they
    plainly do. Every standard error then grows by it."""

    def __init__(self, misfit: Misfit, fit: Fit) -> None:
        self.parameters, self.data, self.fit = misfit.parameters, misfit.data, fit
        self.guess, self.jacobian = fit.trial.guess, fit.jacobian
        self._spreads = np.append(VAGUE * fit.jacobian.units, fit.hyper.deviations(self.guess))
        self.deviations, self.inflation = self.data.deviations(fit.hyper.noise), 1.0
        self._decompose()
        self.inflation = self._excess()
        if self.inflation > 1:
            self.deviations = self.deviations * np.where(self.data.is_open, 1, self.inflation)
            self._decompose()

    def errors(self, slopes: Floats) -> Floats:
        """Independent errors, in columns, of the numbers that have these rows of derivatives."""
        scaled = slopes * self._spreads
        return scaled - (scaled @ self._right.T * self._removed) @ self._right

    def answers(self, slopes: Floats) -> Floats:
        """How those numbers would move with each measurement."""
        gains = self._singular / (1 + self._singular**2)
        return (slopes * self._spreads) @ self._right.T * gains @ self._left.T / self.deviations

    @cached_property
    def of_levels(self) -> Floats:
        """The derivatives of each constant's level. That of a map is its mean over the domain."""
        guess, count = self.guess, len(self.guess.levels)
        slopes = np.eye(count, len(self._spreads))
        for (number, prior), own in zip(guess.priors.items(), guess.parts(slopes)[1:], strict=True):
            own[number] = prior.pull_back(
                guess.weights[number], self.parameters.pixels.shares[None]
            )[0]
        return slopes

    @cached_property
    def is_vague(self) -> Bools:
        """Whether each level's error is mostly the vague one that it had before any data."""
        errors = self.errors(self.of_levels)
        left = self.errors(errors / self._spreads)[:, : len(errors)]
        return np.sum(left**2, axis=1) > np.sum(errors**2, axis=1) / 2

    @cached_property
    def leverage(self) -> Floats:
        """Each measurement's share in its own fitted value."""
        return self._left**2 @ (self._singular**2 / (1 + self._singular**2))

    def map_errors(self) -> Iterator[tuple[int, Floats]]:
        """The standard errors of each map's levels at the pixels."""
        guess, hyper = self.guess, self.fit.hyper
        shares = self._singular / np.hypot(1, self._singular)
        levels, *weights = guess.parts(shares[:, None] * self._right * self._spreads)
        for (number, prior), own in zip(guess.priors.items(), weights, strict=True):
            at = guess.weights[number]
            variance = prior.variance_at_pixels(at, hyper.of_groups(guess, number))
            variance += self._spreads[number] ** 2
            for part in chunks(len(own), _BATCH):
                variance -= np.sum(
                    (prior.push_forward(at, own[part]) + levels[part, [number]]) ** 2, 0
                )
            yield number, np.sqrt(np.maximum(variance, 0))

    def uncertainties(self, rng: np.random.Generator) -> Iterator[Uncertainty]:
        """Of each unknown at each output."""
        surrogate, spill, count = self.fit.trial.surrogate, Spill(), len(self._spreads)
        draws = np.eye(count)
        if count > _DRAWS:
            draws = rng.choice([-1.0, 1.0], (_DRAWS, count)) / np.sqrt(_DRAWS)
        draws = (draws - (draws @ self._right.T * self._removed) @ self._right) * self._spreads
        for index, snapshot in enumerate(surrogate.snapshots):
            tangents = np.array(
                [one.of_output(surrogate, index) for one in self.jacobian.differences]
            )
            batches = (
                self._changes(draws[part], tangents, index) for part in chunks(len(draws), _BATCH)
            )
            roots = next(batches) if len(draws) <= SHAPES else _fewest(batches)
            locator = snapshot.space.pieces.locator
            yield Uncertainty(locator, snapshot.logarithms, spill.put(roots.astype(np.float32)))

    def _changes(self, draws: Floats, tangents: Floats, index: int) -> Floats:
        """`(pieces, draws, SHAPES)`."""
        changes, guess = np.tensordot(draws[:, : len(tangents)], tangents, 1), self.guess
        weights = dict(zip(guess.priors, guess.parts(draws)[1:], strict=True))
        for number, sensitivity in self.jacobian.sensitivities.items():
            pixels = guess.priors[number].push_forward(guess.weights[number], weights[number])
            changes += np.array([sensitivity.change_of_u(one, index) for one in pixels])
        return changes.transpose(1, 0, 2)

    def _decompose(self) -> None:
        scaled = self.jacobian.of_residuals * self._spreads / self.deviations[:, None]
        self._left, self._singular, self._right = np.linalg.svd(scaled, full_matrices=False)
        self._removed = 1 - 1 / np.hypot(1, self._singular)

    def _excess(self) -> float:
        stated = ~self.data.is_open
        squares = float(np.sum((self.fit.trial.residuals / self.deviations)[stated] ** 2))
        freedom = max(float(np.sum(1 - self.leverage[stated])), 1.0)
        ratio = float(np.sqrt(squares / freedom))
        return (
            ratio
            if ratio > _FAR_LARGER and scipy.special.chdtrc(freedom, squares) < _SELDOM
            else 1.0
        )


def _fewest(batches: Iterator[Floats]) -> Floats:
    """`SHAPES` errors in each piece, which add up as all of these do."""
    products = np.asarray(sum(one.transpose(0, 2, 1) @ one for one in batches))
    sizes = np.sqrt(np.einsum("pss->ps", products))[:, None] + 1e-150
    squares, ways = np.linalg.eigh(products / sizes / sizes.transpose(0, 2, 1))
    return np.sqrt(np.maximum(squares, 0))[:, :, None] * ways.transpose(0, 2, 1) * sizes
