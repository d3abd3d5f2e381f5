"""What is fitted, and the model that each guess stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.model.inputs import Inputs
from gisann.model.model import Model
from gisann.problem import Problem, schema
from gisann.problem.calibration import is_log, settled
from gisann.problem.formulas import constants_of
from gisann.solver.calibration.pixels import Pixels
from gisann.solver.calibration.priors import Prior

SHORTEST_RANGE = 4.0
"""In pixels."""
# A logarithm stays this near its start, so that no number overflows.
_FARTHEST = 46.0


@dataclass(frozen=True)
class Constant:
    """`start`, `low` and `high` are levels: logarithms, if it `is_log`."""

    keys: schema.Calibrate
    is_log: bool
    start: float
    low: float
    high: float

    @classmethod
    def of(cls, keys: schema.Calibrate, start: float) -> "Constant":
        low = -np.inf if keys.min is None else keys.min
        high = np.inf if keys.max is None else keys.max
        if not is_log(keys, start):
            return cls(keys, False, start, low, high)
        start, low, high = np.log([start, max(low, 1e-300), high]).tolist()
        return cls(keys, True, start, max(low, start - _FARTHEST), min(high, start + _FARTHEST))

    @property
    def name(self) -> str:
        return self.keys.name

    def value(self, level: Floats | float) -> Floats:
        """Within its bounds."""
        level = np.clip(level, self.low, self.high)
        return np.clip(np.exp(level) if self.is_log else level, self.keys.min, self.keys.max)


@dataclass(frozen=True)
class Guess:
    """A level for each constant, and weights for each of the maps that have begun to vary."""

    levels: Floats
    priors: Mapping[int, Prior] = field(default_factory=dict)
    weights: Mapping[int, Floats] = field(default_factory=dict)

    def moved(self, step: Floats) -> "Guess":
        """By a step in the levels, and then in each map's weights."""
        levels, *rest = self.parts(step)
        weights = {n: one + more for (n, one), more in zip(self.weights.items(), rest, strict=True)}
        return Guess(self.levels + levels, self.priors, weights)

    def with_priors(self, priors: Mapping[int, Prior]) -> "Guess":
        """These maps start anew, at their levels."""
        weights = {number: np.zeros(len(prior.groups)) for number, prior in priors.items()}
        return Guess(self.levels, {**self.priors, **priors}, {**self.weights, **weights})

    def parts(self, columns: Floats) -> list[Floats]:
        counts = [len(self.levels), *map(len, self.weights.values())]
        return np.split(columns, np.cumsum(counts)[:-1], axis=-1)

    @property
    def flat_weights(self) -> Floats:
        return np.concatenate([[], *self.weights.values()])

    @cached_property
    def maps(self) -> dict[int, Floats]:
        """Their levels at the pixels."""
        return {n: self.levels[n] + one.values(self.weights[n]) for n, one in self.priors.items()}


class Parameters:
    def __init__(self, model: Model) -> None:
        self.stated, starts = model, constants_of(model.problem)
        self.constants = [Constant.of(one, starts[one.name]) for one in model.problem.calibrate]
        self.varying = [n for n, one in enumerate(self.constants) if one.keys.varies]
        self.start = Guess(np.array([one.start for one in self.constants]))
        self.low, self.high = np.array([[one.low, one.high] for one in self.constants]).T
        self.is_log = np.array([one.is_log for one in self.constants])
        for number in self.varying:
            stated = self.constants[number].keys.range
            least = SHORTEST_RANGE * self.pixels.size / self.pixels.metric
            if stated is not None and stated < least:
                raise InputError(
                    f"calibrate {number + 1}.range: on this domain a map holds nothing finer than "
                    f"{least:.3g}. Give more, in metres on the earth, or clip the domain."
                )

    @cached_property
    def pixels(self) -> Pixels:
        return Pixels(self.stated.domain)

    def within_bounds(self, guess: Guess) -> Guess:
        return replace(guess, levels=np.clip(guess.levels, self.low, self.high))

    def distance(self, one: Guess, other: Guess, units: Floats) -> float:
        """The most that any level differs by, in its unit. For a map, the root mean square."""
        apart = np.abs(one.levels - other.levels)
        for number, levels in one.maps.items():
            apart[number] = np.sqrt(self.pixels.shares @ (levels - other.maps[number]) ** 2)
        return float((apart / units).max())

    def values(self, guess: Guess) -> dict[str, float]:
        """Of the constants that are one number."""
        return {
            one.name: float(one.value(level))
            for number, (one, level) in enumerate(zip(self.constants, guess.levels, strict=True))
            if number not in guess.priors
        }

    def problem_for(self, guess: Guess, tilts: Mapping[int, Floats] = {}) -> tuple[Problem, Inputs]:
        """`tilts` are small changes to maps' levels, which no bound holds."""
        inputs, fields = self.stated.inputs, {}
        for number, levels in guess.maps.items():
            constant, tilt = self.constants[number], tilts.get(number, 0.0)
            values = constant.value(levels)
            values = values * np.exp(tilt) if constant.is_log else values + tilt
            fields[constant.name] = self.pixels.field(values)
        problem = settled(self.stated.problem, self.values(guess))
        return problem, replace(inputs, fields=inputs.fields | fields)
