"""The times of a run: where it must land, where it is looked at, and where its tree changes."""

from functools import cached_property

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.model.masses import masses_of
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady

# Of the stops that only observations need, this many get an error map.
_MOST_HIDDEN_MAPS = 12
# A tree serves while a cloud drifts this many of its own widths.
_WIDTHS_IN_A_STRETCH, _MOST_STRETCHES = 3.0, 8
# A current that goes this far in the plane has flushed it, and only a mass would leave a cloud.
_FLUSHED = 8.0
# Reactions make fronts that move with no current.
_STRETCHES_OF_A_FRONT = 3
_GLANCES_IN_A_STRETCH = 3
# After the start and after a mass, at these shares of the way to the next stop.
_EARLY_GLANCES, _MOST_RELEASES = (1 / 4,), 4
_SAMPLES, _SAMPLED_TIMES = 500, 6


class Schedule:
    """`stops` are the outputs and the observations' times. `knots` add the jumps in the data."""

    def __init__(self, model: Model) -> None:
        assert model.timeline is not None
        self.model, self.timeline = model, model.timeline
        timeline, members = self.timeline, model.members
        observed = np.concatenate([one.observations.t for one in members])
        observed = observed[(observed >= 0) & (observed <= timeline.end)]
        wanted = np.concatenate([timeline.outputs, observed])
        wanted = wanted if wanted.max() > 0 else np.append(wanted, timeline.end)
        times = timeline.merged(observed, timeline.outputs)
        self.stops = times[np.unique(nearest(times, wanted))]
        self.is_output: Bools = np.isin(self.stops, timeline.outputs)
        self.is_mapped, hidden = self.is_output.copy(), np.flatnonzero(~self.is_output)
        self.is_mapped[thinned(hidden, _MOST_HIDDEN_MAPS)] = True
        masses = [mass.t for one in members for mass in masses_of(one)]
        self.released = np.unique(np.concatenate([[], *masses]))
        self._events = timeline.merged(self.released, timeline.knots)
        knots = timeline.merged(self._events, self.stops)
        self.knots = knots[knots <= self.stops[-1]]

    @cached_property
    def shortest(self) -> float:
        """The briefest time from a change in the data to a stop."""
        return self._briefest(self._events)

    @cached_property
    def shortest_at_wells(self) -> float:
        """The same for the points' own rates and masses."""
        points = [entry for one in self.model.members for entry in one.statement.points]
        keys = [
            one.key for entry in points for one in entry.given if self.model.statement.changes(one)
        ]
        if any(one.wells.controlled.any() for one in self.model.members):
            return self.shortest
        if starts_steady(self.model.problem) and not keys and not len(self.released):
            return np.inf
        return self._briefest(np.union1d(self.timeline.knots_of(keys), self.released))

    def stretches(self, levels: list[float], is_modal: bool) -> Floats:
        """The times at which the tree changes, with 0 and the last stop."""
        count = 1 if is_modal else max(map(self._count_of_stretches, self.model.members, levels))
        end = self.stops[-1]
        even = np.linspace(0, end, count + 1)
        knots = self.knots[nearest(self.knots, even)]
        return np.unique(np.where(np.abs(knots - even) < end / count / 3, knots, even))

    def glances(self, start: float, end: float) -> Floats:
        """Errors that arise between the stops last, so the indicators are also taken there."""
        even = np.linspace(start, end, _GLANCES_IN_A_STRETCH + 2)[1:-1]
        begun = np.append(0, self.released[:_MOST_RELEASES])
        begun = begun[begun < self.stops[-1]]
        gaps = self.stops[np.searchsorted(self.stops, begun, side="right")] - begun
        times = np.append(even, begun[:, None] + np.outer(gaps, _EARLY_GLANCES))
        # Just after a jump, u has layers that no stop will see.
        last = self.knots[np.searchsorted(self.knots, times) - 1]
        times = np.where(times - last < self.shortest / 5, last, times)
        knots = self.knots[nearest(self.knots, times)]
        times = np.where(np.abs(knots - times) < 1e3 * self.timeline.margin, knots, times)
        return np.unique(times[(times > start) & (times < end)])

    def _briefest(self, events: Floats) -> float:
        stops = self.stops[self.stops > 0] - 8 * self.timeline.margin
        cells = self.timeline.cells(1e-2)
        since = stops - events[np.searchsorted(events, stops) - 1]
        return float(min(since.min(), np.diff(cells)[np.searchsorted(cells, stops) - 1].min()))

    def _count_of_stretches(self, model: Model, level: float) -> int:
        end, rates = self.stops[-1], []
        if not model.has_velocity:
            return _STRETCHES_OF_A_FRONT if model.reacts else 1
        points = model.domain.scatter[:_SAMPLES]
        for t in np.linspace(0, end, _SAMPLED_TIMES):
            scope = (now := model.at(t)).scope(points, None, np.full(len(points), level))
            speed = np.linalg.norm(now.velocity(scope), axis=1)
            terms = speed, now.diffusion(points, scope.given["u"]), model.equation.storage.at(scope)
            rates.append([np.nanmedian(np.abs(one)) for one in terms])
        speed, diffusion, storage = np.mean(rates, axis=0)
        drift, width = speed * end / storage, np.sqrt(2 * diffusion * end / storage)
        if not drift > 0 or (drift > _FLUSHED and not len(self.released)):
            return 1
        return int(np.clip(drift / max(width, 1e-9) / _WIDTHS_IN_A_STRETCH, 1, _MOST_STRETCHES))


def nearest(times: Floats, wanted: Floats) -> Ints:
    """The index of the nearest of the rising `times` to each one wanted."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def thinned(indices: Ints, count: int) -> Ints:
    """At most `count` of them, evenly spread, with the first and the last."""
    return indices[np.linspace(0, len(indices) - 1, min(count, len(indices))).round().astype(int)]
