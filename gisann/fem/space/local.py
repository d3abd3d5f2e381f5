"""Each piece's matrix and load, as the terms of a weak form add them up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import bsr_array, csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.space.integrands import Integrands, add_under
from gisann.fem.space.moments import sum_by
from gisann.fem.space.operators import Product, Shape
from gisann.fem.space.quadrature import Measure, Trace
from gisann.fem.space.space import Space


class Sink(Protocol):
    """What a term adds its weak form to. `Local` says what each word means."""

    space: Space

    def add(self, over: Measure, factor: Floats, product: Product) -> None: ...

    def load(self, over: Measure, factor: Floats, test: Shape) -> None: ...

    def load_pieces(self, pieces: Ints, loads: Floats) -> None: ...

    def add_outer(self, pieces: Ints | slice, test: Floats, trial: Floats) -> None: ...

    def add_across(self, tests: csr_array, trials: csr_array) -> None: ...

    def couple(self, factor: Floats, product: Product) -> None: ...

    def couple_outer(self, test: Floats, trial: Floats) -> None: ...


@dataclass(frozen=True)
class Blocks:
    """A matrix over the nodal values: each piece's `own`, `(pieces, test, trial)`, the `couplings`
    of the pairs that face each other, and products `across` any pieces."""

    space: Space
    own: Floats
    couplings: Floats | None
    across: list[tuple[csr_array, csr_array]]

    def apply(self, nodal: Floats, transpose: bool = False) -> Floats:
        """To nodal values, `(pieces, 9)`."""
        product, way = ("pji,pj->pi", -1) if transpose else ("pij,pj->pi", 1)
        total = np.einsum(product, self.own, nodal)
        for tests, trials in (pair[::way] for pair in self.across):
            total += (tests.T @ (trials @ nodal.ravel())).reshape(-1, 9)
        if self.couplings is None:
            return total
        here, there = self.space.interface_pairs[0][::way]
        return total + sum_by(here, np.einsum(product, self.couplings, nodal[there]), len(total))

    def apply_above(self, nodal: Floats, level: Floats) -> Floats:
        """Each piece's rows see the values less its own `level`, but for the products `across`."""
        total = np.einsum("pij,pj->pi", self.own, nodal - level)
        for tests, trials in self.across:
            total += (tests.T @ (trials @ nodal.ravel())).reshape(-1, 9)
        if self.couplings is None:
            return total
        here, there = self.space.interface_pairs[0]
        pulls = np.einsum("pij,pj->pi", self.couplings, nodal[there] - level[here])
        return total + sum_by(here, pulls, len(total))

    def matrix(self) -> csr_array:
        """Over the degrees of freedom."""
        count, expand = len(self.own), self.space.dofs.expansion
        own, shape = np.arange(count + 1, dtype=np.int32), (9 * count, 9 * count)
        apart = bsr_array((self.own, own[:-1], own), shape).tocsr()
        if self.couplings is not None:
            here, there = self.space.interface_pairs[0]
            starts = np.searchsorted(here, own).astype(np.int32)
            apart += bsr_array((self.couplings, there.astype(np.int32), starts), shape).tocsr()
        for tests, trials in self.across:
            apart += tests.T @ trials
        # One product at a time, so that its factors can go before the next.
        apart = apart @ expand
        return expand.T.tocsr() @ apart


class Local:
    """Add every term before reading `blocks` or `loads`."""

    def __init__(self, space: Space) -> None:
        self.space, self._width = space, space.pieces.width[:, None]
        self._load_moments: dict[Shape, Floats] = {}
        self._own_loads: list[tuple[Ints, Floats]] = []
        self._inside = Integrands(space)
        self._moments: dict[Product, Floats] = {}
        self._outer: list[tuple[Ints | slice, Floats, Floats]] = []
        self._couplings: Floats | None = None
        self._across: list[tuple[csr_array, csr_array]] = []

    def add(self, over: Measure, factor: Floats, product: Product) -> None:
        """∫ factor·product. On a trace, only values may be integrated."""
        if not factor.any():
            return
        if isinstance(over, Trace):
            assert product.order == 0
            add_under(self._moments, product, over.moments(factor))
        else:
            self._inside.add(over, factor, product)

    def load(self, over: Measure, factor: Floats, test: Shape) -> None:
        """∫ factor·test, on the right-hand side."""
        if factor.any():
            self._load_moments[test] = over.moments(factor, 3) + self._load_moments.get(test, 0.0)

    def load_pieces(self, pieces: Ints, loads: Floats) -> None:
        self._own_loads.append((pieces, loads))

    def add_outer(self, pieces: Ints | slice, test: Floats, trial: Floats) -> None:
        """A product of two integrals over each of these pieces, each `(pieces, 9)`."""
        self._outer.append((pieces, test, trial))

    def add_across(self, tests: csr_array, trials: csr_array) -> None:
        """Row by row, a product of two sums over any pieces' nodal values."""
        self._across.append((tests, trials))

    def couple(self, factor: Floats, product: Product) -> None:
        """∫ factor·product over the interfaces, with the trial function from the opposite side."""
        pair = self.space.interface_pairs[1]
        moments = self.space.interface.moments(factor, owner=pair)
        self._add_couplings((moments @ product.table).reshape(-1, 9, 9))

    def couple_outer(self, test: Floats, trial: Floats) -> None:
        """A product of an integral on this side and one on the opposite, each `(pairs, 9)`."""
        self._add_couplings(test[:, :, None] * trial[:, None])

    @cached_property
    def blocks(self) -> Floats:
        """`(pieces, test, trial)`."""
        blocks = self._inside.blocks(self._moments, self._outer)
        # Nothing may be added now that the sum is taken.
        del self._inside, self._moments, self._outer
        return blocks

    @cached_property
    def loads(self) -> Floats:
        """`(pieces, test)`."""
        loads = np.zeros((len(self._width), 9))
        for test, moments in self._load_moments.items():
            loads += moments @ test.table.T * self._stretch(test.order)
        for pieces, own in self._own_loads:
            loads[pieces] += own
        del self._load_moments, self._own_loads
        return loads

    def apply(self, nodal: Floats) -> Floats:
        """The matrix times a function's nodal values, `(pieces, 9)`."""
        return self.summed().apply(nodal)

    def vector(self) -> Floats:
        return self.space.dofs.gather(self.loads)

    def summed(self, extra: "Local | None" = None) -> Blocks:
        """`extra` adds its blocks."""
        own = self.blocks if extra is None else self.blocks + extra.blocks
        return Blocks(self.space, own, self._couplings, self._across)

    def matrix(self, extra: "Local | None" = None) -> csr_array:
        return self.summed(extra).matrix()

    def _stretch(self, order: int) -> Floats:
        """From derivatives in a leaf's own coordinates to those in the plane."""
        return 2**order / self._width**order

    def _add_couplings(self, blocks: Floats) -> None:
        self._couplings = blocks if self._couplings is None else self._couplings + blocks
