"""What the water of a solved current takes with it where it leaves inside the domain."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gisann.arrays import Bools, Floats, ratio_or_zero
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.term import Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import u, v
from gisann.fem.space.quadrature import Measure, Trace
from gisann.model.model import Model
from gisann.problem import schema

CARRIED = "carried to "
"""Before an entry's name, its line in the budget."""
# What enters at under this share of the usual loss is the last swing of a penalty.
_SWING = 1e-2


@dataclass(frozen=True)
class _Outlet:
    """`signed` is what the flow's own equations take, and `even` the same without its swings."""

    entry: str
    trace: Trace | None
    signed: Floats
    even: Floats


class Carried(Term):
    """A penalty's pull swings in sign, so whether water leaves is judged over a few pieces."""

    @staticmethod
    def applies(model: Model) -> bool:
        return model.conservative and model.current_model is not None

    def freeze(self, state: State) -> None:
        self.outlets, spreading = self.setting.once(_outlets)
        self.strong.loss = self.strong.loss + spreading

    def add_to(self, local: Sink) -> None:
        for outlet in self.outlets:
            local.add(self._measure(outlet), outlet.even, u * v)
            if (outlet.signed != outlet.even).any():
                # The swings act on each piece's mean, so that a constant u stays as it is.
                swings = self._measure(outlet).moments(outlet.signed - outlet.even, 3) @ v.table.T
                local.add_outer(slice(None), swings, self.space.interior.shape_means)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        for outlet in self.outlets:
            where = outlet.trace or self.space.interior
            swings = self._swings(outlet) @ self.space.interior.mean(solved.inside)
            amounts = -np.array([(where.weights * outlet.even * solved.on(where)).sum() + swings])
            yield Inflow(CARRIED + outlet.entry, amounts, partial(self._add_load, outlet))

    def _add_load(self, outlet: _Outlet, local: Local, weight: float) -> None:
        local.load(self._measure(outlet), -weight * outlet.even, v)
        local.load(
            self.space.interior.by_points,
            -weight * self._swings(outlet) / self.space.interior.area,
            v,
        )

    def _swings(self, outlet: _Outlet) -> Floats:
        return self._measure(outlet).moments(outlet.signed - outlet.even, 1)[:, 0]

    def _measure(self, outlet: _Outlet) -> Measure:
        return outlet.trace or self.space.interior.by_points


def _outlets(setting: Setting) -> tuple[list[_Outlet], Floats]:
    """Also the current's divergence inside, from the water that enters or evaporates."""
    model, interior, current = (
        setting.model,
        setting.space.interior,
        setting.model.equation.keys.velocity,
    )
    assert setting.flow is not None and isinstance(current, schema.Current)
    outlets, spreading = [], np.zeros(interior.weights.shape)
    for water in setting.flow.waters:
        if not water.inflow.any():
            continue
        if (trace := water.trace) is None:
            divisor = model.divisor(interior.points, interior.faces).reshape(9, -1)
        else:
            divisor = model.divisor(trace.points, interior.pieces.face[trace.piece])
        inflow = np.nan_to_num(water.inflow / divisor, posinf=0, neginf=0)
        even = inflow if water.entry is None else _evened(inflow, setting, trace)
        evaporates = tuple(name + schema.GROUP for name in current.evaporates)
        if water.entry is not None and not (water.entry + schema.GROUP).startswith(evaporates):
            leaves = _leaves(inflow, setting, trace)
            even = np.where(leaves, np.minimum(even, 0), even)
            if leaves.any():
                outlets.append(_Outlet(water.entry, trace, -inflow * leaves, -even * leaves))
            even = even * ~leaves
        if trace is None:
            spreading += even
    return outlets, spreading


def _leaves(inflow: Floats, setting: Setting, trace: Trace | None) -> Bools:
    interior = setting.space.interior
    amounts = interior.area * interior.mean(inflow) if trace is None else trace.total(inflow)
    bias = _SWING * np.minimum(amounts, 0).mean() * (amounts != 0)
    leaves = setting.space.dofs.by_direction(-amounts - bias)
    return leaves if trace is None else leaves[trace.piece]


def _net(inflow: Floats, setting: Setting, trace: Trace | None) -> Floats:
    """Of each point's piece."""
    return (
        setting.space.interior.mean(inflow) if trace is None else trace.total(inflow)[trace.piece]
    )


def _evened(inflow: Floats, setting: Setting, trace: Trace | None) -> Floats:
    """With one sign in each piece, and the same sum."""
    net = _net(inflow, setting, trace)
    kept = inflow * (inflow * net > 0)
    total = _net(kept, setting, trace)
    return kept * ratio_or_zero(net, total)
