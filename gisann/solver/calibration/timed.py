"""A run's sketch. Its derivatives are differences of runs on the same cells, by the same steps."""

from dataclasses import replace

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.setting import Setting
from gisann.fem.form.well_sites import with_wells
from gisann.fem.solve.factor import SingularError
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Moment
from gisann.files.spill import Spill
from gisann.model.model import Model
from gisann.progress import HaltError, Stop
from gisann.solver.calibration.sketch import Snapshot
from gisann.solver.transient.log import logarithms_at
from gisann.solver.transient.passage import Pace, Passage, Plan
from gisann.solver.transient.schedule import nearest


class TimedSketch(Passage):
    """`rows` and `times` are those of the report's observations. Only if it `keeps` them, it and
    its nudged runs have snapshots."""

    def __init__(
        self, plan: Plan, spaces: list[Space], pace: Pace, rows: Ints, times: Floats, keeps: bool
    ) -> None:
        super().__init__(plan, spaces, pace)
        self.rows, self.times, self.keeps = rows, times, keeps
        self.nudge = 1e-4 if plan.may_be_modal else 1e-3
        self.values, self.snapshots = np.full(len(rows), np.nan), list[Snapshot]()
        self._stop_of, self._stop, self._spill = nearest(self.schedule.stops, times), 0, Spill()
        observed = self.model.observations
        self._place_of = np.cumsum(observed.has_place) - 1
        self._sites = plan.places[len(self.model.wells.rate) :]
        self._has_place = observed.has_place
        try:
            self.through()
        except HaltError as halt:
            raise (SingularError if halt.args[0] is Stop.DIVERGED else halt) from None

    def at(self, model: Model) -> "TimedSketch":
        return self._again(model, replace(self.pace, scales=None), keeps=False)

    def nudged(self, model: Model) -> "TimedSketch":
        return self._again(model, replace(self.pace, steps=self.account.step_ends), self.keeps)

    def _again(self, model: Model, pace: Pace, keeps: bool) -> "TimedSketch":
        spaces, start = self.spaces, self.start
        if model.layout is not self.model.layout:
            cut = {one: Space(one.pieces.tree, model.layout.partition) for one in set(spaces)}
            spaces = [cut[one] for one in spaces]
            start = Function.constant(spaces[0], float(np.median(start.inside)))
        plan, pace = self.plan.restated(model), replace(pace, start=start)
        return TimedSketch(plan, spaces, pace, self.rows, self.times, keeps)

    def _enter(self, setting: Setting, stretch: int, flow: Solved | None) -> None:
        self._space, self._probe = setting.space, setting.space.probe(self._sites)

    def _take(self, moment: Moment) -> None:
        if not moment.is_stop:
            return
        wanted, observed = np.flatnonzero(self._stop_of == self._stop), self.model.observations
        is_kept, self._stop = self.keeps and self.schedule.is_output[self._stop], self._stop + 1
        if not (len(wanted) or is_kept):
            return
        model = self.model.at(moment.t)
        logarithms = logarithms_at(self.plan.wells.logarithms, model, moment.t)
        if is_kept:
            dofs = self._spill.put(moment.x)
            self.snapshots.append(Snapshot(model, self._space, dofs, logarithms))
        u = with_wells(self._probe @ moment.x, self._sites, logarithms, model)
        placed = wanted[self._has_place[self.rows[wanted]]]
        self.values[placed] = u[self.plan.site_of[self._place_of[self.rows[placed]]]]
        for one in np.setdiff1d(wanted, placed):
            line = observed.budget[self.rows[one]] or ""
            self.values[one] = model.flow_unit * moment.nets.get(line, 0.0)
