"""A water table on a sloping base, from a divide at S = 0 down to a closed foot at S = 1."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.generated.truth.formulas import evaluate


class Hillside:
    """The diffusion is max(min(u, top) − base, least), and the ground loses transfer·(u − top)⁺.

    `base` and `top` are formulas of S. All the rain seeps out below one place, the `spring`.
    Above it the flow is known, which leaves an equation of the first order.
    """

    def __init__(self, base, top, least, rain, transfer, accuracy=1e-11):
        self._base, self._top, self._least = base, top, least
        self._rain, self._transfer, self._accuracy = rain, transfer, accuracy
        self.spring = brentq(lambda s: self._downhill(s).y[1, -1], 0.3, 1, xtol=1e-13)
        self._lower = self._downhill(self.spring).sol

        def slope(s, u):
            return -rain * s / self._thickness(s, u)

        def dries(s, u):
            return (u - evaluate(base, s, 0.0))[0] - least

        start = [evaluate(top, self.spring, 0.0)]
        uphill = self._solved(slope, (self.spring, 0), start, "LSODA", events=dries)
        if (uphill.y[0, 1:] > evaluate(top, uphill.t[1:], 0.0)).any():
            raise ArithmeticError("the water table meets the ground above the spring")
        self._upper, self.marks = uphill.sol, np.unique([0, *uphill.t_events[0], self.spring, 1])

    def __call__(self, s):
        u, above = np.empty(np.shape(s)), s < self.spring
        for part, own in ((above, self._upper), (~above, self._lower)):
            u[part] = own(s[part])[0] if part.any() else 0
        return u

    def _thickness(self, s, u):
        wet = np.minimum(u, evaluate(self._top, s, 0.0)) - evaluate(self._base, s, 0.0)
        return np.maximum(wet, self._least)

    def _downhill(self, spring):
        def slopes(s, state):
            u, flow = state
            seeping = self._transfer * max(u - evaluate(self._top, s, 0.0), 0)
            return -flow / self._thickness(s, np.inf), self._rain - seeping

        start = [evaluate(self._top, spring, 0.0), self._rain * spring]
        return self._solved(slopes, (spring, 1), start, "DOP853")

    def _solved(self, slopes, span, start, method, **keys):
        limits = {"rtol": self._accuracy, "atol": self._accuracy / 100}
        return solve_ivp(slopes, span, start, method, dense_output=True, **limits, **keys)
