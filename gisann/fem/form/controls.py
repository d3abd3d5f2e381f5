"""Wells that are held at a level, or cut back to keep one: their rates follow u around them."""

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.term import Exchange
from gisann.fem.space.kirchhoff import potential_between
from gisann.fem.space.logarithms import Logarithms
from gisann.model.holders import holders
from gisann.model.model import Model

FULL, HELD, SHUT = -1, 0, 1
"""How a well draws: at its stated rate, at whatever keeps its level, or not at all."""

LEAST_BORES_IN_A_REACH = 4.0
"""In a narrower blob, the logarithm would raise u in a well that pumps."""

# A ring has no logarithm, so it is held by a penalty: to this share of a usual drawdown.
_RING_RESISTANCE = 1e-5


def controlled(model: Model) -> Ints:
    """Where something else holds u at a well, its level has no say."""
    wells = np.flatnonzero(model.wells.controlled)
    return np.setdiff1d(wells, list(holders(model).wells)) if len(wells) else wells


class Controls:
    """`around` is u in the middle of each of the `wells`, beneath its logarithm."""

    def __init__(self, model: Model, logarithms: Logarithms) -> None:
        self.model, self.logarithms, self.wells = model, logarithms, controlled(model)
        self.points, self._level = model.wells.points[self.wells], model.wells.level[self.wells]
        self._stated, self._is_held = model.wells.rate[self.wells], model.wells.held[self.wells]

    def modes(self, around: Floats, before: Ints | None = None) -> Ints:
        """Newton's steps would leap to and fro over the level, so a mode never skips it."""
        rate = self._to_keep_level(around).inflow(around)
        modes = np.where(rate < self._stated, FULL, np.where(rate > 0, SHUT, HELD))
        if before is not None:
            modes[modes * before < 0] = HELD
        return self._unless_plain(modes)

    def likely_modes(self) -> Ints:
        """Where u is not known. They leave the equations regular."""
        return self._unless_plain(np.full(len(self.wells), HELD))

    def exchange(self, around: Floats, modes: Ints) -> Exchange:
        """The rates, linear in u around the wells."""
        held = self._to_keep_level(around)
        supply = np.where(modes == HELD, held.supply, self._stated * (modes == FULL))
        return Exchange(held.uptake * (modes == HELD), supply)

    def drawn(self, rates: Floats) -> Floats:
        """Among all wells."""
        drawn = np.full(len(self.model.wells.rate), np.nan)
        drawn[self.wells] = rates
        return drawn

    def _unless_plain(self, modes: Ints) -> Ints:
        return np.where(self._is_held, HELD, np.where(self._stated < 0, modes, FULL))

    def _to_keep_level(self, around: Floats) -> Exchange:
        own, wells = self.logarithms, self.wells
        usual, has_blob = self._diffusion(own.level[wells]), own.reach[wells] > 0
        resistance = (np.log(own.reach[wells] / own.bore[wells] + ~has_blob) - 11 / 12) / (
            2 * np.pi
        )
        on_edge = np.isfinite(own.mean_diffusion[wells]) & (usual > 0)
        share = np.divide(own.mean_diffusion[wells], usual, out=np.ones(len(wells)), where=on_edge)
        potential, slope = usual * (self._level - around), usual
        if self.model.diffusion_uses_u:
            potential = potential_between(around, self._level, self._diffusion)
            slope = self._diffusion(around)
        penalty = np.maximum(usual, self._diffusion(self._level)) / _RING_RESISTANCE
        uptake = np.where(has_blob, share * slope / resistance, penalty)
        of_blob = share * potential / resistance + uptake * around
        return Exchange(uptake, np.where(has_blob, of_blob, penalty * self._level))

    def _diffusion(self, u: Floats) -> Floats:
        points = np.tile(self.points, (u.size // max(len(self.points), 1), 1))
        return np.fmax(self.model.diffusion(points, u.ravel()), 0).reshape(u.shape)


def with_rates(logarithms: Logarithms, model: Model, around: Floats) -> Logarithms:
    """For a solved u, which is given beneath all wells' logarithms."""
    if not model.wells.controlled.any():
        return logarithms
    controls = Controls(model, logarithms)
    own = around[controls.wells]
    return logarithms.drawing(
        controls.drawn(controls.exchange(own, controls.modes(own)).inflow(own))
    )
