"""Newton's steps for an aquifer that may run dry.

One damping for all would be set by the worst place. Here the water table starts above the ground
and falls: no step changes a thickness by more than a factor, and a place that still swings is
stiffened for the next, as by a short step in time.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Protocol, TypeVar

import numpy as np
from scipy.sparse import block_diag, csr_array

from gisann.arrays import Floats
from gisann.fem.factor import Inverse, SingularError
from gisann.fem.form.film import Film, film_of
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.solve.newton import Iterate, Outcome, System, newton
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.nearest import Nearest
from gisann.fem.space.operators import dot, grad, u, v
from gisann.progress import Monitor

_MOST_STEPS = 60
# Steps have run away once they are this many times an earlier one, and the spread.
_RUNAWAY = 1e3
# The logarithm of the factor, which holds down to the film's depth or this share of the thickness.
_STRIDE, _THINNEST = 0.8, 0.004
# For each thickness that a step is too long, its place gets this share more diffusion in the next,
# up to so many. It keeps this share of that in the one after.
_STIFFENING, _MOST_SWINGS, _KEPT = 0.3, 10.0, 0.3
_NEGLIGIBLE = 1e-3


class Falling(Iterate, Protocol):
    joint: Joint
    functions: list[Function]

    def stiffened(self, extra: csr_array) -> Inverse:
        """Of the Jacobian with more in it."""


Here = TypeVar("Here", bound=Falling)


def may_dry(stack: Stack) -> bool:
    return any(film_of(one) for one in stack.settings)


def settle(
    system: System[Here], stack: Stack, x: Floats, accuracy: float, monitor: Monitor
) -> Outcome[Here]:
    """On flat bases, the usual steps come first. Each way is tried if the other fails."""
    ways: list[Callable[..., Outcome[Here]]] = [partial(_let_fall, stack=stack), newton]
    is_flat = all(film.is_flat for one in stack.settings if (film := film_of(one)))
    failures = []
    for way in ways[::-1] if is_flat else ways:
        with suppress(SingularError):
            found = way(system, x, accuracy, monitor)
            if found.is_settled or monitor.interruption():
                return found
            failures.append(found)
    if not failures:
        raise SingularError
    return min(failures, key=lambda one: float(stack.sizes(one.step).max()))


def _let_fall(
    system: System[Here], x: Floats, accuracy: float, monitor: Monitor, stack: Stack
) -> Outcome[Here]:
    guard, here, longest = _Guard(stack), system.at(x), np.inf
    if here.is_guess:
        here = system.at(guard.flooded(x))
    for count in range(_MOST_STEPS, 0, -1):
        extra = guard.stiffness(here.joint)
        factor = here.factor(here.is_guess) if extra is None else here.stiffened(extra)
        step = factor.solve(here.residual)
        if _is_settled(here, step, accuracy):
            return Outcome(here, step, factor, True)
        size = stack.sizes(step).max()
        longest = min(longest, _RUNAWAY * max(size, stack.spreads(here.x).max()))
        if count == 1 or not size <= longest or monitor.interruption():
            break
        cut = guard.cut(here.functions, stack.functions(step))
        here = system.at(here.x + step + cut, here)
        if not cut.any() and _is_settled(here, step := factor.solve(here.residual), accuracy):
            return Outcome(here, step, factor, True)
    return Outcome(here, step, factor, False)


def _is_settled(here: Falling, step: Floats, accuracy: float) -> bool:
    return here.norm(step) <= accuracy and not (here.is_guess or here.has_switched)


class _Guard:
    def __init__(self, stack: Stack) -> None:
        self._stack, self._space = stack, stack.space
        self._films = {n: film for n, one in enumerate(stack.settings) if (film := film_of(one))}
        self._stiffness = np.zeros((len(stack), len(stack.space.pieces)))

    def flooded(self, x: Floats) -> Floats:
        apart = self._stack.apart(x).copy()
        for index, film in self._films.items():
            low, high = np.nanmin(film.base), np.nanmax(film.base)
            if apart[index].min() <= high:
                apart[index] = high + ((high - low) / 10 or 1)
        return apart.ravel()

    def cut(self, functions: Sequence[Function], steps: Sequence[Function]) -> Floats:
        """What to add to a step, so that it is nowhere too long."""
        cuts = np.zeros((len(self._stack), self._space.dofs.count))
        for index, film in self._films.items():
            thickness, change = functions[index].inside - film.held.inside, steps[index].inside
            scale = self._scale(film, thickness)
            height = np.arcsinh(thickness / scale)
            low, high = (scale * np.sinh(height + way * _STRIDE) - thickness for way in (-1, 1))
            excess = np.nan_to_num(np.clip(change, low, high) - change)
            if excess.any():
                cuts[index] = self._nearest.to(excess)
            swings = np.nan_to_num(np.abs(change) / np.maximum(np.abs(thickness), scale)) - 1
            nearby = self._space.dofs.greatest_around(swings.max(axis=0).clip(0, _MOST_SWINGS))
            kept = _KEPT * self._stiffness[index]
            self._stiffness[index] = np.maximum(kept, _STIFFENING * nearby)
        return cuts.ravel()

    def stiffness(self, joint: Joint) -> csr_array | None:
        if self._stiffness.max() < _NEGLIGIBLE:
            return None
        blocks = []
        for form, share in zip(joint.forms, self._stiffness, strict=True):
            local, more = Local(self._space), np.ones((9, 1)) * share * form.strong.mean_diffusion
            local.add(self._space.interior, more, dot(grad(u), grad(v)))
            # This holds the level while every drain is dry.
            local.add(self._space.interior, more, u * v)
            blocks.append(local.matrix())
        return csr_array(block_diag(blocks, format="csr"))

    def _scale(self, film: Film, thickness: Floats) -> Floats:
        weights = self._space.interior.weights * np.isfinite(film.depth)
        usual = np.average(np.abs(thickness), weights=weights)
        return np.maximum(np.maximum(film.depth, film.steps), _THINNEST * usual)

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self._space)
