"""A weak form that acts on functions without a matrix, for those that are used once or twice."""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.space import basis
from gisann.fem.space.integrands import Integrands, add_under
from gisann.fem.space.operators import Product, Shape
from gisann.fem.space.quadrature import Measure, Trace
from gisann.fem.space.space import Space


class Unassembled:
    """Takes terms as `Local` does, and keeps their factors. Add them all before the first use.

    On a trace, only values may be integrated.
    """

    def __init__(self, space: Space) -> None:
        self.space, self._width = space, space.pieces.width
        self._inside = Integrands(space)
        self._traces: dict[tuple[Trace, Trace], Floats] = {}
        self._outer: list[tuple[Ints | slice, Ints | slice, Floats, Floats]] = []
        self._across: list[tuple[csr_array, csr_array]] = []
        self._point_loads: dict[Shape, Floats] = {}
        self._trace_loads: dict[Trace, Floats] = {}
        self._loads = np.zeros((len(self._width), 9))

    def add(self, over: Measure, factor: Floats, product: Product) -> None:
        if not factor.any():
            return
        if isinstance(over, Trace):
            assert product.order == 0
            add_under(self._traces, (over, over), over.weights * factor)
            return
        self._inside.add(over, factor, product)

    def load(self, over: Measure, factor: Floats, test: Shape) -> None:
        if not factor.any():
            return
        if isinstance(over, Trace):
            assert test.order == 0
            add_under(self._trace_loads, over, over.weights * factor)
            return
        exact, leaves, points = over.parts(factor)
        assert leaves is None
        if exact is not None:
            integrals = self.space.interior.exact @ _by_all_moments(test)
            self._loads += self._inside.stretched(exact, test.order)[:, None] * integrals
        if points is not None:
            add_under(self._point_loads, test, self._inside.stretched(points, test.order))

    def load_pieces(self, pieces: Ints, loads: Floats) -> None:
        self._loads[pieces] += loads

    def add_outer(self, pieces: Ints | slice, test: Floats, trial: Floats) -> None:
        if len(test):
            self._outer.append((pieces, pieces, test, trial))

    def add_across(self, tests: csr_array, trials: csr_array) -> None:
        self._across.append((tests, trials))

    def couple(self, factor: Floats, product: Product) -> None:
        assert product.order == 0
        here, there = self.space.interface, self.space.opposite
        add_under(self._traces, (here, there), here.weights * factor)

    def couple_outer(self, test: Floats, trial: Floats) -> None:
        here, there = self.space.interface_pairs[0]
        self._outer.append((here, there, test, trial))

    def residual(self, nodal: Floats) -> Floats:
        """The loads less the matrix times these nodal values, `(pieces, 9)`."""
        return self._less_applied(
            nodal, self._loads.copy(), dict(self._point_loads), dict(self._trace_loads)
        )

    def apply(self, nodal: Floats) -> Floats:
        return self._less_applied(-nodal, np.zeros(nodal.shape), {}, {})

    @cached_property
    def stiffness(self) -> Floats:
        """In each piece, about the size of its matrix's diagonal."""
        total, count = np.zeros(len(self._width)), len(self._width)
        for product, factor in self._inside.exact.items():
            total += _size(product) * np.abs(factor) * self.space.interior.area
        for product, weighted in self._inside.points.items():
            total += _size(product) * np.abs(weighted).sum(axis=0)
        for (here, there), weighted in self._traces.items():
            if here is there:
                total += np.bincount(here.piece, np.abs(weighted), count) / len(basis.VALUE)
        for rows, columns, test, trial in self._outer:
            if rows is columns:
                sizes = np.abs(np.einsum("pi,pi->p", test, trial)) / len(basis.VALUE)
                total += sizes if isinstance(rows, slice) else np.bincount(rows, sizes, count)
        for tests, trials in self._across:
            total += (tests.sum(axis=1) @ abs(trials)).reshape(-1, 9).mean(axis=1)
        return total

    def _less_applied(
        self,
        nodal: Floats,
        total: Floats,
        at_points: dict[Shape, Floats],
        on_traces: dict[Trace, Floats],
    ) -> Floats:
        self._take_inside(nodal, total, at_points)
        flat = total.reshape(-1)
        for (here, there), weighted in self._traces.items():
            add_under(on_traces, here, -weighted * (there.shapes @ nodal.ravel()))
        for trace, amounts in on_traces.items():
            flat += trace.tests @ amounts
        for sums, weights in self._across:
            flat -= sums.T @ (weights @ nodal.ravel())
        for rows, columns, tests, trials in self._outer:
            pulls = tests * np.einsum("pi,pi->p", trials, nodal[columns])[:, None]
            if isinstance(rows, slice):
                total[rows] -= pulls
            else:
                slots = 9 * rows[:, None] + np.arange(9)
                flat -= np.bincount(slots.ravel(), pulls.ravel(), len(flat))
        return total

    def _take_inside(self, nodal: Floats, total: Floats, at_points: dict[Shape, Floats]) -> None:
        """Each part is found as if every leaf were whole, and then again in the cut pieces."""
        interior, values = self.space.interior, dict[Shape, Floats]()
        cut, squares = interior.cut, self._width**2
        in_cut = nodal.take(cut, axis=0)
        for product, weighted in self._inside.points.items():
            for test, trial in product.pairs:
                if trial not in values:
                    values[trial] = (-trial.table @ interior.in_a_leaf).T @ nodal.T
                    own = basis.polynomials(in_cut, -trial.table)
                    values[trial][:, cut] = np.einsum("mqp,mp->qp", interior.monomials, own)
                add_under(at_points, test, weighted * values[trial])
        for test, amounts in at_points.items():
            loads = amounts.T @ (test.table @ interior.in_a_leaf).T
            own = np.einsum("mqp,qp->mp", interior.monomials, amounts.take(cut, axis=1))
            loads[cut] = own.T @ test.table.T
            total += loads
        for product, factor in self._inside.exact.items():
            loads = nodal @ _of_a_leaf(product).T * squares[:, None]
            loads[cut] = np.einsum("pij,pj->pi", self.space.cut_blocks(product), in_cut)
            total -= factor[:, None] * loads
        for product, factor in self._inside.leaves.items():
            total -= nodal @ _of_a_leaf(product).T * (factor * squares)[:, None]


class OnAConstant(Unassembled):
    """Takes only what acts on a constant, and none of the products across pieces."""

    def add(self, over: Measure, factor: Floats, product: Product) -> None:
        if pairs := tuple(pair for pair in product.pairs if pair[1].order == 0):
            super().add(over, factor, Product(pairs))

    def add_across(self, tests: csr_array, trials: csr_array) -> None:
        pass


@cache
def _of_a_leaf(product: Product) -> Floats:
    """Its matrix on a whole leaf, over the leaf's area."""
    return (basis.WHOLE_LEAF @ product.table).reshape(9, 9) / 4


@cache
def _by_all_moments(test: Shape) -> Floats:
    return np.eye(basis.POWERS**2)[:, basis.LOW_MOMENTS] @ test.table.T


@cache
def _size(product: Product) -> float:
    return float(np.abs(_of_a_leaf(product).diagonal()).mean())
