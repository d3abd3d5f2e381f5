"""Places where two fixed values meet, as where a river at one level reaches a shore at another.

u jumps there, so its energy is infinite, and so is the flow from one to the other. The scores
nearby never fall, though the error that they stand for shrinks with the cells.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from gisann.arrays import Floats, Ints
from gisann.detail.sampled import Setting

# Most smooth data vary less than this over a piece, in u's spread for each unit of the plane.
_STEEPEST = 10.0
# Within this distance of a jump, an error's effect on the rest falls with the distance.
_REACH = 0.03
_CAUTION = 1.5
_MOST_WARNINGS = 3


class Clashes:
    """`size` is u's spread."""

    def __init__(self, setting: Setting, size: float) -> None:
        self.setting, self.pieces = setting, setting.cells.pieces
        self._held = list(_fixed_values(setting))
        piece = np.concatenate([np.zeros(0, dtype=int), *(held[1] for held in self._held)])
        ranges = self._ranges(piece, np.concatenate([[], *(held[2] for held in self._held)]))
        # By the root, even the steepest smooth data stop counting once the cells are fine.
        smooth = size * np.maximum(_STEEPEST * self.pieces.width, np.sqrt(self.pieces.width))
        self._jump = np.where(ranges > smooth, ranges, 0)

    def discounts(self) -> Floats | float:
        """The share of each piece's score that counts."""
        if not self._jump.any():
            return 1.0
        centres = self.pieces.centre.T
        distance = KDTree(centres[self._jump > 0]).query(centres, distance_upper_bound=_REACH)[0]
        return np.minimum(np.maximum(distance, self.pieces.width) / _REACH, 1)

    @property
    def caution(self) -> float:
        """A factor for the estimate. The error falls unevenly, by where a jump lies in its cell."""
        return _CAUTION if self._jump.any() else 1.0

    def warnings(self) -> list[str]:
        """For each set of the budget's lines that meet, at their largest jump."""
        names: dict[int, dict[str, None]] = {}
        for name, piece, value in self._held:
            # Steep data vary within each entry too; a jump lies between them.
            for own in np.flatnonzero(self._jump > 4 * self._ranges(piece, value)):
                names.setdefault(int(own), {})[name] = None
        places = {
            " and ".join(f"'{name}'" for name in names[piece]): self.setting.cells.anchors[piece]
            for piece in sorted(names, key=self._jump.__getitem__)
            if len(names[piece]) > 1
        }
        describe = self.setting.model.domain.frame.describe
        return [
            f"{who} hold different values where they meet, near {describe(place)}. The flow "
            "between them has no limit there, so do not trust their lines in the budget. Let the "
            "values agree, or give one a transfer."
            for who, place in list(places.items())[:_MOST_WARNINGS]
        ]

    def _ranges(self, piece: Ints, value: Floats) -> Floats:
        """Of the values in each piece; NaN where it has none."""
        low, high = np.full((2, len(self.pieces)), np.nan)
        np.fmin.at(low, piece, value)
        np.fmax.at(high, piece, value)
        return high - low


def _fixed_values(setting: Setting) -> Iterator[tuple[str, Ints, Floats]]:
    """Each entry's name in the budget, with the pieces that it holds and its values there."""
    cells, name = setting.cells, setting.model.budget_name
    curves = [("boundary", cells.shore, setting.condition, setting.shore.entry)]
    if setting.line is not None and setting.line_condition is not None:
        curves.append(("line", setting.line, setting.line_condition, setting.line_entry))
    for table, trace, condition, entry in curves:
        for index in np.unique(entry[condition.fixed]):
            own = np.flatnonzero(condition.fixed & (entry == index))
            yield name(table, index), trace.piece[own], condition.value[own]
    for index, (own, condition) in enumerate(setting.areas):
        level = np.full(len(cells.pieces), np.nan)
        level[own[condition.fixed] % len(level)] = condition.value[condition.fixed]
        # An area holds its own pieces, and those that face them.
        piece = np.concatenate([np.arange(len(level)), cells.seam.piece])
        value = np.concatenate([level, level[cells.facing.piece]])
        yield name("area", index), piece[~np.isnan(value)], value[~np.isnan(value)]
