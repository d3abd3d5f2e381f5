"""Coordinates along edges that were straight in their file.

On the Earth such an edge is a chain of chords in the plane. Only its vertices are on it, so
between them each coordinate is interpolated, not projected.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.formula.tree import Node
from gisann.geometry.segments import Segments
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope, coordinates_in, rounding_of

# A chord spans 0.05° or 6 km. One that spans more longitude is by a pole, or wraps round.
_WIDEST_DEGREES, _WIDEST_METRES = 1.0, 1e6
# A change of datum is undone to about 1 mm. So many vertices show whether that needs mending.
_TRIED_VERTICES = 64


class Chords:
    def __init__(self, inputs: Inputs, segments: Segments) -> None:
        self.inputs, self.segments, self.frame = inputs, segments, inputs.domain.frame
        self._ends: dict[bool, tuple[Floats, Floats, Floats]] = {}

    def scope(self, chord: Ints, along: Floats, *nodes: Node) -> Scope:
        """For the formulas `nodes`, at some shares of the way along some chords."""
        scope = Scope(self.inputs, self.segments.at(chord, along))
        for name in self._projected(nodes):
            start, change, rounding = self._coordinate(name)
            values = start[chord] + along * change[chord]
            if (bent := np.isnan(values)).any():
                values[bent] = Scope(self.inputs, scope.points[bent]).values(name)
            scope.given[name], scope.roundings[name] = values, rounding[chord]
        return scope

    def beside(self, chord: Ints, along: Floats, points: Floats, node: Node) -> Scope:
        """At points near the chords, as if they moved with them onto the true edge."""
        scope, on_edge = Scope(self.inputs, points), self.scope(chord, along, node)
        on_chord = Scope(self.inputs, on_edge.points)
        for name, values in on_edge.given.items():
            scope.given[name] = scope.values(name) + values - on_chord.values(name)
        return scope

    def _projected(self, nodes: Iterable[Node]) -> set[str]:
        if not self.frame.on_globe:
            return set()
        names = {name for node in nodes for name in coordinates_in(node, self.inputs)}
        return names if self.frame.kind == "earth" else names & {"lon", "lat"}

    def _coordinate(self, name: str) -> tuple[Floats, Floats, Floats]:
        """At each chord's start, its change along it (NaN if not linear), and its rounding."""
        in_degrees = name in ("lon", "lat")
        if in_degrees not in self._ends:
            self._ends[in_degrees] = self._measure(in_degrees)
        axis = int(name in ("lat", "y", "x2"))
        start, change, rounding = self._ends[in_degrees]
        return start[:, axis], change[:, axis], rounding[:, axis]

    @cached_property
    def _next(self) -> Ints:
        """The chord that carries on from each, along its line or round its ring; else itself."""
        start, end = self.segments.start, self.segments.end
        last = np.flatnonzero(np.append(np.any(end[:-1] != start[1:], axis=1), True))
        after, first = np.arange(1, len(start) + 1), np.append(0, last[:-1] + 1)
        after[last] = np.where(np.all(end[last] == start[first], axis=1), first, last)
        return after

    def _measure(self, in_degrees: bool) -> tuple[Floats, Floats, Floats]:
        count, after = len(self.segments.start), self._next.copy()
        last = np.flatnonzero(after == np.arange(count))
        after[last] = count + np.arange(len(last))
        vertices = np.vstack([self.segments.start, self.segments.end[last]])
        values, errors = self._as_stated(vertices, in_degrees)
        start, change = values[:count], values[after] - values[:count]
        rounding = np.maximum(errors[:count], errors[after])
        self._level_clipped(start, change, rounding, in_degrees)
        wraps = np.abs(change[:, :1]) > (_WIDEST_DEGREES if in_degrees else _WIDEST_METRES)
        return start, np.where(wraps & (np.abs(change) > rounding), np.nan, change), rounding

    def _as_stated(self, points: Floats, in_degrees: bool) -> tuple[Floats, Floats]:
        """The coordinates that project to these points, and their rounding."""
        frame = self.frame
        out, back = (
            (frame.to_lonlat, frame.from_lonlat) if in_degrees else (frame.to_xy, frame.from_xy)
        )
        first = values = out(points)
        least = np.full(points.shape, rounding_of("lon" if in_degrees else "x", frame))
        if in_degrees and frame.pole:
            least[:, 0] /= np.maximum(np.cos(np.radians(first[:, 1])), np.finfo(float).eps ** 0.5)
        tried = slice(None, None, 1 + len(points) // _TRIED_VERTICES)
        if np.all(np.abs(out(back(first[tried])) - first[tried]) < least[tried] / 4):
            return values, least
        for _ in range(3):
            miss = out(back(values)) - first
            miss[~(np.abs(miss) < (_WIDEST_DEGREES if in_degrees else _WIDEST_METRES))] = 0
            values = values - miss
        return values, least + np.abs(miss)

    def _level_clipped(
        self, start: Floats, change: Floats, rounding: Floats, in_degrees: bool
    ) -> None:
        """Clipping ends an edge on a chord. Keep a coordinate that was constant up to there."""
        index, lengths = np.arange(len(start)), self.segments.lengths
        before = index.copy()
        before[self._next[self._next != index]] = index[self._next != index]
        is_level = np.abs(change) <= rounding
        convert = self.frame.to_lonlat if in_degrees else self.frame.to_xy
        for whole, end in ((before, 0), (self._next, 1)):
            chord, axis = np.nonzero(is_level[whole] & ~is_level)
            other, row = whole[chord], np.arange(len(chord))
            one, middle, last = (
                convert(self.segments.at(other, np.full(len(other), along)))[row, axis]
                for along in (0.0, 0.5, 1.0)
            )
            # A share t along a chord, its arc is 4t(1 − t) sags away. A quarter more is to spare.
            sags = 1.25 * np.minimum(4 * lengths[chord] / lengths[other], 1)
            clipped = np.abs(change[chord, axis]) <= sags * np.abs(middle - (one + last) / 2)
            chord, axis = chord[clipped], axis[clipped]
            start[chord, axis] += end * change[chord, axis]
            change[chord, axis] = 0
