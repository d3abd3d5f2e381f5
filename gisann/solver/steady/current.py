"""The flows behind solved currents, solved again on the spaces of what they carry."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from gisann.arrays import Floats, kd_tree
from gisann.fem.form.setting import Flow, Setting
from gisann.fem.solve.steady import Solved, solve_together
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.progress import Monitor
from gisann.solver.steady.sited import Sited

# A well in a flow must look like a point to what the flow carries.
_WIDEST_BLOB = 2e-4
# Newton's steps go on to this, since a flow must keep mass.
_ACCURACY = 1e-8


class Currents:
    """Of all the unknowns of a model. A flow that several ride is solved once."""

    def __init__(self, carried: Model, tolerance: float, monitor: Monitor) -> None:
        self.monitor, self._flows = monitor, list[list[Sited]]()
        self._ridden: list[int | None] = []
        starts: dict[Model, int] = {}
        for member in carried.members:
            flow = member.current_model
            if flow is not None and flow.members[0] not in starts:
                starts[flow.members[0]] = len(self.sited)
                self._flows.append(list(_sited(member, flow, tolerance)))
            self._ridden.append(None if flow is None else starts[flow.members[0]] + flow.index)

    @property
    def sited(self) -> list[Sited]:
        """Every unknown of every flow."""
        return [one for flow in self._flows for one in flow]

    def solve(self, space: Space, coarser: Sequence[Solved] = ()) -> list[Solved]:
        """One for each of the `sited`."""
        found: list[Solved] = []
        for flow in self._flows:
            starts = [one.u.transferred(space) for one in coarser[len(found) :][: len(flow)]]
            starts = starts or [Function.constant(space, one.level) for one in flow]
            settings = [Setting(one.model, space, one.wells.logarithms) for one in flow]
            found += solve_together(settings, starts, _ACCURACY, self.monitor)
            found[-1].release()
        return found

    def ridden(self, flows: Sequence[Solved]) -> list[Solved | None]:
        """The one that each unknown rides."""
        return [None if number is None else flows[number] for number in self._ridden]

    def carrying(self, flows: Sequence[Solved]) -> list[Flow | None]:
        return [one.form.flow(one.u) if one else None for one in self.ridden(flows)]


def _sited(carried: Model, flow: Model, tolerance: float) -> Iterator[Sited]:
    solved = cast(Any, carried.current).solved
    for member in Model(flow.problem, flow.inputs, carried.layout.partition).members:
        own, level = solved.of(member.name) if member.name else solved, 0.0
        if any(one.nonlinear for one in flow.members):
            points = carried.domain.sample(200, np.random.default_rng(0))
            level = float(np.nanmean(own.values(points)))
        yield Sited.of(member, level, tolerance, _widest_blobs(carried, member))


def _widest_blobs(model: Model, flow: Model) -> Floats:
    """Beside a source of u, even less: the water that it mixes into must be where it truly is."""
    widest = np.full(len(flow.wells.rate), _WIDEST_BLOB)
    sources = np.vstack([one.wells.points for one in model.members])
    if len(widest) and len(sources):
        widest = np.minimum(widest, kd_tree(sources).query(flow.wells.points)[0] / 2)
    return widest
