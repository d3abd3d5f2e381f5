"""Finding the piece that holds a point."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from gisann.arrays import Bools, Floats, Ints, expand_ranges
from gisann.fem.mesh.tree import DEPTH, Tree
from gisann.geometry.partition import NONE

Located: TypeAlias = tuple[Ints, Floats]
"""Each point's piece, or `NONE`, and its coordinates in the leaf, `(2, points)`."""

# For so many points, a table of the leaves down to this level is quicker than a search.
_MANY_POINTS, _TABLE_LEVEL = 2**14, 9
# A border holds its bottom but not its top, onto which a point just under it would be rounded.
_UNDER_THE_TOP = 1 - 1e-8


@dataclass(frozen=True)
class Borders:
    """Downward segments, in leaves' own coordinates. Each has its piece on its right."""

    group: Ints
    piece: Ints
    top: Floats
    bottom: Floats

    def piece_right_of(self, group: Ints, local: Floats) -> Ints:
        """The piece of the nearest border on the left of each point, among its group's borders."""
        keys = group + (local[1] + 1) / 4
        order = np.argsort(keys)
        own, keys = np.flatnonzero(np.isin(self.group, group, kind="table")), keys[order]
        low, high = (
            np.searchsorted(keys, self.group[own] + (end[1, own] + 1) / 4)
            for end in (self.bottom, self.top)
        )
        border, rank = expand_ranges(low, high - low)
        border = own[border]
        point, top, bottom = order[rank], self.top[:, border], self.bottom[:, border]
        along = np.clip((local[1, point] - top[1]) / (bottom[1] - top[1]), 0, 1)
        gap = local[0, point] - top[0] - along * (bottom[0] - top[0])
        # A border on the right counts only for a point that rounding has put just outside.
        gap = np.where(gap < 0, 4 - gap, gap)
        nearest = np.full(len(group), np.inf)
        np.minimum.at(nearest, point, gap)
        found, best = np.full(len(group), NONE), gap == nearest[point]
        found[point[best]] = self.piece[border[best]]
        return found


@dataclass(frozen=True, eq=False)
class Locator:
    """`leaf` is each piece's leaf. `borders` are those of the leaves that hold several pieces."""

    tree: Tree
    leaf: Ints
    borders: Borders

    def find(self, points: Floats) -> Located:
        grid = self.tree.grid.from_plane(np.asfortranarray(points)).T
        leaf = self._leaves(grid)
        local = grid - self._corners.take(leaf, axis=1)
        local *= self._stretch.take(leaf)
        local -= 1
        piece, shared = self._any_piece.take(leaf), np.flatnonzero(self._is_shared.take(leaf))
        if len(shared):
            within = np.clip(local[:, shared], -1, _UNDER_THE_TOP)
            cast = self.borders.piece_right_of(leaf[shared], within)
            piece[shared] = np.where(cast == NONE, piece[shared], cast)
        return piece, local

    def _leaves(self, grid: Floats) -> Ints:
        if grid.shape[1] < _MANY_POINTS:
            return self.tree.locate(grid.T)
        column, row = np.clip(grid, 0, 2**DEPTH - 1).astype(np.int32) >> (DEPTH - _TABLE_LEVEL)
        leaf = self._coarse_leaves.take((row << _TABLE_LEVEL) + column, mode="clip")
        finer = np.flatnonzero(leaf == NONE)
        leaf[finer] = self.tree.locate(grid[:, finer].T)
        return leaf

    @cached_property
    def _coarse_leaves(self) -> Ints:
        """The leaf that holds each square of the table, row by row, or `NONE` if it is split."""
        level, bits = self.tree.level, 2 * _TABLE_LEVEL
        first = self.tree.codes >> (2 * DEPTH - bits)
        leaves = np.where(level > _TABLE_LEVEL, NONE, np.arange(len(level)))
        by_code = np.repeat(leaves, np.diff(first, append=2**bits))
        # The bits of a Morton code are those of the row and of the column in turn.
        return by_code.reshape([2] * bits).transpose(np.r_[0:bits:2, 1:bits:2]).ravel()

    @cached_property
    def _corners(self) -> Floats:
        return np.ascontiguousarray(self.tree.corner.T, float)

    @cached_property
    def _stretch(self) -> Floats:
        return 2 / self.tree.size

    @cached_property
    def _any_piece(self) -> Ints:
        pieces = np.full(len(self.tree.level), NONE)
        pieces[self.leaf] = np.arange(len(self.leaf))
        return pieces

    @cached_property
    def _is_shared(self) -> Bools:
        return np.bincount(self.leaf, minlength=len(self.tree.level)) > 1
