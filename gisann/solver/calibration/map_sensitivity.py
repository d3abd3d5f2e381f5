"""How a map's pixels load the steady equations, for whatever term the map is in.

The form is built with the map raised evenly, and tilted each way. That gives each piece's answer to
any change that is linear within it.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from gisann.arrays import Floats
from gisann.solver.calibration.parameters import Guess, Parameters
from gisann.solver.calibration.steady_surrogate import SteadyReading, SteadySurrogate
from gisann.solver.calibration.surrogate import as_shapes

# Two of Gauss's points each way, in a cell's widths.
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / np.sqrt(12)


class MapSensitivity:
    def __init__(
        self,
        parameters: Parameters,
        guess: Guess,
        surrogate: SteadySurrogate,
        number: int,
        step: float,
    ) -> None:
        pixels, constant, levels = (
            parameters.pixels,
            parameters.constants[number],
            guess.maps[number],
        )
        self._surrogate, space = surrogate, surrogate.cells.space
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
        observed = surrogate.model.all_observations
        wells = [one.logarithms.points for one in surrogate.snapshots]
        self._at_wells = [space.probe(one) for one in wells]
        self._pixels_at_wells = [pixels.blend(one) @ is_free for one in wells]
        self._gains = [*map(surrogate.gains, range(len(wells)), wells, self._at_wells)]
        self._loads = csr_array((len(surrogate.dofs), pixels.count))
        self._direct = np.zeros((len(observed.names), pixels.count))
        for tilt, amounts in zip([np.ones(1), *pixels.points.T], [even, *slopes], strict=True):
            model = surrogate.model.restated(*parameters.problem_for(guess, {number: step * tilt}))
            joint = surrogate.frozen(surrogate.cells.stack(model), surrogate.dofs)
            places = np.arange(9 * count), np.repeat(np.arange(count), 9)
            by_piece = (
                csr_array((one.ravel() / step, places)) for one in surrogate.imbalance(joint)
            )
            self._loads += vstack([space.dofs.expansion.T @ one for one in by_piece]) @ amounts
            tilted = SteadyReading(surrogate.cells, joint, surrogate.dofs)
            for row in np.flatnonzero(~observed.has_place).tolist():
                change = _by_piece(tilted, row) - _by_piece(surrogate, row)
                self._direct[row] += amounts.T @ change / step
            if amounts is even:
                pairs = zip(surrogate.snapshots, tilted.snapshots, strict=True)
                self._at_once = [base.change_to(other) / step for base, other in pairs]
                at_places = (tilted.values - surrogate.values)[observed.has_place, None] / step
                blend = pixels.blend(observed.points) @ is_free
                self._direct[observed.has_place] = at_places * blend.toarray()

    def by_pixels(self, row: int, adjoint: Floats) -> Floats:
        """The derivatives of one row of the observations."""
        return adjoint @ self._loads + self._direct[row]

    def change_of_u(self, change: Floats, index: int) -> Floats:
        """Of one unknown, `(pieces + wells, SHAPES)`, from a small change of the pixels' levels."""
        surrogate, at_once = self._surrogate, self._at_once[index]
        dofs = surrogate.stack.apart(surrogate.factor.solve_roughly(self._loads @ change))[index]
        nodal = surrogate.cells.space.dofs.to_nodal(dofs)
        in_wells = self._gains[index] * (self._at_wells[index] @ dofs)
        in_wells += at_once[len(nodal) :, 0] * (self._pixels_at_wells[index] @ change)
        return as_shapes(nodal, at_once[: len(nodal), -1] * (self._means @ change), in_wells)


def _by_piece(reading: SteadyReading, row: int) -> Floats:
    count = len(reading.cells.space.pieces)
    parts = (part.by_piece(count) for part in reading.inflows[row] or ())
    return reading.model.flow_unit * sum(parts, np.zeros(count))
