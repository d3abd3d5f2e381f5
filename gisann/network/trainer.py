"""The state of one training, and the minimising that moves it on. The recipes drive it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gisann.arrays import Floats
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.collocation import Collocation
from gisann.network.design import Design
from gisann.network.mlp import Mlp
from gisann.network.objective import Objective, Rows
from gisann.network.optimisers import bfgs, levenberg_marquardt
from gisann.network.stopping import Judge, Stalls
from gisann.progress import Monitor, Stop

# A check costs a pass over the fresh points, and a step of BFGS gains far less than one of LM.
_STEPS_PER_CHECK = {"lm": 5, "bfgs": 50}
# The cost is a mean square of order one, so below this it is close to rounding.
_EXACT_COST = 1e-26

Watch = Callable[[Networks, Collocation], object]
"""Is shown the networks after every step, with the points that they train on."""


class Trainer:
    """`points` are trained on and `fresh` ones judged by. A `name` is "G", "D" or "y"."""

    def __init__(
        self,
        model: Model,
        monitor: Monitor,
        rng: np.random.Generator,
        design: Design,
        watch: Watch | None = None,
    ) -> None:
        self.model, self.monitor, self._rng, self._watch = model, monitor, rng, watch
        self.settings = model.problem.solver
        self.optimiser = self.settings.optimiser or design.optimiser
        self.points, self.fresh = design.draw_points(model, rng)
        g, d, y = design.draw_networks(model, rng)
        self.networks = Networks(g, d, y, self.points.level, self.points.scale)
        if design.timed and model.timeline is not None:
            self.networks = self.networks.until(model.timeline.end)

    def make_constant(self, name: str, value: float) -> None:
        self._put(name, getattr(self.networks, name).constant(value))

    def judge(self, stalls: Stalls | None = None, smoothing: float = 1.0) -> Judge:
        """A judge of the training that starts from the networks as they are now."""
        return Judge(self.fresh, self.networks, self.settings.tolerance, stalls, smoothing)

    def solve(self, name: str, rows: list[Rows], steps: int, judge: Judge) -> Stop:
        """Minimise, and keep the weights that do best on fresh points."""
        stop = self.minimise(name, rows, steps, judge)
        self.networks = judge.best(self.networks)
        return stop

    def minimise(self, name: str, rows: list[Rows], steps: int, judge: Judge | None = None) -> Stop:
        """Train one network on `rows`, and keep its last weights."""
        if stop := self.monitor.interruption():
            return stop
        objective, step = Objective(getattr(self.networks, name), rows), 0

        def verdict(cost: float) -> Stop | None:
            is_regular = step % _STEPS_PER_CHECK[self.optimiser] == 0 or step >= steps
            if judge is None or (not is_regular and cost > judge.promising_cost):
                return None
            error, stop = judge.check(self.networks, cost, is_regular)
            self.monitor.report(name, step, error=error)
            return stop

        def after_step(weights: Floats, cost: float) -> Stop | None:
            nonlocal step
            step += 1
            self._put(name, objective.network.with_weights(weights.copy()))
            self.monitor.report(name, step, cost)
            if self._watch is not None:
                self._watch(self.networks, self.points)
            spent = Stop.MAX_STEPS if step >= steps else None
            exact = Stop.TOLERANCE if cost < _EXACT_COST else None
            return self.monitor.interruption() or verdict(cost) or spent or exact

        def after_descent() -> Stop | None:
            self.monitor.report(name, step)
            return self.monitor.interruption()

        if self.optimiser == "lm":
            return levenberg_marquardt(objective, after_step)
        return bfgs(objective, after_step, self._rng, after_descent)

    def _put(self, name: str, network: Mlp) -> None:
        self.networks = replace(self.networks, **{name: network})  # type: ignore[arg-type]
