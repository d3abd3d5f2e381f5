"""The state of one training, and the minimising that moves it on. The recipes drive it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gisann.arrays import Floats
from gisann.model.model import Model
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.network.collocation import Collocation
from gisann.network.coupling import among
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

Watch = Callable[[AnyNetworks, Collocation], object]
"""Is shown the first unknown's networks after every step, with the points that they train on."""


class Trainer:
    """For each unknown, `points` are trained on, `fresh` ones judged by, and `team` holds its
    networks. A `name` is "G", "D" or "y"."""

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
        drawn = [design.draw_points(one, rng) for one in model.members]
        self.points, self.fresh = (list(one) for one in zip(*drawn, strict=True))
        # Each round passes a likely size one link further along a chain of unknowns.
        likely = [(0.0, 0.0)] * len(drawn)
        for _ in range(len(drawn) if model.others else 0):
            self.points = [one.beside(likely) for one in self.points]
            likely = [(one.level, one.scale) for one in self.points]
        self.fresh = [one.beside(likely) for one in self.fresh] if model.others else self.fresh
        self.team: Sequence[Networks] = [
            Networks(*design.draw_networks(model, rng), one.level, one.scale) for one in self.points
        ]
        if design.timed and model.timeline is not None:
            self.team = [one.until(model.timeline.end) for one in self.team]

    def make_constant(self, name: str, value: float, unknown: int) -> None:
        self._put(name, {unknown: getattr(self.team[unknown], name).constant(value)})

    def judge(self, stalls: Stalls | None = None, smoothing: float = 1.0) -> Judge:
        """A judge of the training that starts from the networks as they are now."""
        return Judge(self.fresh, self.team, self.settings.tolerance, stalls, smoothing)

    def solve(self, name: str, rows: list[Rows], steps: int, judge: Judge) -> Stop:
        """Minimise, and keep the weights that do best on fresh points."""
        stop = self.minimise(name, rows, steps, judge)
        self.team = judge.best(self.team)
        return stop

    def minimise(self, name: str, rows: list[Rows], steps: int, judge: Judge | None = None) -> Stop:
        """Train one network of each unknown that the rows see, and keep the last weights."""
        if stop := self.monitor.interruption():
            return stop
        objective, step = Objective([getattr(one, name) for one in self.team], rows), 0

        def verdict(cost: float) -> Stop | None:
            is_regular = step % _STEPS_PER_CHECK[self.optimiser] == 0 or step >= steps
            if judge is None or (not is_regular and cost > judge.promising_cost):
                return None
            error, stop = judge.check(self.team, cost, is_regular)
            self.monitor.report(name, step, error=error)
            return stop

        def after_step(weights: Floats, cost: float) -> Stop | None:
            nonlocal step
            step += 1
            self._put(name, objective.networks(weights.copy()))
            self.monitor.report(name, step, cost)
            self.show(self.team[0], self.points[0].interior)
            spent = Stop.MAX_STEPS if step >= steps else None
            exact = Stop.TOLERANCE if cost < _EXACT_COST else None
            return self.monitor.interruption() or verdict(cost) or spent or exact

        def after_descent() -> Stop | None:
            self.monitor.report(name, step)
            return self.monitor.interruption()

        if self.optimiser == "lm":
            return levenberg_marquardt(objective, after_step)
        return bfgs(objective, after_step, self._rng, after_descent)

    def show(self, networks: AnyNetworks, interior: Floats) -> None:
        if self._watch is not None:
            known = among(self.model, self.team)
            self._watch(networks, replace(self.points[0], model=known, interior=interior))

    def _put(self, name: str, networks: dict[int, Mlp]) -> None:
        self.team = [
            replace(one, **{name: networks[index]}) if index in networks else one  # type: ignore[arg-type]
            for index, one in enumerate(self.team)
        ]
