"""A grid of squares over a domain, which spares most points a test against its outline."""

from itertools import product

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.geometry.sampling import inside_grid
from gisann.geometry.segments import Segments

OUTSIDE, INSIDE, NEAR = 0, 1, 2

# So many squares surround the domain. The outermost stand for all that lies beyond.
_BORDER = 2
# As a share of a square.
_CLEARANCE = 0.05
# Lines are marked so many squares' length at a time, which bounds the memory.
_BATCH = 2**16


class Stencil:
    """`side` squares span the plane. Those that touch the `shore` or other `lines` are `NEAR`.

    A point in any other square is at least `clearance` from them all.
    """

    def __init__(self, shore: Segments, side: int, *lines: Segments) -> None:
        self._size = 2 / side
        self.clearance = _CLEARANCE * self._size
        self._low = shore.start.min(axis=0) - _BORDER * self._size
        counts = np.ceil(np.ptp(shore.start, axis=0) / self._size) + 2 * _BORDER
        x, y = self._low[:, None] + (np.arange(counts.max()) + 0.5) * self._size
        inside = inside_grid(shore.start, shore.end, x[: int(counts[0])], y[: int(counts[1])])
        self._states = np.where(inside, np.int8(INSIDE), np.int8(OUTSIDE))
        for segments in (shore, *lines):
            batch = np.cumsum(segments.lengths) // (_BATCH * self._size)
            for some in np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1):
                self._mark(segments.some(some))

    def at(self, x: Floats, y: Floats) -> Ints:
        """Each point's state. One that is not finite is never `INSIDE`."""
        return self._states.take(self._squares(x, y))

    def _mark(self, segments: Segments) -> None:
        """A piece with its clearance is narrower than a square, so its corners find them all."""
        x, y = segments.in_pieces(self._size / 2)[1].T
        reach = self._size / 4 + self.clearance
        for right, up in product((-reach, reach), repeat=2):
            self._states.put(self._squares(x + right, y + up), NEAR)

    def _squares(self, x: Floats, y: Floats) -> Ints:
        rows, columns = self._states.shape
        return self._along(y, self._low[1], rows) * columns + self._along(x, self._low[0], columns)

    def _along(self, places: Floats, low: float, count: int) -> Ints:
        with np.errstate(all="ignore"):
            steps = places - low
            steps *= 1 / self._size
            # What NaN turns into depends on the processor, so the integers are clipped.
            whole = np.minimum(steps, count, out=steps).astype(np.int32)
        return np.clip(whole, 0, count - 1, out=whole)
