"""The error of a round, from its indicators and from how the rounds before it changed u."""

from dataclasses import dataclass, field

import numpy as np

from gisann.arrays import Floats

# With one round alone, the error was 1 to 8 times the indicators over the solution's energy.
_ALONE = 8.0
# On the references, this keeps the true error under the estimate.
_SAFETY = 1.25
# The error falls somewhat faster than the indicators, so an earlier round's word fades.
_FADING = 1.35
# What later rounds may still change, in last changes. The least is that of third order, 1 / 7.
_MOST_TO_COME, _LEAST_TO_COME = 3.0, 0.15
_ROUNDS_THAT_COUNT = 3


@dataclass(frozen=True)
class Estimate:
    """What a study says of a round. `error`, and how far u `moved`, are relative to u's spread.

    It `is_certain` if no later round need confirm it, and `is_loose` if a cheap one would still
    improve its numbers. It `has_failed` if no finer tree would help.
    """

    error: float
    moved: float
    indicators: Floats
    is_certain: bool = False
    is_loose: bool = False
    has_failed: bool = False


@dataclass
class History:
    """Each round's total indicator, and the root mean square of its change to u."""

    totals: list[float] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)

    def add(self, total: float, change: float) -> None:
        self.totals.append(total)
        self.changes.append(change)

    def error(self, energy: float, size: float) -> float:
        """In the units of u. `energy` is ∫|∇u|², and `size` is u's spread.

        The error falls with the indicators, so a round that took away part of them shows what
        the rest is worth. One round can change little by chance, so the last three all count.
        """
        total = self.totals[-1]
        if len(self.totals) == 1:
            ratio = total / max(energy, 1e-300)
            return size * min(max(_ALONE * ratio, np.sqrt(ratio)), 1.0)
        guesses = [_LEAST_TO_COME * self.changes[-1]]
        for index in range(max(len(self.totals) - _ROUNDS_THAT_COUNT, 1), len(self.totals)):
            before, after = self.totals[index - 1], self.totals[index]
            to_come = (
                min(after / (before - after), _MOST_TO_COME) if before > after else _MOST_TO_COME
            )
            since = min(total / after, 1.0) ** _FADING if after > 0 else 0.0
            guesses.append(self.changes[index] * to_come * since)
        return _SAFETY * max(guesses)
