"""decay·u, and the source."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.setting import Water
from gisann.fem.form.state import State
from gisann.fem.form.term import Inflow, Term
from gisann.fem.space.function import NO_LIFT, Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import u, v
from gisann.formula.jet import Jet
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model


class Reaction(Term):
    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [model.equation.decay]

    def freeze(self, state: State) -> None:
        stated, strong = self.model.equation.decay, self.strong
        is_sharp = self.model.layout.sharp.overlays(stated)
        self.decay = self.unless_kept(
            lambda: state.integrate(stated.at).signed if is_sharp else state.sample(stated.at),
            stated,
        )
        strong.loss = strong.loss + self.decay
        strong.decay = strong.decay + np.abs(self.space.interior.mean(self.decay))

    def add_to(self, local: Sink) -> None:
        local.add(self.space.interior, self.decay, u * v)

    def add_derivative(self, local: Local, at: Function, by: str) -> None:
        local.add(self.space.interior, -self._gain(at, by), u * v)

    @property
    def is_definite(self) -> bool:
        return bool((self.decay >= 0).all())

    def budget(self, solved: Function) -> Iterator[Inflow]:
        interior = self.space.interior
        lost = interior.weights * self.decay * solved.inside
        lost += interior.shares[:, None] * (solved.integrals(self.decay) - lost.sum(axis=0))

        def add_load(local: Local, weight: float) -> None:
            local.load(interior, -weight * self._rate(solved), v)

        by_other = partial(self._gain, solved)
        yield Inflow("decay", -lost, add_load if self.decay.any() else None, by_other=by_other)

    def water(self, solved: Function) -> Iterator[Water]:
        yield Water(None, -self.decay * solved.inside)

    def _gain(self, at: Function, by: str) -> Floats:
        return -self.slope(self.model.equation.decay, at, by) * at.inside

    def _rate(self, at: Function) -> Floats:
        decay = self.model.equation.decay
        return self.decay + self.slope(decay, at) * at.inside if decay.uses_u else self.decay


class Source(Term):
    """Over a lift, the nodal values answer only to what the lift leaves of the whole equation."""

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [model.equation.source if model.equation.source.given else model.equation.exact]

    def freeze(self, state: State) -> None:
        lift, interior = state.u.lift, self.space.interior
        self.pixels = None
        if self.model.layout.sharp.overlays(self.model.equation.source):
            self.pixels = state.integrate(self.model.source)
            self.source = self.pixels.values
        elif lift is NO_LIFT:
            self.source = self._sample(state)
        else:
            at = lift.inside
            jet = Jet(at.value.ravel(), at.gradient.reshape(2, -1), at.laplacian)
            residual = self.model.residual(interior.points, jet, interior.faces).value
            self.source = -np.nan_to_num(residual, posinf=0, neginf=0).reshape(9, -1)
        # The maximum principle goes by the supply's sign.
        supply = self.source if self.pixels is None else self.pixels.signed
        self.strong.supply = self.strong.supply + supply

    def add_to(self, local: Sink) -> None:
        local.load(self.space.interior, self.source, v)

    def add_derivative(self, local: Local, at: Function, by: str) -> None:
        local.add(self.space.interior, -self.slope(self.model.equation.source, at, by), u * v)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        source = self.source
        if solved.lift is not NO_LIFT:
            source = State(self.model, solved).sample(self.model.source)
        interior, stated = self.space.interior, self.model.equation.source

        def add_load(local: Local, weight: float) -> None:
            local.load(interior, weight * self.slope(stated, solved), v)

        amounts = interior.weights * source
        if self.pixels is not None:
            lost = interior.area * self.pixels.negative
            amounts = np.array([amounts.sum(axis=0) - lost, lost])
        by_other = partial(self.slope, stated, solved)
        yield Inflow("source", amounts, add_load if stated.uses_u else None, by_other=by_other)

    def water(self, solved: Function) -> Iterator[Water]:
        yield Water(None, self.source)

    def _sample(self, state: State) -> Floats:
        model, equation = self.model, self.model.equation
        find = partial(state.sample, model.source)
        if equation.source.given or not model.has_exact:
            return self.unless_kept(find, equation.source)
        # The source that `exact` implies reads every coefficient, but at its own u.
        return self.setting.kept(Source, find, self.model.statement) if model.timeline else find()
