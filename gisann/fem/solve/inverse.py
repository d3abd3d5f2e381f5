"""Parts of a symmetric matrix's inverse, from its multifrontal factor. Statistics need them."""

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.solve.multifrontal import Multifrontal, Step
from gisann.fem.space.dissection import Stage, views
from gisann.threads import in_threads

_Load = tuple[int, Floats]
"""On one element: the first of a run of places, and a column for each of them."""


def inverse_blocks(factor: Multifrontal, size: int) -> Floats:
    """Among the first `size` degrees of freedom of each piece, by Takahashi's recurrence."""
    dissection = factor.dissection
    # The last front leaves nothing but one entry of padding.
    handed = _handed_down(dissection.top, factor.top, np.zeros(1))
    lengths = [
        (sum(one.rest.size * one.rest.shape[1] for one in patch.stages[-1].batches),)
        for patch in dissection.patches
    ]
    shared, blocks = views(handed, lengths), np.empty((len(dissection.rank), size, size))

    def fill(index: int) -> None:
        patch = dissection.patches[index]
        count, width = patch.stages[0].slots[0].shape
        own = _handed_down(patch.stages, factor.patches[index], shared[index])
        blocks[patch.chosen[0]] = own.reshape(count, width, width)[:, :size, :size]

    in_threads(fill, range(len(shared)))
    return blocks


def _handed_down(stages: list[Stage], done: list[list[Step]], entries: Floats) -> Floats:
    """From the inverse among what the last stage leaves, to that among the first one's elements."""
    for stage, steps in zip(reversed(stages), reversed(done), strict=True):
        entries = _inverses_of_fronts(stage, steps, entries)
        entries = entries.take(stage.entries())
    return entries


def _inverses_of_fronts(stage: Stage, steps: list[Step], left: Floats) -> Floats:
    shapes = [(*one.rest.shape, one.rest.shape[1]) for one in stage.batches]
    inverses = np.empty(stage.size)
    for one, shared, inverse in zip(
        steps, views(left, shapes), stage.fronts(inverses), strict=True
    ):
        upper = one.upper
        size, solved = upper.shape[1], upper @ one.right
        inverse[:, size:, size:] = shared
        inverse[:, :size, size:] = across = -solved @ shared
        inverse[:, size:, :size] = across.mT
        inverse[:, :size, :size] = upper @ one.lower - across @ solved.mT
    return inverses


def inverse_between(factor: Multifrontal, piece: Ints, shapes: Floats) -> Floats:
    """P A⁻¹ Pᵀ. Each row of P is `shapes` on the degrees of freedom of a piece."""
    dissection = factor.dissection
    order = np.argsort(dissection.rank[piece], kind="stable")
    ranks, inverse = dissection.rank[piece[order]], np.zeros((len(piece), len(piece)))
    before = np.searchsorted(ranks, np.arange(len(dissection.rank) + 1))

    def carried(
        stages: list[Stage], done: list[list[Step]], loads: dict[tuple[int, int], _Load]
    ) -> dict[tuple[int, int], _Load]:
        """`loads` are under their elements: which set, and which of it."""
        for stage, steps in zip(stages, done, strict=True):
            placed = {
                first: (stage.slots[which][row], load)
                for (which, row), (first, load) in loads.items()
            }
            loads = {}
            for which, one in enumerate(steps):
                spans = before[[one.batch.start, one.batch.stop]]
                for row in np.flatnonzero(spans[1] > spans[0]).tolist():
                    first, end = spans[:, row].tolist()
                    own = _gathered(placed, first, end, one.batch.shape[1])
                    pivotal, rest = np.split(own, [len(one.lower[row])])
                    reduced = one.lower[row] @ pivotal
                    inverse[first:end, first:end] += (pivotal.T @ one.upper[row]) @ reduced
                    loads[which, row] = first, rest - one.below[row] @ reduced
        return loads

    left, sets = {}, 0
    for patch, done in zip(dissection.patches, factor.patches, strict=True):
        own = dissection.rank[patch.chosen[0]]
        rows = np.flatnonzero(before[own + 1] > before[own]).tolist()
        spans = {row: slice(before[own[row]], before[own[row] + 1]) for row in rows}
        loads = {(0, row): (int(span.start), shapes[order[span]].T) for row, span in spans.items()}
        for (which, row), load in carried(patch.stages, done, loads).items():
            left[sets + which, row] = load
        sets += len(done[-1])
    carried(dissection.top, factor.top, left)
    back = np.argsort(order)
    return inverse.take(back, axis=0).take(back, axis=1)


def _gathered(placed: dict[int, tuple[Ints, Floats]], first: int, end: int, size: int) -> Floats:
    """A front's loads from those of its elements, each of which is under its first place."""
    loads, place = np.zeros((size, end - first)), first
    while place < end:
        slots, own = placed[place]
        # Padding names the first slot again, and must not have the last word.
        loads[slots[::-1], place - first : place - first + own.shape[1]] = own[::-1]
        place += own.shape[1]
    return loads
