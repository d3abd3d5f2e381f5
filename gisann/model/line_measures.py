"""Values that change along a `[[line]]`: its own Z, and the share of its feature's length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.geometry.frame import Frame
from gisann.geometry.segments import as_lines

MEASURED = ("z", "along")


def distances(lines: np.ndarray) -> tuple[Floats, Ints]:
    """How far each vertex is along the lines, laid end to end with gaps of 1, and its line."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    steps = np.where(np.diff(line) == 0, np.hypot(*np.diff(points, axis=0).T), 1.0)
    return np.append(0, np.cumsum(steps)), line


def _ends(run: Floats, owner: Ints, line: Ints) -> tuple[Floats, Floats]:
    return run[np.searchsorted(owner, line)], run[np.searchsorted(owner, line, "right") - 1]


def heights(solids: np.ndarray, lines: np.ndarray, dense: np.ndarray) -> Floats:
    """The Z at each vertex of `dense`, which is the `lines` with more vertices."""
    known, line = distances(lines)
    wanted, own = distances(dense)
    # Rounding adds up over many lines, so each starts afresh, and stays within its own ends.
    first, last = _ends(known, line, own)
    wanted = np.clip(wanted - wanted[np.searchsorted(own, own)] + first, first, last)
    return np.interp(wanted, known, shapely.get_coordinates(solids, include_z=True)[:, 2])


def shares(lines: np.ndarray, owner: Ints, frame: Frame) -> Floats:
    """Of its feature's true length, at each vertex. A feature's parts follow each other."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    steps = np.hypot(*np.diff(points, axis=0).T) * (np.diff(line) == 0)
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(steps / frame.metric((points[1:] + points[:-1]) / 2))
    feature = owner[line]
    steps /= np.maximum(np.bincount(feature[1:], steps)[feature[1:]], 1e-300)
    run = np.append(0, np.cumsum(steps))
    return np.clip(run - run[np.searchsorted(feature, feature)], 0, 1)


@dataclass(frozen=True, eq=False)
class LineMeasures:
    """Lines in the plane, with values at their vertices."""

    lines: np.ndarray
    values: dict[str, Floats]

    def at(self, line: Ints, points: Floats) -> dict[str, Floats]:
        """At the place on each `line` that is nearest its point."""
        run, owner, vertex, tree = self._index
        marks = shapely.points(points)
        segment = tree.query_nearest(marks, all_matches=False)[1]
        where = run[vertex[segment]] + shapely.line_locate_point(tree.geometries[segment], marks)
        # At a confluence, the nearest may be another river.
        lost = np.flatnonzero(owner[vertex[segment]] != line)
        own = shapely.line_locate_point(self.lines[line[lost]], marks[lost])
        where[lost] = run[np.searchsorted(owner, line[lost])] + own
        where = np.clip(where, *_ends(run, owner, line))
        return {name: np.interp(where, run, values) for name, values in self.values.items()}

    @cached_property
    def _index(self) -> tuple[Floats, Ints, Ints, shapely.STRtree]:
        run, owner = distances(self.lines)
        points, vertex = shapely.get_coordinates(self.lines), np.flatnonzero(np.diff(owner) == 0)
        segments = as_lines(points[vertex], points[vertex + 1])
        return run, owner, vertex, shapely.STRtree(segments)
