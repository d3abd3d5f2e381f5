"""Early stopping: the error at fresh points says when to stop, and which weights to keep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.network.ansatz import Networks
from gisann.network.collocation import Collocation
from gisann.progress import Stop

# Whether to give up, given the least error so far at the start and at each regular check.
Stalls = Callable[[Floats], bool]

# The residuals only imply the error, so training aims under the tolerance.
_GOAL_SHARE = 0.5


@dataclass(frozen=True)
class Plateau:
    """A stall: the last `checks` checks have left more than `share` of the error."""

    checks: int
    share: float

    def __call__(self, least: Floats) -> bool:
        return len(least) > self.checks and least[-1] > self.share * least[-1 - self.checks]


class Judge:
    """Follows a training on the equations of all unknowns. `smoothing` is `Collocation.judge`'s."""

    def __init__(
        self,
        fresh: Sequence[Collocation],
        start: Sequence[Networks],
        tolerance: float,
        stalls: Stalls | None,
        smoothing: float,
    ) -> None:
        self._fresh, self._stalls, self._smoothing = fresh, stalls, smoothing
        self._goal = _GOAL_SHARE * tolerance
        error, self._least_size = self._judged(start)
        self._errors, self._best = [error], start
        self.promising_cost = 0.0

    def check(
        self, team: Sequence[Networks], cost: float, is_regular: bool
    ) -> tuple[float, Stop | None]:
        """The error, and any reason to stop. Only regular checks count towards a stall."""
        error, size = self._judged(team)
        # The cost at which the goal should be met, since it goes with the error's square.
        self.promising_cost = cost * (self._goal / max(error, self._goal)) ** 2
        if is_regular:
            self._errors.append(error)
        if size <= self._least_size:
            self._best, self._least_size = team, size
        if error <= self._goal:
            return error, Stop.TOLERANCE
        has_stalled = self._stalls is not None and self._stalls(np.minimum.accumulate(self._errors))
        return error, Stop.STALLED if has_stalled else None

    def best(self, last: Sequence[Networks]) -> Sequence[Networks]:
        """`last`, unless networks that were checked earlier did better."""
        return self._best if self._judged(last)[1] > self._least_size else last

    def _judged(self, team: Sequence[Networks]) -> tuple[float, float]:
        """The worst relative error, and all the errors in the networks' own units."""
        found = np.array([one.judge(team, self._smoothing) for one in self._fresh])
        return float(found[:, 0].max()), float((found[:, 1] / [one.scale for one in team]).sum())
