"""How a problem's data follow time: its signals, where they jump, and how fast they change."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gisann import limits
from gisann.arrays import Bools, Floats
from gisann.errors import InputError
from gisann.formula.enclosure import Enclosure
from gisann.formula.evaluate import value_with
from gisann.formula.jet import Jet, as_jet
from gisann.formula.parts import parts_in
from gisann.formula.scan import FINEST, CrowdedError, Curve, variable
from gisann.formula.signals import is_affine, signals_in, substituted
from gisann.formula.tree import Node, names_in
from gisann.model.fields import Maps, SeriesValues, ZoneValues
from gisann.model.inputs import Inputs, whole_label
from gisann.problem import Problem
from gisann.problem.clock import Clock, outputs_and_end
from gisann.problem.formulas import is_start

_LOADS = ("source", "value", "flux", "rate")
_CROWDED = (
    "{}: it changes too often in time to follow, or has no value at some time. "
    "Mend it, or use its mean over a period."
)


class Timeline:
    """A signal is a part of a formula that depends on time alone. In `trees`, each has a name.

    Times that are less than `margin` apart count as one.
    """

    def __init__(self, problem: Problem, inputs: Inputs, trees: Mapping[str, Node]) -> None:
        assert problem.time is not None
        self.inputs, self.clock, self._stated = inputs, Clock.of(problem), trees
        self.outputs, self.end = outputs_and_end(problem.time, trees)
        self.margin = 8 * FINEST * self.end
        fields = inputs.fields.items()
        self._series = {name: one for name, one in fields if isinstance(one, SeriesValues)}
        self.maps = {name: one for name, one in fields if isinstance(one, Maps)}
        self._names, self._cells = {"t", *self._series}, dict[float, Floats]()
        found = (part for tree in trees.values() for part in signals_in(tree, self._names))
        named = {part: f"signal {n}" for n, part in enumerate(dict.fromkeys(found), start=1)}
        self.signals: dict[str, Node] = {name: part for part, name in named.items()}
        self.trees = {key: substituted(tree, dict(named)) for key, tree in trees.items()}
        self.changing = [
            key
            for key, tree in self.trees.items()
            if names_in(tree) & {*self.signals, *self.maps} and not is_start(key)
        ]

    def before(self, t: Floats | float) -> Any:
        """Data at a time are those that held up to it."""
        return np.maximum(t - self.margin, 0.0)

    def values(self, t: Floats | float) -> dict[str, Any]:
        """The value of t and of each signal."""
        given = {"t": t} | {name: one.during(t) for name, one in self._series.items()}
        return {"t": t} | {name: value_with(node, given) for name, node in self.signals.items()}

    def rates(self, t: Floats | float) -> dict[str, Jet]:
        """The signals, with their derivatives by time."""
        given: dict[str, Any] = {"t": Jet(np.asarray(t, dtype=float), np.ones((1, 1)), 0.0)}
        for name, one in self._series.items():
            step = 1e3 * self.margin
            slope = one.is_linear * (one.during(t) - one.during(t - step)) / step
            given[name] = Jet(one.during(t), np.reshape(slope, (1, -1)), 0.0)
        return {name: as_jet(value_with(node, given)) for name, node in self.signals.items()}

    @cached_property
    def changes_operator(self) -> bool:
        return any(key.rpartition(".")[2] not in (*_LOADS, "exact") for key in self.changing)

    @cached_property
    def only_scales_loads(self) -> bool:
        """Whether time acts only through loads, each a sum of multiples of the signals."""
        return not self.maps and all(
            key.rpartition(".")[2] in _LOADS and is_affine(self.trees[key], self.signals)
            for key in self.changing
        )

    @cached_property
    def knots(self) -> Floats:
        """0, the end, and each time between at which some data jump or turn."""
        return self.knots_of(self.changing)

    def knots_of(self, keys: list[str]) -> Floats:
        names = names_in(*(self._stated[key] for key in keys))
        stated = [one.times for name, one in (self._series | self.maps).items() if name in names]
        found = [listed := self.merged(np.concatenate([[], *stated]))]
        for curve, key in self._curves.items():
            try:
                found += [curve.jumps(listed)] * bool(key & {*keys})
            except CrowdedError:
                raise InputError(_CROWDED.format(min(key))) from None
        knots = self.merged(np.concatenate(found))
        limits.require(len(knots), limits.TIMES, "time: the jumps in its data", "Shorten the run.")
        return knots

    def merged(self, times: Floats, kept: Floats | None = None) -> Floats:
        """The times within the run, with its ends and all those `kept`, which stand for any that
        are too near them."""
        kept = np.unique(np.concatenate([[0, self.end], [] if kept is None else kept]))
        times = np.unique(times[(times > 0) & (times < self.end)])
        times = times[np.diff(times, prepend=0) > 4 * self.margin]
        after = np.searchsorted(kept, times)
        is_apart = np.minimum(kept[after] - times, times - kept[after - 1]) > 4 * self.margin
        return np.union1d(kept, times[is_apart])

    def cells(self, accuracy: float) -> Floats:
        """The knots, and more, between which quartics follow the signals to this accuracy."""
        if accuracy not in self._cells:
            found = [self.knots]
            for curve, key in self._curves.items():
                try:
                    found.append(curve.cells(self.knots, accuracy))
                except CrowdedError:
                    raise InputError(_CROWDED.format(min(key))) from None
            self._cells[accuracy] = self.merged(np.concatenate(found), self.knots)
        return self._cells[accuracy]

    def stage(self, t: float) -> float:
        """A number that two times share only if all data are the same at both."""
        span = min(int(np.searchsorted(self.knots, t, side="right")), len(self._is_still)) - 1
        return -1.0 - span if t > 0 and self._is_still[span] else t

    def samples(self, count: int) -> Floats:
        """Even times, and those at which each signal is least and greatest."""
        cells = self.cells(1e-2)
        times = np.concatenate([cells[:-1] + self.margin * 2, (cells[1:] + cells[:-1]) / 2, cells])
        values = [
            np.broadcast_to(one, times.shape) for one in self.values(self.before(times)).values()
        ]
        extremes = [times[find(one)] for one in values for find in (np.argmin, np.argmax)]
        return np.unique([*np.linspace(0, self.end, count + 1), *extremes[: 2 * count]])

    @cached_property
    def _is_still(self) -> Bools:
        low, high = self.knots[:-1] + 2 * self.margin, self.knots[1:] - 2 * self.margin
        is_still = np.full(len(low), not any(one.is_linear for one in self.maps.values()))
        for curve in self._curves:
            is_still &= curve.bounds(low, high).values.width == 0
        return is_still

    @cached_property
    def _curves(self) -> dict[Curve, set[str]]:
        """All that depends on time alone, once a file's rows are filled in, and its keys."""
        found: dict[Curve, set[str]] = {}
        for key in self.changing:
            for tree in self._instances(key):
                factors = (part for part, _ in parts_in(tree, self._names))
                for part in (*signals_in(tree, self._names), *factors):
                    if names_in(part):
                        found.setdefault(Curve(part, self._bounds), set()).add(key)
        return found

    def _instances(self, key: str) -> Iterator[Node]:
        """A formula for each row of its file or zones, since `t > start` jumps at each one's."""
        tree, columns = self._stated[key], dict[str, Floats]()
        if not is_affine(self.trees[key], self.signals):
            label, names = key.rpartition(".")[0], names_in(tree)
            own = [
                one.columns
                for name, one in self.inputs.placed.items()
                if whole_label(name) == label
            ]
            columns = {
                n: np.concatenate([one[n] for one in own]) for n in names if own and n in own[0]
            }
            for name, field in self.inputs.fields.items():
                if name in names and isinstance(field, ZoneValues) and not columns:
                    columns[name] = np.hstack([*field.zones.columns.values(), field.default or 0])
        rows = np.unique(np.column_stack(list(columns.values())), axis=0) if columns else [()]
        cure = "Give its features fewer different values."
        limits.require(len(rows), limits.SCHEDULES, f"{key}: its courses in time", cure)
        for row in rows:
            yield substituted(tree, dict(zip(columns, map(float, row), strict=True)))

    def _bounds(self, name: str, low: Floats, high: Floats) -> Enclosure:
        return variable(name, low, high) if name == "t" else self._series[name].between(low, high)
