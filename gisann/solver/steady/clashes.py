"""Places where two fixed values meet, as where a river at one level reaches a shore at another.

u jumps there, so its energy is infinite, and so is the flow from one to the other. The indicators
nearby never fall, though the error that they stand for shrinks with the cells.
"""

from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, kd_tree
from gisann.fem.form.form import Form

# Most smooth data vary less than this over a piece, in u's spread for each unit of the plane.
_STEEPEST = 10.0
# Within this distance of a jump, an error's effect on the rest falls with the distance.
_REACH = 0.03
# The error falls unevenly, by where a jump lies in its cell.
_CAUTION = 1.5
# Steep data vary within each entry too. A jump between them is this many times larger.
_BETWEEN = 4.0
# In cell widths.
_OVERSHOOT = 3.0
_MOST_WARNINGS = 3
# In the plane: the deepest cells would part nothing nearer.
_TOUCHING = 3e-7
# A jump is one step, with at least this share of the range of the values in its piece.
_STEP = 0.4


class Clashes:
    """`size` is u's spread."""

    def __init__(self, form: Form, size: float) -> None:
        self.form, self.pieces = form, form.space.pieces
        self._held = form.held
        piece = np.concatenate([np.zeros(0, dtype=int), *(held.piece for held in self._held)])
        ranges = self._ranges(piece, np.concatenate([[], *(held.value for held in self._held)]))
        # By the root, even the steepest smooth data stop counting once the cells are fine.
        smooth = size * np.maximum(_STEEPEST * self.pieces.width, np.sqrt(self.pieces.width))
        self._jump = np.where(ranges > smooth, ranges, 0)
        if self._jump.any():
            self._jump[self._apart()] = 0

    def discounts(self) -> Floats | float:
        """The share of each piece's indicator that counts."""
        if not self._jump.any():
            return 1.0
        return np.minimum(np.maximum(self._distances, self.pieces.width) / _REACH, 1)

    @property
    def caution(self) -> float:
        """A factor for the estimate."""
        return _CAUTION if self._jump.any() else 1.0

    def nearby(self) -> Bools:
        """The pieces in which the quadratics overshoot, however small they get."""
        if not self._jump.any():
            return np.zeros(len(self.pieces), dtype=bool)
        return self._distances < _OVERSHOOT * self.pieces.width

    def unbounded(self) -> set[str]:
        """The budget's lines that meet another."""
        return {name for names in self._names.values() if len(names) > 1 for name in names}

    @cached_property
    def _distances(self) -> Floats:
        centres = self.pieces.centre.T
        return kd_tree(centres[self._jump > 0]).query(centres)[0]

    @cached_property
    def _names(self) -> dict[int, dict[str, None]]:
        names: dict[int, dict[str, None]] = {}
        for held in self._held if self._jump.any() else ():
            for own in np.flatnonzero(self._jump > _BETWEEN * self._ranges(held.piece, held.value)):
                names.setdefault(int(own), {})[held.name] = None
        return names

    def warnings(self) -> list[str]:
        """For each set of the budget's lines that meet, at their largest jump."""
        names = self._names
        places = {
            " and ".join(f"'{name}'" for name in names[piece]): self.form.space.anchors[piece]
            for piece in sorted(names, key=self._jump.__getitem__)
            if len(names[piece]) > 1
        }
        describe = self.form.model.domain.frame.describe
        return [
            f"{who} hold different values where they meet, near {describe(place)}. The flow "
            "between them has no limit there, so do not trust their lines in the budget. Let the "
            "values agree, or give one a transfer."
            for who, place in list(places.items())[:_MOST_WARNINGS]
        ]

    def _apart(self) -> Ints:
        """The pieces whose values are only steep, or do not touch, so that finer cells will do."""
        steep, parts = np.flatnonzero(self._jump), []
        for held in self._held:
            own = np.flatnonzero(self._jump[held.piece])
            shapes = held.shapes[held.on[own]]
            shapes = shapes if shapes.ndim == 1 else shapely.linestrings(shapes)
            parts.append((np.searchsorted(steep, held.piece[own]), held.value[own], shapes))
        piece, value, shapes = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.lexsort((value, piece))
        piece, value, shapes = piece[order], value[order], shapes[order]
        gaps = np.diff(value) * (np.diff(piece) == 0)
        below = np.zeros(len(steep), dtype=int)
        below[piece[np.argsort(gaps)]] = np.argsort(gaps)
        is_high = np.arange(len(piece)) > below[piece]
        sides = [
            shapely.geometrycollections(shapes[own], indices=piece[own])
            for own in (is_high, ~is_high)
        ]
        is_even = shapely.equals_exact(shapes[below], shapes[below + 1])
        is_even |= gaps[below] < _STEP * self._jump[steep]
        return steep[is_even | (shapely.distance(*sides) > _TOUCHING)]

    def _ranges(self, piece: Ints, value: Floats) -> Floats:
        """Of the values in each piece; NaN where it has none."""
        low, high = np.full((2, len(self.pieces)), np.nan)
        np.fmin.at(low, piece, value)
        np.fmax.at(high, piece, value)
        return high - low
