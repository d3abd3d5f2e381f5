"""u's error, everywhere. It has three parts.

The error that arises at corners and edges *spreads* far; the changes between rounds show its size
and shape. Each piece's *own* is what its indicator says. The *unseen* is the effect of all that no
indicator shows: rough coefficients, a thin aquifer's upwinding, the wells' logarithms and levels,
Newton's last step, and rounding.
"""

from dataclasses import dataclass

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats, Ints, kd_tree
from gisann.fem.adapt.estimate import History
from gisann.fem.form.strong import Strong
from gisann.fem.form.term import gain_inside
from gisann.fem.form.terms import Diffusion, Wells
from gisann.fem.form.well_sites import Fit
from gisann.fem.solve.roughness import measure_roughness
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import NO_LIFT, Function
from gisann.fem.space.space import Space
from gisann.solver.steady.adjoints import amplitude_errors
from gisann.solver.steady.clashes import Clashes
from gisann.solver.steady.outline import outline_error

SUREST = 0.05
"""Far under the tolerance, errors that no round refines for take over. So no estimate from the
rounds is less than this share of it."""
AT_A_POINT = 4.0
"""The error at one place may be this many times the map's, which is a root mean square."""

# A piece's own mean square error for each unit of its indicator. Where diffusion rules its cell,
# closed forms gave 1 / 50 in most pieces and 1 / 12 in the worst tenth. The second is for a cell
# that a current or decay rules.
_OWN_IF_DIFFUSIVE, _OWN_OTHERWISE = 1 / 30, 1 / 12
# One change has zeros that the error has not, so earlier ones keep this weight in the shape.
_MEMORY = 0.7
# What no round has touched shows no change, but has its error too. Without this share of the whole
# everywhere in a part, 3% of the places on generated problems had twice their map; with it, 0.5%.
EVERYWHERE = 0.25
# A whole correction under this share of the tolerance needs no later round to confirm it.
_CERTAIN = 0.7
# One of up to so many tolerances needs no third round, if the second shows that so little is left.
_SMALL_CORRECTION, _SMALL_REST = 30.0, 0.1
# Rounding in u, as a share of its size; the indicators see it this much enlarged.
_ROUNDING, _ROUNDING_IN_INDICATORS = 1e-11, 1e2
# Within this factor of what no refinement can lower, the rounds have nothing left to gain.
_AT_THE_FLOOR = 1.2
# Nor have they once the solve's rounding is this share of the error, since finer cells add to it.
_MOSTLY_ROUNDING = 0.5


@dataclass(frozen=True)
class Step:
    """From the round before: its map, the parent of each piece, and the change to u."""

    before: "ErrorMap"
    parent: Ints
    change: Function


class ErrorMap:
    """In the units of u. `nodal` is `(pieces, 9)`, and `size` its root mean square.

    `bounds` hold for any one place in each piece. `marks` are each piece's share in `size`. If it
    `is_rounded`, rounding keeps it from the tolerance.
    """

    def __init__(
        self, solved: Solved, drivers: list[Solved], step: Step | None, wells: Fit, tolerance: float
    ) -> None:
        form, u, self.space = solved.form, solved.u, solved.u.space
        weights, strong = self.space.interior.weights, form.strong
        self.spread, self.mean = spread(u.inside, weights), np.average(u.inside, weights=weights)
        self.clashes, self.inexact = Clashes(form, self.spread), outline_error(form.model)
        self.rough = measure_roughness(form, solved.factor, u)
        indicators, of_flow = solved.indicators, sum(self._of_driver(u, one) for one in drivers)
        self.indicators = indicators + of_flow
        origins = indicators * form.influence() * self.clashes.discounts() + of_flow
        self.moved = self._size(step.change.inside) if step else self.spread
        self.history: History = (step.before.history if step else History()).then(
            float(origins.sum()), self.moved
        )
        rounding = _ROUNDING * self._size(u.inside)
        seen, least, self.is_certain = self._spreading(solved, origins, rounding, tolerance)
        # It only falls from round to round, so an earlier one that is small enough spares a solve.
        self.amplified: float = step.before.amplified if step else np.inf
        amplified = np.zeros(len(origins))
        if self.amplified > seen:
            self.amplified = float((amplified := amplitude_errors(solved)).sum())
        is_amplified, seen = self.amplified > seen, max(seen, self.amplified)
        size = max(seen, least)
        self.shape: Floats = self._shape(step, indicators, u)

        own = own_squares(strong, indicators)
        nearby = self.space.dofs.greatest_around(own)
        held, at_held = self._of_held_wells(solved, own, nearby)
        upwinded, at_film = self._of_film(solved)
        of_wells = self._of_logarithms(solved, wells)
        self.of_wells, floor = self._size(np.sqrt(of_wells)), rounding + self.inexact * self.spread
        of_wells = of_wells + sum(self._of_unread(solved, one) for one in drivers)
        effects = (self.rough and self.rough.effect, solved.last_step, solved.rounding)
        unseen = sum(
            (self.space.interior.mean(one.inside**2) for one in effects if one),
            of_wells + held + upwinded,
        )
        spreading = _scaled(self.space, self.space.dofs.greatest_nearby(self.shape).T, seen)
        # What no round has seen lies anywhere. In the last changes' shape it would pile up there.
        squares = spreading**2 + (size**2 - seen**2) + own + unseen + floor**2
        self.nodal = np.sqrt(squares + EVERYWHERE**2 * self._part_means(squares)).T
        self.size = self._size(self.nodal.T)
        self.bounds = AT_A_POINT * np.sqrt(self.nodal.max(axis=1) ** 2 + nearby - own)

        self.parts = size, self._size(np.sqrt(own)), self._size(np.sqrt(unseen))
        parts = [(size, origins), (size * is_amplified, amplified)]
        parts += [(self.parts[1], own * self.space.interior.area)]
        parts += [(self._size(np.sqrt(held)), at_held), (self._size(np.sqrt(upwinded)), at_film)]
        parts += (
            [(self._size(self.rough.effect.inside), self.rough.indicators)] if self.rough else []
        )
        self.marks = np.zeros(len(own))
        most = max(tolerance * self.spread, _MOSTLY_ROUNDING * self.size)
        self.is_rounded = bool(self._size(solved.rounding.inside) > most)
        is_at_floor = floor > tolerance * self.spread and self.size <= _AT_THE_FLOOR * floor
        if not (is_at_floor or self.is_rounded):
            self.marks += sum(part**2 * where / max(where.sum(), 1e-300) for part, where in parts)

    @property
    def relative(self) -> float:
        return self.size / self.spread if self.spread > 0 else float(self.size > 0)

    def at(self, points: Floats) -> Floats:
        return self.bounds[self.space.pieces.locator.find(points)[0]]

    def _of_driver(self, u: Function, driver: Solved) -> Floats:
        """A current or another unknown that is wrong by some share makes u wrong by about as
        much."""
        theirs = driver.u.energies.sum()
        if driver.form.model.alias in u.others:
            theirs = max(theirs, spread(driver.u.inside, self.space.interior.weights) ** 2)
        share = max(u.energies.sum(), self.spread**2) / max(theirs, 1e-300)
        return share * driver.indicators * driver.form.influence()

    def _spreading(
        self, solved: Solved, origins: Floats, rounding: float, tolerance: float
    ) -> tuple[float, float, bool]:
        """Its size, the least to state, and whether it needs no later round to confirm it."""
        u = solved.u
        if origins.sum() <= (_ROUNDING_IN_INDICATORS * rounding) ** 2 and solved.is_settled:
            # The shape functions hold the solution exactly.
            return 0.0, 0.0, True
        deviation = self._size(u.inside - self.mean)
        if deviation <= _CERTAIN * tolerance * self.spread and solved.is_settled:
            # u is a constant but for rounding, which finer cells would only add to.
            return deviation, 0.0, True
        correction = self._size(u.inside - u.lift.inside.value)
        least = SUREST * tolerance * self.spread
        if u.lift is not NO_LIFT:
            left, allowed = (
                self.history.error(u.energies.sum(), correction),
                tolerance * self.spread,
            )
            if correction <= _CERTAIN * allowed:
                # The whole correction bounds the error, where the networks alone are already right.
                return min(left, correction / 2), least, True
            # At a corner, the indicators can fall much faster than the error.
            left = max(left, self.moved)
            is_small = correction <= _SMALL_CORRECTION * allowed and left <= _SMALL_REST * allowed
            if is_small and len(self.history.totals) > 1:
                return left, least, True
        energy = max(u.energies.sum(), self.spread**2)
        return self.history.error(energy, self.spread) * self.clashes.caution, least, False

    def _shape(self, step: Step | None, indicators: Floats, u: Function) -> Floats:
        if step is not None:
            return spreading_shape(step.change, step.parent, step.before.shape)
        return _scaled(self.space, np.sqrt(indicators) if u.lift is NO_LIFT else 0 * indicators, 1)

    def _part_means(self, values: Floats) -> Floats:
        """For each piece, the mean over its part of the domain."""
        pieces, interior = self.space.pieces, self.space.interior
        part = pieces.edges.part[pieces.face]
        totals = np.bincount(part, interior.area * interior.mean(values))
        return (totals / np.maximum(np.bincount(part, interior.area), 1e-300))[part]

    def _of_held_wells(self, solved: Solved, own: Floats, nearby: Floats) -> tuple[Floats, Floats]:
        """u's error at a held well shifts all that it holds. Its mean square, and its origins."""
        if Wells not in solved.form or not solved.form[Wells].uptake.any():
            return 0 * own, 0 * own
        load, is_read = solved.form[Wells].misread(AT_A_POINT / 2 * np.sqrt(nearby))
        origins = own * self.space.dofs.greatest_around(1.0 * is_read)
        return self._of_load(solved, load), origins

    def _of_film(self, solved: Solved) -> tuple[Floats, Floats]:
        """The same for the upwinding of a thin aquifer, which errs all one way."""
        if (loads := solved.form[Diffusion].upwinding(solved.u)) is None:
            return (np.zeros(len(self.space.pieces)),) * 2
        response = solved.factor.solve_roughly(self.space.dofs.gather(loads))
        effect = Function.from_dofs(self.space, response)
        origins = np.abs((loads * effect.nodal).sum(axis=1))
        return self.space.interior.mean(effect.inside**2), origins

    def _of_logarithms(self, solved: Solved, wells: Fit) -> Floats:
        """Their error's mean square in each piece."""
        space, blobs, squares = self.space, wells.logarithms, np.zeros(len(self.space.pieces))
        if wells.far.any() or wells.near.any():
            misread = solved.form[Wells].uptake * wells.near
            misread = misread + wells.far * np.abs(solved.rates)
            squares += self._of_load(solved, space.probe(blobs.points).T @ misread)
            distance, well = kd_tree(blobs.points).query(space.pieces.centre.T)
            squares += (wells.near[well] * (distance < blobs.reach[well]) / AT_A_POINT) ** 2
        return squares

    def _of_unread(self, solved: Solved, driver: Solved) -> Floats | float:
        """Exchanges and formulas read another unknown beneath the logarithms of its wells."""
        form, alias, blobs = solved.form, driver.form.model.alias, driver.form.setting.logarithms
        if alias not in solved.u.others or not blobs.strength.any():
            return 0.0
        gain = form.strong.exchanges.get(alias, 0) + gain_inside(form.setting, solved.u, alias)
        piece = self.space.pieces.locator.find(blobs.points)[0]
        volumes = blobs.volumes(driver.form.strong.mean_diffusion[piece])
        missed = np.abs(self.space.interior.mean(gain)[piece] * volumes)
        return self._of_load(solved, self.space.probe(blobs.points).T @ missed)

    def _of_load(self, solved: Solved, load: Floats) -> Floats:
        """The mean square of what it would change."""
        change = Function.from_dofs(self.space, solved.factor.solve_roughly(load))
        return self.space.interior.mean(change.inside**2)

    def _size(self, values: Floats) -> float:
        weights = self.space.interior.weights
        return root_mean_square(np.broadcast_to(values, weights.shape), weights)


def own_squares(strong: Strong, indicators: Floats) -> Floats:
    """The mean square of each piece's own error."""
    diffusive = strong.mean_diffusion / strong.with_sinks
    return indicators * (diffusive * _OWN_IF_DIFFUSIVE + (1 - diffusive) * _OWN_OTHERWISE)


def spreading_shape(change: Function, parent: Ints, earlier: Floats) -> Floats:
    """With a root mean square of 1. A piece's own error is gone from the mean over its parent."""
    space, interior = change.space, change.space.interior
    totals = np.bincount(parent, interior.area * interior.mean(change.inside))
    means = np.abs(totals / np.maximum(np.bincount(parent, interior.area), 1e-300))
    parts = _scaled(space, means[parent], 1), _scaled(space, earlier[parent], _MEMORY)
    return _scaled(space, np.hypot(*parts), 1)


def _scaled(space: Space, values: Floats, size: float) -> Floats:
    weights = space.interior.weights
    now = root_mean_square(np.broadcast_to(values, weights.shape), weights)
    return values * (size / now) if now > 0 else values + size
