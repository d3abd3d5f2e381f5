"""Points, lines and rings in the plane, thinned to what a view can show."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints

# Vertices that share a cell of this many pixels are drawn as one.
_CELL_PIXELS = 0.6


@dataclass(frozen=True, eq=False)
class Shapes:
    """`part` numbers each vertex's point, line or ring, and `names` go by that number.

    `dimension` is 0 for points, 1 for lines and 2 for rings. `outside` marks stray points.
    Samples have `values`, with NaN where nothing was measured. Each wall `leaks` or not.
    """

    dimension: int
    points: Floats
    part: Ints
    names: Sequence[str] = ()
    outside: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    values: Floats | None = None
    leaks: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @classmethod
    def of(cls, shapes: np.ndarray, dimension: int, names: Sequence[str] = ()) -> "Shapes":
        """From shapely's simple shapes of one dimension."""
        if dimension == 2:
            shapes, owner = shapely.get_rings(shapely.orient_polygons(shapes), return_index=True)
            is_shell = np.diff(owner, prepend=-1) != 0
            names = [names[i] * bool(s) for i, s in zip(owner, is_shell, strict=True) if names]
        points, part = shapely.get_coordinates(shapes, return_index=True)
        return cls(dimension, points, part, names)

    @classmethod
    def chains(cls, lines: Iterable[Floats]) -> "Shapes":
        lines = list(lines)
        part = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        return cls(1, np.vstack([np.zeros((0, 2)), *lines]), part)

    @property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.part, prepend=-1))

    @property
    def is_outside(self) -> Bools:
        """For each point, also where `outside` is not stated."""
        return self.outside if len(self.outside) else np.zeros(len(self.part), dtype=bool)

    @property
    def area(self) -> float:
        """Of closed rings, whose holes run the other way."""
        (x, y), joined = self.points.T, np.diff(self.part) == 0
        return float(abs(((x[:-1] * y[1:] - x[1:] * y[:-1]) * joined).sum()) / 2)

    def thinned(self, view: Floats, pixel: float) -> tuple[Floats, Bools]:
        """The vertices that show, and which of them start a line."""
        starts = self.starts
        if len(starts) == 0:
            return self.points, np.zeros(0, dtype=bool)
        low, high = (pick.reduceat(self.points, starts) for pick in (np.minimum, np.maximum))
        shows = np.all((high >= view[0]) & (low <= view[1]), axis=1)
        shows &= (high - low).max(axis=1) > _CELL_PIXELS * pixel
        seen = np.repeat(shows, np.diff(starts, append=len(self.part)))
        points, part = self.points[seen], self.part[seen]
        first, last = np.diff(part, prepend=-1) != 0, np.diff(part, append=-1) != 0
        moves = np.diff(_cells(points, view, pixel), prepend=-1) != 0
        keep = first | last | moves | np.append(moves[1:], False) & ~within(points, view)
        return points[keep], first[keep]


def within(points: Floats, view: Floats) -> Bools:
    return np.all((points >= view[0]) & (points <= view[1]), axis=1)


def one_in_each_cell(points: Floats, size: float | Floats) -> Ints:
    """Which points to draw, where the others would lie under them."""
    cell = np.floor(points / size)
    return np.sort(np.unique(cell[:, 0] + 1j * cell[:, 1], return_index=True)[1])


def edges_that_show(start: Floats, end: Floats, view: Floats, pixel: float) -> tuple[Ints, Bools]:
    """Those in view that leave their cell, and which of them do not follow on from the last."""
    seen = np.all((np.maximum(start, end) >= view[0]) & (np.minimum(start, end) <= view[1]), axis=1)
    edge = np.flatnonzero(seen)
    source, target = _cells(start[edge], view, pixel), _cells(end[edge], view, pixel)
    moves = source != target
    edge, source, target = edge[moves], source[moves], target[moves]
    return edge, (source != np.append(-1, target[:-1])) | ~within(start[edge], view)


def _cells(points: Floats, view: Floats, pixel: float) -> Ints:
    """All that lies beyond one side of the view shares a few cells."""
    size = _CELL_PIXELS * pixel
    cell = np.clip((points - view[0]) / size + 8, 0, np.ptp(view, axis=0) / size + 16).astype(int)
    return cell[:, 0] * 2**24 + cell[:, 1]
