"""A steady problem's sketch. Its derivatives are tangent and adjoint solves with one factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Flow, Setting
from gisann.fem.form.well_sites import WellSites, with_wells
from gisann.fem.solve.factor import Factor, SingularError
from gisann.fem.solve.steady import solve_alone
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.progress import Monitor
from gisann.solver.calibration.sketch import Snapshot, matching_pieces
from gisann.solver.steady.current import Current

# Newton's steps go on to this. A tangent takes so many more where the Jacobian leaves out how the
# penalties follow u.
_ACCURACY, _CORRECTIONS = 1e-7, 2


@dataclass(frozen=True, eq=False)
class Cells:
    """What the sketches on one space share. `probe` gives u at the observed places."""

    space: Space
    flow: Flow | None
    probe: csr_array
    sites: WellSites
    blobs: Logarithms
    monitor: Monitor

    @classmethod
    def of(cls, model: Model, space: Space, blobs: Logarithms, monitor: Monitor) -> "Cells":
        tolerance = model.problem.solver.tolerance
        flow = Current(model, tolerance, monitor).solve(space)
        carried = flow.form.flow(flow.u) if flow else None
        probe = space.probe(model.observations.points)
        return cls(space, carried, probe, WellSites(model, tolerance), blobs, monitor)

    def setting(self, model: Model) -> Setting:
        return Setting(
            model, self.space, self.sites.restated(model, self.blobs).logarithms, self.flow
        )


class SteadyReading:
    """At some dofs, which the form need not be frozen at if it does not use u."""

    def __init__(self, cells: Cells, form: Form, dofs: Floats) -> None:
        self.cells, self.form, self.model, self.dofs = cells, form, form.model, dofs
        self.u, observed = Function.from_dofs(cells.space, dofs), self.model.observations
        self.values = np.full(len(observed.names), np.nan)
        self.values[observed.has_place] = self._at(observed.points, cells.probe @ dofs)
        self.lines = {} if observed.has_place.all() else form.budget(self.u)
        for row in np.flatnonzero(~observed.has_place):
            parts = self.lines.get(observed.budget[row] or "", ())
            self.values[row] = self.model.flow_unit * sum(part.amounts.sum() for part in parts)

    @property
    def snapshots(self) -> list[Snapshot]:
        return [Snapshot(self.model, self.cells.space, self.dofs, self.form.setting.logarithms)]

    def _at(self, points: Floats, around: Floats) -> Floats:
        return with_wells(around, points, self.form.setting.logarithms, self.model)


class SteadySketch(SteadyReading):
    nudge = 1e-4

    def __init__(self, cells: Cells, model: Model, start: Function) -> None:
        setting, space = cells.setting(model), cells.space
        if model.nonlinear:
            solved = solve_alone(setting, start, _ACCURACY, cells.monitor)
            if not solved.is_settled:
                raise SingularError
            start = solved.u
        self.form = Form(setting, start)
        self._local = self.form.local()
        if model.nonlinear:
            dofs = space.dofs.from_nodal(start.nodal)
        else:
            dofs = self.factor.solve(self._local.vector())
        super().__init__(cells, self.form, dofs)

    @cached_property
    def factor(self) -> Factor:
        extra = self.form.derivative(self.form.at)
        return Factor(self._local.matrix(extra), self.form.is_definite and extra is None)

    def at(self, model: Model) -> "SteadySketch":
        if model.layout is self.model.layout:
            return SteadySketch(self.cells, model, self.u)
        before = self.cells
        space = Space(before.space.pieces.tree, model.layout.partition)
        start = Function(space, self.u.nodal[matching_pieces(space, before.space)])
        # A sliver's nodal values say nothing of a piece that has grown.
        start = Function(space, np.clip(start.nodal, self.u.inside.min(), self.u.inside.max()))
        return SteadySketch(Cells.of(model, space, before.blobs, before.monitor), model, start)

    def nudged(self, model: Model) -> SteadyReading:
        if model.layout is not self.model.layout:
            return self.at(model)
        setting, dofs, space = self.cells.setting(model), self.dofs, self.cells.space
        for _ in range(1 + _CORRECTIONS * model.uses_u):
            form = Form(setting, Function.from_dofs(space, dofs))
            dofs = dofs + self.factor.solve(space.dofs.gather(self.imbalance(form)))
        if model.uses_u:
            form = Form(setting, Function.from_dofs(space, dofs))
        return SteadyReading(self.cells, form, dofs)

    def imbalance(self, form: Form) -> Floats:
        """`(pieces, 9)`: how much more of another form's equations its u leaves unmet."""
        local = form.local()
        return local.loads - local.apply(form.at.nodal) - self._residual

    def gains(self, points: Floats, probe: csr_array) -> Floats:
        """What u gains at points for each unit beneath the wells' logarithms."""
        around, step = probe @ self.dofs, 1e-6 * (np.ptp(self.u.inside) or 1)
        return (self._at(points, around + step) - self._at(points, around)) / step

    def adjoints(self) -> Iterator[Floats]:
        """For each row of the observations, what a load at each dof adds to its value."""
        observed, probe = self.model.observations, self.cells.probe
        gains = self.gains(observed.points, probe)
        places = iter(range(len(gains)))
        for line in observed.budget:
            if line is None:
                load = gains[place := next(places)] * probe[[place]].toarray()[0]
            else:
                local = Local(self.cells.space)
                for part in self.lines.get(line, ()):
                    if part.add_load is not None:
                        part.add_load(local, self.model.flow_unit)
                load = local.vector()
            yield (self.factor.solve if line else self.factor.solve_roughly)(load, True)

    @cached_property
    def _residual(self) -> Floats:
        return self._local.loads - self._local.apply(self.u.nodal)
