"""The passes of a calibration, from the start to the fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.model.checks import check
from gisann.model.model import Model
from gisann.progress import HaltError, Monitor, Stop
from gisann.solver.calibration.evidence import Hyperparameters
from gisann.solver.calibration.first_fit import FirstFit
from gisann.solver.calibration.gauss_newton import Fit, GaussNewton
from gisann.solver.calibration.jacobian import Differentiator
from gisann.solver.calibration.misfit import Data, Misfit, measured_rows
from gisann.solver.calibration.parameters import Guess, Parameters
from gisann.solver.calibration.passes import Pass, repeat_pass, solve_pass
from gisann.solver.calibration.posterior import Posterior
from gisann.solver.calibration.search import Search, leaps

# Rough passes have this tolerance. Where the cells must follow the constants, in time or at an
# edge, they go on while the levels move by this many of their units.
_ROUGH, _FAR, _MOST_ROUGH = 2e-2, 1.5, 6
# Within this many units of a fine pass, its cells and its measure of their error still hold.
_NEAR, _MOST_FINE = 0.15, 6
# A measurement's numerical error is kept under the first share of its deviation, but need not be
# under the second of the signal.
_OF_SIGMA, _FINEST = 0.2, 1e-5
# A fitted noise that is within the numerical error may be none. It asks for no less than this share
# of the error that the tolerance alone would leave.
_OF_USUAL = 0.3
# No step is left if it is under this share of the standard error, or this of the numerical one.
# After so many passes, the changes of the cells alone may be as large as the third.
_OF_STANDARD_ERROR, _OF_ERROR, _PASSES_FOR_ERROR = 0.05, 0.1, 2
_GAIN_LEFT_IN_MAPS = 1.0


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

    def __init__(self, model: Model, levels: list[float], monitor: Monitor) -> None:
        self.parameters, self.monitor, self._levels = Parameters(model), monitor, levels
        self._is_measured = measured_rows(model, len(self.parameters.constants))
        if self.parameters.varying:
            limits.require(
                len(self._is_measured),
                limits.OBSERVATIONS_FOR_A_MAP,
                "observations for a map that varies",
                "Thin them, or fit zones.",
            )
        self._differentiator = Differentiator(
            self.parameters.start, self.parameters.is_log, self._pause
        )
        self._guess = self.parameters.start
        self._hyper = Hyperparameters(
            0.0, np.where(self.parameters.is_log, self._guess.levels, np.nan)
        )
        self._latest: Outcome | None = None
        self._refined_for = self._guess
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
        tolerance = self.parameters.stated.problem.solver.tolerance
        for _ in range(_MOST_ROUGH):
            misfit = self._misfit(max(tolerance, _ROUGH))
            assert self._latest is not None
            yield self._latest
            first = FirstFit(misfit, self._differentiator, self._accept, self._mention)
            self._stand_at(fit := first.constants(self._hyper))
            moved = (fit.trial.guess.levels - misfit.first.guess.levels) / fit.jacobian.units
            is_followed = self._differentiator.moves_an_edge | bool(self.parameters.stated.timeline)
            if np.abs(moved * is_followed).max() < _FAR:
                break
        if self.parameters.varying:
            self._stand_at(first.maps(fit))
            self.evidence = first.evidence
        assert self._latest is not None
        usual = misfit.data.errors * tolerance / max(self._latest.done.last.error, tolerance)
        for number in range(1, _MOST_FINE + 1):
            allowed = self._allowed(misfit.data, usual, tolerance)
            misfit = self._repeated(fit, tolerance, allowed) or self._misfit(tolerance, allowed)
            search = Search(misfit, self._differentiator, self._accept)
            fit = search.at(misfit.first, self._hyper, keeps=True)
            self._hyper, posterior = fit.hyper, Posterior(misfit, fit)
            left, gain = GaussNewton(misfit, fit).step()
            assert self._latest is not None
            self._latest = latest = replace(self._latest, posterior=posterior, left=left)
            needed = self._allowed(misfit.data, usual, tolerance)[misfit.data.rows]
            is_fine = (
                misfit.data.errors <= needed
            ).all() or latest.done.last.stop != Stop.TOLERANCE
            if is_fine and _is_settled(posterior, left, gain, number):
                yield replace(latest, stop=Stop.TOLERANCE)
                return
            yield latest
            self._stand_at(lower := search.descend(fit))
            cost = partial(lower.hyper.cost, data=misfit.data)
            # Where the derivatives mislead, as at a kink, what is left cannot be had.
            least = _GAIN_LEFT_IN_MAPS * bool(self.parameters.varying)
            if is_fine and cost(fit.trial) - cost(lower.trial) <= least:
                yield replace(latest, left=0 * left if least else left, stop=Stop.TOLERANCE)
                return
        yield replace(latest, stop=Stop.STALLED)

    def _misfit(self, tolerance: float, allowed: Floats | None = None) -> Misfit:
        """From a pass at the best guess. A start with no solution is tried a long way off too."""
        is_first, guess = self._latest is None, self._guess
        others = leaps(guess, self.parameters) if is_first else ()
        for tried in [guess, *others]:
            self._guess, outcome = tried, self._solve(tried, tolerance, allowed, self.monitor)
            self._latest = self._latest or outcome
            self._pause()
            try:
                if getattr(outcome.done.last.result, "halted", None):
                    raise ArithmeticError
                data = Data.of(outcome.done, self._is_measured)
                misfit = Misfit(self.parameters, tried, outcome.done, data, allowed is not None)
            except ArithmeticError:
                continue
            self._latest, self._refined_for = outcome, tried
            if is_first:
                self._tell(misfit.first.residuals)
            return misfit
        self._guess = guess
        raise ArithmeticError

    def _repeated(self, fit: Fit, tolerance: float, allowed: Floats) -> Misfit | None:
        """Without refining anew, if the guess has hardly moved since."""
        assert self._latest is not None
        guess, done = self._guess, self._latest.done
        if done.recent is None or self._differentiator.moves_an_edge.any():
            return None
        if self.parameters.distance(guess, self._refined_for, fit.jacobian.units) > _NEAR:
            return None
        model, warnings = self._model(guess, allowed)
        again = repeat_pass(model, tolerance, self._levels, self.monitor, done, fit.trial.surrogate)
        if again is None:
            return None
        self._latest = Outcome(guess, again, warnings)
        return Misfit(self.parameters, guess, again, Data.of(again, self._is_measured), True)

    def _solve(
        self, guess: Guess, tolerance: float, allowed: Floats | None, monitor: Monitor
    ) -> Outcome:
        model, warnings = self._model(guess, allowed)
        done = solve_pass(model, tolerance, self._levels, monitor, is_rough=allowed is None)
        return Outcome(guess, done, warnings)

    def _model(self, guess: Guess, allowed: Floats | None) -> tuple[Model, list[str]]:
        stated, values = self.parameters.stated, self.parameters.values(guess)
        problem, inputs = self.parameters.problem_for(guess)
        model = Model(problem, inputs)
        if model.has_the_edges_of(stated):
            for new, old in zip(model.members, stated.members, strict=True):
                new.layout.adopt(old.layout)
        found = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
        with located(f"calibrate: the fit went to {found or 'a map'}, so give min and max. There"):
            warnings = check(model)
        if allowed is not None:
            for member, own in zip(model.members, model.by_member(allowed), strict=True):
                member.observations = replace(member.observations, allowed=own)
        return model, warnings

    def _allowed(self, data: Data, usual: Floats, tolerance: float) -> Floats:
        """For every row of the observations."""
        allowed = np.full(len(self._is_measured), np.inf)
        is_unsure = data.is_open & (self._hyper.noise < data.errors)
        least = np.maximum(tolerance * data.signal, _OF_USUAL * usual)
        least = np.where(is_unsure, least, _FINEST * data.signal)
        deviations = np.where(data.is_open, self._hyper.noise, data.sigma)
        allowed[data.rows] = np.maximum(_OF_SIGMA * deviations, least)
        return allowed

    def _stand_at(self, fit: Fit) -> None:
        self._guess, self._hyper = fit.trial.guess, fit.hyper

    def _accept(self, fit: Fit) -> None:
        self._stand_at(fit)
        self._mention(fit)

    def _mention(self, fit: Fit) -> None:
        self._tell(fit.trial.residuals)

    def _tell(self, residuals: Floats) -> None:
        has_place = self.parameters.stated.all_observations.has_place[self._is_measured]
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
        tolerance = max(self.parameters.stated.problem.solver.tolerance, _ROUGH)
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
