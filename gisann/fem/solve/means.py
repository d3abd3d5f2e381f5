"""The parts whose level only a stated mean decides.

Their equations are singular. So each is pinned at one node, and two more solves take the pin out
again and put the mean in its place. What the inflows leave over is spread evenly.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack

from gisann.arrays import Floats, Ints
from gisann.errors import InputError
from gisann.fem.factor import Factor, Inverse
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.solve.by_pieces import factor_of
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.geometry.partition import NONE
from gisann.model.parts import loose_parts

# Of the largest terms that cancel in the equations.
_ROUNDING = 1e-12


class Means:
    """`weights` give each part's mean from the dofs, and `ones` are 1 on it, `(dofs, parts)`."""

    def __init__(self, stack: Stack) -> None:
        self.stack, space, self.count = stack, stack.space, 0
        if not any(one.equation.mean.given for one in stack.models):
            return
        self._groups = loose_parts(stack.models[0])[:, space.pieces.face]
        stating = np.array([one.equation.mean.given for one in stack.models])[:, None]
        found, first = np.unique(np.where(stating, self._groups, NONE), return_index=True)
        self._found, first = found[found != NONE], first[found != NONE]
        self._member, self._piece = np.divmod(first, len(space.pieces))
        self.count = len(self._found)
        if self.count:
            self._weigh()

    def levelled(self, x: Floats) -> Floats:
        return x + self.ones @ (self._stated - self.weights.T @ x) if self.count else x

    def factor(self, matrix: csr_array, definite: bool) -> Inverse:
        """Its solutions change no mean."""
        if self.count:
            return _Bordered(matrix, definite, self)
        return Factor(matrix, definite, len(self.stack))

    def factor_of(
        self, joint: Joint, own: list[Local], definite: bool, frozen: bool = False
    ) -> Inverse:
        """The same for the Jacobian, or for the matrix with its coefficients `frozen`."""
        if self.count:
            return self.factor(joint.matrix(own, frozen), definite)
        return factor_of(joint, own, definite, frozen)

    def check_balance(
        self, joint: Joint, functions: list[Function], share: float, flow: float
    ) -> None:
        own, size = joint.locals(), self._groups.max() + 2

        def sums(amounts: Floats) -> Floats:
            return np.bincount(self._groups.ravel() + 1, amounts.ravel(), size)[self._found + 1]

        left = sums(joint.imbalance(own, functions).sum(axis=2))
        loads = np.array([one.loads.sum(axis=1) for one in own])
        pulls = [
            np.abs(a.blocks.diagonal(0, 1, 2) * b.nodal)
            for a, b in zip(own, functions, strict=True)
        ]
        inflow, outflow = sums(loads.clip(0)), sums((-loads).clip(0))
        most = share * np.maximum(inflow, outflow) + flow
        for part in np.flatnonzero(np.abs(left) > most + _ROUNDING * np.sum(pulls))[:1]:
            model = self.stack.models[self._member[part]]
            place = model.domain.frame.describe(self.stack.space.anchors[self._piece[part]])
            raise InputError(
                f"{model.equation.mean.key}: there is no steady state, since the flows in the part "
                f"at {place} do not balance: {model.flow_unit * inflow[part]:.6g} enters and "
                f"{model.flow_unit * outflow[part]:.6g} leaves. Let them match, or give a shore a "
                "value."
            )

    def _weigh(self) -> None:
        space, domain = self.stack.space, self.stack.models[0].domain
        interior, dofs, local = space.interior, space.dofs, Local(space)
        true_area = domain.frame.metric(interior.points).reshape(9, -1) ** -domain.dimension
        local.load(interior, true_area, v)
        part = np.full((len(self.stack), dofs.count), NONE)
        self._stated, areas = np.zeros((2, self.count))
        for member in np.unique(self._member):
            model, own = self.stack.models[member], self._found[self._member == member]
            pieces = np.flatnonzero(np.isin(self._groups[member], own))
            number = np.searchsorted(self._found, self._groups[member, pieces])
            part[member, dofs.of_pieces[pieces]] = number[:, None]
            mean = model.equation.mean.at(model.scope(interior.points, interior.faces))
            for sums, values in ((self._stated, mean.reshape(9, -1)), (areas, 1.0)):
                amounts = (interior.weights * true_area * values).sum(axis=0)
                sums += np.bincount(number, amounts[pieces], self.count)
        self._stated /= areas
        rows = np.flatnonzero(part != NONE)
        self.ones = csc_array(
            (np.ones(len(rows)), (rows, part.flat[rows])), (part.size, self.count)
        )
        weights = diags_array(np.tile(local.vector(), len(self.stack))) @ self.ones
        self.weights = weights @ diags_array(1 / weights.sum(axis=0))
        # Parts of unconnected outlines can share their solves.
        self.outline: Ints = np.zeros(dofs.count, dtype=int)
        self.outline[dofs.of_pieces] = space.pieces.edges.part[space.pieces.face, None]
        self.outline = np.tile(self.outline, len(self.stack))


class _Bordered:
    def __init__(self, matrix: csr_array, definite: bool, means: Means) -> None:
        pins, count = np.ravel(means.weights.argmax(axis=0)), means.count
        at_pins = csc_array((np.ones(count), (pins, np.arange(count))), means.ones.shape)
        springs = at_pins @ diags_array(np.abs(matrix.diagonal()[pins]))
        self._pinned = Factor(csr_array(matrix + springs @ at_pins.T), definite, len(means.stack))
        self._loads = csc_array(hstack([springs, -means.weights]))
        self._reads = csc_array(hstack([at_pins, means.weights]))
        self._outline, self._of_loads = means.outline, np.tile(means.outline[pins], 2)
        self._kept: dict[bool, tuple[csc_array, Floats]] = {}

    def solve(self, load: Floats, transpose: bool = False) -> Floats:
        return self._unpinned(self._pinned.solve(load, transpose), transpose)

    def solve_roughly(self, load: Floats, transpose: bool = False) -> Floats:
        return self._unpinned(self._pinned.solve_roughly(load, transpose), transpose)

    def cancellation(self, x: Floats) -> float:
        return self._pinned.cancellation(x)

    def _unpinned(self, x: Floats, transpose: bool) -> Floats:
        if transpose not in self._kept:
            answers = self._answers(transpose)
            is_pin = np.arange(len(self._of_loads)) < len(self._of_loads) / 2
            small = np.diag(1.0 * is_pin) - (self._reads.T @ answers).toarray()
            self._kept[transpose] = answers, np.linalg.inv(small)
        answers, inverse = self._kept[transpose]
        return x + answers @ (inverse @ (self._reads.T @ x))

    def _answers(self, transpose: bool) -> csc_array:
        """To each of the loads. One solve serves a load in every outline."""
        order = np.argsort(self._of_loads, kind="stable")
        turn, rising = np.empty(len(order), dtype=int), self._of_loads[order]
        turn[order] = np.arange(len(order)) - np.searchsorted(rising, rising)
        answers = csc_array(self._loads.shape)
        for number in range(turn.max() + 1):
            column = np.full(self._outline.max() + 1, NONE)
            column[self._of_loads[turn == number]] = np.flatnonzero(turn == number)
            x = self._pinned.solve(self._loads @ (turn == number), transpose)
            rows = np.flatnonzero(column[self._outline] != NONE)
            answers += csc_array((x[rows], (rows, column[self._outline[rows]])), answers.shape)
        return answers
