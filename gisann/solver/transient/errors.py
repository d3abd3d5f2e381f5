"""The errors of a run, of space and time together: of u at each stop, and of every number.

The indicators are taken at a dozen probes. A stop's error falls with those of its nearest probe and
of all earlier ones, so the changes between rounds measure it as they do a steady map's.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gisann.accuracy import FAINTEST
from gisann.arrays import Floats, Ints, safe_divide
from gisann.fem.adapt.estimate import Goal, error_alone, error_from_changes
from gisann.geometry.partition import NONE
from gisann.model.model import Model
from gisann.solver.steady.error_map import AT_A_POINT, EVERYWHERE, SUREST
from gisann.solver.steady.errors import NUMBERS_OVER_TOLERANCE
from gisann.solver.steady.outline import outline_error
from gisann.solver.transient.log import Log
from gisann.solver.transient.schedule import nearest

# A stop whose indicators keep this share in a round was left alone, and keeps its error.
_LEFT_ALONE = 0.8
# The spreading error is at most this many times the root of the indicators over the energy.
_MOST_OF_INDICATORS = 30.0
# One number's change can be small by chance, where a map's cannot.
_NUMBERS_CAUTION = 1.5
# A flow that depends on u is no surer than this many times u, and no sum than this share of the
# tolerance.
_FLOW_OVER_MAP, _SUREST_SUM = 2.0, 1e-2
# Where a line turns from in to out is known only to a cell.
_PARTING = 10.0
# Nor is it surer than this many tolerances of the total inflow.
_SUREST_FLOW = 0.2
_ROUNDING = 1e-11
# A value at a place is refined for from this share of its limit on, as in a steady map.
_NEARLY, _FROM_AFAR = 0.7, 0.5


class Errors:
    """Arrays run over the stops. `limits` are those of the places that count at each, else NaN."""

    def __init__(
        self, log: Log, before: "Errors | None", model: Model, limits: Floats, tolerance: float
    ) -> None:
        self.log, self.tolerance, stops, probes = log, tolerance, log.stops, log.probes
        self.times, self.is_output = self._of_stops("t"), self._of_stops("is_output")
        spreads = self._of_stops("spread")
        least = FAINTEST * spreads[self.is_output].max()
        self.divisors = np.maximum(spreads, least)
        self._probe_divisors = np.maximum([one.spread for one in probes], least)
        self._probe_times = np.array([one.t for one in probes])
        apart = np.abs(self.times[:, None] - self._probe_times)
        apart[self._of_stops("stretch")[:, None] != [one.stretch for one in probes]] = np.inf
        apart[(self.times > 0)[:, None] & (self._probe_times == 0)] = np.inf
        self.probe_of = apart.argmin(axis=1)
        self._is_regular = np.array([one.is_regular for one in probes])
        self._shares = self._shares_of_probes(
            np.where(self._is_regular, apart, np.inf).argmin(axis=1)
        )
        self.names = list(dict.fromkeys(name for one in stops for name in one.nets))
        numbers = {name: self._of_stops(name) for name in ("values", "integral")}
        for kind, name in ((kind, name) for kind in ("nets", "totals") for name in self.names):
            numbers[f"{kind} {name}"] = np.array(
                [getattr(one, kind).get(name, 0.0) for one in stops]
            )
        self.numbers, mapped = numbers, np.flatnonzero(np.isfinite(self._of_stops("change")))
        self._map_of = mapped[nearest(self.times[mapped], self.times)]
        changes = {"u": safe_divide(self._of_stops("change"), self.divisors)[self._map_of]}
        changes |= {
            name: np.abs(now - before.numbers.get(name, 0.0)) if before else 0 * now
            for name, now in numbers.items()
        }
        self._totals: list[Floats] = [*(before._totals if before else ()), self._shares.sum(axis=1)]
        self._changes: list[dict[str, Floats]] = [*(before._changes if before else ()), changes]
        self.moved = float(changes["u"][self.is_output].max())

        self.spreading = self._spreading(before)
        self.inexact = (
            outline_error(model) + (log.initial_doubt or [0.0])[0] + log.wells.far.max(initial=0)
        )
        self.in_time = safe_divide(self._of_stops("time_error"), self.divisors)
        self._even = (
            self.in_time
            + self.inexact
            + safe_divide(_ROUNDING * self._of_stops("size"), self.divisors)
        )
        self._own, self._unseen = (
            self._mean_squares(name)[self.probe_of] for name in ("own", "unseen")
        )
        squares = self.spreading**2 + self._own + self._unseen + self._even**2
        self.relative = np.sqrt(squares * (1 + EVERYWHERE**2)) * (self.divisors > 0)
        self.values = self._of_values()
        self.budget, self.totals = (self._of_lines(kind) for kind in ("nets", "totals"))
        self._limits, self._model = limits[: len(stops)], model

    @property
    def worst(self) -> float:
        return float(self.relative[self.is_output].max())

    @property
    def flows_in_time(self) -> Floats:
        """What the steps may have wrong in the budget at each output, over its scale."""
        return safe_divide(self._of_stops("flow_error"), self._inflows) * self.is_output

    def map_of(self, index: int) -> Floats:
        """u's error in each piece, at a mapped stop."""
        stop, number = self.log.stops[index], self.probe_of[index]
        probe, space = self.log.probes[number], self.log.spaces[stop.stretch]
        assert stop.shape is not None
        squares = safe_divide(probe.own + probe.unseen, self._probe_divisors[number] ** 2)
        squares += (self.spreading[index] * np.asarray(stop.shape)) ** 2
        part, area = space.pieces.edges.part[space.pieces.face], space.interior.area
        means = safe_divide(np.bincount(part, area * squares), np.bincount(part, area))[part]
        return self.divisors[index] * np.sqrt(
            squares + EVERYWHERE**2 * means + self._even[index] ** 2
        )

    def of_integral(self, area: float) -> Floats:
        bound = self.relative * self.divisors * area
        return bound + self.inexact * np.abs(self.numbers["integral"])

    def of_flows(self, index: int, name: str) -> float:
        flows = self.log.probes[self.probe_of[index]].flows.get(name, (0.0, 0.0))
        error = self.budget[name][index]
        return float(error + (error > 0) * _PARTING * self.tolerance * max(flows))

    @cached_property
    def goals(self) -> dict[str, Goal]:
        """What the next round must improve, under its name in messages."""
        allowed = NUMBERS_OVER_TOLERANCE * self.tolerance
        excess = self.relative / self.tolerance * self.is_output
        goals = {"u": Goal(float(excess.max()), self._marks(excess))}
        bands = [(one.band, one.stretch) for one in self.log.probes if one.band]
        if bands:
            marks = self._joined([(stretch, band.indicators) for band, stretch in bands])
            goals["a narrow band of u in a formula"] = Goal(
                max(band.excess for band, _ in bands), marks
            )
        for name, errors in self.budget.items():
            excess = np.nan_to_num(safe_divide(errors, allowed * self._inflows)) * self.is_output
            excess = np.fmax(excess, errors / self._limits_of_line(name))
            if excess.max() > _NEARLY:
                goals[f"the budget's '{name}'"] = Goal(float(excess.max()), self._marks(excess))
        apart = np.abs(self.numbers["values"] - self._of_stops("mean")[:, None])
        at_extremes = np.tile(np.where(self.is_output, np.inf, np.nan)[:, None], 2)
        limits = np.hstack([self._limits, at_extremes])
        usual = allowed * np.maximum(self.divisors[:, None], apart)
        excesses = safe_divide(self.values, np.fmin(usual, limits)) * ~np.isnan(limits)
        count = len(self.log.wells.far)
        columns = {"u at a point": slice(count), "u at an observation": slice(count, -2)}
        for name, own in (columns | {"min": slice(-2, -1), "max": slice(-1, None)}).items():
            if excesses[:, own].max(initial=0) > _NEARLY:
                goals[name] = self._local_goal(excesses[:, own], own)
        return goals

    def _limits_of_line(self, name: str) -> Floats:
        """What its observations allow at each stop."""
        observed, limits = self._model.observations, np.full(len(self.times), np.inf)
        own = np.array([line == name for line in observed.budget], dtype=bool)
        own &= (observed.t >= 0) & (observed.t <= self.times[-1])
        np.minimum.at(limits, nearest(self.times, observed.t[own]), observed.allowed[own])
        return limits / self._model.flow_unit

    def _of_stops(self, name: str) -> Floats:
        return np.array([getattr(one, name) for one in self.log.stops])

    def _shares_of_probes(self, regular: Ints) -> Floats:
        """`(stops, probes)`: what each probe's indicators, over its energy, add to each stop's."""
        probes = self.log.probes
        times = np.maximum.accumulate(self._probe_times * self._is_regular)
        energies = np.maximum([one.energy for one in probes], self._probe_divisors**2)
        lasted = np.clip(
            self.times[:, None] - np.append(0, times[:-1]), 0, np.diff(times, prepend=0)
        )
        weights = safe_divide(lasted, self.times[:, None])
        weights[np.arange(len(weights)), regular] += 1
        return weights * safe_divide(np.array([one.origins.sum() for one in probes]), energies)

    def _from_changes(self, name: str) -> Floats:
        now = self._changes[-1][name]
        totals = [one.reshape(-1, *[1] * (now.ndim - 1)) for one in self._totals]
        return error_from_changes(totals, [one.get(name, 0 * now) for one in self._changes])

    def _spreading(self, before: "Errors | None") -> Floats:
        total = self._totals[-1]
        if before is None:
            return error_alone(total)
        error, kept = self._from_changes("u"), np.minimum(safe_divide(total, self._totals[-2]), 1)
        if len(self._totals) > 3:
            error = np.where(kept > _LEFT_ALONE, np.maximum(error, kept * before.spreading), error)
        least = SUREST * self.tolerance
        # The rounding of stiff equations shows in the changes, and in no indicator.
        rounding = np.minimum(self._changes[-1]["u"], least)
        most = np.maximum(_MOST_OF_INDICATORS * np.sqrt(total), rounding)
        return np.minimum(np.maximum(error, least), most)

    def _mean_squares(self, name: str) -> Floats:
        """At each probe, over its divisor squared."""
        areas = [self.log.spaces[one.stretch].interior.area for one in self.log.probes]
        means = [
            np.average(getattr(one, name), weights=area)
            for one, area in zip(self.log.probes, areas, strict=True)
        ]
        return safe_divide(np.array(means), self._probe_divisors**2)

    def _of_values(self) -> Floats:
        pieces, local = self._of_stops("pieces"), np.zeros(self.numbers["values"].shape)
        for number in np.unique(self.probe_of):
            probe, own = self.log.probes[number], self.probe_of == number
            nearby = self.log.spaces[probe.stretch].dofs.greatest_around(probe.own)
            local[own] = safe_divide(
                (nearby + probe.unseen)[pieces[own]], self._probe_divisors[number] ** 2
            )
        spreading = self.spreading[:, None] * self._of_stops("shapes")[self._map_of]
        even = (EVERYWHERE * self.relative) ** 2 + self._even**2
        bounds = AT_A_POINT * self.divisors[:, None] * np.sqrt(local + spreading**2 + even[:, None])
        errors = np.maximum(bounds, self._from_changes("values")) + self._of_stops("doubts")
        # A value that a shore holds is exact, but for where it was sought.
        held = np.abs(self.numbers["values"] - self._of_stops("mean")[:, None])
        return np.where(
            pieces == NONE,
            self._changes[-1]["values"] + _SUREST_SUM * self.tolerance * held,
            errors,
        )

    @cached_property
    def _gross(self) -> Floats:
        """The total inflow at each stop."""
        probed = np.array(
            [sum(inflow for inflow, _ in one.flows.values()) for one in self.log.probes]
        )
        nets = sum(np.maximum(self.numbers[f"nets {name}"], 0) for name in self.names)
        return np.maximum(probed[self.probe_of], nets)

    @cached_property
    def _inflows(self) -> Floats:
        """The scale of the budget at each stop."""
        inflows = self._gross
        unclosed = np.abs(sum(self.numbers[f"nets {name}"] for name in self.names))
        least = FAINTEST * inflows[self.is_output & (self.times > 0)].max(initial=0)
        # With nothing to balance, every line is rounding.
        idle = np.where(
            self._of_stops("spread") <= 1e-5 * self._of_stops("size") * (1 + 1e-9),
            inflows + unclosed,
            0,
        )
        return np.maximum(inflows, least) + idle / self.tolerance

    def _of_lines(self, kind: str) -> Mapping[str, Floats]:
        """NaN where a flow has no limit, as at a start that the shore does not match."""
        probes, errors = [self.log.probes[number] for number in self.probe_of], {}
        nets = {name: np.abs(self.numbers[f"{kind} {name}"]) for name in self.names}
        scale = sum(nets.values()) / 2
        for name, net in nets.items():
            is_free = np.array([name in one.free for one in probes])
            share = _SUREST_SUM * self.tolerance + is_free * _FLOW_OVER_MAP * self.relative
            error = _NUMBERS_CAUTION * self._from_changes(f"{kind} {name}") + share * net
            error += is_free * _SUREST_SUM * self.tolerance * scale
            if kind == "nets":
                error += is_free * (
                    self._of_stops("flow_error") + _SUREST_FLOW * self.tolerance * self._gross
                )
            else:
                error += is_free * _SUREST_FLOW * self.tolerance * self._gross * self.times
            rough = np.array([one.rough.get(name, 0.0) for one in probes])
            error += rough * (1 if kind == "nets" else self.times)
            has_none = [
                name in one.unbounded or not (one.flows or kind == "totals") for one in probes
            ]
            errors[name] = np.where(has_none, np.nan, error)
        return errors

    def _marks(self, excess: Floats) -> Floats:
        """Each piece's share in the errors of the stops, by their excess."""
        found, weight = [], (excess / max(excess.max(), 1e-300)) ** 2
        parts = safe_divide(weight, self.relative**2)
        of_probes = (parts * self.spreading**2)[:, None] * safe_divide(
            self._shares, self._totals[-1][:, None]
        )
        extra = np.flatnonzero(~self._is_regular[self.probe_of])
        of_probes[extra, self.probe_of[extra]] = (parts * self.spreading**2)[extra]
        for number, probe in enumerate(self.log.probes):
            own, area = self.probe_of == number, self.log.spaces[probe.stretch].interior.area
            for size, where in (
                (of_probes[:, number].max() + 1e-12, probe.origins),
                ((parts * self._own)[own].max(initial=0), probe.own * area),
                ((parts * self._unseen)[own].max(initial=0), probe.causes),
            ):
                found.append((probe.stretch, size * safe_divide(where, where.sum())))
        if doubt := self.log.initial_doubt:
            found.append((0, parts.max() * doubt[0] ** 2 * safe_divide(doubt[1], doubt[1].sum())))
        return self._joined(found)

    def _local_goal(self, excesses: Floats, columns: slice) -> Goal:
        pieces = self._of_stops("pieces")[:, columns]
        stretches = self._of_stops("stretch")
        found = []
        for stretch, space in enumerate(self.log.spaces):
            doubts = np.zeros(len(space.pieces))
            own = (stretches == stretch)[:, None] & (excesses >= _NEARLY) & (pieces != NONE)
            np.maximum.at(doubts, pieces[own], excesses[own])
            found.append((stretch, space.dofs.greatest_around(doubts)))
        near, afar = self._joined(found), self._marks(excesses.max(axis=1))
        return Goal(
            float(excesses.max()),
            safe_divide(near, near.sum()) + _FROM_AFAR * safe_divide(afar, afar.sum()),
        )

    def _joined(self, parts: list[tuple[int, Floats]]) -> Floats:
        sums = [np.zeros(len(space.pieces)) for space in self.log.spaces]
        for stretch, part in parts:
            sums[stretch] += part
        return np.concatenate(sums)
