"""Straight segments: which one a point is on, and which parts of them are near others."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.geometry.partition import NONE

# Long segments are listed under points this far apart at most, in the plane.
_LONGEST_STEP = 0.01
# Each search for a point's segment tries this many times as many as the last.
_WIDER = 8


def as_lines(start: Floats, end: Floats) -> np.ndarray:
    return np.asarray(shapely.linestrings(np.stack([start, end], axis=1)))


@dataclass(frozen=True, eq=False)
class Segments:
    start: Floats
    end: Floats

    @cached_property
    def lengths(self) -> Floats:
        return np.hypot(*(self.end - self.start).T)

    @property
    def middles(self) -> Floats:
        return (self.start + self.end) / 2

    def some(self, chosen: Ints) -> "Segments":
        return Segments(self.start[chosen], self.end[chosen])

    def at(self, segment: Ints, along: Floats) -> Floats:
        return self.start[segment] + along[:, None] * (self.end[segment] - self.start[segment])

    def in_pieces(self, longest: float) -> tuple[Ints, Floats, Floats]:
        """Cut into even pieces: each one's segment, middle and length."""
        counts = np.ceil(self.lengths / longest).astype(int)
        own, rank = expand_ranges(np.zeros(len(counts), dtype=int), counts)
        return own, self.at(own, (rank + 0.5) / counts[own]), self.lengths[own] / counts[own]

    def split(self, places: np.ndarray, shortest: float) -> tuple[Ints, Floats, Floats]:
        """The segment, start and end of the pieces that begin at `places`: segment + share·i."""
        places = np.unique(places)
        segment, along = places.real.astype(int), places.imag
        room = np.minimum(np.diff(along, prepend=0), 1 - along) * self.lengths[segment]
        kept = (along == 0) | (room > shortest)
        segment, start = segment[kept], self.at(segment[kept], along[kept])
        goes_on = np.diff(segment, append=-1) == 0
        return (
            segment,
            start,
            np.where(goes_on[:, None], np.roll(start, -1, axis=0), self.end[segment]),
        )

    def locate(self, points: Floats, within: float, nearest: bool = False) -> tuple[Ints, Floats]:
        """A segment so near each point, or `NONE`, and the share of the way along it.

        Ask for the `nearest` where several can be so near.
        """
        found, shares = np.full(len(points), NONE), np.zeros(len(points))
        pending, count = np.arange(len(points) if len(self.start) else 0), _WIDER if nearest else 1
        while len(pending):
            tree, owner, step = self._index
            far, listed = tree.query(points[pending], count, distance_upper_bound=step + within)
            far, segment = far.reshape(-1, count), owner[listed].reshape(-1, count)
            run = self.end[segment] - self.start[segment]
            offset = points[pending, None] - self.start[segment]
            along = np.clip((offset * run).sum(axis=2) / self.lengths[segment] ** 2, 0, 1)
            off = np.linalg.norm(offset - along[..., None] * run, axis=2)
            best = np.arange(len(pending)), off.argmin(axis=1)
            hit = off[best] <= within
            found[pending[hit]], shares[pending[hit]] = segment[best][hit], along[best][hit]
            pending, count = pending[~hit & np.isfinite(far[:, -1])], count * _WIDER
        return found, shares

    def ends_near(self, others: "Segments", which: Ints, reach: Floats) -> tuple[Ints, Floats]:
        """Where some segments come within their `reach` of any of the others, or leave it."""
        lines = as_lines(self.start[which], self.end[which])
        marks = as_lines(others.start, others.end)
        is_point = others.lengths == 0
        marks[is_point] = shapely.points(others.start[is_point])
        own, other = shapely.STRtree(marks).query(lines, "dwithin", reach)
        segment, reach = which[own], reach[own]
        start, run = self.start[segment] @ [1, 1j], (self.end - self.start)[segment] @ [1, 1j]
        # The segment runs from 0 to 1 along the real axis.
        a, b = ((ends[other] @ [1, 1j] - start) / run for ends in (others.start, others.end))
        radius = reach / np.abs(run)
        with np.errstate(all="ignore"):
            ends = [z.real + s * np.sqrt(radius**2 - z.imag**2) for z in (a, b) for s in (-1, 1)]
            for side in (-1j, 1j):
                corner = a + side * radius * (b - a) / np.abs(b - a)
                share = -corner.imag / (b - a).imag
                ends.append(
                    np.where(np.abs(share - 0.5) <= 0.5, (corner + share * (b - a)).real, np.nan)
                )
        low, high = np.fmin.reduce(ends), np.fmax.reduce(ends)
        partly = ~np.isin(segment, segment[(low <= 0) & (high >= 1)])
        segment, along = np.tile(segment[partly], 2), np.append(low[partly], high[partly])
        return segment[(along > 0) & (along < 1)], along[(along > 0) & (along < 1)]

    @cached_property
    def _index(self) -> tuple[Any, Ints, float]:
        from scipy.spatial import KDTree

        step = min(2 * float(self.lengths.mean()), _LONGEST_STEP)
        # An odd count keeps a point on each segment's middle, which is what most searches ask for.
        counts = np.ceil(self.lengths / step).astype(int) | 1
        owner, rank = expand_ranges(np.zeros(len(counts), dtype=int), counts)
        tree = KDTree(self.at(owner, (rank + 0.5) / counts[owner]), balanced_tree=False)
        return tree, np.append(owner, 0), step / 2
