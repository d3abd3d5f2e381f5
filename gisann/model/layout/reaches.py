"""The parts of the `[[line]]` entries that lie in the domain, or along its shore.

What lies outside but within `snap` is moved onto the shore, unless it is on its way out to sea.
"""

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.build import LEAST_SNAP, snap_in_plane
from gisann.geometry.domain import Domain
from gisann.geometry.partition import straight_pieces
from gisann.geometry.segments import as_lines
from gisann.geometry.shore import HAIR, Feet, Shore
from gisann.model.placed import Placed, all_shapes
from gisann.model.values import Reaches

# A straight edge becomes chords on the map, each this far off its course, in metres for the
# square of its length (at 80° of latitude). A line and the shore are not cut into the same chords.
_SAG, _LONGEST_CHORD = 1e-7, 6e3
# A line is already leaving where it draws away at this share of the slope that takes it out of
# `snap`. A straight crossing keeps its slope; a quarter allows for a shore that curves.
_OF_LEAVING_SLOPE = 0.25
# A line that ends within `snap` has overshot the shore if it draws away at this slope, 6°.
_OVERSHOOT = 0.1
# A point's foot jumps across a bay by twice its distance times the tangent of half the bay's
# turn. This lets a line follow turns of up to 160°.
_WIDEST_JUMP = 12.0
# Shorter pieces are the rounding between two cuts at one place.
_SHORTEST = HAIR / 100


def find_reaches(domain: Domain, placed: list[Placed], snap: float | None = None) -> Reaches:
    """In the order and the direction of their lines, and at least a hair inside the domain."""
    lines, entry, feature = all_shapes(placed)
    start, end, line = straight_pieces(lines)
    if len(line):
        start, end, segment = _within(domain, start, end, line, snap)
        line = line[segment]
    return Reaches(start, end, entry[line], feature[line])


def _within(
    domain: Domain, start: Floats, end: Floats, line: Ints, snap: float | None
) -> tuple[Floats, Floats, Ints]:
    """What counts of some segments, and the segment that each piece comes from."""
    shore = Shore(domain.shape)
    reach = _reach(domain, shore, np.clip((start + end) / 2, *domain.bounds), snap)
    pairs = shore.tree.query(as_lines(start, end), "dwithin", reach)
    is_inland = shapely.contains_xy(domain.shape, start)
    is_inland[pairs[0]] = False
    inland = np.flatnonzero(is_inland)
    first, last, segment = _cut(shore, start, end, reach, *pairs)
    is_joined = (np.diff(line[segment]) == 0) & (np.diff(segment) <= 1)
    first, last, piece = _by_the_shore(domain, shore, first, last, reach[segment], is_joined)
    segment = np.concatenate([inland, segment[piece]])
    first, last = np.vstack([start[inland], first]), np.vstack([end[inland], last])
    order = np.argsort(segment, kind="stable")
    order = order[np.hypot(*(last - first)[order].T) > _SHORTEST]
    return first[order], last[order], segment[order]


def _reach(domain: Domain, shore: Shore, points: Floats, snap: float | None) -> Floats:
    frame = domain.frame
    reach = snap_in_plane(frame, snap, points)
    if frame.on_globe:
        metre = frame.distance_scale(points)
        reach = reach + _SAG * np.minimum(shore.lengths.max() / metre, _LONGEST_CHORD) ** 2 * metre
    return np.maximum(reach, LEAST_SNAP)


def _cut(
    shore: Shore, start: Floats, end: Floats, reach: Floats, segment: Ints, edge: Ints
) -> tuple[Floats, Floats, Ints]:
    """Segments cut where they cross an edge, and abreast of each vertex that is within reach."""
    origin, span = start[segment] @ [1, 1j], (end - start)[segment] @ [1, 1j]
    # In each segment's own coordinates, where it runs from 0 to 1.
    one, other = ((ends[edge] @ [1, 1j] - origin) / span for ends in (shore.start, shore.end))
    crosses = one.imag * other.imag < 0
    rise = np.where(crosses, one.imag - other.imag, 1)
    crossing = one.real + (other.real - one.real) * one.imag / rise
    is_abreast = np.abs(one.imag * span) <= reach[segment]
    near = np.unique(segment)
    segment = np.concatenate([near, near, segment[crosses], segment[is_abreast]])
    ends = np.repeat([0.0, 1.0], len(near))
    along = np.clip(np.concatenate([ends, crossing[crosses], one.real[is_abreast]]), 0, 1)
    order = np.lexsort((along, segment))
    segment, along = segment[order], along[order, None]
    points = (1 - along) * start[segment] + along * end[segment]
    keep = (np.diff(segment) == 0) & (np.hypot(*np.diff(points, axis=0).T) > _SHORTEST)
    return points[:-1][keep], points[1:][keep], segment[1:][keep]


def _by_the_shore(
    domain: Domain, shore: Shore, start: Floats, end: Floats, reach: Floats, is_joined: Bools
) -> tuple[Floats, Floats, Ints]:
    """What counts of pieces that do not cross the shore, and the piece that each comes from."""
    if len(start) == 0:
        return start, end, np.zeros(0, dtype=int)
    middle = (start + end) / 2
    first, centre, last = (shore.nearest(points) for points in (start, middle, end))
    is_inside = shapely.contains_xy(domain.shape, middle) & (centre.distance > HAIR)
    farthest = np.max([first.distance, centre.distance, last.distance], axis=0)
    is_near, is_far = ~is_inside & (farthest <= reach), ~is_inside & (farthest > reach)
    slope = (last.distance - first.distance) / np.hypot(*(end - start).T)
    onwards, backwards = np.zeros((2, len(start)))
    onwards[is_far] = _slope_at(shore, start[is_far], end[is_far], first[is_far], reach[is_far])
    backwards[is_far] = _slope_at(shore, end[is_far], start[is_far], last[is_far], reach[is_far])
    leaves = _leaving(is_near, slope, onwards, is_joined)
    arrives = _leaving(is_near[::-1], -slope[::-1], backwards[::-1], is_joined[::-1])[::-1]
    inner, moved = np.flatnonzero(is_inside), np.flatnonzero(is_near & ~leaves & ~arrives)
    *on_shore, way = shore.stretches(
        _in_step(shore, start[moved], first[moved], centre.edge[moved]),
        _in_step(shore, end[moved], last[moved], centre.edge[moved]),
    )
    piece = np.concatenate([inner, moved[way]])
    order = np.argsort(piece, kind="stable")
    start = np.vstack([_off_the_shore(shore, start[inner], first[inner]), on_shore[0]])
    end = np.vstack([_off_the_shore(shore, end[inner], last[inner]), on_shore[1]])
    return start[order], end[order], piece[order]


def _slope_at(shore: Shore, start: Floats, end: Floats, foot: Feet, reach: Floats) -> Floats:
    """How fast pieces draw away from the shore at their starts."""
    length = np.hypot(*(end - start).T)
    step = np.minimum(length / 2, reach)
    ahead = start + (end - start) * (step / length)[:, None]
    return (shore.nearest(ahead).distance - foot.distance) / step


def _leaving(is_near: Bools, slope: Floats, out_of_reach: Floats, is_joined: Bools) -> Bools:
    """The near pieces that only lead out to sea. `out_of_reach` is the far pieces' first slope."""
    overshoot = np.where(slope > _OVERSHOOT, slope, 0)
    least = np.where(np.append(is_joined, False), np.roll(out_of_reach, -1), overshoot)
    piece = np.flatnonzero(is_near & (least > 0))
    least, leaving = _OF_LEAVING_SLOPE * least[piece], np.zeros(len(slope), dtype=bool)
    follows = np.append(False, is_joined)
    while len(piece):
        goes = is_near[piece] & (slope[piece] >= least)
        leaving[piece[goes]] = True
        goes &= follows[piece]
        piece, least = piece[goes] - 1, least[goes]
    return leaving


def _in_step(shore: Shore, points: Floats, feet: Feet, edge: Ints) -> Feet:
    """The feet of pieces' ends. One that lies across a strait is put on its piece's own edge."""
    own = shore.on_edges(points, edge)
    jumps = np.abs(shore.way(own, feet)) > _WIDEST_JUMP * own.distance
    edge, along = np.where(jumps, own.edge, feet.edge), np.where(jumps, own.along, feet.along)
    return Feet(edge, along, np.where(jumps, own.distance, feet.distance))


def _off_the_shore(shore: Shore, points: Floats, feet: Feet) -> Floats:
    return np.where((feet.distance < HAIR)[:, None], shore.inside(feet.edge, feet.along), points)
