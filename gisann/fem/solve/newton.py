"""Damped Newton steps on any system of equations."""

from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from gisann.arrays import Floats
from gisann.fem.factor import Inverse
from gisann.progress import Monitor

_MOST_STEPS = 60
# Past these, shorter steps cost more than they gain. A degenerate system has frozen steps to try.
_LEAST_DAMPING, _LEAST_DAMPING_IF_DEGENERATE = 1 / 256, 1 / 2
# A factor is reused for as long as each step is shorter than this share of the last.
_QUICK_CONTRACTION = 0.2
# From a flat guess, steps with frozen coefficients find the right scale more surely. They end
# with one that is under this share of the spread.
_FIRST_FROZEN_STEPS, _NEAR = (1.0, 0.5, 0.5, 0.5), 0.25
# Frozen steps give up after this many in a row that fail to gain a tenth.
_MOST_MISSES, _GAIN = 3, 0.9


class Iterate(Protocol):
    """A system at some `x`. `residual` is the load less the matrix times x.

    If it `has_switched`, its Jacobian is nothing like that of the iterate before it.
    """

    x: Floats
    residual: Floats
    is_guess: bool
    has_switched: bool

    def norm(self, step: Floats) -> float:
        """Over the spread of this iterate."""

    def factor(self, frozen: bool = False) -> Inverse:
        """Of the Jacobian, or of the matrix with its coefficients frozen."""


Here = TypeVar("Here", bound=Iterate)
Made = TypeVar("Made", bound=Iterate, covariant=True)


class System(Protocol[Made]):
    """Its diffusion may fall to 0 if it `may_degenerate`. If `only_switches`, it is linear between
    the switches of its floors, and whole steps converge."""

    may_degenerate: bool
    only_switches: bool

    def at(self, x: Floats, before: Any = None) -> Made:
        """`before` is the iterate that led there."""


@dataclass(frozen=True)
class Outcome(Generic[Here]):
    """The last iterate, and the step from it, and the factor that gave that."""

    here: Here
    step: Floats
    factor: Inverse
    is_settled: bool


def newton(system: System[Here], x: Floats, accuracy: float, monitor: Monitor) -> Outcome[Here]:
    """Steps are judged by the next step's length (Deuflhard), and reuse a factor while it works."""
    here = system.at(x)
    for damping in _FIRST_FROZEN_STEPS if here.is_guess and system.may_degenerate else ():
        step = here.factor(frozen=True).solve(here.residual)
        is_near = not here.is_guess and here.norm(step) < _NEAR
        here = system.at(here.x + (1 if is_near else damping) * step, here)
        if is_near:
            break
    factor, fresh = here.factor(), True
    step = factor.solve(here.residual)
    for _ in range(_MOST_STEPS):
        length = here.norm(step)
        if length <= accuracy and (not (here.is_guess or here.has_switched) or length == 0):
            return Outcome(here, step, factor, True)
        if monitor.interruption():
            break
        trial, following, damping = _damped(system, here, step, factor, fresh)
        if damping == 0 and fresh:
            return _picard(system, Outcome(here, step, factor, False), accuracy, monitor)
        fresh = damping < 1 or here.norm(following) > _QUICK_CONTRACTION * length
        fresh, here = fresh or trial.has_switched, trial
        if fresh:
            del factor  # Two at once would set the peak of memory.
            factor = here.factor()
        step = factor.solve(here.residual) if fresh else following
    return Outcome(here, step, factor, False)


def _damped(
    system: System[Here], here: Here, step: Floats, factor: Inverse, fresh: bool
) -> tuple[Here, Floats, float]:
    """The next iterate, the step from it, and the damping, which is 0 if none helps."""
    damping, length = 1.0, here.norm(step)
    least = _LEAST_DAMPING_IF_DEGENERATE if system.may_degenerate else _LEAST_DAMPING
    while damping >= (least if fresh else 1):
        trial = system.at(here.x + damping * step, here)
        following = factor.solve(trial.residual)
        if system.only_switches or trial.has_switched or here.norm(following) < length:
            return trial, following, damping
        damping /= 2
    return here, step, 0.0


def _picard(
    system: System[Here], stuck: Outcome[Here], accuracy: float, monitor: Monitor
) -> Outcome[Here]:
    """Where diffusion falls to 0, as at a shore with no head, only frozen steps get on."""
    here, step, factor, shortest, misses = stuck.here, stuck.step, stuck.factor, np.inf, 0
    for _ in range(_MOST_STEPS * system.may_degenerate):
        factor = here.factor(frozen=True)
        step = factor.solve(here.residual)
        length = here.norm(step)
        if length <= accuracy:
            return Outcome(here, step, factor, True)
        shortest, misses = min(shortest, length), (misses + 1) * (length > _GAIN * shortest)
        if misses > _MOST_MISSES or monitor.interruption():
            break
        here = system.at(here.x + step / 2, here)
    return Outcome(here, step, factor, False)
