"""What one round keeps of each stop of its run."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats, Ints
from gisann.fem.form.controls import with_rates
from gisann.fem.form.setting import Setting
from gisann.fem.form.terms.wells import probe_with_wells
from gisann.fem.form.well_sites import Fit, with_wells
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.operators import v
from gisann.fem.space.space import Space
from gisann.fem.space.transfer import transfer_matrix
from gisann.fem.time.course import Moment, lines_of
from gisann.files.spill import Spill, Spilled
from gisann.geometry.partition import NONE
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.solver.steady.error_map import spreading_shape
from gisann.solver.transient.extremes import Extremes
from gisann.solver.transient.probes import Probe


@dataclass(frozen=True)
class StopRecord:
    """`values` are u at the wells and the observed places, and then its least and greatest.

    Each lies in one of the `pieces`, has the `shapes` of the spreading error there, and a `doubt`
    of its own. Only a mapped stop has `dofs` and a `shape`.
    """

    t: float
    is_output: bool
    stretch: int
    spread: float
    mean: float
    size: float
    integral: float
    values: Floats
    pieces: Ints
    shapes: Floats
    doubts: Floats
    nets: dict[str, float]
    totals: dict[str, float]
    time_error: float
    flow_error: float
    logarithms: Logarithms
    change: float = np.nan
    dofs: Spilled | None = None
    shape: Spilled | None = None


class Log:
    """`failure` says why the run ended early, if it could not go on."""

    def __init__(self, spaces: list[Space], places: Floats, wells: Fit) -> None:
        self.spaces, self.places, self.wells, self.spill = spaces, places, wells, Spill()
        self.stops: list[StopRecord] = []
        self.probes: list[Probe] = []
        self.failure: str | None = None
        self.initial_doubt: tuple[float, Floats] | None = None


class Recorder:
    """For one unknown and stretch. `before` is the log of the last round."""

    def __init__(self, log: Log, setting: Setting, stretch: int, before: Log | None) -> None:
        self.log, self.stretch, self.before = log, stretch, before
        self.model, self.space = model, space = setting.model, setting.space
        self._extremes, self._at_places = Extremes(setting), probe_with_wells(setting, log.places)
        self._pieces = space.pieces.locator.find(log.places)[0]
        metric = model.domain.frame.metric(space.interior.points).reshape(9, -1)
        local = Local(space)
        local.load(space.interior, metric**-model.domain.dimension / model.domain.thickness, v)
        self._integrals = local.vector()
        self._transfer: tuple[Ints, csr_array] | None = None

    def record(
        self, moment: Moment, u: Function, probe: Probe, is_output: bool, is_mapped: bool
    ) -> None:
        log, weights, index = self.log, self.space.interior.weights, self.model.index
        model = self.model.at(moment.t).among(u.others)
        x, rate = (one.reshape(len(moment.errors), -1)[index] for one in (moment.x, moment.rate))
        mean, around = float(np.average(u.inside, weights=weights)), self._at_places @ x
        logarithms = logarithms_at(log.wells.logarithms, model, moment.t, around)
        rates = logarithms.rates(model.wells.rate) * (moment.t > 0 or starts_steady(model.problem))
        values, count = with_wells(around, log.places, logarithms, model), len(rates)
        doubts = np.zeros(len(values))
        doubts[:count] = log.wells.near * np.abs(rates) + log.wells.far * np.abs(
            values[:count] - mean
        )
        extremes = np.full(2, mean), np.full(2, NONE), np.zeros(2)
        if is_output:
            extremes = self._extremes.find(model, u, rate, probe)
        values, pieces, doubts = map(np.append, (values, self._pieces, doubts), extremes)
        for column, sign in ((-2, -1), (-1, 1)):
            heights = np.where(sign * rates > 0, sign * values[:count], -np.inf)
            if count and heights.max() > sign * values[column]:
                for array in (values, pieces, doubts):
                    array[column] = array[heights.argmax()]
        stop = StopRecord(
            moment.t,
            is_output,
            self.stretch,
            spread(u.inside, weights),
            mean,
            root_mean_square(u.inside, weights),
            float(self._integrals @ x),
            values,
            pieces,
            np.ones(len(values)),
            doubts,
            lines_of(index, moment.nets),
            lines_of(index, moment.totals),
            float(moment.errors[index]),
            float(moment.flow_errors[index]),
            logarithms,
        )
        log.stops.append(self._mapped(stop, x, u, probe) if is_mapped else stop)

    def _mapped(self, stop: StopRecord, x: Floats, u: Function, probe: Probe) -> StopRecord:
        space, before, spill = self.space, self.before, self.log.spill
        if before is None:
            change, shape = stop.spread, np.sqrt(probe.own)
        else:
            earlier, coarse = before.stops[len(self.log.stops)], before.spaces[self.stretch]
            if self._transfer is None:
                parent = space.pieces.parents(coarse.pieces)
                self._transfer = parent, transfer_matrix(coarse, space, parent)
            assert earlier.dofs is not None and earlier.shape is not None
            parent, transfer = self._transfer
            moved = Function(space, u.nodal - (transfer @ np.asarray(earlier.dofs)).reshape(-1, 9))
            change = root_mean_square(moved.inside, space.interior.weights)
            shape = spreading_shape(moved, parent, np.asarray(earlier.shape, float))
        shape = space.dofs.greatest_nearby(shape).mean(axis=1)
        size = np.sqrt(np.average(shape**2, weights=space.interior.area))
        shape = shape / size if size > 0 else shape + 1
        kept = spill.put(x), spill.put(shape.astype(np.float32))
        return replace(stop, change=change, shapes=shape[stop.pieces], dofs=kept[0], shape=kept[1])


def logarithms_at(unit: Logarithms, model: Model, t: float, around: Floats) -> Logarithms:
    """The wells' logarithms at t, from those for rates of 1. `around` is u without them.

    At a stated start, no well has drawn anything yet.
    """
    if t == 0 and not starts_steady(model.problem):
        return replace(unit, strength=0 * unit.strength)
    return with_rates(replace(unit, strength=unit.strength * model.wells.rate), model, around)
