"""The flow behind a solved current, solved again on the spaces of what it carries."""

import numpy as np
from scipy.spatial import KDTree

from gisann.arrays import Floats
from gisann.fem.form.setting import Setting
from gisann.fem.form.well_sites import Fit, WellSites
from gisann.fem.solve.steady import Solved, solve_alone
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.model.inputs import CURRENT
from gisann.model.model import Model
from gisann.progress import Monitor

# A well in a flow must look like a point to what the flow carries.
_WIDEST_BLOB = 2e-4
# Newton's steps go on to this, since a flow must keep mass.
_ACCURACY = 1e-8


class Current:
    """`model` is the flow's, and None where the problem has no such current."""

    def __init__(self, carried: Model, tolerance: float, monitor: Monitor) -> None:
        self.monitor, self.model = monitor, None
        if (flow := carried.current_model) is not None:
            self.model = Model(flow.problem, flow.inputs, carried.layout.partition)
            self.level = _mean_of_flow(carried) if flow.nonlinear else 0.0
            self.sites = WellSites(self.model, tolerance, _widest_blobs(carried, flow))
            self.wells: Fit = self.sites.first_fit(self.level)

    def models(self, carried: Model) -> list[Model]:
        return [carried] if self.model is None else [carried, self.model]

    def solve(self, space: Space, coarser: Solved | None = None) -> Solved | None:
        if self.model is None:
            return None
        start = coarser.u.transferred(space) if coarser else Function.constant(space, self.level)
        setting = Setting(self.model, space, self.wells.logarithms)
        flow = solve_alone(setting, start, _ACCURACY, self.monitor)
        flow.release()
        return flow


def _widest_blobs(model: Model, flow: Model) -> Floats:
    """Beside a source of u, even less: the water that it mixes into must be where it truly is."""
    widest = np.full(len(flow.wells.rate), _WIDEST_BLOB)
    if len(widest) and len(model.wells.rate):
        widest = np.minimum(widest, KDTree(model.wells.points).query(flow.wells.points)[0] / 2)
    return widest


def _mean_of_flow(model: Model) -> float:
    points = model.domain.sample(200, np.random.default_rng(0))
    return float(np.nanmean(model.inputs.fields[CURRENT].at(points)))
