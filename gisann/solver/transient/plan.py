"""What every run of a model shares: its schedule, wells, currents and observed places."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.well_sites import WellSites
from gisann.fem.solve.stability import start_levels
from gisann.fem.time.modes import MOST_LOADS
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.progress import HaltError, Monitor
from gisann.solver.steady.current import Currents
from gisann.solver.steady.sited import Sited
from gisann.solver.transient.schedule import Schedule


class Plan:
    """What all the runs of a model share. `places` are each unknown's wells and observed sites."""

    def __init__(
        self, model: Model, levels: Sequence[float], monitor: Monitor, tolerance: float
    ) -> None:
        assert model.timeline is not None
        self.model, self.timeline, self.monitor = model, model.timeline, monitor
        self.tolerance, self.schedule = tolerance, Schedule(model)
        levels = start_levels(model, [*map(_likely, model.members, levels)])
        self.currents = Currents(model, self.tolerance, monitor)
        self.members = [*map(self._sited, model.members, levels)]
        self.stretches = self.schedule.stretches(levels, self.may_be_modal)
        self.places, self.site_of = list[Floats](), list[Ints]()
        for one in model.members:
            sites, site_of = np.unique(one.observations.points, axis=0, return_inverse=True)
            self.places.append(np.vstack([one.wells.points, sites]))
            self.site_of.append(site_of)

    def restated(self, model: Model) -> "Plan":
        """For a model with other numbers, on the same trees."""
        assert model.timeline is not None
        other = copy(self)
        other.model, other.timeline, other.schedule = model, model.timeline, Schedule(model)
        other.members = [
            replace(
                old, model=new, wells=old.sites.restated(_at_unit_rates(new), old.wells.logarithms)
            )
            for old, new in zip(self.members, model.members, strict=True)
        ]
        if model.layout is not self.model.layout:
            other.currents = Currents(model, self.tolerance, self.monitor)
        return other

    @property
    def may_be_modal(self) -> bool:
        loads = 2 + len(self.timeline.signals) + len(self.schedule.released)
        is_plain = not any(
            one.nonlinear or one.has_velocity or one.wells.held.any() for one in self.model.members
        )
        return is_plain and self.timeline.only_scales_loads and loads <= MOST_LOADS

    def check(self) -> None:
        if stop := self.monitor.interruption():
            raise HaltError(stop)

    def _sited(self, model: Model, level: float) -> Sited:
        """For rates of 1. A logarithm stores nothing, so its blob must fill in next to no time."""
        unit = _at_unit_rates(model)
        sites, wells = WellSites(unit, self.tolerance), unit.wells
        scope = unit.scope(wells.points, None, level + 0 * wells.rate)
        storage = unit.equation.storage.at(scope) if len(wells.rate) else np.zeros(0)
        fit = sites.first_fit(level, storage / self.schedule.shortest_at_wells)
        return Sited(model, level, sites, fit)


def _likely(model: Model, level: float) -> float:
    if starts_steady(model.problem):
        return level
    return float(np.nan_to_num(np.median(model.initial.at(model.scope(model.domain.scatter)))))


def _at_unit_rates(model: Model) -> Model:
    unit = copy(model)
    unit.wells = replace(model.wells, rate=np.ones(len(model.wells.rate)))
    return unit
