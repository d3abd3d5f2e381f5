"""The flow that paths follow, and the time that they take."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, Ints, kd_tree
from gisann.solution.field import Field
from gisann.solution.paths.banks import Banks, cell_width
from gisann.solution.paths.plane import Circles, Places, as_places, as_points

# In the plane: no flux is trusted to stay even for longer.
_WIDEST_SCALE = 0.04
# A cell's diagonal is less than so many of its widths.
_CELLS = 1.5
# Of the distance to a well, whose flux falls with that distance.
_OF_WELL_DISTANCE = 0.6
# A path that runs along a cell's side, within this sine, would cross it back and forth for ever.
_ALONG_A_SIDE = 0.03
# Of a cell's width: how far a step goes into the next.
_INTO_THE_NEXT = 1e-7
AT_THE_WELL = 1e-3
"""A path has reached a well within this share of its radius."""


@dataclass(frozen=True)
class Motion:
    """At some places. `flux` over `pores` is the velocity in the plane, and `slope` is |∇u|."""

    flux: Places
    pores: Floats
    slope: Floats

    def __getitem__(self, kept: Ints) -> "Motion":
        return Motion(self.flux[kept], self.pores[kept], self.slope[kept])


class Flow:
    """`sign` is −1 for paths that run upstream. Without `[paths]`, their times mean nothing.

    Paths end in the wells that are `sinks`, and set out from the `springs`. Both are circles that
    hold the `bore`, within which the solution is level.
    """

    def __init__(self, field: Field, sign: int) -> None:
        self.field, self.sign, self.model, self.banks = field, sign, field.model, Banks(field)
        self.divisor, wells = self.model.statement.paths.divide_by, self.model.wells
        self.centres, self.bore = as_places(wells.points), wells.radius
        if field.detail is not None and len(wells.radius):
            logarithms = field.detail.logarithms
            self.bore = np.where(logarithms.reach > 0, logarithms.bore, wells.radius)
        self.sinks, self.springs = (
            Circles(self.centres, self.bore * (1 + AT_THE_WELL), np.flatnonzero(own))
            for own in (sign * field.rates < 0, sign * field.rates > 0)
        )
        self._active = kd_tree(wells.points[field.rates != 0])

    def at(self, z: Places) -> Motion:
        count, (on_bank, one, other, beyond) = len(z), self.banks.extrapolation(z)
        points = as_points(np.concatenate([z, one, other]))
        u, slope, vectors = self.field.motion(points, self.divisor.uses_u)
        flux = self.sign * as_places(np.nan_to_num(vectors))
        inner, outer = flux[count:].reshape(2, -1)
        flux[on_bank] = inner + beyond * (inner - outer)
        pores = np.ones(count)
        if self.divisor.given:
            scope = self.model.scope(points[:count], None, u[:count])
            pores = self.divisor.stated(scope) / scope.metric**2
        return Motion(np.where(pores > 0, flux[:count], 0), pores, slope[:count])

    def scale(self, z: Places) -> Floats:
        """The length over which the flux may change."""
        to_well = np.maximum(self._active.query(as_points(z))[0], self.bore.min(initial=1))
        cell = np.minimum(_CELLS * cell_width(self.field, z), _WIDEST_SCALE)
        return np.minimum(cell, _OF_WELL_DISTANCE * to_well)

    def to_next_cell(self, z: Places, way: Places) -> Floats:
        """The way to a side across x, and to one across y."""
        if self.field.detail is None or not self.field.corrected:
            return np.full((len(z), 2), np.inf)
        tree, ways = self.field.detail.locator.tree, as_points(way)
        grid = tree.grid.from_plane(as_points(z))
        leaf = tree.locate(grid)
        size = tree.size[leaf, None]
        left = np.abs(tree.corner[leaf] + size * (ways > 0) - grid) + _INTO_THE_NEXT * size + 1e-5
        left[np.abs(ways) < _ALONG_A_SIDE] = np.inf
        return left / np.maximum(np.abs(ways), _ALONG_A_SIDE) * tree.grid.unit
