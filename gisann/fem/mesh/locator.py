"""Finding the piece that holds a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.fem.mesh.tree import Tree
from gisann.geometry.partition import NONE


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
        low, high = (
            np.searchsorted(keys[order], self.group + (end[1] + 1) / 4)
            for end in (self.bottom, self.top)
        )
        border, rank = expand_ranges(low, high - low)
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

    @cached_property
    def _tables(self) -> tuple[Ints, Ints]:
        any_piece = np.full(len(self.tree.level), NONE)
        any_piece[self.leaf] = np.arange(len(self.leaf))
        return any_piece, np.bincount(self.leaf, minlength=len(any_piece))

    def find(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's piece, or `NONE`, and its coordinates in the leaf, `(2, points)`."""
        grid = self.tree.grid.from_plane(points)
        leaf = self.tree.locate(grid)
        local = (grid - self.tree.corner[leaf]).T * (2 / self.tree.size[leaf]) - 1
        any_piece, counts = self._tables
        piece, shared = any_piece[leaf], np.flatnonzero(counts[leaf] > 1)
        if len(shared):
            cast = self.borders.piece_right_of(leaf[shared], np.clip(local[:, shared], -1, 1))
            piece[shared] = np.where(cast == NONE, piece[shared], cast)
        return piece, local
