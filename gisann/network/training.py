"""Training G, D and y: by the published recipe, or on the equation and the shore together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from gisann import limits
from gisann.arrays import Floats
from gisann.geometry.sampling import nearest_distance
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.collocation import Collocation
from gisann.network.mlp import Mlp
from gisann.network.objective import Objective, Rows, fitting
from gisann.network.optimisers import bfgs, levenberg_marquardt
from gisann.problem.schema import weight_count
from gisann.progress import Monitor, Stop

_SHORE_WEIGHT = 10.0
_PUBLISHED_STEPS = 2000
_JUDGE_EVERY = {"lm": 5, "bfgs": 50}


@dataclass(frozen=True)
class Training:
    """`error` is what the residuals at fresh points imply. `points` are the training points."""

    networks: Networks
    error: float
    stop: Stop
    points: Floats


def train(model: Model, monitor: Monitor, rng: np.random.Generator, backed: bool) -> Training:
    """`backed` networks have the detail layer behind them, and give up once they gain slowly."""
    import scipy.linalg  # noqa: F401  (so that the limit below reaches its BLAS too)

    # Once it has freed a block this large, glibc keeps smaller ones rather than hand them back
    # to the system after every step, which can take half of the time.
    np.empty(31 * 2**20, dtype=np.uint8)
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        return _Trainer(model, monitor, rng, backed).run()


def _usual_layers(dimension: int) -> tuple[int, ...]:
    """The paper's in one and two dimensions. More axes need a wider first layer, not more depth."""
    return {1: (10, 10), 2: (10,) * 5}.get(dimension, (min(16 + 2 * dimension, 44), 10))


class _Trainer:
    def __init__(
        self, model: Model, monitor: Monitor, rng: np.random.Generator, backed: bool
    ) -> None:
        self.model, self.monitor, self.rng, self.backed = model, monitor, rng, backed
        self.settings = settings = model.problem.solver
        self.published = settings.method == "paper"
        self.optimiser = settings.optimiser or ("bfgs" if self.published else "lm")
        self.hopeless = backed and not model.smooth
        dimension = model.domain.dimension
        hidden = settings.hidden or _usual_layers(dimension)
        inside = settings.interior_points or (
            (100 if self.published else 300) if dimension == 1 else 500 * min(dimension, 6)
        )
        ashore = settings.boundary_points or 250 * min(dimension, 12)
        entries = weight_count(dimension, hidden) * (inside + ashore)
        limits.require(entries, limits.JACOBIAN_ENTRIES, "solver: weights × points", "Use fewer.")
        self.points = Collocation.draw(model, inside, ashore, rng, even=True)
        self.fresh = Collocation.draw(model, max(inside, 1000), max(2 * ashore, 1000), rng)
        activation = settings.activation or ("sigmoid" if self.published else "tanh")
        # Under the detail layer y has little left to do, and every pixel would pay for its depth.
        layers = (
            (20,) if self.published else hidden,
            (5 if dimension == 1 else 20,),
            (10,) if backed else hidden,
        )
        g, d, y = (Mlp.random(dimension, sizes, activation, rng) for sizes in layers)
        # The deep network starts where the published recipe does; the others add nothing yet.
        y = y if self.published else y.constant(0.0)
        g = g.constant(0.0) if model.uses_u and not self.published else g
        self.networks = Networks(g, d, y, self.points.level, self.points.scale)

    def run(self) -> Training:
        stop = self._published() if self.published else self._together()
        error = self.fresh.judge(self.networks)[0]
        stop = Stop.TOLERANCE if error <= self.settings.tolerance else stop
        points = np.vstack([self.points.interior, self.points.shore.points])
        return Training(self.networks, error, stop, points)

    def _published(self) -> Stop:
        steps = self.settings.max_steps or _PUBLISHED_STEPS
        self._fit_boundary_data("G", steps)
        self._fit_distance(steps)
        if self.settings.pretrain:
            self._fit_boundary_data("y", steps)
        return self._solve("y", self._correction_rows(with_fixed=False), steps)

    def _together(self) -> Stop:
        steps = self.settings.max_steps or (1500 if self.optimiser == "lm" else 10_000)
        if self.settings.pretrain:
            self._fit_boundary_data("G", min(steps, 20))
        rows = self.points.rows(self.networks, _SHORE_WEIGHT)
        stop = self._solve("G", rows, min(steps, 3) if self.hopeless else steps)
        self._fit_distance(min(steps, 5 if self.backed else 20))
        # y gains little once G has met the tolerance, or where the detail layer takes over.
        brief = self.backed or stop is Stop.TOLERANCE
        rows = self._correction_rows(with_fixed=True)
        last = self._solve("y", rows, min(steps, 3) if brief else steps // 4 + 1)
        return self.monitor.interruption() or (stop if brief else last)

    def _fit_boundary_data(self, name: str, steps: int) -> None:
        condition, networks = self.points.condition, self.networks
        if condition.fixed.any():
            data = (condition.value[condition.fixed] - networks.offset) / networks.scale
            self._minimise(name, [fitting(self.points.fixed_points, data)], steps)

    def _fit_distance(self, steps: int) -> None:
        shore, inside = self.points.fixed_points, self.points.interior
        if len(shore) == 0:
            self.networks = replace(self.networks, D=self.networks.D.constant(1.0))
            self.monitor.report("D", 1, 0.0)
            return
        thinning = 10 if len(inside) > 2000 and self.model.domain.dimension == 2 else 1
        inside = inside[::thinning]
        distance = nearest_distance(inside, shore)
        distance = distance / distance.max() if self.settings.distance == "true" else distance > 0
        shore = shore[::thinning]
        self._minimise(
            "D", [fitting(inside, distance), fitting(shore, np.zeros(len(shore)))], steps
        )

    def _correction_rows(self, with_fixed: bool) -> list[Rows]:
        g, d = self.networks.G, self.networks.D
        return [
            replace(r, base=g.jet(r.points, r.derivatives), factor=d.jet(r.points, r.derivatives))
            for r in self.points.rows(self.networks, _SHORE_WEIGHT, with_fixed)
        ]

    def _solve(self, name: str, rows: list[Rows], steps: int) -> Stop:
        """Train on the equation, and keep the weights that do best on fresh points."""
        smoothing, goal = 8.0 if self.backed else 1.0, self.settings.tolerance / 2
        error, least = self.fresh.judge(self.networks, smoothing)
        errors, best, enough = [error], self.networks, 0.0

        def judge(step: int, cost: float) -> Stop | None:
            nonlocal best, least, enough
            is_due = step % _JUDGE_EVERY[self.optimiser] == 0 or step >= steps
            if not is_due and cost > enough:
                return None
            error, size = self.fresh.judge(self.networks, smoothing)
            # The cost at which the goal should be met, since it goes with the error's square.
            enough = cost * (goal / max(error, goal)) ** 2
            errors.extend([error] * is_due)
            if size <= least:
                best, least = self.networks, size
            self.monitor.report(name, step, error=error)
            if error <= goal:
                return Stop.TOLERANCE
            return Stop.STALLED if not self.published and self._stalls(errors) else None

        stop = self._minimise(name, rows, steps, judge)
        if not self.published and self.fresh.judge(self.networks, smoothing)[1] > least:
            self.networks = best
        return stop

    def _stalls(self, errors: list[float]) -> bool:
        best = np.minimum.accumulate(errors)
        if not self.backed:
            return len(best) > 30 and best[-1] > 0.8 * best[-31]
        if best[-1] < 2e-2 or self.model.domain.dimension == 1:
            return len(best) > 12 and best[-1] > 0.7 * best[-13]
        # Networks that are still all wrong are worth waiting for only at a tight tolerance.
        is_lost = best[-1] * (len(best) - 1) > 2 and self.settings.tolerance >= 1e-4
        return is_lost or (len(best) > 2 and best[-1] > 0.5 * best[-3])

    def _minimise(
        self,
        name: str,
        rows: list[Rows],
        steps: int,
        judge: Callable[[int, float], Stop | None] = lambda *_: None,
    ) -> Stop:
        if stop := self.monitor.interruption():
            return stop
        objective, step = Objective(getattr(self.networks, name), rows), 0

        def after_step(weights: Floats, cost: float) -> Stop | None:
            nonlocal step
            step += 1
            trained = {name: objective.network.with_weights(weights.copy())}
            self.networks = replace(self.networks, **trained)  # type: ignore[arg-type]
            self.monitor.report(name, step, cost)
            spent = Stop.MAX_STEPS if step >= steps else None
            exact = Stop.TOLERANCE if cost < 1e-26 else None
            return self.monitor.interruption() or judge(step, cost) or spent or exact

        if self.optimiser == "lm":
            return levenberg_marquardt(objective, after_step)

        def after_descent() -> Stop | None:
            self.monitor.report(name, step)
            return self.monitor.interruption()

        return bfgs(objective, after_step, self.rng, after_descent)
