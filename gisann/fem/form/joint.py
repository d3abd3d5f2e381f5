"""The forms of all the unknowns together. Their degrees of freedom lie end to end."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats, Ints
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.form.term import Inflow
from gisann.fem.form.terms import Wells
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.fem.space.unassembled import Unassembled
from gisann.model.model import Model


class Stack:
    """The unknowns on one space."""

    def __init__(self, settings: Sequence[Setting]) -> None:
        self.settings, self.space = list(settings), settings[0].space
        self.models = [one.model for one in settings]
        self.aliases = [one.alias for one in self.models]

    def __len__(self) -> int:
        return len(self.settings)

    def later(self, models: Sequence[Model]) -> "Stack":
        return Stack([one.later(model) for one, model in zip(self.settings, models, strict=True)])

    def at(self, t: float) -> "Stack":
        return self.later([model.at(t) for model in self.models])

    def apart(self, x: Floats) -> Floats:
        """`(unknowns, dofs)`."""
        return x.reshape(len(self), -1)

    def functions(self, x: Floats) -> list[Function]:
        """Each knows the others."""
        return self.knowing([Function.from_dofs(self.space, own) for own in self.apart(x)])

    def knowing(self, bare: Sequence[Function]) -> list[Function]:
        if len(bare) == 1:
            return list(bare)
        named = list(zip(self.aliases, bare, strict=True))
        return [
            Function(self.space, u.nodal, u.lift, {n: one for n, one in named if n != alias})
            for alias, u in named
        ]

    def dofs(self, functions: Sequence[Function]) -> Floats:
        return np.concatenate([self.space.dofs.from_nodal(one.nodal) for one in functions])

    def gather(self, loads: Sequence[Floats] | Floats) -> Floats:
        return np.concatenate([self.space.dofs.gather(one) for one in loads])

    def placed(self, index: int, own: Floats) -> Floats:
        """One unknown's part, among zeros."""
        whole = np.zeros((len(self), len(own)))
        whole[index] = own
        return whole.ravel()

    def sizes(self, x: Floats) -> Floats:
        weights = self.space.interior.weights
        return np.array([root_mean_square(u.inside, weights) for u in self.functions(x)])

    def spreads(self, x: Floats) -> Floats:
        return np.array([spread(u.inside, self.space.interior.weights) for u in self.functions(x)])

    def slopes(self, index: int, weighted: Sequence[tuple[Inflow, float]]) -> Floats:
        """The derivative of a sum of one unknown's inflows, by all the degrees of freedom."""
        sinks = [Local(self.space) for _ in self.settings]
        for part, weight in weighted:
            if part.add_load is not None:
                part.add_load(sinks[index], weight)
            for alias in self.models[index].drivers if part.by_other else ():
                assert part.by_other is not None
                density = np.zeros((9, 1)) + weight * part.by_other(alias)
                sinks[self.aliases.index(alias)].load(self.space.interior.by_points, density, v)
        return self.gather([one.loads for one in sinks])


class Joint:
    """Frozen at `functions`. `before` is that of the last of Newton's steps."""

    def __init__(
        self,
        stack: Stack,
        functions: Sequence[Function],
        floors: bool = True,
        before: "Joint | None" = None,
    ) -> None:
        self.stack, earlier = stack, before.forms if before else [None] * len(stack)
        self.forms: list[Form] = [
            Form(setting, u, floors, before=last)
            for setting, u, last in zip(stack.settings, functions, earlier, strict=True)
        ]

    @property
    def is_definite(self) -> bool:
        """Of its matrix with the coefficients frozen."""
        return all(form.is_definite for form in self.forms)

    @property
    def uses_u(self) -> bool:
        return any(form.model.uses_u for form in self.forms)

    @property
    def modes(self) -> Ints:
        """Of the wells that follow u."""
        return np.concatenate([[], *(form[Wells].modes for form in self.forms if Wells in form)])

    def wells_are_same_at(self, functions: Sequence[Function]) -> bool:
        pairs = zip(self.forms, functions, strict=True)
        return all(form[Wells].is_same_at(u) for form, u in pairs if Wells in form)

    def is_same_at(self, functions: Sequence[Function]) -> bool:
        return all(form.is_same_at(u) for form, u in zip(self.forms, functions, strict=True))

    def with_sources(self, stack: Stack, functions: Sequence[Function]) -> "Joint":
        """Where nothing else follows u or t."""
        other, parts = copy(self), zip(self.forms, stack.settings, functions, strict=True)
        other.stack, other.forms = stack, [form.with_source(one, u) for form, one, u in parts]
        return other

    def locals(self) -> list[Local]:
        return [form.local() for form in self.forms]

    def matrix(self, own: Sequence[Local] | None = None, frozen: bool = False) -> csr_array:
        """The Jacobian, or the matrix with its coefficients frozen."""
        blocks: list[list[csr_array | None]] = []
        for form, local in zip(self.forms, own or self.locals(), strict=True):
            blocks.append(
                [
                    form.by_other(alias, frozen).matrix() if alias in form.model.drivers else None
                    for alias in self.stack.aliases
                ]
            )
            extra = None if frozen else form.derivative(form.at)
            blocks[-1][len(blocks) - 1] = matrix = local.matrix(extra)
        return matrix if len(blocks) == 1 else block_array(blocks, format="csr")

    def mass(self) -> csr_array:
        blocks = [form.mass().matrix() for form in self.forms]
        return blocks[0] if len(blocks) == 1 else csr_array(block_diag(blocks, format="csr"))

    def vector(self, own: Sequence[Local]) -> Floats:
        return self.stack.gather([one.loads for one in own])

    def imbalance(self, own: Sequence[Local], functions: Sequence[Function]) -> Floats:
        """`(unknowns, pieces, 9)`: the loads less the matrix times some functions."""
        left = [one.loads - one.apply(u.nodal) for one, u in zip(own, functions, strict=True)]
        return np.array(self.less_exchanged(left, functions))

    def less_exchanged(self, left: list[Floats], functions: Sequence[Function]) -> list[Floats]:
        for index, other, sink in self._exchanges:
            left[index] -= sink.apply(functions[other].nodal)
        return left

    @cached_property
    def _exchanges(self) -> list[tuple[int, int, Unassembled]]:
        def pairs() -> Iterator[tuple[int, int, Unassembled]]:
            for index, form in enumerate(self.forms):
                for alias in form.strong.exchanges:
                    sink = form.add_exchange(Unassembled(form.space), alias)
                    yield index, self.stack.aliases.index(alias), sink

        return list(pairs())
