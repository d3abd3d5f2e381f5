"""What the measurements cannot tell, and where the model cannot meet them."""

import numpy as np
import scipy

from gisann.arrays import Bools, Floats, components
from gisann.errors import some_of
from gisann.model.observations import Observations
from gisann.solver.calibration.evidence import UNFIXED
from gisann.solver.calibration.parameters import Constant
from gisann.solver.calibration.posterior import Posterior

# Two constants that are not fixed go together if they are this correlated.
_TOGETHER = 0.7
# It could be fixed but for the others, if they make its standard error this many times greater.
_BUT_FOR_OTHERS = 3.0
# A residual stands out if chance gives one as large among them all this seldom.
_SELDOM, _NOTABLE, _MOST_NAMED = 1e-2, 2.0, 5
# The numerical error is no longer small past this share of a sigma.
_OF_SIGMA = 0.3
_AT_A_BOUND = 1e-9
# A logarithm that fell this far and is not fixed may be on its way to a value under 0.
_VANISHED = 2.0
# Residuals of this share of the measurements' own spread explain little.
_POOR = 0.7
# With fewer measurements a map's intervals are too narrow: at 8 they hold 3/4 of the truth.
_FEW_FOR_A_MAP = 20


def in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [some_of(names[:-1]), names[-1]]))


class Diagnoses:
    """`levels`, their `covariance` and their `numerical` errors are those of the constants."""

    def __init__(
        self, posterior: Posterior, levels: Floats, covariance: Floats, numerical: Floats
    ) -> None:
        self._posterior, self._constants = posterior, posterior.parameters.constants
        parameters, errors = posterior.parameters, np.sqrt(np.diag(covariance))
        self.correlations = np.clip(covariance / np.outer(errors, errors), -1, 1)
        sizes = np.maximum(np.abs(levels), np.abs(parameters.start.levels))
        # One that starts from 0 may truly be 0, and has no size but that at which it matters.
        sizes = np.where(parameters.start.levels == 0, np.inf, sizes)
        sizes = np.where(parameters.is_log, 1, np.minimum(sizes, posterior.jacobian.units))
        self._has_vanished = parameters.is_log & (levels < parameters.start.levels - _VANISHED)
        self._has_vanished &= errors > 1
        self._is_unfixed: Bools = np.hypot(errors, numerical) > UNFIXED * sizes
        self._is_unfixed |= posterior.is_vague
        apart = np.linalg.pinv(self.correlations, rcond=1e-15, hermitian=True)
        self._is_entangled = np.diag(apart) > _BUT_FOR_OTHERS**2
        self._is_entangled |= (np.abs(self.correlations) > 1 - 1e-9).sum(axis=1) > 1

    @property
    def unfixed(self) -> list[str]:
        return self._names(self._is_unfixed)

    def bounds_of(self, number: int) -> list[str]:
        guess, constant = self._posterior.guess, self._constants[number]
        margin = _AT_A_BOUND * self._posterior.jacobian.units[number]
        levels = guess.levels[[number]]
        if number in guess.maps:
            levels = guess.maps[number][self._posterior.parameters.pixels.shares > 0]
        met = {
            "min": levels.min() <= constant.low + margin,
            "max": levels.max() >= constant.high - margin,
        }
        return [bound for bound in constant.keys.given(*met) if met[bound]]

    def warnings(self, observed: Observations) -> list[str]:
        bounds = [
            _at_a_bound(constant, bound)
            for number, constant in enumerate(self._constants)
            for bound in self.bounds_of(number)
        ]
        bounds += [
            f"{name} has fallen toward 0, which its logarithm cannot pass. If it may be 0 or "
            "negative, as a level may, give log = false."
            for name in self._names(self._has_vanished)
        ]
        return bounds + self._of_constants() + self._of_residuals(observed)

    def _names(self, chosen: Bools) -> list[str]:
        return [
            one.name for one, is_chosen in zip(self._constants, chosen, strict=True) if is_chosen
        ]

    def _of_constants(self) -> list[str]:
        tied = self._is_unfixed & self._is_entangled
        links = (np.abs(self.correlations) > _TOGETHER) & tied & tied[:, None]
        group, alone, found = (
            components(len(links), *np.nonzero(links))[1],
            self._is_unfixed.copy(),
            [],
        )
        for own in (group == one for one in np.flatnonzero(np.bincount(group) > 1)):
            alone &= ~own
            found.append(
                f"The data cannot tell {in_words(self._names(own))} apart: other values fit as "
                "well if they change together. Fix one of them, or measure something else, such "
                "as a flow."
            )
        if alone.any():
            found.append(
                f"The data say little of {in_words(self._names(alone))}, and cannot tell the "
                "fitted values apart from far other ones. Fix those that you know, measure where "
                "they matter, or try other starts."
            )
        return found

    def _of_residuals(self, observed: Observations) -> list[str]:
        posterior, data, found = self._posterior, self._posterior.data, []
        residuals = posterior.fit.trial.residuals
        if posterior.guess.priors and len(residuals) < _FEW_FOR_A_MAP:
            found.append(
                f"{len(residuals)} measurement(s) hardly tell how much a map varies, so its "
                "uncertainty may be far too small. Fit zones, or measure more."
            )
        left = (residuals / data.signal)[data.has_place]
        if len(left) > len(self._constants) + 2 and np.mean(left**2) > _POOR**2:
            found.append(
                "The model explains little of how the measurements differ. Check their places, "
                "units and signs, and try other starts."
            )
        measured = observed.value[data.rows]
        is_reversed = ~data.has_place & (measured * (measured + residuals) < 0)
        found += [
            f"'{observed.names[row]}' was measured with the other sign than the model gives it. "
            "The budget counts inflows, so a river that gains is negative."
            for row in data.rows[is_reversed & (np.abs(residuals) > 3 * data.sigma)][:1]
        ]
        if posterior.inflation > 1:
            found.append(
                f"The residuals are {posterior.inflation:.2g} times as large as sigma allows. The "
                "model lacks something, or sigma is too small. The standard errors are widened "
                "to match."
            )
        freedom = np.maximum(1 - posterior.leverage, 0)
        scores = np.abs(residuals) / posterior.deviations / np.sqrt(np.maximum(freedom, 0.1))
        # A far residual swells a fitted deviation, so each is judged by that of the others.
        count = max(freedom.sum(), 2.0)
        by_others = scores * np.sqrt((count - 1) / np.maximum(count - scores**2, 1e-9))
        is_fitted, chance = data.is_open | (posterior.inflation > 1), _SELDOM / 2 / len(scores)
        far = np.flatnonzero(
            np.where(
                is_fitted,
                by_others > -scipy.special.stdtrit(count - 1, chance),
                scores > -scipy.special.ndtri(chance),
            )
            & (scores > _NOTABLE)
        )
        if len(far):
            named = [
                _named(observed, data.rows[one], residuals[one])
                for one in far[np.argsort(-scores[far])][:_MOST_NAMED]
            ]
            found.append(
                f"{len(far):,} measurement(s) are missed by far more than the rest: "
                f"{', '.join(named)}. They count in the fit. Check their values and places."
            )
        if (worst := np.nanmax(np.append(data.errors / data.sigma, 0))) > _OF_SIGMA:
            found.append(
                f"The numerical error at a measurement is {worst:.2g} times its sigma, and may "
                "sway the fit. Give a larger sigma, or a smaller solver.tolerance."
            )
        return found


def _at_a_bound(constant: Constant, bound: str) -> str:
    where = f"{bound}, {getattr(constant.keys, bound):g}"
    if constant.keys.varies:
        return f"The map of {constant.name} reaches its bound, {where}, and is cut off there."
    return (
        f"{constant.name} sits at its bound, {where}: the data ask for "
        f"{'less' if bound == 'min' else 'more'}. Widen it, or look for what the model lacks."
    )


def _named(observed: Observations, row: int, residual: float) -> str:
    when = "" if np.isnan(observed.t[row]) else f" at t = {observed.t[row]:g}"
    return f"'{observed.names[row]}'{when} (by {residual:.3g})"
