"""Making a test's line keep to an edge that it runs along, so that no slivers lie between them."""

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.formula.tree import Node
from gisann.geometry.partition import NONE, SNAP, straight_pieces
from gisann.geometry.segments import Segments
from gisann.model.scope import Scope, plane_rounding
from gisann.model.tracing.arcs import SAG, onto_level
from gisann.model.tracing.chords import Chords

# A line within so many of a chord's sags of it follows it. Further off, the sag is a thousandth.
_SAGS = 500
# No chord's sag is over this share of its length: they span 6 km, or 0.05° round a pole.
_STEEPEST_SAG = 1e-3


def follow(lines: np.ndarray, level: Node, edges: Chords) -> tuple[np.ndarray, Ints, float]:
    """The lines with a vertex on or beside each of the edges' own, and none between those.

    Also the chords that they follow at a distance, and how far off those they can be.
    """
    start, end, line = straight_pieces(lines)
    own, chords, inputs = Segments(start, end), edges.segments, edges.inputs
    reach = SAG + edges.frame.on_globe * _SAGS * _STEEPEST_SAG * chords.lengths.max()
    chord = np.flatnonzero(own.locate(chords.start, reach)[0] != NONE)
    if len(chord) == 0:
        return lines, chord, 0.0
    corners = np.stack([chords.start[chord], chords.end[chord]])
    segment, along = own.locate(corners.reshape(-1, 2), reach, nearest=True)
    across = (end - start)[segment, ::-1] * [1, -1] / own.lengths[segment, None]
    nearest = own.at(segment, along)
    feet = onto_level(level, inputs, nearest - 2 * SAG * across, nearest + 2 * SAG * across)
    feet[segment == NONE] = np.nan

    # Distances from the level: of each chord's ends and middle, as stated and as projected.
    ahead = Scope(inputs, nearest + SAG * across).values(level)
    slope = np.abs(ahead - Scope(inputs, nearest).values(level))[: len(chord)] / SAG
    scope = edges.scope(np.tile(chord, 3), np.repeat([0.0, 1.0, 0.5], len(chord)), level)
    with np.errstate(all="ignore"):
        stated = scope.values(level).reshape(3, -1) / slope
        projected = Scope(inputs, scope.points).values(level).reshape(3, -1) / slope
        bends = [one[2] - one[:2].mean(axis=0) for one in (stated, projected)]
    rounding, sag = max(2 * plane_rounding(edges.frame), SNAP), np.abs(bends[1] - bends[0])
    is_on = np.abs(stated[:2]) <= rounding
    runs_along = (np.abs(bends[0]) <= sag / 10 + rounding) & (sag > SNAP)
    runs_along &= np.abs(stated[:2]).max(axis=0) <= _SAGS * sag + rounding
    feet = np.where(is_on.reshape(-1, 1), corners.reshape(-1, 2), feet)
    runs_along &= np.isfinite(feet).reshape(2, -1, 2).all(axis=(0, 2))
    runs_along &= (segment != NONE).reshape(2, -1).all(axis=0)
    runs_along &= np.equal(*line[segment].reshape(2, -1))
    added = (is_on | runs_along).ravel() & (segment != NONE)
    if not added.any():
        return lines, chord[:0], 0.0

    # Each vertex's place counts segments from the first line's start, with a gap after each line.
    places = segment + line[segment] + along
    last = np.flatnonzero(np.diff(line, append=-1))
    old = np.append(np.arange(len(line)) + line, last + line[last] + 1)
    points, owner = np.vstack([start, end[last]]), np.append(line, line[last])
    spans = np.sort(places.reshape(2, -1)[:, runs_along], axis=0)
    arcs = np.interp(spans, np.sort(old), np.cumsum(_steps(old, points)))
    spans = spans[:, arcs[1] - arcs[0] < 2 * chords.lengths[chord[runs_along]]]
    opens, closes = np.sort(spans, axis=1)
    covered = np.searchsorted(opens, old, "right") > np.searchsorted(closes, old)
    covered[np.append(np.diff(line, prepend=-1) != 0, np.ones(len(last), dtype=bool))] = False
    order = np.argsort(np.append(old[~covered], places[added]), kind="stable")
    points = np.vstack([points[~covered], feet[added]])[order]
    owner = np.append(owner[~covered], line[segment[added]])[order]
    lines = shapely.remove_repeated_points(shapely.linestrings(points, indices=owner), rounding)
    beside = runs_along & ~is_on.all(axis=0)
    return lines, chord[runs_along], float((_SAGS + 1) * sag[beside].max(initial=0))


def _steps(places: Floats, points: Floats) -> Floats:
    """The distance to each vertex from the one before, in the order of their places."""
    ordered = points[np.argsort(places)]
    return np.hypot(*np.diff(ordered, axis=0, prepend=ordered[:1]).T)
