"""Rivers and drains: the `[[line]]` entries."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.fem.form.setting import Setting, Water
from gisann.fem.form.state import State
from gisann.fem.form.term import RESIDUAL_WEIGHT, Exchange, Held, Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import u, v
from gisann.fem.space.quadrature import Trace
from gisann.model.conditions import exchange_condition
from gisann.model.holders import holders
from gisann.model.model import Model
from gisann.model.values import Condition

# A kink within a cell has about this resistance, which the shape functions cannot show.
_KINK_RESISTANCE = 1 / 20
# Where u is held there is none, which this much less stands for.
_NO_KINK = 1e9


class LineExchange(Term):
    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.statement.lines)

    def freeze(self, state: State) -> None:
        self.trace, self.reach, self.condition = trace, _, condition = self.setting.once(
            _points, *self.model.statement.lines
        )
        self.entry = self.model.layout.reaches.entry[self.reach]
        most = self.strong.effective_diffusion[trace.piece] / trace.width / _KINK_RESISTANCE
        most = np.where(
            holders(self.model).reaches[self.reach] & ~condition.fixed, _NO_KINK * most, most
        )
        in_series = most * condition.transfer / (most + condition.transfer)
        transfer = np.where(condition.fixed, most, in_series)
        head = condition.value - np.nan_to_num(condition.floor, neginf=0)
        drained = condition.rate + condition.transfer * head
        # The state is u beside the line. It is dry where the line's own u is under the floor.
        self._rise = drained / most
        self._is_dry = is_dry = state.floors & self._under_floor(state.u)
        supply = np.where(is_dry, drained, condition.rate + transfer * condition.value)
        self.exchange = Exchange(np.where(is_dry, 0, transfer), supply)

    def is_same_at(self, u: Function) -> bool:
        return np.array_equal(self._is_dry, self._under_floor(u))

    def _under_floor(self, u: Function) -> Bools:
        return u.on(self.trace) + self._rise < self.condition.floor

    def add_to(self, local: Sink) -> None:
        local.add(self.trace, self.exchange.uptake, u * v)
        local.load(self.trace, self.exchange.supply, v)

    def indicator(self, solved: Function) -> Floats:
        kinks = ~holders(self.model).reaches[self.reach] | self.condition.fixed
        squares = self.trace.total(kinks * self.exchange.inflow(solved.on(self.trace)) ** 2)
        width = self.space.pieces.width
        return RESIDUAL_WEIGHT * width * squares / self.strong.effective_diffusion**2

    def budget(self, solved: Function) -> Iterator[Inflow]:
        trace = self.trace
        inflow = trace.weights * self.exchange.inflow(solved.on(trace))
        for index, entry in enumerate(self.model.statement.lines):
            own = self.entry == index
            add_load = partial(self._add_load, own) if entry.value.given else None
            amounts = trace.gathered(inflow, own)
            yield Inflow(entry.name, amounts, add_load, split=partial(self.in_and_out, amounts))

    def _add_load(self, own: Bools, local: Local, weight: float) -> None:
        local.load(self.trace, -weight * own * self.exchange.uptake, v)

    def water(self, solved: Function) -> Iterator[Water]:
        inflow = self.exchange.inflow(solved.on(self.trace))
        for index, entry in enumerate(self.model.statement.lines):
            yield Water(entry.name, inflow * (self.entry == index), self.trace)

    def held(self) -> Iterator[Held]:
        reaches = self.model.layout.reaches
        for index, entry in enumerate(self.model.statement.lines):
            if entry.is_fixed:
                own = self.entry == index
                at = self.trace.piece[own], self.condition.value[own], self.reach[own]
                yield Held(entry.name, *at, np.stack([reaches.start, reaches.end], axis=1))


def _points(setting: Setting) -> tuple[Trace, Ints, Condition]:
    """The points on the lines, the reach of each, and the condition there."""
    model, reaches = setting.model, setting.model.layout.reaches
    trace, reach = setting.space.along(reaches.start, reaches.end)
    entry, faces = reaches.entry[reach], setting.space.pieces.face[trace.piece]
    at = trace.points, faces, entry, reaches.feature[reach]
    return trace, reach, exchange_condition(model, model.statement.lines, *at)
