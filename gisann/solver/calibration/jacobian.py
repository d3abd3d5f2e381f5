"""The derivatives of the observations' values by all the parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.model.model import Model
from gisann.solver.calibration.map_sensitivity import MapSensitivity
from gisann.solver.calibration.misfit import Misfit, Trial
from gisann.solver.calibration.parameters import Guess
from gisann.solver.calibration.steady_surrogate import SteadySurrogate
from gisann.solver.calibration.surrogate import Reading, Snapshot

# An edge that moves makes the cells' error jump about. So it is moved both ways, until the
# values change by this share of the signal, and the derivative is good to about as much.
_FOR_AN_EDGE = 0.02
# A nudge that does this many times more or less than it should is tried again, so many times.
_OFF, _TRIES = 10.0, 4
# A number that is no logarithm is nudged by at most this many times its share of its own size.
_OVER_SIZE = 100.0
# The rounding of a solve, as a share of u. With the penalties it reaches about 2e-11.
_ROUNDING = 1e-10
# A unit that changes the values by under this share of the signal is nudged again, this many times
# as far. If the two disagree, it was rounding.
_FAINT, _WIDER = 0.1, 7.0
# Columns are alike if they differ by less than this many nudges.
_ALIKE, _ALIKE_WITH_AN_EDGE = 3.0, 5e-3


@dataclass(frozen=True)
class Difference:
    """Two readings that are `step` apart in one parameter."""

    below: Reading
    above: Reading
    step: float

    def of_output(self, base: Reading, index: int) -> Floats:
        here = base.snapshots[index]
        change = here.change_to(self.above.snapshots[index])
        if self.below is not base:
            change -= here.change_to(self.below.snapshots[index])
        return change / self.step


@dataclass
class Jacobian:
    """Columns run over the levels, and then the weights. `of_values` has every row of the pass, and
    `of_residuals` the measured ones. A change of one of its `units` in a level is a large one.

    `differences` gave the first columns, and `sensitivities` the rest, if any, through the
    residuals' derivatives `by_pixels`.
    """

    of_values: Floats
    of_residuals: Floats
    units: Floats
    differences: list[Difference] = field(default_factory=list)
    sensitivities: dict[int, MapSensitivity] = field(default_factory=dict)
    by_pixels: dict[int, Floats] = field(default_factory=dict)


class Differentiator:
    """It learns the step that suits each constant. `pause` raises to interrupt the fit."""

    def __init__(self, start: Guess, is_log: Floats, pause: Callable[[], None]) -> None:
        self._sizes = np.where(is_log, 1, np.abs(start.levels))
        self._significant, self._pause = np.where(self._sizes > 0, self._sizes, 1), pause
        self.moves_an_edge = np.zeros(len(is_log), dtype=bool)

    def jacobian(self, misfit: Misfit, trial: Trial, keeps: bool = False) -> Jacobian:
        guess, surrogate, columns, kept = trial.guess, trial.surrogate, [], []
        for one in self._differences(misfit, trial):
            residuals = misfit.residuals(one.above) - misfit.residuals(one.below)
            columns.append(np.append(one.above.values - one.below.values, residuals) / one.step)
            kept += [_lightened(one, surrogate)] if keeps else []
        of_values, of_residuals = np.split(
            np.nan_to_num(np.array(columns).T), [len(surrogate.values)]
        )
        units = self._units(misfit, guess)
        nudge = _nudge(misfit, trial)
        sensitivities = {}
        by_pixels = {}
        if guess.priors and isinstance(surrogate, SteadySurrogate):
            for number in guess.priors:
                step = nudge * units[number]
                sensitivities[number] = MapSensitivity(
                    misfit.parameters, guess, surrogate, number, step
                )
            by_pixels = _by_adjoints(surrogate, sensitivities, self._pause)
            by_weights = np.hstack(
                [one.pull_back(guess.weights[n], by_pixels[n]) for n, one in guess.priors.items()]
            )
            by_pixels = {number: own[misfit.data.used] for number, own in by_pixels.items()}
            of_values = np.hstack([of_values, by_weights])
            of_residuals = np.hstack([of_residuals, by_weights[misfit.data.used]])
        noise = max(_ALIKE * nudge, _ALIKE_WITH_AN_EDGE * self.moves_an_edge.any())
        by_levels, signal = of_residuals[:, : len(units)], _scale(misfit, trial)
        by_levels *= np.abs(by_levels * units / signal[:, None]).max(axis=0) > nudge
        by_levels[:] = _denoised(by_levels, signal, noise)
        return Jacobian(of_values, of_residuals, units, kept, sensitivities, by_pixels)

    def _units(self, misfit: Misfit, guess: Guess) -> Floats:
        parameters = misfit.parameters
        sizes = np.maximum(self._sizes, np.abs(guess.levels))
        over = np.where(self.moves_an_edge, 1, _OVER_SIZE)
        units = np.minimum(self._significant, np.where(sizes > 0, over * sizes, np.inf))
        units = np.minimum(units, parameters.high - parameters.low)
        return np.where(
            parameters.is_log, np.where(self.moves_an_edge, np.fmin(units, 1), 1), units
        )

    def _differences(self, misfit: Misfit, trial: Trial) -> Iterator[Difference]:
        guess, surrogate = trial.guess, trial.surrogate
        for number in range(len(guess.levels)):
            yield self._by_level(misfit, trial, number)
        if isinstance(surrogate, SteadySurrogate):
            return
        units, count = self._units(misfit, guess), len(guess.levels)
        owners = [number for number, weights in guess.weights.items() for _ in weights]
        for column, owner in enumerate(owners, start=count):
            step = np.zeros(count + len(owners))
            step[column] = _nudge(misfit, trial) * min(units[owner], 1)
            yield Difference(surrogate, self._nudged(misfit, trial, step), step[column])

    def _by_level(self, misfit: Misfit, trial: Trial, number: int) -> Difference:
        parameters, level = misfit.parameters, trial.guess.levels[number]
        scale = _scale(misfit, trial)
        way = np.eye(1, len(trial.guess.levels) + len(trial.guess.flat_weights), number)[0]
        room = parameters.high[number] - level, level - parameters.low[number]
        for _ in range(_TRIES):
            unit, is_edge = self._units(misfit, trial.guess)[number], self.moves_an_edge[number]
            size = unit * (_FOR_AN_EDGE if is_edge else _nudge(misfit, trial))
            up, down = min(size, room[0]), min(size, room[1]) * (is_edge or size > room[0])
            found = self._both_ways(misfit, trial, way, up, down)
            change = (misfit.residuals(found.above) - misfit.residuals(found.below)) / scale
            effect = float(np.sqrt(np.mean(change**2)))
            self._significant[number] = found.step / effect if effect > 0 else _OFF**2 * unit
            self.moves_an_edge[number] |= found.above.model.layout is not found.below.model.layout
            ratio = self._units(misfit, trial.guess)[number] / unit
            if 1 / _OFF < ratio < _OFF and is_edge == self.moves_an_edge[number]:
                break
        if 0 < effect < _FAINT * found.step / unit and not is_edge:
            wider = self._both_ways(misfit, trial, way, _WIDER * up, _WIDER * down)
            again = (misfit.residuals(wider.above) - misfit.residuals(wider.below)) / scale
            if np.sqrt(np.mean((again * found.step / wider.step - change) ** 2)) > effect / 2:
                found, effect = Difference(trial.surrogate, trial.surrogate, found.step), 0.0
        if effect == 0:
            self._significant[number] = self._sizes[number] or 1
        return found

    def _both_ways(
        self, misfit: Misfit, trial: Trial, way: Floats, up: float, down: float
    ) -> Difference:
        """One way alone, if the other leaves what the problem can mean."""
        for high, low in ((up, down), (0.0, down or up), (up, 0.0)):
            try:
                above, below = (self._nudged(misfit, trial, way * one) for one in (high, -low))
            except (ArithmeticError, InputError):
                continue
            if (
                high + low > 0
                and np.isfinite(misfit.residuals(above) + misfit.residuals(below)).all()
            ):
                return Difference(below, above, high + low)
        raise ArithmeticError

    def _nudged(self, misfit: Misfit, trial: Trial, step: Floats) -> Reading:
        if not step.any():
            return trial.surrogate
        self._pause()
        stated = misfit.parameters.problem_for(trial.guess.moved(step))
        return trial.surrogate.nudged(trial.surrogate.model.restated(*stated))


@dataclass
class _Kept:
    """A reading without its form or its run."""

    model: Model
    values: Floats
    snapshots: Sequence[Snapshot]


def _lightened(one: Difference, base: Reading) -> Difference:
    below, above = (
        side if side is base else _Kept(side.model, side.values, side.snapshots)
        for side in (one.below, one.above)
    )
    return Difference(below, above, one.step)


def _by_adjoints(
    surrogate: SteadySurrogate, sensitivities: dict[int, MapSensitivity], pause: Callable[[], None]
) -> dict[int, Floats]:
    rows = {number: list[Floats]() for number in sensitivities}
    for row, adjoint in enumerate(surrogate.adjoints()):
        pause()
        for number, sensitivity in sensitivities.items():
            rows[number].append(sensitivity.by_pixels(row, adjoint))
    return {number: np.array(own) for number, own in rows.items()}


def _nudge(misfit: Misfit, trial: Trial) -> float:
    """Wider where the values stand on a large offset, whose rounding would drown it."""
    offset = np.max(np.abs(trial.surrogate.values[misfit.data.used]) / _scale(misfit, trial))
    return float(np.clip(np.sqrt(_ROUNDING * offset), trial.surrogate.nudge, _FOR_AN_EDGE))


def _scale(misfit: Misfit, trial: Trial) -> Floats:
    return np.maximum(misfit.data.signal, np.abs(trial.residuals))


def _denoised(columns: Floats, signal: Floats, noise: float) -> Floats:
    """Without what tells columns apart by less than their own error. Exact data would else seem to
    fix both factors of a product."""
    scaled = columns / signal[:, None]
    sizes = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    left, singular, right = np.linalg.svd(scaled / sizes, full_matrices=False)
    kept = (left * (singular * (singular > noise))) @ right * sizes * signal[:, None]
    return kept * columns.any(axis=0)
