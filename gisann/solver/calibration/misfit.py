"""The measurements, and how far each guess is from them on one surrogate."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError, suggestion
from gisann.model.checks import check_signs
from gisann.model.model import Model
from gisann.solver.calibration.parameters import Guess, Parameters
from gisann.solver.calibration.passes import Pass
from gisann.solver.calibration.surrogate import Reading, Surrogate

# No value counts as surer than the first share of its numerical error, which is cautious, or the
# second of the signal. A flow is not discounted, or the fit would seek out where it is unresolved.
_OF_ERROR, _SUREST = 0.3, 1e-9


def measured_rows(model: Model, constants: int) -> Bools:
    """Whether each observation takes part in the fit. It refuses what cannot be fitted."""
    observed, timeline = model.all_observations, model.timeline
    is_used = np.isfinite(observed.value)
    if timeline is not None:
        for row in np.flatnonzero(is_used & np.isnan(observed.t))[:1]:
            raise InputError(
                f"observation '{observed.names[row]}' has a value but no time, so it cannot be "
                "fitted. Give it t, or its file a column t."
            )
        is_used &= (observed.t >= 0) & (observed.t <= timeline.end)
    if not is_used.any():
        within = " within the run" * (timeline is not None)
        notes = [note for one in model.inputs.placed.values() for note in one.notes]
        cure = 'Give value, or name its column, as value = "head".'
        raise InputError(
            " ".join([f"calibrate: no observation{within} has a value to fit. {cure}", *notes])
        )
    if is_used.sum() <= constants and np.isnan(observed.sigma[is_used]).any():
        raise InputError(
            f"calibrate: {is_used.sum()} measurement(s) cannot give {constants} constant(s) and "
            "their own noise too. Give each a sigma, or fit fewer."
        )
    return is_used


@dataclass(frozen=True)
class Data:
    """`used` are the rows of a pass that were measured. The other arrays run over those.

    `signal` is the size of what there is to explain in each, and `least` its least deviation.
    """

    used: Ints
    rows: Ints
    sigma: Floats
    has_place: Bools
    errors: Floats
    signal: Floats
    least: Floats

    @classmethod
    def of(cls, done: Pass, is_measured: Bools) -> "Data":
        observed, used = done.model.all_observations, np.flatnonzero(is_measured[done.rows])
        rows = done.rows[used]
        _require_lines(done, used)
        value = observed.value[rows]
        has_place = observed.has_place[rows]
        sigma = observed.sigma[rows]
        signal = np.abs(value)
        if has_place.any():
            own = value[has_place]
            signal[has_place] = own.std() or np.abs(own - done.values[used][has_place]).max()
        signal = np.fmax(signal, sigma)
        signal[signal == 0], errors = 1.0, done.errors[used]
        least = np.maximum(_OF_ERROR * errors * has_place, _SUREST * signal)
        return cls(used, rows, sigma, has_place, errors, signal, least)

    @property
    def is_open(self) -> Bools:
        """Whether each shares the fitted noise."""
        return np.isnan(self.sigma)

    def deviations(self, noise: float) -> Floats:
        return np.maximum(np.where(self.is_open, noise, self.sigma), self.least)


def _require_lines(done: Pass, used: Ints) -> None:
    observed = done.model.all_observations
    for one in used[~np.isfinite(done.values[used] + done.errors[used])][:1]:
        name, line = observed.names[done.rows[one]], observed.budget[done.rows[one]]
        if line is None:
            raise InputError(f"observation '{name}': the solve gave no value there. Remove it.")
        lines = done.lines_of(int(done.rows[one]))
        if line not in lines:
            hint = suggestion(line, lines)
            raise InputError(f"observation '{name}': the budget has no line '{line}'. {hint}")
        raise InputError(
            f"observation '{name}': the flow in '{line}' has no limit, as where two fixed values "
            "meet or at a stated start, so it cannot be fitted. Give that entry a transfer, or "
            "remove the observation."
        )


@dataclass(frozen=True)
class Trial:
    guess: Guess
    surrogate: Surrogate
    residuals: Floats


class Misfit:
    """It starts from its pass's own guess, at which the residuals are the pass's if `is_offset`."""

    def __init__(
        self, parameters: Parameters, guess: Guess, done: Pass, data: Data, is_offset: bool
    ) -> None:
        self.parameters, self.data, surrogate = parameters, data, done.surrogate()
        self._offset = (done.values - surrogate.values)[data.used] * is_offset
        self.first = Trial(guess, surrogate, self.residuals(surrogate))

    def residuals(self, reading: Reading) -> Floats:
        """A measured value may hold a constant too, such as a datum."""
        measured = reading.model.all_observations.value[self.data.rows]
        return reading.values[self.data.used] + self._offset - measured

    def solved(self, guess: Guess, near: Trial) -> Trial:
        if (trial := self.at(guess, near)) is None:
            raise ArithmeticError
        return trial

    def at(self, guess: Guess, near: Trial) -> Trial | None:
        """None where the problem has no meaning or no solution."""
        try:
            model = near.surrogate.model.restated(*self.parameters.problem_for(guess))
            check_signs(model)
            surrogate = near.surrogate.at(model)
        except (ArithmeticError, InputError):
            return None
        residuals = self.residuals(surrogate)
        return Trial(guess, surrogate, residuals) if np.isfinite(residuals).all() else None
