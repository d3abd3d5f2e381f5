"""The order in which a multifrontal factor eliminates: nested dissection along the quadtree.

An *element* is a dense matrix over a few degrees of freedom. A *front* adds up the elements in one
block of the tree, and eliminates its *pivots*, which no other block shares. What it leaves on the
*rest* is an element of the next stage. Fronts of like size are padded and stacked in a *batch*, so
that NumPy handles many in one call.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.mesh.pieces import Pieces
from gisann.threads import THREADS, in_threads

# For one field: the most pieces in a front of the first stage, and its factor from stage to stage.
# Smaller fronts spend their time in calls, and larger ones on zeros.
_FIRST_FRONT, _GROWTH = 8, 4
# The first stages go patch by patch, which keeps them in the cache and gives the threads work.
_PATCH, _STAGES_IN_A_PATCH = 12_000, 4
# The calls for one more batch take as long as this many entries of padding.
_COST_OF_A_BATCH = 6_000
# A leaf's code has this many bits to spare, besides those of its size, to count its pieces.
_SPARE_BITS = 7


@dataclass(frozen=True)
class Elements:
    """`dofs` is `(elements, size)`. Each element lies at the piece of that `rank`."""

    rank: Ints
    dofs: Ints


@dataclass(frozen=True)
class Batch:
    """`pivots` and `rest` have a row for each front, padded with the count of degrees of freedom.

    A front spans the ranks from `start` to `stop`.
    """

    start: Ints
    stop: Ints
    pivots: Ints
    rest: Ints

    @property
    def shape(self) -> tuple[int, int, int]:
        size = self.pivots.shape[1] + self.rest.shape[1]
        return len(self.start), size, size


@dataclass(frozen=True)
class Stage:
    """All its fronts' matrices have `size` entries, end to end.

    For each set of elements that it takes, `rows` says where each of their rows starts among those
    entries, and `slots` which column of its front each degree of freedom is.
    """

    batches: list[Batch]
    size: int
    rows: list[Ints]
    slots: list[Ints]

    def entries(self) -> Ints:
        """Where the elements' entries go, end to end."""
        found, parts = squares(self.rows, np.intp)
        for rows, slots, own in zip(self.rows, self.slots, parts, strict=True):
            np.add(rows[:, :, None], slots[:, None], out=own)
        return found

    def fronts(self, entries: Floats) -> list[Floats]:
        """Each batch's matrices, among all the stage's entries."""
        return views(entries, [batch.shape for batch in self.batches])

    @property
    def left(self) -> list[Elements]:
        return [Elements(batch.start, batch.rest) for batch in self.batches]


@dataclass(frozen=True)
class Patch:
    """`chosen` says which of each set of elements are its own."""

    chosen: list[Ints]
    stages: list[Stage]


class Dissection:
    """Of some sets of elements, each given as its pieces and their degrees of freedom.

    `rank` orders the pieces along the tree. The stages of the `top` join what the `patches` leave.
    """

    def __init__(
        self, pieces: Pieces, count: int, sets: Sequence[tuple[Ints, Ints]], fields: int
    ) -> None:
        order = np.argsort(pieces.leaf, kind="stable")
        self.count, self.rank = count, np.empty(len(order), dtype=int)
        self.rank[order] = np.arange(len(order))
        self._sets = [Elements(self.rank[piece], dofs) for piece, dofs in sets]
        self._first, self._last = np.full(count + 1, len(order) - 1), np.zeros(count + 1, dtype=int)
        for one in self._sets:
            ranks = np.repeat(one.rank, one.dofs.shape[1])
            np.minimum.at(self._first, one.dofs.ravel(), ranks)
            np.maximum.at(self._last, one.dofs.ravel(), ranks)
        sizes, self._bounds = _block_sizes(pieces, order), list[Ints]()
        most = _FIRST_FRONT / fields
        while not self._bounds or len(self._bounds[-1]) > 2:
            self._bounds.append(np.flatnonzero(np.r_[True, sizes > most, True]))
            most *= _GROWTH
        patches = THREADS * -(-len(order) * fields // (THREADS * _PATCH))
        # With many patches, their sizes may differ more. Then less is left for the top at once.
        self._depth = _STAGES_IN_A_PATCH + (patches > THREADS) * (fields - 1)
        below = self._bounds[: self._depth]
        wanted = np.linspace(0, len(order), patches + 1)
        ends = np.unique(below[-1][np.abs(below[-1] - wanted[:, None]).argmin(axis=1)])
        self.patches = in_threads(self._patch, list(pairwise(ends)))
        left = [one for patch in self.patches for one in patch.stages[-1].left]
        self.top = self._stages(left, self._bounds[self._depth :])
        del self._sets, self._first, self._last, self._bounds

    def _patch(self, span: tuple[int, int]) -> Patch:
        start, stop = span
        chosen = [np.flatnonzero((one.rank >= start) & (one.rank < stop)) for one in self._sets]
        chosen = [
            own[np.argsort(one.rank[own])] for one, own in zip(self._sets, chosen, strict=True)
        ]
        sets = [
            Elements(one.rank[own], one.dofs.take(own, axis=0))
            for one, own in zip(self._sets, chosen, strict=True)
        ]
        bounds = [one[(one >= start) & (one <= stop)] for one in self._bounds[: self._depth]]
        return Patch(chosen, self._stages(sets, bounds))

    def _stages(self, sets: list[Elements], bounds: list[Ints]) -> list[Stage]:
        stages: list[Stage] = []
        for own in bounds:
            stages.append(self._stage(stages[-1].left if stages else sets, own))
        return stages

    def _stage(self, sets: list[Elements], bounds: Ints) -> Stage:
        """`bounds` are the ranks at which its fronts begin, and at which the last one ends."""
        fronts = [np.searchsorted(bounds, one.rank, side="right") - 1 for one in sets]
        bits = self.count.bit_length()
        keys = np.concatenate(
            [
                (own[:, None] << bits | one.dofs).ravel()
                for one, own in zip(sets, fronts, strict=True)
            ]
        )
        keys, node = _distinct(keys)
        front, dof = keys >> bits, keys & ((1 << bits) - 1)
        is_real = dof < self.count
        is_rest = (self._first[dof] < bounds[front]) | (self._last[dof] >= bounds[front + 1])
        kinds = is_real & ~is_rest, is_real & is_rest
        counts = np.array([np.bincount(front[own], minlength=len(bounds) - 1) for own in kinds])

        order, starts = _alike(counts)
        groups, lengths = np.split(order, starts[1:]), np.diff(starts, append=len(order))
        widths = np.maximum(np.maximum.reduceat(counts[:, order], starts, axis=1).T, 1)
        pivots, size, row, corner = np.empty((4, len(order)), dtype=int)
        pivots[order], size[order] = np.repeat([widths[:, 0], widths.sum(axis=1)], lengths, axis=1)
        row[order], corner[order] = (
            np.cumsum(one) - one for one in (size[order], size[order] ** 2)
        )
        # Padding holds only zeros, which may be added anywhere.
        slot, table = np.zeros(len(keys), dtype=int), np.full(size.sum(), self.count)
        for own, count, first in zip(kinds, counts, (0, pivots), strict=True):
            whose = front[own]
            slot[own] = places = np.arange(len(whose)) + (first + count - np.cumsum(count))[whose]
            table[row[whose] + places] = dof[own]

        batches = []
        for own, (width, more) in zip(groups, widths, strict=True):
            dofs = table[row[own[0]] :][: len(own) * (width + more)].reshape(len(own), -1)
            parts = dofs[:, :width].copy(), dofs[:, width:].copy()
            batches.append(Batch(bounds[own], bounds[own + 1], *parts))
        shapes = [one.dofs.shape for one in sets]
        rows = (corner[front] + slot * size[front])[node]
        return Stage(batches, int(size @ size), views(rows, shapes), views(slot[node], shapes))


def views(flat: Floats, shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    """Arrays of these shapes that lie end to end in a flat one."""
    ends = accumulate(map(prod, shapes), initial=0)
    return [flat[a:b].reshape(shape) for (a, b), shape in zip(pairwise(ends), shapes, strict=True)]


def squares(tables: Sequence[Ints], kind: type = float) -> tuple[Floats, list[Floats]]:
    """Room for a square matrix over each row of some tables: all of it, and each table's part."""
    shapes = [(*one.shape, one.shape[1]) for one in tables]
    flat: Floats = np.empty(sum(map(prod, shapes)), dtype=kind)
    return flat, views(flat, shapes)


def _block_sizes(pieces: Pieces, order: Ints) -> Ints:
    """For each gap between ranks, the pieces in the least block of the tree that holds both sides.

    A block is halved along x and y in turn, and a leaf's own pieces by their numbers.
    """
    leaf = pieces.leaf[order]
    keys = (
        (pieces.tree.codes[leaf] << _SPARE_BITS)
        + np.arange(len(leaf))
        - np.searchsorted(leaf, leaf)
    )
    differing = keys[1:] ^ keys[:-1]
    for shift in (1, 2, 4, 8, 16, 32):
        differing |= differing >> shift
    stop = np.searchsorted(keys, keys[1:] | differing, side="right")
    return stop - np.searchsorted(keys, keys[1:] & ~differing)


def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and the place of each key among them."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.unique(keys, return_inverse=True)
    # Sorting is several times as quick as finding the order, so the keys carry their own places.
    both = np.sort(keys << bits | np.arange(len(keys)))
    keys, is_new, place = both >> bits, np.ones(len(keys), dtype=bool), np.empty_like(both)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    place[both & ((1 << bits) - 1)] = np.cumsum(is_new) - 1
    return keys[is_new], place


def _alike(counts: Ints) -> tuple[Ints, Ints]:
    """An order of the fronts, and where each batch starts in it, by their pivots and rest."""
    under = counts.max(axis=1, keepdims=True) - counts
    # Padding costs in proportion to the step between sizes, and calls to its inverse square.
    ranges = np.prod(under.max(axis=1) + 1.0)
    classes = under // max(int(np.cbrt(_COST_OF_A_BATCH * ranges / (counts.sum() + 1))), 1)
    keys = classes[0] * (classes[1].max() + 1) + classes[1]
    order = np.argsort(keys, kind="stable")
    return order, np.flatnonzero(np.diff(keys[order], prepend=-1))
