"""Places as complex numbers, and what lies near them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gisann.arrays import Floats, Ints, kd_tree
from gisann.geometry.segments import Segments, as_lines

Places: TypeAlias = NDArray[Any]

SPACING = 2e-3
"""Of the marks along segments, in the plane."""


def as_places(points: Floats) -> Places:
    return points[:, 0] + 1j * points[:, 1]


def as_points(z: Places) -> Floats:
    return np.array(z, dtype=complex).view(float).reshape(-1, 2)


def unit(z: Places) -> Places:
    return z / np.maximum(np.abs(z), 1e-300)


def dot(one: Places, other: Places) -> Floats:
    return (one.conj() * other).real


def cross(one: Places, other: Places) -> Floats:
    return (one.conj() * other).imag


def segments(start: Places, end: Places) -> np.ndarray:
    return as_lines(as_points(start), as_points(end))


class Marks:
    """Points along segments. They tell at little cost that a place is far from them all."""

    def __init__(self, start: Places, end: Places) -> None:
        middles = Segments(as_points(start), as_points(end)).in_pieces(SPACING)[1]
        self.places, self._tree = (
            as_places(middles),
            kd_tree(middles, balanced_tree=False),
        )

    def clearance(self, z: Places, most: float) -> tuple[Floats, Ints]:
        """No more than the distance to the segments, and the nearest mark. Infinite past `most`."""
        distance, mark = self._tree.query(as_points(z), distance_upper_bound=most + SPACING)
        return distance - SPACING / 2, mark


class Circles:
    """Wells, by the power of two of their radius: a narrow one must not hide a wide one."""

    def __init__(self, centres: Places, radius: Floats, chosen: Ints) -> None:
        octave, self._radius = np.floor(np.log2(radius[chosen])), radius
        groups = (chosen[octave == n] for n in set(octave))
        self._groups = [(kd_tree(as_points(centres[wells])), wells) for wells in groups]

    def nearest(self, z: Places) -> tuple[Floats, Ints]:
        """How far each place is outside the nearest circle, and that one's well."""
        gap, well = np.full(len(z), np.inf), np.zeros(len(z), dtype=int)
        for tree, wells in self._groups:
            distance, index = tree.query(as_points(z))
            distance -= self._radius[wells[index]]
            own = distance < gap
            gap[own], well[own] = distance[own], wells[index[own]]
        return gap, well
