"""The `[[exchange]]` entries, such as a leaky layer between two aquifers."""

from collections.abc import Iterator
from functools import partial

from gisann.arrays import Floats
from gisann.fem.form.setting import Water
from gisann.fem.form.state import State
from gisann.fem.form.term import Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import u, v
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model


class Leakage(Term):
    """Both unknowns integrate it by the same points, so what one loses the other gains."""

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.statement.exchanges)

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [entry.transfer for entry, _ in model.statement.exchanges]

    def freeze(self, state: State) -> None:
        stated, strong = self.sampled(self.model), self.strong
        self._entries = self.model.statement.exchanges
        self.transfers = self.unless_kept(
            lambda: [state.sample(one.at).clip(0) for one in stated], *stated
        )
        for (_, other), transfer in zip(self._entries, self.transfers, strict=True):
            strong.exchanges[other] = strong.exchanges.get(other, 0) + transfer
            strong.loss = strong.loss + transfer
            strong.decay = strong.decay + self.space.interior.mean(transfer)

    def add_to(self, local: Sink) -> None:
        local.add(self.space.interior.by_points, sum(self.transfers[1:], self.transfers[0]), u * v)

    def add_exchange(self, local: Sink, other: str) -> None:
        if other in self.strong.exchanges:
            local.add(self.space.interior.by_points, -self.strong.exchanges[other], u * v)

    def add_derivative(self, local: Local, at: Function, by: str) -> None:
        for index in range(len(self._entries)):
            local.add(self.space.interior.by_points, -self._change(index, at, by), u * v)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        for index, water in enumerate(self.water(solved)):
            yield Inflow(
                self._entries[index][0].name,
                self.space.interior.weights * water.inflow,
                partial(self._add_load, index, solved),
                by_other=partial(self._by_other, index, solved),
            )

    def water(self, solved: Function) -> Iterator[Water]:
        for (entry, other), transfer in zip(self._entries, self.transfers, strict=True):
            yield Water(entry.name, transfer * (solved.others[other].inside - solved.inside))

    def _add_load(self, index: int, at: Function, local: Local, weight: float) -> None:
        gain = self._change(index, at, "u") - self.transfers[index]
        local.load(self.space.interior.by_points, weight * gain, v)

    def _by_other(self, index: int, at: Function, by: str) -> Floats:
        return self._change(index, at, by) + self.transfers[index] * (by == self._entries[index][1])

    def _change(self, index: int, at: Function, by: str) -> Floats:
        """Of the inflow, as its transfer follows an unknown."""
        entry, other = self._entries[index]
        return self.slope(entry.transfer, at, by) * (at.others[other].inside - at.inside)
