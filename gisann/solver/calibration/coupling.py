"""How a map's pixels load the steady equations, for whatever term the map is in.

The form is built with the map raised evenly, and tilted each way. That gives each piece's answer to
any change that is linear within it.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.solver.calibration.sketch import as_shapes
from gisann.solver.calibration.steady import SteadyReading, SteadySketch
from gisann.solver.calibration.unknowns import Guess, Unknowns

# Two of Gauss's points each way, in a cell's widths.
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / np.sqrt(12)


class Coupling:
    def __init__(
        self, unknowns: Unknowns, guess: Guess, sketch: SteadySketch, number: int, step: float
    ) -> None:
        pixels, constant, levels = unknowns.pixels, unknowns.constants[number], guess.maps[number]
        self._sketch, space = sketch, sketch.cells.space
        centre, width, count = space.pieces.centre, space.pieces.width, len(space.pieces)
        is_free = diags_array(1.0 * ((levels >= constant.low) & (levels <= constant.high)))
        around = [pixels.blend(centre.T + np.outer(width, corner)) @ is_free for corner in _CORNERS]
        self._means = sum(around[1:], around[0]) / 4
        # A piece answers to the mean m and the slopes s as to the map m + s·(x − centre).
        slopes = [
            diags_array(3 / width) @ sum(one * side for one, side in zip(around, way, strict=True))
            for way in _CORNERS.T
        ]
        even = self._means - sum(diags_array(c) @ s for c, s in zip(centre, slopes, strict=True))
        observed, base = sketch.model.observations, sketch.snapshots[0]
        wells = base.logarithms.points
        self._at_wells, self._pixels_at_wells = space.probe(wells), pixels.blend(wells) @ is_free
        self._gains = sketch.gains(wells, self._at_wells)
        self._loads = csr_array((space.dofs.count, pixels.count))
        self._direct = np.zeros((len(observed.names), pixels.count))
        for tilt, amounts in zip([np.ones(1), *pixels.points.T], [even, *slopes], strict=True):
            model = sketch.model.restated(*unknowns.stating(guess, {number: step * tilt}))
            form = Form(sketch.cells.setting(model), sketch.u)
            places = np.arange(9 * count), np.repeat(np.arange(count), 9)
            by_piece = csr_array((sketch.imbalance(form).ravel() / step, places))
            self._loads += space.dofs.expansion.T @ by_piece @ amounts
            tilted = SteadyReading(sketch.cells, form, sketch.dofs)
            for row in np.flatnonzero(~observed.has_place).tolist():
                change = _by_piece(tilted, row) - _by_piece(sketch, row)
                self._direct[row] += amounts.T @ change / step
            if amounts is even:
                change = base.change_to(tilted.snapshots[0]) / step
                self._shares, self._in_wells = change[:count, -1], change[count:, 0]
                at_places = (tilted.values - sketch.values)[observed.has_place, None] / step
                blend = pixels.blend(observed.points) @ is_free
                self._direct[observed.has_place] = at_places * blend.toarray()

    def by_pixels(self, row: int, adjoint: Floats) -> Floats:
        """The derivatives of one row of the observations."""
        return adjoint @ self._loads + self._direct[row]

    def change_of_u(self, change: Floats) -> Floats:
        """`(pieces + wells, SHAPES)`, from a small change of the pixels' levels."""
        dofs = self._sketch.factor.solve_roughly(self._loads @ change)
        nodal = self._sketch.cells.space.dofs.to_nodal(dofs)
        in_wells = self._gains * (self._at_wells @ dofs)
        in_wells += self._in_wells * (self._pixels_at_wells @ change)
        return as_shapes(nodal, self._shares * (self._means @ change), in_wells)


def _by_piece(reading: SteadyReading, row: int) -> Floats:
    count, line = len(reading.cells.space.pieces), reading.model.observations.budget[row] or ""
    parts = (part.by_piece(count) for part in reading.lines.get(line, ()))
    return reading.model.flow_unit * sum(parts, np.zeros(count))
