"""The steady equations, as Newton's method sees them."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.accuracy import spread
from gisann.arrays import Floats
from gisann.fem.factor import Inverse
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.solve.means import Means

_FLAT, _NOTHING = 1e-9, 1e-100


class SteadyIterate:
    def __init__(self, system: "SteadySystem", x: Floats, before: "SteadyIterate | None") -> None:
        self.x, self._stack, self._means, stack = x, system.stack, system.means, system.stack
        apart, self.functions = stack.apart(x), stack.functions(x)
        is_flat = np.ptp(apart, axis=1) <= _FLAT * np.abs(apart).max(axis=1)
        self.is_guess = before is None and bool(is_flat.all())
        with np.errstate(all="ignore"):
            earlier = before.joint if before else None
            self.joint: Joint = Joint(stack, self.functions, not self.is_guess, earlier)
            self.own = self.joint.locals()
            self.residual = stack.gather(self.joint.imbalance(self.own, self.functions))
        self.has_switched = earlier is not None and not np.array_equal(
            earlier.modes, self.joint.modes
        )

    def norm(self, step: Floats) -> float:
        with np.errstate(all="ignore"):
            norm = float(np.max(self._stack.sizes(step) / self._spreads))
        return norm if np.isfinite(norm) else np.inf

    def factor(self, frozen: bool = False) -> Inverse:
        is_definite = self.joint.is_definite and (frozen or not self.joint.uses_u)
        return self._means.factor_of(self.joint, self.own, is_definite, frozen)

    def stiffened(self, extra: csr_array) -> Inverse:
        return self._means.factor(self.joint.matrix(self.own) + extra, False)

    @cached_property
    def _spreads(self) -> Floats:
        """Of an unknown that is 0 throughout, any step is a long one."""
        weights = self._stack.space.interior.weights
        return np.maximum([spread(u.inside, weights) for u in self.functions], _NOTHING)


class SteadySystem:
    def __init__(self, stack: Stack) -> None:
        self.stack, self.means = stack, Means(stack)
        self.may_degenerate = any(model.diffusion_uses_u for model in stack.models)
        self.only_switches = not any(model.uses_u for model in stack.models)

    def at(self, x: Floats, before: SteadyIterate | None = None) -> SteadyIterate:
        return SteadyIterate(self, x, before)
