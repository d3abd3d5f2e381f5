"""What a study says of a round, and the error that the changes between rounds imply."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats

# With one round alone, the error was 1 to 8 times the indicators over the solution's energy.
_ALONE = 8.0
# On the references, this keeps the true error under the estimate.
_SAFETY = 1.25
# The error falls somewhat faster than the indicators, so an earlier round's word fades.
_FADING = 1.35
# What later rounds may still change, in last changes. The least is that of third order, 1 / 7.
# One slow round may only have found something new; it takes two to count for more than the usual.
_LEAST_TO_COME, _USUAL_TO_COME, _MOST_TO_COME = 0.15, 3.0, 100.0
_ROUNDS_THAT_COUNT = 3
# A round that lowers the total and moves u by less than these shares was made for another goal.
_IDLE_FALL, _IDLE_CHANGE = 0.2, 0.1


@dataclass(frozen=True)
class Goal:
    """One thing to get right: its error over the most that it may be, and where that arises."""

    excess: float
    indicators: Floats


@dataclass(frozen=True)
class Estimate:
    """`error`, and how far u `moved`, are relative to u's spread. The first goal is u's.

    It `is_certain` if no later round need confirm it, and `has_failed` if no finer tree would help.
    `wanted` are places that need cells of some width, whatever their indicators.
    """

    error: float
    moved: float
    goals: list[Goal]
    is_met: bool
    is_certain: bool = False
    has_failed: bool = False
    wanted: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class History:
    """Each round's total indicator, and the root mean square of its change to u."""

    totals: tuple[float, ...] = ()
    changes: tuple[float, ...] = ()

    def then(self, total: float, change: float) -> "History":
        is_idle = len(self.totals) >= _ROUNDS_THAT_COUNT and (
            abs(total - self.totals[-1]) < _IDLE_FALL * total
            and change < _IDLE_CHANGE * self._from_changes()
        )
        return self if is_idle else History((*self.totals, total), (*self.changes, change))

    def error(self, energy: float, size: float) -> float:
        """In the units of u. `energy` is ∫|∇u|², and `size` is u's spread."""
        if len(self.totals) > 1:
            return self._from_changes()
        ratio = self.totals[0] / max(energy, 1e-300)
        return size * min(max(_ALONE * ratio, np.sqrt(ratio)), 1.0)

    def _from_changes(self) -> float:
        """The error falls with the indicators, so a round that took away part of them shows what
        the rest is worth. One round can change little by chance, so the last three all count."""
        count, guesses = len(self.totals), [_LEAST_TO_COME * self.changes[-1]]
        for index in range(max(count - _ROUNDS_THAT_COUNT, 1), count):
            after, to_come = self.totals[index], self._to_come(index)
            confirmed = min(to_come, self._to_come(index - 1)) if index > 1 else 0.0
            since = min(self.totals[-1] / after, 1.0) ** _FADING if after > 0 else 0.0
            guesses.append(
                self.changes[index] * min(to_come, max(confirmed, _USUAL_TO_COME)) * since
            )
        return _SAFETY * max(guesses)

    def _to_come(self, index: int) -> float:
        before, after = self.totals[index - 1 : index + 1]
        return min(after / (before - after), _MOST_TO_COME) if before > after else _MOST_TO_COME
