"""The factors of a weak form inside the pieces, and the pieces' matrices that they make."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from gisann.arrays import Floats, Ints, chunks
from gisann.fem.space import basis
from gisann.fem.space.moments import sum_by
from gisann.fem.space.operators import Product
from gisann.fem.space.quadrature import Interior, Rule
from gisann.fem.space.space import Space
from gisann.threads import in_threads

Key = TypeVar("Key", bound=Hashable)
Outer = tuple[Ints | slice, Floats, Floats]
"""Some pieces, and the two vectors whose product each one's matrix gains."""

_CHUNK = 2048
_MOMENTS = basis.POWERS**2


class Integrands:
    """By product, the `Parts` of its factor, for derivatives in a leaf's own coordinates."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.exact: dict[Product, Floats] = {}
        self.leaves: dict[Product, Floats] = {}
        self.points: dict[Product, Floats] = {}

    def add(self, over: Interior | Rule, factor: Floats, product: Product) -> None:
        parts = over.parts(factor)
        for sums, part in zip((self.exact, self.leaves, self.points), parts, strict=True):
            if part is not None:
                add_under(sums, product, self.stretched(part, product.order))

    def stretched(self, factor: Floats, order: int) -> Floats:
        """From derivatives in a leaf's own coordinates to those in the plane."""
        return factor * (2 / self.space.pieces.width) ** order if order else factor

    def blocks(self, moments: Mapping[Product, Floats], outers: Sequence[Outer]) -> Floats:
        """`(pieces, test, trial)`, with the products that have further `moments`."""
        interior, count = self.space.interior, len(self.space.pieces)
        products = list({**self.points, **self.exact, **self.leaves, **moments})
        if not products and not outers:
            return np.zeros((count, 9, 9))
        tables = np.array([one.table for one in products]).reshape(-1, _MOMENTS, 81)
        is_plain = ~self.space.pieces.is_cut
        for own in moments.values():
            is_plain &= ~own.any(axis=1) if own[is_plain].any() else True
        blocks, quarters = np.empty((count, 81)), self.space.pieces.width**2 / 4
        constants = np.zeros((2, len(products), count))
        for row, sums in zip(constants, (self.exact, self.leaves), strict=True):
            for product, factor in sums.items():
                row[products.index(product)] = factor
        at_points = basis.monomials(*interior.in_a_whole_leaf, count=basis.POWERS).T
        of_plain = np.vstack([basis.WHOLE_LEAF @ tables, *(at_points @ tables[: len(self.points)])])

        def fill_plain(own: Ints) -> None:
            """Whole leaves share their points, so one table serves them all."""
            even = constants.take(own, axis=2).sum(axis=0) * quarters[own]
            factors = np.vstack([even, *(one.take(own, axis=1) for one in self.points.values())])
            blocks[own] = factors.T @ of_plain

        def fill_cut(own: Ints) -> None:
            exact, leaves = constants.take(own, axis=2)
            found = exact.T[:, :, None] * interior.exact[own, None]
            for product in self.leaves:
                index = products.index(product)
                found[:, index] += np.outer(leaves[index] * quarters[own], basis.WHOLE_LEAF)
            for product, more in moments.items():
                found[:, products.index(product)] += more[own]
            if self.points:
                weights = np.array([one.take(own, axis=1) for one in self.points.values()])
                monomials = basis.monomials(*interior.local.take(own, axis=2), count=basis.POWERS)
                weights, monomials = weights.transpose(2, 0, 1).copy(), monomials.T.copy()
                found[:, : len(self.points)] += weights @ monomials
            blocks[own] = found.reshape(len(own), -1) @ tables.reshape(-1, 81)

        jobs = [
            (fill, own[part])
            for fill, own in (
                (fill_cut, np.flatnonzero(~is_plain)),
                (fill_plain, np.flatnonzero(is_plain)),
            )
            for part in chunks(len(own), _CHUNK)
        ]
        in_threads(lambda job: job[0](job[1]), jobs)
        for pieces, test, trial in outers:
            outer = np.einsum("pi,pj->pij", test, trial).reshape(-1, 81)
            if isinstance(pieces, slice) or (np.diff(pieces) > 0).all():
                blocks[pieces] += outer
            else:
                used, owner = np.unique(pieces, return_inverse=True)
                blocks[used] += sum_by(owner, outer, len(used))
        return blocks.reshape(-1, 9, 9)


def add_under(sums: dict[Key, Floats], key: Key, more: Floats) -> None:
    sums[key] = sums[key] + more if key in sums else more
