"""The surrogate of a run. Derivatives are differences of runs on the same cells and steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.factor import SingularError
from gisann.fem.form.joint import Stack
from gisann.fem.form.terms.wells import probe_with_wells
from gisann.fem.form.well_sites import with_wells
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.fem.time.course import Moment
from gisann.files.spill import Spill
from gisann.model.model import Model
from gisann.progress import HaltError, Stop
from gisann.solver.calibration.surrogate import Snapshot
from gisann.solver.transient.log import logarithms_at
from gisann.solver.transient.march import StepControl, TimeMarch
from gisann.solver.transient.plan import Plan
from gisann.solver.transient.schedule import nearest


class TransientSurrogate(TimeMarch):
    """`rows` and `times` are those of each unknown's observations in the report. Only if it `keeps`
    them, it and its nudged runs have snapshots."""

    def __init__(
        self,
        plan: Plan,
        spaces: list[Space],
        control: StepControl,
        rows: Sequence[Ints],
        times: Sequence[Floats],
        keeps: bool,
    ) -> None:
        super().__init__(plan, spaces, control)
        self.rows, self.times, self.keeps = rows, times, keeps
        self.nudge = 1e-4 if plan.may_be_modal else 1e-3
        self._values, self.snapshots = [np.full(len(one), np.nan) for one in rows], list[Snapshot]()
        self._stop_of = [nearest(self.schedule.stops, one) for one in times]
        self._stop, self._spill = 0, Spill()
        try:
            self.run()
        except HaltError as halt:
            raise (SingularError if halt.args[0] is Stop.DIVERGED else halt) from None
        self.values = np.concatenate(self._values)

    def at(self, model: Model) -> "TransientSurrogate":
        return self._again(model, replace(self.control, scales=None), keeps=False)

    def nudged(self, model: Model) -> "TransientSurrogate":
        return self._again(model, replace(self.control, steps=self.account.step_ends), self.keeps)

    def _again(self, model: Model, control: StepControl, keeps: bool) -> "TransientSurrogate":
        spaces, start = self.spaces, self.start
        if model.layout is not self.model.layout:
            cut = {one: Space(one.pieces.tree, model.layout.partition) for one in set(spaces)}
            spaces = [cut[one] for one in spaces]
            start = [Function.constant(spaces[0], float(np.median(one.inside))) for one in start]
        plan, control = self.plan.restated(model), replace(control, start=start)
        return TransientSurrogate(plan, spaces, control, self.rows, self.times, keeps)

    def _enter(self, stack: Stack, stretch: int, flows: list[Solved | None]) -> None:
        self._stack = stack
        self._probes = list(map(probe_with_wells, stack.settings, self.plan.places))

    def _take(self, moment: Moment) -> None:
        if moment.is_stop:
            state = self._stack.functions(moment.x)
            for index, u in enumerate(state):
                self._read(moment, index, u)
            self._stop += 1

    def _read(self, moment: Moment, index: int, u: Function) -> None:
        wanted, plan = np.flatnonzero(self._stop_of[index] == self._stop), self.plan
        is_kept = self.keeps and self.schedule.is_output[self._stop]
        if not (len(wanted) or is_kept):
            return
        member, x = plan.members[index], self._stack.apart(moment.x)[index]
        model, around = member.model.at(moment.t).among(u.others), self._probes[index] @ x
        logarithms = logarithms_at(member.wells.logarithms, model, moment.t, around)
        if is_kept:
            self.snapshots.append(Snapshot(model, u.space, self._spill.put(x), logarithms))
        found = with_wells(around, plan.places[index], logarithms, model)[len(model.wells.rate) :]
        observed, rows, values = member.model.observations, self.rows[index], self._values[index]
        placed = wanted[observed.has_place[rows[wanted]]]
        place_of = np.cumsum(observed.has_place) - 1
        values[placed] = found[plan.site_of[index][place_of[rows[placed]]]]
        for one in np.setdiff1d(wanted, placed):
            line = index, observed.budget[rows[one]] or ""
            values[one] = model.flow_unit * moment.nets.get(line, 0.0)
