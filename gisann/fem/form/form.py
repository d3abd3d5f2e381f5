"""The whole equation, frozen at one u."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar, cast

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.setting import Flow, Setting
from gisann.fem.form.state import State
from gisann.fem.form.strong import Strong
from gisann.fem.form.term import RESIDUAL_WEIGHT, Held, Inflow, Term
from gisann.fem.form.terms import TERMS, Boundary, Diffusion, Interface
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local

# However short its reach, an error fills a few cells: this many widths, as a share of the plane.
_LEAST_REACH = 4.0

Kind = TypeVar("Kind", bound=Term)


class Form:
    def __init__(
        self,
        setting: Setting,
        at: Function,
        floors: bool = True,
        kinds: Sequence[type[Term]] = TERMS,
    ) -> None:
        self.setting, self.model, self.space = setting, setting.model, setting.space
        self.at = at
        self.strong, state = Strong(self.space), State(self.model, at, floors)
        self._terms = {
            kind: kind(setting, state, self.strong) for kind in kinds if kind.applies(self.model)
        }

    def __getitem__(self, kind: type[Kind]) -> Kind:
        return cast(Kind, self._terms[kind])

    def __contains__(self, kind: type[Term]) -> bool:
        return kind in self._terms

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms.values())

    @property
    def is_definite(self) -> bool:
        return all(term.is_definite for term in self)

    def local(self) -> Local:
        local = Local(self.space)
        for term in self:
            term.add_to(local)
        return local

    def derivative(self, at: Function) -> Local | None:
        """What turns the matrix into the Jacobian, if any coefficient depends on u."""
        if not self.model.uses_u:
            return None
        local = Local(self.space)
        for term in self:
            term.add_derivative(local, at)
        return local

    def indicators(self, solved: Function) -> Floats:
        """How much each piece adds to the error, in the units of u²."""
        interior, width, strong = self.space.interior, self.space.pieces.width, self.strong
        # A small piece has a small lever.
        lever = width**2 * np.minimum(2 * interior.fill, 1)
        squares = interior.area * interior.mean(strong.residual(solved) ** 2)
        total = RESIDUAL_WEIGHT * lever * squares / strong.with_sinks**2
        for term in self:
            total += term.indicator(solved)
        return np.nan_to_num(total)

    def influence(self) -> Floats:
        """The share of each piece's indicator that bears on the rest of the domain."""
        # An error that the current or decay holds in its own cell matters less.
        reach = self.strong.mean_diffusion / self.strong.effective_diffusion
        for term in self:
            reach = reach * term.influence()
        return np.clip(reach, np.minimum(_LEAST_REACH * self.space.pieces.width, 1), 1)

    def budget(self, solved: Function) -> dict[str, list[Inflow]]:
        """By line. `Model.flow_unit` turns their amounts into the problem's units."""
        lines = defaultdict(list)
        for term in self:
            for inflow in term.budget(solved):
                lines[inflow.name].append(inflow)
        return dict(lines)

    def held(self) -> list[Held]:
        return [held for term in self for held in term.held()]

    def flow(self, solved: Function) -> Flow:
        """The flux of a solution, just as its own equations carry it."""
        diffusion = Local(self.space)
        self[Diffusion].add_to(diffusion)
        return Flow(
            inside=-self.strong.diffusion * solved.gradient_on(self.space.interior),
            shore=-self[Boundary].inflow(solved),
            interface=self[Interface].outflow(solved),
            tested=diffusion.apply(solved.nodal),
            waters=[water for term in self for water in term.water(solved)],
        )
