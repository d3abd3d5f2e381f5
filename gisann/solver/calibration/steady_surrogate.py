"""The surrogate of a steady problem. Derivatives are tangent and adjoint solves on one factor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.factor import Inverse, SingularError
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.form.setting import Flow, Setting
from gisann.fem.form.term import Inflow
from gisann.fem.form.well_sites import WellSites, with_wells
from gisann.fem.solve.means import Means
from gisann.fem.solve.steady import solve_together
from gisann.fem.space.function import Function
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.progress import Monitor
from gisann.solver.calibration.surrogate import Snapshot, matching_pieces
from gisann.solver.steady.current import Currents

# Newton's steps go on to this. A tangent takes so many more where the Jacobian leaves out how the
# penalties follow u.
_ACCURACY, _CORRECTIONS = 1e-7, 2


@dataclass(frozen=True, eq=False)
class FixedCells:
    """What the surrogates on one space share, for each unknown. `probes` give u at its observed
    places."""

    space: Space
    flows: list[Flow | None]
    probes: list[csr_array]
    sites: list[WellSites]
    logarithms: list[Logarithms]
    monitor: Monitor

    @classmethod
    def of(
        cls, model: Model, space: Space, logarithms: list[Logarithms], monitor: Monitor
    ) -> "FixedCells":
        tolerance = model.problem.solver.tolerance
        currents = Currents(model, tolerance, monitor)
        probes = [space.probe(one.observations.points) for one in model.members]
        sites = [WellSites(one, tolerance) for one in model.members]
        return cls(
            space, currents.carrying(currents.solve(space)), probes, sites, logarithms, monitor
        )

    def stack(self, model: Model) -> Stack:
        parts = zip(model.members, self.sites, self.logarithms, self.flows, strict=True)
        return Stack(
            [
                Setting(one, self.space, sites.restated(one, logarithms).logarithms, flow)
                for one, sites, logarithms, flow in parts
            ]
        )


class SteadyReading:
    """At some dofs, which the forms need not be frozen at if they do not use u."""

    def __init__(self, cells: FixedCells, joint: Joint, dofs: Floats) -> None:
        self.cells, self.joint, self.model, self.dofs = cells, joint, joint.stack.models[0], dofs
        self.functions, apart = joint.stack.functions(dofs), joint.stack.apart(dofs)
        self.snapshots = [
            Snapshot(form.model.among(u.others), cells.space, own, form.logarithms(u))
            for form, u, own in zip(joint.forms, self.functions, apart, strict=True)
        ]
        self.inflows: list[list[Inflow] | None] = []
        values: list[float] = []
        for index, observed in enumerate(one.observations for one in self.model.members):
            form, u = joint.forms[index], self.functions[index]
            lines = {} if observed.has_place.all() else form.budget(u)
            at_places = iter(self._at(index, observed.points, cells.probes[index] @ apart[index]))
            for line in observed.budget:
                self.inflows.append(parts := None if line is None else lines.get(line, []))
                net = sum(part.amounts.sum() for part in parts or ())
                values.append(next(at_places) if parts is None else self.model.flow_unit * net)
        self.values = np.array(values, dtype=float)

    def _at(self, index: int, points: Floats, around: Floats) -> Floats:
        own = self.snapshots[index]
        return with_wells(around, points, own.logarithms, own.model)


class SteadySurrogate(SteadyReading):
    nudge = 1e-4

    def __init__(self, cells: FixedCells, model: Model, start: Sequence[Function]) -> None:
        self.stack = stack = cells.stack(model)
        self._means, nonlinear = Means(stack), any(one.nonlinear for one in model.members)
        if nonlinear:
            found = solve_together(stack.settings, start, _ACCURACY, cells.monitor)
            if not found[0].is_settled:
                raise SingularError
            start = [one.u for one in found]
        self.joint = Joint(stack, stack.knowing(start))
        self._own, dofs = self.joint.locals(), stack.dofs(start)
        if not nonlinear:
            level = self._means.levelled(0 * dofs)
            left = self.joint.imbalance(self._own, stack.functions(level))
            dofs = level + self.factor.solve(stack.gather(left))
        super().__init__(cells, self.joint, dofs)

    @cached_property
    def factor(self) -> Inverse:
        is_definite = self.joint.is_definite and not self.joint.uses_u
        return self._means.factor(self.joint.matrix(self._own), is_definite)

    def at(self, model: Model) -> "SteadySurrogate":
        if model.layout is self.model.layout:
            return SteadySurrogate(self.cells, model, self.functions)
        before = self.cells
        space = Space(before.space.pieces.tree, model.layout.partition)
        matching = matching_pieces(space, before.space)
        # A sliver's nodal values say nothing of a piece that has grown.
        start = [
            Function(space, np.clip(u.nodal[matching], u.inside.min(), u.inside.max()))
            for u in self.functions
        ]
        return SteadySurrogate(
            FixedCells.of(model, space, before.logarithms, before.monitor), model, start
        )

    def nudged(self, model: Model) -> SteadyReading:
        if model.layout is not self.model.layout:
            return self.at(model)
        stack, uses_u = self.cells.stack(model), self.joint.uses_u
        dofs = Means(stack).levelled(self.dofs)
        for _ in range(1 + _CORRECTIONS * uses_u):
            joint = self.frozen(stack, dofs)
            dofs = dofs + self.factor.solve(stack.gather(self.imbalance(joint)))
        return SteadyReading(self.cells, self.frozen(stack, dofs) if uses_u else joint, dofs)

    def frozen(self, stack: Stack, dofs: Floats) -> Joint:
        """Its wells draw as this surrogate's do."""
        return Joint(stack, stack.functions(dofs), before=self.joint)

    def imbalance(self, joint: Joint) -> Floats:
        """`(unknowns, pieces, 9)`: how much more of other forms' equations their u leaves unmet."""
        return joint.imbalance(joint.locals(), [form.at for form in joint.forms]) - self._residual

    def gains(self, index: int, points: Floats, probe: csr_array) -> Floats:
        """What an unknown gains at points for each unit beneath the wells' logarithms."""
        around = probe @ self.stack.apart(self.dofs)[index]
        step = 1e-6 * (np.ptp(self.functions[index].inside) or 1)
        return (self._at(index, points, around + step) - self._at(index, points, around)) / step

    def adjoints(self) -> Iterator[Floats]:
        """For each row of the observations, what a load at each dof adds to its value."""
        inflows = iter(self.inflows)
        for index, observed in enumerate(one.observations for one in self.model.members):
            probe = self.cells.probes[index]
            gains = enumerate(self.gains(index, observed.points, probe))
            for parts in islice(inflows, len(observed.names)):
                if parts is None:
                    place, gain = next(gains)
                    load = self.stack.placed(index, gain * probe[[place]].toarray()[0])
                    yield self.factor.solve_roughly(load, True)
                else:
                    weighted = [(part, self.model.flow_unit) for part in parts]
                    yield self.factor.solve(self.stack.slopes(index, weighted), True)

    @cached_property
    def _residual(self) -> Floats:
        return self.joint.imbalance(self._own, self.functions)
