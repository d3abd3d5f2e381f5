"""A quadtree in which neighbours differ by one level at most.

Grid coordinates count the cells of the deepest level. Leaves are sorted by their Morton codes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gisann.arrays import Floats, Ints


@dataclass(frozen=True)
class Grid:
    """Where a tree's root lies in the plane."""

    origin: tuple[float, float]
    side: float

    @property
    def unit(self) -> float:
        """One step of the grid, in the plane."""
        return self.side / 2**DEPTH

    def from_plane(self, points: Floats) -> Floats:
        return (points - self.origin) / self.unit


DEPTH = 28
# Three levels are kept spare, so that a leaf's sides have points between their ends.
DEEPEST = 25
# No round number falls on a grid line, so neither does an edge that a user types.
GRID = Grid((-1.0312845123997, -1.0271739504311), 2.0731415926535)
UNIT = GRID.unit

_ROW = 1 << 32


def to_grid(points: Floats) -> Floats:
    return GRID.from_plane(points)


def to_plane(grid: Floats) -> Floats:
    return grid * UNIT + GRID.origin


def level_for(width: Floats | float) -> Ints:
    """The first level whose cells are no wider than this, in the plane."""
    return np.clip(np.ceil(np.log2(GRID.side / np.maximum(width, UNIT))), 1, DEEPEST).astype(int)


@dataclass(frozen=True, eq=False)
class Tree:
    """`corner` is each leaf's low corner, `(leaves, 2)`. Only a saved tree has another `grid`."""

    corner: Ints
    level: Ints
    grid: Grid = GRID

    @classmethod
    def root(cls) -> "Tree":
        return cls(np.zeros((1, 2), dtype=np.int64), np.zeros(1, dtype=np.int64))

    @classmethod
    def from_leaves(cls, index: Ints, level: Ints, grid: Grid) -> "Tree":
        return cls(index << (DEPTH - level[:, None]), level, grid)

    @property
    def index(self) -> Ints:
        """Each leaf's column and row among the cells of its own level."""
        return self.corner >> (DEPTH - self.level[:, None])

    @cached_property
    def size(self) -> Ints:
        return 1 << (DEPTH - self.level)

    @cached_property
    def codes(self) -> Ints:
        return _morton(self.corner)

    def locate(self, grid: Floats | Ints) -> Ints:
        cells = np.clip(grid, 0, 2**DEPTH - 1).astype(np.int64)
        return np.searchsorted(self.codes, _morton(cells), side="right") - 1

    def refined(self, grid: Floats | Ints, levels: Ints) -> "Tree":
        """The tree in which each of these places lies at its level, or deeper."""
        cells = np.vstack([self.corner, np.clip(grid, 0, 2**DEPTH - 1).astype(np.int64)])
        parents = np.concatenate([self.level, np.minimum(levels, DEEPEST)]) - 1
        keys = (cells[:, 0] >> (DEPTH - parents)) * _ROW + (cells[:, 1] >> (DEPTH - parents))
        corners, leaf_levels, below = [], [], keys[:0]
        for level in range(parents.max(), -1, -1):
            split = _distinct(np.concatenate([keys[parents == level], _needed(below, level)]))
            children = (2 * split[:, None] + np.array([0, 1, _ROW, _ROW + 1])).ravel()
            leaves = children[~np.isin(children, below, assume_unique=True)]
            corners.append(np.column_stack(np.divmod(leaves, _ROW)) << (DEPTH - level - 1))
            leaf_levels.append(np.full(len(leaves), level + 1))
            below = split
        corner = np.vstack(corners)
        order = np.argsort(_morton(corner))
        return Tree(corner[order], np.concatenate(leaf_levels)[order])


def _needed(split: Ints, level: int) -> Ints:
    """The cells of `level` that must be split, so that those split below it have neighbours."""
    x, y = np.divmod(split, _ROW)
    last = (1 << level) - 1
    near_x, near_y = (np.clip((v + 2 * (v & 1) - 1) >> 1, 0, last) for v in (x, y))
    x, y = x >> 1, y >> 1
    return np.concatenate([x * _ROW + y, near_x * _ROW + y, x * _ROW + near_y])


def _distinct(keys: Ints) -> Ints:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]


def _spread_bits() -> Ints:
    numbers = np.arange(1 << (DEPTH // 2), dtype=np.int64)
    return np.sum([((numbers >> bit) & 1) << (2 * bit) for bit in range(DEPTH // 2)], axis=0)


_SPREAD = _spread_bits()


def _morton(cells: Ints) -> Ints:
    x, y = (
        (_SPREAD[one >> (DEPTH // 2)] << DEPTH) | _SPREAD[one & (len(_SPREAD) - 1)]
        for one in cells.T
    )
    return x | (y << 1)
