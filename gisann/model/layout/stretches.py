"""The stretches of shore on which each `where`, and each test in a shore's data, is true."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, expand_ranges
from gisann.formula.peel import levels_of
from gisann.formula.tree import COMPARISONS, Node, calls_in, names_in
from gisann.geometry.build import LEAST_SNAP
from gisann.geometry.partition import SNAP, Partition, straight_pieces
from gisann.geometry.segments import Segments
from gisann.model.scope import Scope, place_names, plane_rounding
from gisann.model.tracing.cell_bounds import bounds_over, tracing_box
from gisann.model.tracing.chords import Chords
from gisann.model.tracing.roots import Roots, bracketed_roots, find_roots
from gisann.model.values import Landmarks

Holds = Callable[[Ints, Floats], Bools]
"""Whether something holds at some shares of the way along some edges."""

ON_EDGE = 16 * SNAP
"""A point this near an edge is on it, though snapping has moved it."""

# What has no formula, such as a field or a solved current, is probed this far apart.
_PROBED_EVERY = 2e-3
# Probes stay this share of a step off the vertices, where a test may hold for one point only.
_OFF_VERTEX = 1e-4
# `x < 0.001` means the edge x = 0. What it takes of the next edges, round a corner of this many
# degrees, is dropped if it is under this share of the stretches on both sides and of the domain.
_CORNER_DEGREES, _OVERHANG = 10.0, 2e-5
# A stretch this short, in the plane, is under a thirtieth of a first cell. So many get cells.
_SHORT, _MOST_SHORT = 2e-3, 500


@dataclass(frozen=True)
class Predicate:
    """It can change only at `switches`, and is never true for a length under `shortest`."""

    holds: Holds
    switches: Roots
    shortest: float = 0.0


class Stretches:
    """The outline's edges in pieces, on each of which every predicate is constant."""

    def __init__(
        self, outline: Partition, chords: Chords, predicates: dict[Hashable, Predicate]
    ) -> None:
        self.outline, self.segments = outline, chords.segments
        self._shortest = max(4 * plane_rounding(chords.frame), SNAP)
        self._answers = {key: self._answer(predicate) for key, predicate in predicates.items()}

    def outcomes(self, keys: Iterable[Hashable], edge: Ints, along: Floats) -> list[Bools]:
        places = edge + 1j * along
        answers = [self._answers[key] for key in keys]
        return [holds[np.searchsorted(starts, places, "right") - 1] for starts, holds in answers]

    @cached_property
    def switches(self) -> Floats:
        """The points within edges at which some answer changes."""
        starts = np.unique(np.concatenate([[0j], *(one for one, _ in self._answers.values())]))
        starts = starts[starts.imag > 0]
        return self.segments.at(starts.real.astype(int), starts.imag)

    def landmarks(self) -> Landmarks:
        """The stretches that are too short for a coarse cell to feel."""
        points, widths = [np.zeros((0, 2))], [np.zeros(0)]
        for starts, holds in self._answers.values():
            edge, low, high, before = self._pieces(starts)
            first = np.flatnonzero(holds != holds[before])
            lengths = self._run_lengths(holds, edge, high - low, before)[first]
            short = first[lengths < _SHORT]
            points.append(self.segments.at(edge[short], (low + high)[short] / 2))
            widths.append(lengths[lengths < _SHORT])
        longest = np.argsort(-np.concatenate(widths))[:_MOST_SHORT]
        return Landmarks(np.concatenate(points)[longest], np.concatenate(widths)[longest])

    def _answer(self, predicate: Predicate) -> tuple[np.ndarray, Bools]:
        """Where each piece starts, as edge + share·i, and the answer on it."""
        lengths, switches = self.segments.lengths, predicate.switches
        starts = np.unique(np.append(np.arange(len(lengths)), switches.piece + 1j * switches.along))
        edge, low, high, _ = self._pieces(starts)
        least = self._shortest / lengths[edge]
        starts = starts[(low == 0) | ((high - low > least) & (low > least))]
        edge, low, high, before = self._pieces(starts)
        holds = np.array(predicate.holds(edge, (low + high) / 2))
        if predicate.shortest and not holds.all():
            holds &= self._run_lengths(holds, edge, high - low, before) > predicate.shortest
        keep = (low == 0) | (holds != holds[before])
        starts, holds = starts[keep], holds[keep]
        holds = holds ^ self._overhangs(starts, holds)
        keep = (starts.imag == 0) | (holds != np.roll(holds, 1))
        return starts[keep], holds[keep]

    def _pieces(self, starts: np.ndarray) -> tuple[Ints, Floats, Floats, Ints]:
        """Each piece's edge, its shares of it, and the piece before it round its ring."""
        edge, low = starts.real.astype(int), starts.imag
        high = np.where(np.roll(low, -1) > 0, np.roll(low, -1), 1.0)
        ring, before = self.outline.ring[edge], np.arange(len(edge)) - 1
        first = np.flatnonzero(np.diff(ring, prepend=-1))
        before[first] = np.append(first[1:], len(edge)) - 1
        return edge, low, high, before

    def _run_lengths(self, holds: Bools, edge: Ints, shares: Floats, before: Ints) -> Floats:
        """The length of the whole stretch that each piece is in."""
        opens_ring, changes = before >= np.arange(len(edge)), holds != holds[before]
        run = np.cumsum(changes | opens_ring) - 1
        joined, wraps = np.arange(run[-1] + 1), opens_ring & ~changes
        joined[run[wraps]] = run[before[wraps]]
        return np.bincount(joined[run], shares * self.segments.lengths[edge])[joined[run]]

    def _overhangs(self, starts: np.ndarray, holds: Bools) -> Bools:
        edge, low, high, before = self._pieces(starts)
        lengths = (high - low) * self.segments.lengths[edge]
        runs = np.minimum(self._run_lengths(holds, edge, high - low, before), 2.0)
        found, normals = np.zeros(len(edge), dtype=bool), self.outline.normals[edge]
        for back, on in ((before, np.argsort(before)), (np.argsort(before), before)):
            turns = (normals * normals[back]).sum(axis=1) < np.cos(np.radians(_CORNER_DEGREES))
            is_slight = lengths < _OVERHANG * np.minimum(runs, runs[on])
            found |= (
                turns & (holds == holds[back]) & (edge == edge[on]) & (high - low < 1) & is_slight
            )
        return found


def switches_of(tree: Node, chords: Chords) -> Roots:
    """Every place on the chords at which one of a formula's tests on position can switch."""
    inputs = chords.inputs
    tests = [test for test in calls_in(tree, *COMPARISONS) if names_in(test) <= place_names(inputs)]
    bounds = bounds_over(inputs, tracing_box(inputs))
    return Roots.joined(
        find_roots(level, partial(_track, chords, level), chords.segments.lengths)
        for level in dict.fromkeys(level for test in tests for level in levels_of(test, bounds))
    )


def _track(chords: Chords, level: Node, chord: Ints, along: Floats) -> Scope:
    return chords.scope(chord, along, level)


def tested(tree: Node, chords: Chords) -> Predicate:
    def holds(edge: Ints, along: Floats) -> Bools:
        return chords.scope(edge, along, tree).values(tree) != 0

    switches = [switches_of(tree, chords)]
    if not names_in(tree) <= place_names(chords.inputs):
        switches.append(probed(holds, chords.segments).switches)
    return Predicate(holds, Roots.joined(switches))


def probed(holds: Holds, segments: Segments) -> Predicate:
    counts = np.ceil(segments.lengths / _PROBED_EVERY).astype(int)
    edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts + 1)
    along = np.clip(step, _OFF_VERTEX, counts[edge] - _OFF_VERTEX) / counts[edge]
    answers = holds(edge, along)
    differs = np.flatnonzero((answers[1:] != answers[:-1]) & (edge[1:] == edge[:-1]))
    edge, low, span = edge[differs], along[differs], np.diff(along)[differs]

    def signs(which: Ints, share: Floats) -> Floats:
        return holds(edge[which], low[which] + share * span[which]) - 0.5

    if len(edge):
        low = low + span * np.nan_to_num(
            bracketed_roots(signs, SNAP / (span * segments.lengths[edge]))
        )
    return Predicate(holds, Roots(edge, low, np.zeros(len(edge), dtype=bool)))


def near(shapes: np.ndarray, within: float, chords: Chords) -> Predicate:
    segments, marks = chords.segments, shapely.GeometryCollection(list(shapes))
    shapely.prepare(marks)
    corners = np.reshape(marks.bounds, (2, 2))

    def reach_at(points: Floats) -> Floats:
        return np.maximum(within * chords.frame.distance_scale(points), LEAST_SNAP)

    def is_within(points: Floats, reach: Floats) -> Bools:
        found = np.all(np.abs(points - np.clip(points, *corners)) <= reach[:, None], axis=1)
        found[found] = shapely.dwithin(marks, shapely.points(points[found]), reach[found])
        return found

    def holds(edge: Ints, along: Floats) -> Bools:
        points = segments.at(edge, along)
        return is_within(points, reach_at(points))

    middles, half = segments.middles, segments.lengths / 2
    reach = reach_at(middles)
    edge = np.flatnonzero(is_within(middles, reach + half) & ~is_within(middles, reach - half))
    kinds = shapely.get_dimensions(shapes)
    start, end, _ = straight_pieces(
        np.append(shapes[kinds == 1], shapely.get_rings(shapes[kinds == 2]))
    )
    dots = shapely.get_coordinates(shapes[kinds == 0])
    others = Segments(np.vstack([start, dots]), np.vstack([end, dots]))
    edge, along = segments.ends_near(others, edge, reach[edge])
    # A path that only crosses the shore is within rounding of it for no longer than this.
    shortest = 100 * LEAST_SNAP if within == 0 else 0.0
    return Predicate(holds, Roots(edge, along, np.zeros(len(edge), dtype=bool)), shortest)
