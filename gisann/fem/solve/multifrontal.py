"""A multifrontal factor of a sum of elements. `dissection.py` has its order and its words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dgetrf, dlaswp, dtrtri

from gisann.arrays import Floats, Ints
from gisann.fem.factor import SingularError
from gisann.fem.space.dissection import Batch, Dissection, Patch, Stage, squares
from gisann.threads import in_threads

Pivots = Literal["definite", "diagonal", "largest"]
"""Cholesky's; LU's, kept on the diagonal unless that nearly vanishes; or LU's usual ones.
The last serve the largest factors, which are seldom used, so they are kept `Packed`."""
Matrices = Callable[[Ints], Floats]
"""The matrices of some elements of one set, `(elements, size, size)`."""

# A column wins the pivot from the one before it only if it is larger by this power of two. All the
# columns together span no more than the second, so that nothing underflows.
_BITS_TO_SWAP, _MOST_BITS = 20, 600


@dataclass(frozen=True)
class Eliminated:
    """Of a batch of fronts [[A, B], [C, D]]: A⁻¹ = `upper` `lower`, `right` = `lower` B, and
    `below` = C `upper`.

    A⁻¹ itself would lose the digits that slivers and penalties leave.
    """

    batch: Batch
    lower: Floats
    upper: Floats
    right: Floats
    below: Floats

    @property
    def transposed(self) -> "Eliminated":
        return Eliminated(self.batch, self.upper.mT, self.lower.mT, self.below.mT, self.right.mT)


@dataclass(frozen=True)
class Packed:
    """The same in less memory, with both triangles in one matrix. Each use unpacks them."""

    batch: Batch
    triangles: Floats
    order: Ints
    right: Floats
    below: Floats

    @property
    def lower(self) -> Floats:
        return _lower(self.triangles)

    @property
    def upper(self) -> Floats:
        return _upper(self.triangles, self.order)

    @property
    def transposed(self) -> Eliminated:
        return Eliminated(self.batch, self.lower, self.upper, self.right, self.below).transposed


Step = Eliminated | Packed


class Multifrontal:
    """It pivots only within a front, so a poor factor shows in the residual alone.

    `pause` is called now and then, and may raise to end the work.
    """

    def __init__(
        self,
        dissection: Dissection,
        sets: Sequence[Matrices],
        pivots: Pivots,
        pause: Callable[[], object] = lambda: None,
    ) -> None:
        self.dissection, self._pivots = dissection, pivots

        def of_patch(patch: Patch) -> tuple[list[list[Step]], Floats]:
            pause()
            own = [one(chosen).ravel() for one, chosen in zip(sets, patch.chosen, strict=True)]
            return self._eliminate(patch.stages, own)

        self.patches, left = map(list, zip(*in_threads(of_patch, dissection.patches), strict=True))
        self.top = self._eliminate(dissection.top, left)[0]

    def solve(self, loads: Floats, transpose: bool = False) -> Floats:
        """`(dofs,)` or `(dofs, columns)`, in and out."""
        x = np.zeros((len(loads) + 1, loads[0].size))
        x[:-1] = loads.reshape(len(loads), -1)
        steps = [one.transposed if transpose else one for one in self._in_order()]
        flat, columns = x.reshape(-1), np.arange(x.shape[1])
        reduced = []
        for one in steps:
            reduced.append(one.lower @ x.take(one.batch.pivots, axis=0))
            rest = one.batch.rest
            places = rest if len(columns) == 1 else len(columns) * rest[:, :, None] + columns
            np.subtract.at(flat, places.ravel(), (one.below @ reduced[-1]).ravel())
        for one in reversed(steps):
            own = reduced.pop() - one.right @ x.take(one.batch.rest, axis=0)
            x[one.batch.pivots] = one.upper @ own
        return x[:-1].reshape(loads.shape)

    def _in_order(self) -> Iterator[Step]:
        for stages in (*self.patches, self.top):
            for stage in stages:
                yield from stage

    def _eliminate(
        self, stages: list[Stage], parts: list[Floats]
    ) -> tuple[list[list[Step]], Floats]:
        """From the entries of the first stage's elements, to those of what the last one leaves.

        The list of `parts` is emptied, to free their memory.
        """
        entries, done = parts[0] if len(parts) == 1 else np.concatenate(parts), []
        parts.clear()
        for stage in stages:
            fronts = stage.fronts(np.bincount(stage.entries(), entries, stage.size))
            del entries
            entries, left = squares([one.rest for one in stage.batches])
            done.append(list(map(self._of_batch, stage.batches, fronts, left)))
            del fronts, left
        return done, entries

    def _of_batch(self, batch: Batch, fronts: Floats, left: Floats) -> Step:
        size = batch.pivots.shape[1]
        front, padding = np.nonzero(batch.pivots == self.dissection.count)
        fronts[front, padding, padding] = 1
        pivotal = fronts[:, :size, :size]
        if self._pivots == "definite" and (lower := _inverse_root(pivotal)) is not None:
            right = lower @ fronts[:, :size, size:]
            upper, below = lower.mT, right.mT
        else:
            scale = _favouring_the_diagonal(size) if self._pivots != "largest" else np.ones(size)
            triangles, order = _inverse_triangles(pivotal * scale)
            lower, upper = _lower(triangles), _upper(triangles, order)
            upper *= scale[:, None]
            right, below = lower @ fronts[:, :size, size:], fronts[:, size:, :size] @ upper
        np.subtract(fronts[:, size:, size:], np.matmul(below, right, out=left), out=left)
        if self._pivots == "largest":
            return Packed(batch, triangles, order, right, below)
        return Eliminated(batch, lower, upper, right, below)


def _inverse_root(matrices: Floats) -> Floats | None:
    """Of each one's Cholesky factor. None where rounding has left a pivot that is not positive."""
    try:
        roots = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return None
    for root in roots.mT:
        dtrtri(root, 0, 0, 1)
    return roots


def _favouring_the_diagonal(size: int) -> Floats:
    """LAPACK has no threshold for its swaps, so the columns are scaled by this instead."""
    return 2.0 ** (-min(_BITS_TO_SWAP, _MOST_BITS / size) * np.arange(size))


def _inverse_triangles(matrices: Floats) -> tuple[Floats, Ints]:
    """Of each one's LU factors, in its place, and the order of its columns.

    LAPACK works on the transposes, so it swaps columns.
    """
    count, size, _ = matrices.shape
    order = np.tile(np.arange(size, dtype=float), (count, 1))[:, :, None]
    for own, columns in zip(matrices.mT, order, strict=True):
        _, swaps, is_singular = dgetrf(own, 1)
        if is_singular:
            raise SingularError
        dlaswp(columns, swaps, 0, size - 1, 0, 1, 1)
        dtrtri(own, 0, 0, 1)
        dtrtri(own, 1, 1, 1)
    return matrices, order[:, :, 0].astype(int)


def _lower(triangles: Floats) -> Floats:
    return triangles * np.tri(triangles.shape[1])


def _upper(triangles: Floats, order: Ints) -> Floats:
    count, size = order.shape
    unit, upper = triangles * np.tri(size, k=-1).T, np.empty_like(triangles)
    unit.reshape(count, -1)[:, :: size + 1] = 1
    upper[np.arange(count)[:, None], order] = unit
    return upper
