"""storage·∂u/∂t."""

from collections.abc import Iterator

from gisann.arrays import Floats
from gisann.fem.form.state import State
from gisann.fem.form.term import Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Sink
from gisann.fem.space.operators import dot, grad, u, v
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model

STORAGE = "storage"
"""Its line in the budget."""

# This share of the whole leaf's slopes holds the shape functions of a sliver, and keeps the mass.
_AGAINST_SLIVERS = 1e-10


class Storage(Term):
    """Steps in time use its mass matrix. Given the state's rate, it is a source to be measured."""

    @staticmethod
    def applies(model: Model) -> bool:
        return model.timeline is not None

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [model.equation.storage] * (model.timeline is not None)

    def freeze(self, state: State) -> None:
        assert self.model.timeline is not None
        interior, strong = self.space.interior, self.strong
        stated = self.model.equation.storage
        self.storage = self.unless_kept(lambda: state.sample(stated.at).clip(0), stated)
        strong.storage = self.storage
        self.release = -self.storage * (0.0 if state.rate is None else state.rate.inside)
        strong.supply = strong.supply + self.release
        # Over the whole run, storage resists a change at least as this decay would.
        strong.decay = strong.decay + interior.mean(self.storage) / self.model.timeline.end

    def add_to(self, local: Sink) -> None:
        local.load(self.space.interior, self.release, v)

    def add_mass(self, local: Sink) -> None:
        add_storage(local, self.storage)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        yield Inflow(STORAGE, self.space.interior.weights * self.release)


def add_storage(local: Sink, storage: Floats) -> None:
    interior, pieces = local.space.interior, local.space.pieces
    local.add(interior.from_least, storage, u * v)
    hold = _AGAINST_SLIVERS * interior.mean(storage) * pieces.width**2 * pieces.is_cut
    local.add(interior.whole_leaves, hold, dot(grad(u), grad(v)))
