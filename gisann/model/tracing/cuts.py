"""The lines along which tests on position cut the domain into faces."""

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.formula.peel import levels_of
from gisann.formula.tree import Call, Node, walk
from gisann.geometry.partition import NONE, SNAP, Partition, straight_pieces
from gisann.geometry.segments import Segments
from gisann.model.scope import Scope, plane_rounding
from gisann.model.tracing.along_edges import follow
from gisann.model.tracing.arcs import SAG, Arcs
from gisann.model.tracing.cell_bounds import bounds_over, tracing_box
from gisann.model.tracing.chords import Chords
from gisann.model.tracing.zero_lines import trace

# An arc bulges by this share of the gap to a line beside it, so a thin face keeps its shape.
_SAG_OF_GAP = 1 / 50
# Snapping would change the width of a face that is thinner than this by over a thousandth.
_THINNEST = 1000 * SNAP / 2
# Each line is judged at these shares of its vertices or its length. Most must agree.
_SHARES = np.array([0.0731, 0.2913, 0.5171, 0.7337, 0.9283])
# A test is tried so far on each side of a line: from snapping up to a chord's own miss.
_OFFSETS = SAG / 8.0 ** np.arange(6)


class Cuts:
    """`lost` holds a place for each test whose shapes are too thin or too many to draw."""

    def __init__(self, tests: list[Call], edges: Chords) -> None:
        self.inputs, self.tests, self._edges = edges.inputs, tests, edges
        self.lost: dict[Call, Floats] = {}
        self._undrawn: set[Call] = set()
        self._followers: dict[Node, tuple[Ints, float]] = {}
        self.lines = np.array([], dtype=object)
        if tests:
            bounds = bounds_over(self.inputs, tracing_box(self.inputs))
            self._levels = {test: levels_of(test, bounds) for test in tests}
            self.lines = self._draw()

    def outcomes(self, faces: Partition) -> dict[Node, Floats]:
        """Of each test that was drawn, on each face."""
        scope = Scope(self.inputs, faces.witnesses)
        found: dict[Node, Floats] = {}
        # Inner tests first, so that those round them agree.
        for test in sorted(self.tests, key=lambda test: len(list(walk(test)))):
            if test not in self._undrawn:
                scope.outcomes[test] = found[test] = np.array(scope.values(test))
                self._settle_skins(test, faces, found[test])
        return found

    def _settle_skins(self, test: Call, faces: Partition, outcomes: Floats) -> None:
        """A thin face that follows an edge's chords is not where the projection says."""
        for level in self._levels[test]:
            if level in self._followers:
                chords, reach = self._followers[level]
                followed = self._edges.segments.some(chords)
                chord, along = followed.locate(faces.witnesses, reach, nearest=True)
                thin = np.flatnonzero(chord != NONE)
                scope = self._edges.beside(
                    chords[chord[thin]], along[thin], faces.witnesses[thin], test
                )
                outcomes[thin] = scope.values(test)

    def _draw(self) -> np.ndarray:
        traced: list[Arcs] = []
        drawn: list[np.ndarray] = []
        for level in dict.fromkeys(level for own in self._levels.values() for level in own):
            arcs, lost = trace(level, self.inputs)
            lines, coarse = arcs.draw(arcs.sags) if len(arcs.line) else (self.lines, lost[:0])
            self._lose(level, np.vstack([lost, coarse]))
            if len(lost) and len(lines) == 0:
                self._undrawn |= {test for test in self.tests if level in self._levels[test]}
            if len(lines):
                traced.append(arcs)
                drawn.append(lines)
        if not drawn:
            return self.lines
        gaps, kept, followers = self._gaps(traced, drawn), [], []
        for arcs, lines, gap in zip(traced, drawn, gaps, strict=True):
            sags = np.minimum(arcs.sags, np.maximum(gap, _THINNEST) * _SAG_OF_GAP)
            if np.any((sags < arcs.sags) & (gap > 0)):
                lines, coarse = arcs.draw(sags)
                self._lose(arcs.level, coarse)
            lines, chords, reach = follow(lines[gap > 0], arcs.level, self._edges)
            kept.append(lines)
            if len(chords):
                self._followers[arcs.level] = chords, reach
                followers.append(lines)
        lines = np.concatenate(kept)
        if all(len(own) < 2 and test.function[0] in "<>" for test, own in self._levels.items()):
            return lines
        pieces = shapely.get_parts(shapely.union_all(lines, grid_size=SNAP))
        return pieces[self._parts_outcomes(pieces, np.concatenate([lines[:0], *followers]))]

    def _lose(self, level: Node, places: Floats) -> None:
        domain = self.inputs.domain
        inside = places[shapely.contains_xy(domain.shape, places)]
        for test, levels in self._levels.items():
            if len(inside) and level in levels:
                self.lost.setdefault(test, inside[len(inside) // 2])

    def _gaps(self, traced: list[Arcs], drawn: list[np.ndarray]) -> list[Floats]:
        """The distance from each line to one that runs beside it, or 0 if it repeats an earlier."""
        lines = np.concatenate(drawn)
        owner = np.repeat(np.arange(len(drawn)), [len(own) for own in drawn])
        points = np.concatenate([_vertices(arcs) for arcs in traced])
        probes = shapely.points(points.reshape(-1, 2))
        probe, other = shapely.STRtree(lines).query(probes, "dwithin", SAG / _SAG_OF_GAP)
        pairs, counts = np.unique([probe // len(_SHARES), other], axis=1, return_counts=True)
        gaps = np.full(len(lines), np.inf)
        same = max(4 * plane_rounding(self.inputs.domain.frame), 4 * SNAP)
        for one, other in pairs[:, (counts > 1) & (pairs[0] != pairs[1])].T:
            own, beside = traced[owner[one]].level, traced[owner[other]].level
            apart = shapely.distance(shapely.points(points[one]), lines[other])
            if own != beside:
                apart = np.where(apart < SAG, self._distances(beside, points[one]), apart)
            if apart.max() < same:
                gaps[one] = 0 if other < one else gaps[one]
            else:
                gap = max(np.sort(apart)[1], same)
                gaps[[one, other]] = np.minimum(gaps[[one, other]], gap)
            is_strip = any({own, beside} <= {*levels} for levels in self._levels.values())
            if is_strip and same / 4 < np.median(apart) and apart.max() < _THINNEST:
                self._lose(own, points[one])
        return np.split(gaps, np.cumsum([len(own) for own in drawn])[:-1])

    def _distances(self, level: Node, points: Floats) -> Floats:
        """From points that are very near a level, to it."""
        steps = np.array([[0, 0], [SAG, 0], [0, SAG]])[:, None]
        here, *on = Scope(self.inputs, (points + steps).reshape(-1, 2)).values(level).reshape(3, -1)
        with np.errstate(all="ignore"):
            return np.fmin(SAG * np.abs(here) / np.hypot(*(on - here)), SAG)

    def _parts_outcomes(self, pieces: np.ndarray, followers: np.ndarray) -> Bools:
        """Whether some test differs between the two sides of each piece of line."""
        start, end, piece = straight_pieces(pieces)
        segments, lengths = Segments(start, end), shapely.length(pieces)
        ends = np.cumsum(segments.lengths)
        arc = (np.cumsum(lengths) - lengths)[:, None] + lengths[:, None] * _SHARES
        first, last = (
            np.searchsorted(piece, np.arange(len(pieces)), side) for side in ("left", "right")
        )
        segment = np.clip(np.searchsorted(ends, arc), first[:, None], last[:, None] - 1).ravel()
        points = segments.at(segment, 1 - (ends[segment] - arc.ravel()) / segments.lengths[segment])
        normals = (end - start)[segment, ::-1] * [1, -1] / segments.lengths[segment, None]
        tried = (points + np.multiply.outer([_OFFSETS, -_OFFSETS], normals)).reshape(
            2, -1, len(pieces), len(_SHARES), 2
        )
        parts = lengths < 4 * SAG
        if len(followers):
            on_one = Segments(*straight_pieces(followers)[:2]).locate(points, 4 * SNAP)[0] != NONE
            parts |= on_one.reshape(len(pieces), -1).all(axis=1)
        for test in self.tests:
            if len(rest := np.flatnonzero(~parts)):
                sides = Scope(self.inputs, tried[:, :, rest].reshape(-1, 2)).values(test)
                left, right = sides.reshape(2, len(_OFFSETS), len(rest), -1)
                parts[rest] = (left != right).any(axis=(0, 2))
        return parts


def _vertices(arcs: Arcs) -> Floats:
    """Some points that are on each line, `(lines, shares, 2)`."""
    counts = np.bincount(arcs.line)
    chosen = (np.cumsum(counts) - counts)[:, None] + (counts[:, None] * _SHARES).astype(int)
    return arcs.start[chosen]
