"""The whole equation, frozen at one u."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.setting import Flow, Setting
from gisann.fem.form.state import State
from gisann.fem.form.strong import Strong
from gisann.fem.form.term import LEAST_REACH, RESIDUAL_WEIGHT, Held, Inflow, Term
from gisann.fem.form.terms import TERMS, Boundary, Diffusion, Interface, Source, Wells
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.unassembled import OnAConstant, Unassembled

# An error that diffuses this far against the current, in the plane, reaches everywhere.
_WAKE = 0.1

Kind = TypeVar("Kind", bound=Term)
Into = TypeVar("Into", bound=Sink)


class Form:
    def __init__(
        self,
        setting: Setting,
        at: Function,
        floors: bool = True,
        kinds: Sequence[type[Term]] = TERMS,
        rate: Function | None = None,
        before: "Form | None" = None,
    ) -> None:
        """`before` is the form of the last of Newton's steps."""
        self.setting = setting = setting.among(at)
        self.model, self.space, self.at, self.rate = setting.model, setting.space, at, rate
        drew = before[Wells].modes if before and Wells in before else None
        self.strong = Strong(self.space)
        state = State(self.model, at, floors, rate, setting.places, drew)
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

    def is_same_at(self, u: Function) -> bool:
        """Whether to freeze it at this u would change nothing."""
        return not self.model.uses_u and all(term.is_same_at(u) for term in self)

    def with_source(self, setting: Setting, at: Function) -> "Form":
        """Where nothing else follows u or t. Its `strong` keeps the old source."""
        other, fresh = copy(self), Form(setting, at, kinds=[Source])
        other.setting, other.model, other.at = fresh.setting, fresh.model, at
        other._terms = self._terms | fresh._terms
        return other

    def local(self) -> Local:
        local = Local(self.space)
        for term in self:
            term.add_to(local)
        return local

    def mass(self) -> Local:
        local = Local(self.space)
        for term in self:
            term.add_mass(local)
        return local

    def unassembled(self) -> Unassembled:
        sink = Unassembled(self.space)
        for term in self:
            term.add_to(sink)
        return sink

    def on_a_constant(self) -> Floats:
        """Each piece's matrix times 1, without the rounding of the terms that cancel."""
        sink = OnAConstant(self.space)
        for term in self:
            term.add_for_a_constant(sink)
        return sink.apply(np.ones((len(self.space.pieces), 9)))

    def unassembled_mass(self) -> Unassembled:
        sink = Unassembled(self.space)
        for term in self:
            term.add_mass(sink)
        return sink

    def derivative(self, at: Function) -> Local | None:
        """What turns the matrix into the Jacobian, if any coefficient depends on u."""
        if not self.model.uses_u:
            return None
        local = Local(self.space)
        for term in self:
            term.add_derivative(local, at, "u")
        return local

    def add_exchange(self, sink: Into, other: str) -> Into:
        """What multiplies another unknown in it."""
        for term in self:
            term.add_exchange(sink, other)
        return sink

    def by_other(self, other: str, frozen: bool = False) -> Local:
        """The Jacobian's part for another unknown, or else only what multiplies that."""
        local = self.add_exchange(Local(self.space), other)
        for term in self if self.model.uses_u and not frozen else ():
            term.add_derivative(local, self.at, other)
        return local

    def logarithms(self, solved: Function) -> Logarithms:
        """With the rates of the wells that follow u."""
        own = self.setting.logarithms
        return own.drawing(self[Wells].drawn(solved)) if Wells in self else own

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
        strong, width = self.strong, self.space.pieces.width
        # An error that decay holds in its own cell, or that the current sweeps into a thin wake,
        # matters less than one that spreads.
        swept = strong.speed * np.maximum(_WAKE - width, 0) / 4
        reach = strong.mean_diffusion / (strong.effective_diffusion + swept)
        reach = np.clip(reach, np.minimum(LEAST_REACH * width, 1), 1)
        for term in self:
            reach = reach * term.influence()
        return reach

    def budget(self, solved: Function) -> dict[str, list[Inflow]]:
        """By line. `Model.flow_unit` turns their amounts into the problem's units."""
        lines = defaultdict(list)
        for term in self:
            for inflow in term.budget(solved):
                lines[inflow.name].append(inflow)
        return dict(lines)

    @cached_property
    def held(self) -> list[Held]:
        return [held for term in self for held in term.held()]

    def flow(self, solved: Function) -> Flow:
        """The flux of a solution, just as its own equations carry it."""
        diffusion = Local(self.space)
        self[Diffusion].add_to(diffusion)
        return Flow(
            inside=self.strong.flux(solved),
            shore=-self[Boundary].inflow(solved),
            interface=self[Interface].outflow(solved),
            tested=diffusion.apply(solved.nodal) - diffusion.loads,
            waters=[water for term in self for water in term.water(solved)],
        )
