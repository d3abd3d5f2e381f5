"""The passes of a calibration, from the start to the fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.model.checks import check
from gisann.model.model import Model
from gisann.progress import HaltError, Monitor, Stop
from gisann.solver.calibration.evidence import Beliefs
from gisann.solver.calibration.misfit import Data, Misfit, measured_rows
from gisann.solver.calibration.passes import Pass, solve_pass
from gisann.solver.calibration.posterior import Posterior
from gisann.solver.calibration.priors import Network, Prior, RandomField
from gisann.solver.calibration.search import Fit, Linear, Search, leaps
from gisann.solver.calibration.slopes import Differentiator
from gisann.solver.calibration.unknowns import Guess, Unknowns

# Rough passes have this tolerance. They go on while the levels move by this many of their units.
_ROUGH, _FAR, _MOST_ROUGH = 2e-2, 1.5, 6
_MOST_FINE = 6
# A measurement's numerical error is kept under the first share of its deviation, but need not be
# under the second of the signal. Nor under the tolerance, if the noise is fitted: it may be none.
_OF_SIGMA, _FINEST = 0.1, 1e-5
# No step is left if it is under this share of the standard error, or this of the numerical one.
# After so many passes, the changes of the cells alone may be as large as the third.
_OF_STANDARD_ERROR, _OF_ERROR, _PASSES_FOR_ERROR = 0.05, 0.1, 2
_GAIN_LEFT_IN_MAPS = 1.0
# A fit that leaves this share of the signal may be stuck.
_POOR = 0.5
# In time each weight costs a run, so a map has only so many.
_WEIGHTS_IN_TIME = 48


@dataclass(frozen=True)
class Outcome:
    """`posterior` is None if the fit ended before it had derivatives, and `left` is the step that
    it would still take. `stop` is None while it goes on, and else why the fit itself ended."""

    guess: Guess
    done: Pass
    warnings: list[str]
    posterior: Posterior | None = None
    left: Floats | None = None
    stop: Stop | None = None


class CalibrationStudy:
    """`misfits` has the root mean square residual after each step, and `evidence` that of each
    prior that was tried."""

    def __init__(self, model: Model, level: float, monitor: Monitor) -> None:
        self.unknowns, self.monitor, self._level = Unknowns(model), monitor, level
        self._is_measured = measured_rows(model, len(self.unknowns.constants))
        if self.unknowns.varying and model.timeline is None:
            limits.require(
                len(self._is_measured),
                limits.OBSERVATIONS_FOR_A_MAP,
                "observations for a map that varies",
                "Thin them, or fit zones.",
            )
        self._slopes = Differentiator(self.unknowns.start, self.unknowns.is_log, self._pause)
        self._guess, self._beliefs = self.unknowns.start, Beliefs(0.0)
        self._latest: Outcome | None = None
        self._posterior: Posterior | None = None
        self.misfits: list[float] = []
        self.evidence: dict[str, float] = {}

    def outcomes(self) -> Iterator[Outcome]:
        """One for each pass. The last has a `stop`."""
        try:
            yield from self._fit()
        except HaltError as halt:
            yield self._best_so_far(halt.args[0])
        except ArithmeticError:
            if self._latest is None:
                raise
            yield self._best_so_far(Stop.DIVERGED)

    def _fit(self) -> Iterator[Outcome]:
        tolerance = self.unknowns.stated.problem.solver.tolerance
        for _ in range(_MOST_ROUGH):
            misfit = self._misfit(max(tolerance, _ROUGH))
            assert self._latest is not None
            yield self._latest
            fit = self._from_afar(misfit)
            moved = (fit.trial.guess.levels - misfit.first.guess.levels) / fit.slopes.units
            if np.abs(moved).max() < _FAR:
                break
        if self.unknowns.varying:
            self._choose_prior(misfit, fit)
        for number in range(1, _MOST_FINE + 1):
            allowed = self._allowed(misfit.data, tolerance)
            del fit, misfit
            misfit = self._misfit(tolerance, allowed)
            search = Search(misfit, self._slopes, self._accept)
            fit = search.at(misfit.first, self._beliefs, keeps=True)
            self._beliefs, self._posterior = fit.beliefs, Posterior(misfit, fit)
            left, gain = Linear(misfit, fit).step()
            assert self._latest is not None
            self._latest = latest = replace(self._latest, posterior=self._posterior, left=left)
            needed = self._allowed(misfit.data, tolerance)[misfit.data.rows]
            is_fine = (
                misfit.data.errors <= needed
            ).all() or latest.done.last.stop != Stop.TOLERANCE
            if is_fine and _is_settled(self._posterior, left, gain, number):
                yield replace(latest, stop=Stop.TOLERANCE)
                return
            if number < _MOST_FINE:
                yield latest
                self._beliefs = search.descend(fit).beliefs
        yield replace(latest, stop=Stop.STALLED)

    def _misfit(self, tolerance: float, allowed: Floats | None = None) -> Misfit:
        """From a pass at the best guess. A start with no solution is tried a long way off too."""
        is_first, guess = self._latest is None, self._guess
        others = leaps(guess, self.unknowns.is_log) if is_first else ()
        for tried in [guess, *map(self.unknowns.within_bounds, others)]:
            self._guess, outcome = tried, self._solve(tried, tolerance, allowed, self.monitor)
            self._latest = self._latest or outcome
            self._pause()
            try:
                if getattr(outcome.done.last.result, "halted", None):
                    raise ArithmeticError
                data = Data.of(outcome.done, self._is_measured)
                misfit = Misfit(self.unknowns, tried, outcome.done, data, allowed is not None)
            except ArithmeticError:
                continue
            self._latest = outcome
            if is_first:
                self._tell(misfit.first.residuals, data.has_place)
            return misfit
        self._guess = guess
        raise ArithmeticError

    def _solve(
        self, guess: Guess, tolerance: float, allowed: Floats | None, monitor: Monitor
    ) -> Outcome:
        stated, values = self.unknowns.stated, self.unknowns.values(guess)
        problem, inputs = self.unknowns.stating(guess)
        is_in_place = stated.restated(problem, inputs).layout is stated.layout
        model = Model(problem, inputs, stated.layout.partition if is_in_place else None)
        found = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
        with located(f"calibrate: the fit went to {found or 'a map'}, so give min and max. There"):
            warnings = check(model)
        if allowed is not None:
            model.observations = replace(model.observations, allowed=allowed)
        done = solve_pass(model, tolerance, self._level, monitor, is_rough=allowed is None)
        return Outcome(guess, done, warnings)

    def _from_afar(self, misfit: Misfit) -> Fit:
        search, data = Search(misfit, self._slopes, self._accept), misfit.data
        fit = search.descend(search.at(misfit.first, self._beliefs))
        for _ in fit.trial.guess.levels:
            effects = fit.slopes.of_residuals * fit.slopes.units
            is_idle = np.sum((effects.T / data.deviations(fit.beliefs.noise)) ** 2, axis=1) < 1
            is_poor = np.mean((fit.trial.residuals / data.signal) ** 2) > _POOR**2
            is_stuck = is_idle.any() or (is_poor and not self.unknowns.varying)
            if not is_stuck or (trial := search.leap(fit.trial, fit.beliefs)) is None:
                break
            self._accept(replace(fit, trial=trial))
            fit = search.descend(search.at(trial, fit.beliefs))
        self._beliefs = fit.beliefs
        return fit

    def _choose_prior(self, misfit: Misfit, even: Fit) -> None:
        stated = {n: self.unknowns.constants[n].keys.prior for n in self.unknowns.varying}
        beliefs, best = even.beliefs.with_maps(self.unknowns, even.slopes.units), None
        for choice in ("smooth", "network") if "auto" in stated.values() else ("",):
            priors = {n: self._prior(choice if own == "auto" else own) for n, own in stated.items()}
            weights = {number: np.zeros(len(prior.groups)) for number, prior in priors.items()}
            trial = misfit.at(Guess(even.trial.guess.levels, priors, weights), even.trial)
            if trial is None:
                raise ArithmeticError
            # A cancelled fit keeps the prior that is done.
            search = Search(misfit, self._slopes, self._accept if best is None else self._mention)
            fit = search.descend(search.at(trial, beliefs))
            self.evidence |= {choice: fit.beliefs.evidence} if choice else {}
            if best is None or fit.beliefs.evidence > best:
                best, self._guess, self._beliefs = (
                    fit.beliefs.evidence,
                    fit.trial.guess,
                    fit.beliefs,
                )

    def _prior(self, name: str) -> Prior:
        model, pixels = self.unknowns.stated, self.unknowns.pixels
        most = None if model.timeline is None else _WEIGHTS_IN_TIME
        if name == "smooth":
            return RandomField(pixels, most)
        return Network(pixels, np.random.default_rng(model.problem.solver.seed), most)

    def _allowed(self, data: Data, tolerance: float) -> Floats:
        """For every row of the observations."""
        allowed = np.full(len(self._is_measured), np.inf)
        least = data.signal * np.where(data.is_open, tolerance, _FINEST)
        deviations = np.where(data.is_open, self._beliefs.noise, data.sigma)
        allowed[data.rows] = np.maximum(_OF_SIGMA * deviations, least)
        return allowed

    def _accept(self, fit: Fit) -> None:
        self._guess, self._beliefs = fit.trial.guess, fit.beliefs
        self._mention(fit)

    def _mention(self, fit: Fit) -> None:
        has_place = self.unknowns.stated.observations.has_place[self._is_measured]
        self._tell(fit.trial.residuals, has_place)

    def _tell(self, residuals: Floats, has_place: Floats) -> None:
        own = residuals[has_place] if has_place.any() else residuals
        self.misfits.append(float(np.sqrt(np.mean(own**2))))
        self.monitor.report("fit", len(self.misfits) - 1, cost=self.misfits[-1])

    def _pause(self) -> None:
        if stop := self.monitor.interruption():
            raise HaltError(stop)

    def _best_so_far(self, stop: Stop) -> Outcome:
        """A rough pass that nothing interrupts, unless the last was at that guess."""
        latest = self._latest
        assert latest is not None
        if latest.guess is self._guess:
            return replace(latest, stop=stop)
        tolerance = max(self.unknowns.stated.problem.solver.tolerance, _ROUGH)
        try:
            return replace(self._solve(self._guess, tolerance, None, Monitor()), stop=stop)
        except (ArithmeticError, InputError):
            return replace(latest, stop=stop)


def _is_settled(posterior: Posterior, left: Floats, gain: float, passes: int) -> bool:
    levels = posterior.of_levels
    statistical = np.linalg.norm(posterior.errors(levels), axis=1)
    numerical = np.abs(posterior.answers(levels)) @ posterior.data.errors
    is_late = passes >= _PASSES_FOR_ERROR
    if posterior.guess.priors:
        noise = np.sum((posterior.data.errors / posterior.deviations) ** 2)
        return bool(gain < max(_GAIN_LEFT_IN_MAPS, is_late * noise))
    most = np.maximum(
        _OF_STANDARD_ERROR * (1 + is_late) * statistical, (1 if is_late else _OF_ERROR) * numerical
    )
    return bool((np.abs(levels @ left) <= most).all())
