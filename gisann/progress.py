"""How a solve tells of its progress, and learns that it must stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum


class Stop(StrEnum):
    """Why a stage ended."""

    TOLERANCE = "tolerance"
    STALLED = "stalled"
    MAX_STEPS = "max_steps"
    MAX_SECONDS = "max_seconds"
    MEMORY = "memory"
    DIVERGED = "diverged"
    CANCELLED = "cancelled"


class HaltError(Exception):
    """Ends a round midway, for the `Stop` in its argument."""


@dataclass(frozen=True)
class Progress:
    """One step of a solve. `stage` is "reading", "G", "D", "y", "time", "search", "fit",
    "detail" or "report".

    In "time", `step` counts the outputs of the current round. In "fit", `cost` is the root mean
    square residual.

    A network's step has neither `cost` nor `error` while gradient descent stands in for BFGS.
    """

    stage: str
    step: int
    seconds: float
    cost: float | None = None
    error: float | None = None

    def __str__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.2e}"
        cost = f", misfit {self.cost:.4g}" if self.stage == "fit" else cost
        error = "" if self.error is None else f", error about {self.error:.1e}"
        word = "output" if self.stage == "time" else "step"
        return f"{self.seconds:6.1f} s  {self.stage}: {word} {self.step}{cost}{error}"


class Monitor:
    """The clock of one solve, its listener and its cancel switch."""

    def __init__(
        self,
        progress: Callable[[Progress], object] | None = None,
        cancel: Callable[[], bool] | None = None,
        max_seconds: float | None = None,
    ) -> None:
        self._progress = progress
        self._cancel = cancel
        self._max_seconds = float("inf") if max_seconds is None else max_seconds
        self._start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def seconds_left(self) -> float:
        return self._max_seconds - self.seconds

    def report(
        self, stage: str, step: int = 0, cost: float | None = None, error: float | None = None
    ) -> None:
        if self._progress is not None:
            self._progress(Progress(stage, step, self.seconds, cost, error))

    def interruption(self) -> Stop | None:
        """The reason to stop now, if there is one."""
        if self._cancel is not None and self._cancel():
            return Stop.CANCELLED
        return Stop.MAX_SECONDS if self.seconds_left <= 0 else None
