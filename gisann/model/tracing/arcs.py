"""The arcs of a formula's zero lines, and the chords that stand in for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.formula.tree import Node
from gisann.geometry.partition import NONE
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope
from gisann.model.tracing.roots import bracketed_roots, root_precision

SAG = 1e-6
"""How far an arc may bulge, in the plane. The two chords that replace it miss it by a third."""

# A loop's arcs bulge by this share of its area over its length: 200 to 400 chords for a disc.
_LOOP_SAG = 1e-3
# An arc is halved no further once a level has so many, or after so many rounds.
_MOST_ARCS, _MOST_ROUNDS = 100_000, 30
# Halving an arc quarters its bulge. A far greater fall may be an S, whose middle shows none.
_FASTEST_FALL = 16
# An arc with so many times the bulge allowed no longer has its area right.
_TOO_COARSE = 100
# Vertices within this share of the bulge allowed are in line.
_STRAIGHT = 2e-4


@dataclass(frozen=True, eq=False)
class Arcs:
    """In order along each `line`. Within its box, an arc meets each line along its `axis` once.

    That of an arc beside a jump is `NONE`.
    """

    level: Node
    inputs: Inputs
    start: Floats
    end: Floats
    line: Ints
    axis: Ints
    boxes: Floats

    @classmethod
    def none(cls, level: Node, inputs: Inputs) -> "Arcs":
        points, numbers = np.zeros((0, 2)), np.zeros(0, dtype=int)
        return cls(level, inputs, points, points, numbers, numbers, np.zeros((0, 2, 2)))

    @cached_property
    def sags(self) -> Floats:
        """The bulge that each line may have, if no other is near."""
        origin = self.start[np.searchsorted(self.line, self.line)]
        (x0, y0), (x1, y1) = (self.start - origin).T, (self.end - origin).T
        areas = np.abs(np.bincount(self.line, x0 * y1 - x1 * y0)) / 2
        lengths = np.bincount(self.line, np.hypot(x1 - x0, y1 - y0))
        is_loop = np.hypot(x1, y1)[np.diff(self.line, append=-1) != 0] == 0
        return np.where(is_loop & (areas > 0), np.minimum(_LOOP_SAG * areas / lengths, SAG), SAG)

    def draw(self, sags: Floats) -> tuple[np.ndarray, Floats]:
        """The lines, and the places where there were too many arcs to follow."""
        if len(self.line) == 0:
            return np.array([], dtype=object), self.start
        start, end, arc = self.start, self.end, np.arange(len(self.line))
        middle, bulge = self._middles(start, end, arc)
        before = np.full(len(arc), np.inf)
        for _ in range(_MOST_ROUNDS):
            halved = np.maximum(bulge, before / _FASTEST_FALL) > sags[self.line[arc]]
            if not halved.any() or len(arc) + halved.sum() > _MOST_ARCS:
                break
            old = np.repeat(np.arange(len(arc)), 1 + halved)
            new = np.flatnonzero(halved[old])
            before = np.where(halved, bulge, before)[old]
            start, end, arc, middle, bulge = (one[old] for one in (start, end, arc, middle, bulge))
            end[new[::2]] = start[new[1::2]] = middle[new[::2]]
            middle[new], bulge[new] = self._middles(start[new], end[new], arc[new])
        # A triangle 4/3 as high as a parabola has its area, so thin faces keep theirs.
        tips, line = middle + (middle - (start + end) / 2) / 3, self.line[arc]
        keep = np.ones((len(arc), 3), dtype=bool)
        keep[:, 2] = np.diff(line, append=-1) != 0
        points = np.stack([start, tips, end], axis=1)[keep]
        lines = shapely.linestrings(points, indices=np.repeat(line, keep.sum(axis=1)))
        lines = shapely.simplify(lines, _STRAIGHT * sags, preserve_topology=False)
        return lines, middle[bulge > _TOO_COARSE * sags[line]]

    def _middles(self, start: Floats, end: Floats, arc: Ints) -> tuple[Floats, Floats]:
        """The point of each arc beside its chord's middle, and its distance from the chord."""
        middle, across = (start + end) / 2, (end - start)[:, ::-1] * [1, -1]
        low, high = middle - across, middle + across
        own = np.flatnonzero(self.axis[arc] != NONE)
        axis = self.axis[arc[own]]
        low[own] = high[own] = middle[own]
        low[own, axis], high[own, axis] = self.boxes[arc[own], :, axis].T
        found = onto_level(self.level, self.inputs, low, high)
        found = np.where(np.isnan(found), middle, found)
        lengths = np.maximum(np.hypot(*across.T), np.finfo(float).tiny)
        return found, np.abs(((found - middle) * across).sum(axis=1)) / lengths


def onto_level(level: Node, inputs: Inputs, low: Floats, high: Floats) -> Floats:
    """Where it changes sign between each pair of points, or NaN."""
    run = high - low

    def values(which: Ints, along: Floats) -> Floats:
        return Scope(inputs, low[which] + along[:, None] * run[which]).values(level)

    with np.errstate(divide="ignore"):
        precision = root_precision(inputs.domain.frame) / np.hypot(*run.T)
    return low + bracketed_roots(values, precision)[:, None] * run
