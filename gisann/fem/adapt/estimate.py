"""What a study says of a round, and the error that the changes between rounds imply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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
    If it `is_cut_short`, no other round can follow. `wanted` are places that need cells of some
    width, whatever their indicators.
    """

    error: float
    moved: float
    goals: list[Goal]
    is_met: bool
    is_certain: bool = False
    has_failed: bool = False
    is_cut_short: bool = False
    wanted: tuple[Floats, Floats] | None = None


def together(estimates: Sequence[Estimate]) -> Estimate:
    """Of several unknowns on one tree. Their first goals become one."""
    if len(estimates) == 1:
        return estimates[0]
    firsts = [one.goals[0] for one in estimates]
    worst = max(goal.excess for goal in firsts)
    marks = np.sum(
        [
            (goal.excess / (worst or 1)) ** 2 * goal.indicators / (goal.indicators.sum() or 1)
            for goal in firsts
        ],
        axis=0,
    )
    wanted = [one.wanted for one in estimates if one.wanted is not None]
    places, widths = [one[0] for one in wanted], [one[1] for one in wanted]
    return Estimate(
        max(one.error for one in estimates),
        max(one.moved for one in estimates),
        [Goal(worst, marks), *(goal for one in estimates for goal in one.goals[1:])],
        all(one.is_met for one in estimates),
        all(one.is_certain for one in estimates),
        any(one.has_failed for one in estimates),
        any(one.is_cut_short for one in estimates),
        (np.vstack(places), np.concatenate(widths)) if wanted else None,
    )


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
        return float(size * error_alone(self.totals[0] / max(energy, 1e-300)))

    def _from_changes(self) -> float:
        return float(error_from_changes(self.totals, self.changes))


def error_alone(ratio: Any) -> Any:
    """Over u's spread, from one round's indicators over its energy."""
    return np.minimum(np.maximum(_ALONE * ratio, np.sqrt(ratio)), 1.0)


def error_from_changes(totals: Sequence[Any], changes: Sequence[Any]) -> Any:
    """Of one number or of many, from each round's total indicator and its change to them.

    The error falls with the indicators, so a round that took away part of them shows what the rest
    is worth. One round can change little by chance, so the last three all count.
    """

    def to_come(index: int) -> Any:
        before, after = totals[index - 1 : index + 1]
        return after / np.maximum(before - after, after / _MOST_TO_COME + 1e-300)

    count, worst = len(totals), _LEAST_TO_COME * changes[-1]
    for index in range(max(count - _ROUNDS_THAT_COUNT, 1), count):
        confirmed = np.minimum(to_come(index), to_come(index - 1)) if index > 1 else 0.0
        since = np.minimum(totals[-1] / (totals[index] + 1e-300), 1.0) ** _FADING
        factor = np.minimum(to_come(index), np.maximum(confirmed, _USUAL_TO_COME))
        worst = np.maximum(worst, changes[index] * factor * since)
    return _SAFETY * worst
