"""Points for the energy's integral: evenly spread, but crowded where it is hard to get right."""

import numpy as np

from gisann.arrays import Floats, Ints, kd_tree
from gisann.geometry.domain import Domain
from gisann.network.coast.ansatz import Coast
from gisann.network.coast.neurons import COARSEST, squares_of

# Points crowd as the distance to the shore to minus this power, and as the energy to this one.
_TOWARDS_SHORE, _TOWARDS_ENERGY = 0.6, 0.6
# The energy is followed in squares of this side. Each counts with this share of the mean at least.
_REGION, _LEAST_ENERGY, _MEMORY = 1 / 16, 0.05, 0.2
_WELLS_SHARE = 0.1
# Steps of Roberts's sequence, which fills a square evenly wherever it is cut off.
_STRIDES = np.array([0.7548776662466927, 0.5698402909980532])
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) / 4


class Sampler:
    """It draws from squares that shrink towards the `marks`, and that lie along a curve."""

    def __init__(self, domain: Domain, coast: Coast, marks: Floats) -> None:
        self._domain = domain
        self._centres, self._sides = _squares(domain, marks, coast.neurons.spacings)
        self._region = squares_of(self._centres, _REGION)
        self._energy, self._area = np.zeros((2, self._region.max() + 1))
        inside = np.where(domain.contains(self._centres), 1.0, 0.5)
        self._base, self._hits = inside * self._sides ** (2 - _TOWARDS_SHORE), 0.7
        blobs = coast.wells.at(self._centres, 4)[3] @ np.abs(coast.wells.strength) ** 0.5
        self._wells = _WELLS_SHARE * _shares(blobs * self._sides**2)

    def note(self, square: Ints, areas: Floats, density: Floats) -> None:
        """The energy's density at some points."""
        region, count = self._region[square], len(self._area)
        self._energy += np.bincount(region, areas * density, count)
        self._area += np.bincount(region, areas, count)

    def draw(
        self, count: int, hands: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Ints, Ints]:
        """About so many points along the curve, with their areas, their squares and their hands.

        They are dealt so that each hand is even too, and the hands' errors cancel.
        """
        mass, turn = self._masses(), np.arange(max(int(count / self._hits), hands))
        square = np.searchsorted(np.cumsum(mass)[:-1], (turn + rng.random()) / len(turn))
        hand, sides = turn % hands, self._sides[square]
        hand = hand[np.lexsort((hand, square))]
        within = (turn[:, None] * _STRIDES + rng.random(2)) % 1 - 0.5
        points = self._centres[square] + sides[:, None] * within
        inside = self._domain.contains(points)
        self._hits = max(float(inside.mean()), 0.01)
        areas = sides**2 / (mass[square] * len(turn))
        return points[inside], areas[inside], square[inside], hand[inside]

    def _masses(self) -> Floats:
        density = self._energy / np.maximum(self._area, 1e-300)
        mean = self._energy.sum() / self._area.sum() if self._energy.any() else 1.0
        self._energy, self._area = _MEMORY * self._energy, _MEMORY * self._area
        pull = (density / mean + _LEAST_ENERGY) ** _TOWARDS_ENERGY
        return _shares(_shares(self._base * pull[self._region]) + self._wells)


def _shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum() or 1)


def _squares(domain: Domain, marks: Floats, spacings: Floats) -> tuple[Floats, Floats]:
    axis = np.arange(-1, 1, COARSEST) + COARSEST / 2
    centres = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    tree = kd_tree(marks[np.unique(squares_of(marks, spacings[-1] / 4), return_index=True)[1]])
    place, found = np.arange(len(centres), dtype=float), []
    for level, side in enumerate(spacings):
        is_near = np.isfinite(tree.query(centres, distance_upper_bound=1.2 * side)[0])
        is_split = is_near & (side > spacings[-1])
        kept = ~is_split & (is_near | domain.contains(centres))
        found.append(np.column_stack([centres, np.full(len(place), side), place])[kept])
        centres = (centres[is_split, None] + side * _QUARTERS).reshape(-1, 2)
        place = (place[is_split, None] + np.arange(4) / 4 ** (level + 1)).ravel()
    rows = np.vstack(found)
    rows = rows[np.argsort(rows[:, 3])]
    return rows[:, :2], rows[:, 2]
