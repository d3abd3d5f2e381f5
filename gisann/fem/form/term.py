"""What every term of the equation can be asked. A term overrides what applies to it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.setting import Kept, Setting, Water
from gisann.fem.form.state import State
from gisann.fem.form.strong import Strong
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.model.coefficients import Coefficient
from gisann.model.model import Model

RESIDUAL_WEIGHT = 0.02
"""Makes h times a squared jump in flux, or h² times a squared residual, its error's energy."""
LEAST_REACH = 4.0
"""However short its reach, an error fills this many cell widths, as a share of the plane."""


@dataclass(frozen=True)
class Exchange:
    """At each point, the inflow is `supply` − `uptake`·u."""

    uptake: Floats
    supply: Floats

    def inflow(self, u: Floats) -> Floats:
        return self.supply - self.uptake * u


@dataclass(frozen=True)
class Held:
    """The values at which one line of the budget fixes u, and the piece of each.

    Each lies `on` one of the `shapes`: polygons, or straight edges as `(edges, 2, 2)`.
    """

    name: str
    piece: Ints
    value: Floats
    on: Ints
    shapes: np.ndarray


@dataclass(frozen=True)
class Ways:
    """What enters and what leaves, and how far off both may be though their sum is right.

    `misplaced` is what may belong to a neighbouring line, in each piece.
    """

    amounts: Floats
    doubt: float = 0.0
    misplaced: Floats | float = 0.0


@dataclass(frozen=True)
class Inflow:
    """A term's part in one line of the budget.

    If it depends on u, `add_load` adds a multiple of its derivative, which is its adjoint's load.
    Where the signs of the `amounts` do not tell what enters from what leaves, `split` does.
    The amounts lie in the pieces that `piece` names, or else their last axis runs over the pieces,
    or they are one total. `by_other` is its density's derivative by another unknown.
    """

    name: str
    amounts: Floats
    add_load: Callable[[Local, float], None] | None = None
    is_exact: bool = False
    split: Callable[[], Ways] | None = None
    piece: Ints | None = None
    by_other: Callable[[str], Floats | float] | None = None

    def by_piece(self, count: int) -> Floats:
        """A total is shared evenly."""
        if self.piece is not None:
            return np.bincount(self.piece, self.amounts, count)
        if self.amounts.shape[-1] == count:
            return self.amounts.reshape(-1, count).sum(axis=0)
        return np.full(count, self.amounts.sum() / count)

    def ways(self) -> Ways:
        return self.split() if self.split else Ways(self.amounts)


class Term:
    """All that is true of one term, frozen at a state.

    `freeze` samples its coefficients and adds its part to `strong`, which is whole only once every
    term has done so.
    """

    def __init__(self, setting: Setting, state: State, strong: Strong) -> None:
        self.setting, self.strong, self.frozen_at = setting, strong, state.u
        self.model, self.space = setting.model, setting.space
        self.freeze(state)

    @staticmethod
    def applies(model: Model) -> bool:
        return True

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        """The coefficients that it knows only at the interior's points."""
        return []

    @classmethod
    def is_rough(cls, model: Model) -> bool:
        """Whether those points may miss something."""
        return any(map(model.varies, cls.sampled(model)))

    def freeze(self, state: State) -> None:
        pass

    def is_same_at(self, u: Function) -> bool:
        """Whether its floors, if it has any, are dry just where they were."""
        return True

    def add_to(self, local: Sink) -> None:
        """Its weak form."""
        raise NotImplementedError

    def add_for_a_constant(self, local: Sink) -> None:
        """The same, less any parts that cancel where u is the same in all pieces."""
        self.add_to(local)

    def add_mass(self, local: Sink) -> None:
        """What multiplies ∂u/∂t in it."""

    def add_exchange(self, local: Sink, other: str) -> None:
        """Its weak form's part in which the trial function is another unknown."""

    def add_derivative(self, local: Local, at: Function, by: str) -> None:
        """What its coefficients' own change with an unknown adds to the Jacobian."""

    @property
    def is_definite(self) -> bool:
        """Whether its matrix is symmetric, with no negative eigenvalue."""
        return True

    def indicator(self, solved: Function) -> Floats | float:
        """What its residuals on curves add to each piece's error, in the units of u²."""
        return 0.0

    def influence(self) -> Floats | float:
        """The share of each piece's error that reaches the rest, as far as this term knows."""
        return 1.0

    def budget(self, solved: Function) -> Iterable[Inflow]:
        """Its inflows are the weak form tested by 1, so the budget closes."""
        return ()

    def water(self, solved: Function) -> Iterable[Water]:
        """Where u is the head of a flow: what this term adds to it, or takes."""
        return ()

    def held(self) -> Iterable[Held]:
        return ()

    def in_and_out(self, amounts: Floats) -> Ways:
        """Of a penalty, from its amount in each piece."""
        inward = amounts[self.space.dofs.by_direction(amounts)].sum()
        return Ways(np.array([inward, amounts.sum() - inward]))

    def unless_kept(self, find: Callable[[], Kept], *read: Coefficient) -> Kept:
        """What it finds from coefficients without u need not be found for every state."""
        if self.setting.places is None or any(one.uses_u for one in read):
            return find()
        return self.setting.kept(type(self), find, read)

    def slope(self, coefficient: Coefficient, at: Function, by: str = "u") -> Floats:
        return slope_inside(self.setting, coefficient, at, by)


def slope_inside(setting: Setting, coefficient: Coefficient, at: Function, by: str = "u") -> Floats:
    """A coefficient's derivative by an unknown, at the interior's points."""
    if by not in coefficient.unknowns:
        return np.zeros(at.inside.shape)
    state = State(setting.model, at, kept=setting.places)
    if setting.model.layout.sharp.overlays(coefficient):
        return state.integrate(lambda scope: coefficient.slope(scope, by)).values
    return np.nan_to_num(coefficient.slope(state.scope, by), posinf=0, neginf=0).reshape(9, -1)


def gain_inside(setting: Setting, at: Function, by: str) -> Floats:
    """What the source, the decay and the exchanges bring more for each unit of an unknown, as
    their coefficients change with it."""
    equation = setting.model.equation
    gain = slope_inside(setting, equation.source, at, by)
    gain -= slope_inside(setting, equation.decay, at, by) * at.inside
    for entry, other in setting.model.statement.exchanges:
        gain += slope_inside(setting, entry.transfer, at, by) * (
            at.others[other].inside - at.inside
        )
    return gain
