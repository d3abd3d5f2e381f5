"""The optimisers. Each runs until `after_step`, given the weights and the cost, gives a reason."""

import warnings
from collections.abc import Callable

import numpy as np

from gisann.arrays import Floats
from gisann.network.objective import Evaluation, Objective
from gisann.progress import Stop
from gisann.threads import THREADS, in_threads

AfterStep = Callable[[Floats, float], Stop | None]

_PROBE = 0.1
_WORTH_THREADS = 200_000
# Above this, the damping drowns the rounding of single precision.
_ROUGH_DAMPING = 1e-4
_DESCENT_STEPS, _DESCENT_RATE, _DESCENT_BATCH = 1000, 1e-9, 0.1


def levenberg_marquardt(objective: Objective, after_step: AfterStep) -> Stop:
    """With geodesic acceleration (Transtrum and Sethna, 2012)."""
    here, damping = objective(objective.weights), 1e-2
    jacobian = np.zeros((len(here.weights), len(here.values)))
    while 0 < here.cost < np.inf:
        here.jacobian(jacobian)
        normal = _normal_matrix(jacobian, np.float32 if damping > _ROUGH_DAMPING else np.float64)
        size, gradient = np.trace(normal) / len(normal), jacobian @ here.values
        for _ in range(16):
            trial = _try_step(objective, here, jacobian, normal, gradient, damping * size)
            if trial is not None and trial.cost < here.cost:
                break
            damping *= 4
        else:
            return Stop.STALLED
        here, damping = trial, max(damping / 3, 1e-17)
        if stop := after_step(here.weights, here.cost):
            return stop
    return Stop.TOLERANCE if here.cost == 0 else Stop.DIVERGED


def _normal_matrix(jacobian: Floats, precision: type) -> Floats:
    def product(columns: Floats) -> Floats:
        columns = columns.astype(precision, copy=False)
        return columns @ columns.T

    shares = np.array_split(jacobian, THREADS if jacobian.size > _WORTH_THREADS else 1, axis=1)
    return sum(in_threads(product, shares), np.zeros(1)).T


def _try_step(
    objective: Objective,
    here: Evaluation,
    jacobian: Floats,
    normal: Floats,
    gradient: Floats,
    damping: float,
) -> Evaluation | None:
    from scipy.linalg.lapack import dpotrf, dpotrs

    damped = normal.copy(order="F")
    damped[np.diag_indices_from(damped)] += damping
    factor, failed = dpotrf(damped, lower=1, overwrite_a=1, clean=0)
    if failed:
        return None
    weights, velocity = here.weights, -dpotrs(factor, gradient, lower=1)[0]
    probed = objective(weights + _PROBE * velocity).values
    bend = 2 / _PROBE * ((probed - here.values) / _PROBE - velocity @ jacobian)
    acceleration = -dpotrs(factor, jacobian @ bend, lower=1)[0]
    if not np.linalg.norm(acceleration) <= 1.5 * np.linalg.norm(velocity):
        return None
    return objective(weights + velocity + acceleration / 2)


def bfgs(
    objective: Objective,
    after_step: AfterStep,
    rng: np.random.Generator,
    after_descent: Callable[[], Stop | None] = lambda: None,
) -> Stop:
    """SciPy's BFGS. When its line search fails, stochastic gradient descent, and BFGS again."""
    from scipy.optimize import OptimizeResult, minimize

    stops: list[Stop] = []

    def cost_and_gradient(weights: Floats) -> tuple[float, Floats]:
        here = objective(weights)
        return here.cost, here.gradient()

    def callback(intermediate_result: OptimizeResult) -> None:
        if stop := after_step(intermediate_result.x, float(intermediate_result.fun)):
            stops.append(stop)
            raise StopIteration

    weights, options = objective.weights, {"gtol": 0.0, "maxiter": 10**9}
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = minimize(
                cost_and_gradient,
                weights,
                jac=True,
                method="BFGS",
                callback=callback,
                options=options,
            )
        if stops or result.nit == 0:
            return stops[0] if stops else Stop.STALLED
        weights = result.x
        for _ in range(_DESCENT_STEPS):
            if stop := after_descent():
                return stop
            weights = weights - _DESCENT_RATE * _batch_gradient(objective(weights), rng)


def _batch_gradient(here: Evaluation, rng: np.random.Generator) -> Floats:
    here.values[:] *= (rng.random(len(here.values)) < _DESCENT_BATCH) / _DESCENT_BATCH
    return here.gradient()
