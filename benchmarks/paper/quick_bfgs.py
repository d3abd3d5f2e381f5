"""SciPy's BFGS with its update multiplied out.

SciPy takes two products of whole matrices a step, which is four fifths of its time here. This
takes the same steps, with SciPy's own line search.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.optimize._optimize import MemoizeJac, _line_search_wolfe12, _LineSearchError

from gisann.arrays import Floats


def minimize(
    cost_and_gradient: Callable[[Floats], tuple[float, Floats]],
    x: Floats,
    callback: Callable[[OptimizeResult], None],
    **_: Any,
) -> OptimizeResult:
    function = MemoizeJac(cost_and_gradient)
    cost, gradient, inverse, steps = function(x), function.derivative(x), np.eye(len(x)), 0
    before = cost + np.linalg.norm(gradient) / 2
    try:
        while True:
            way = -inverse @ gradient
            start = function, function.derivative, x, way, gradient, cost, before
            length, *_counts, cost, before, _slope = _line_search_wolfe12(
                *start, amin=1e-100, amax=1e100
            )
            x, steps = x + length * way, steps + 1
            callback(OptimizeResult(x=x, fun=cost))
            s, y = length * way, function.derivative(x) - gradient
            gradient, rho, pulled = gradient + y, 1 / (y @ s), inverse @ y
            half = rho * (1 + rho * (y @ pulled)) / 2 * s - rho * pulled
            inverse += np.column_stack([s, half]) @ np.vstack([half, s])
    except (_LineSearchError, StopIteration):
        return OptimizeResult(x=x, nit=steps)
