"""The conditions on the shore."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from gisann.arrays import Bools, Floats, ratio_or_zero
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.term import RESIDUAL_WEIGHT, Exchange, Held, Inflow, Term, Ways
from gisann.fem.space.function import NO_LIFT, Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import dot, grad, u, v
from gisann.model.conditions import shore_condition
from gisann.model.values import CLOSED, Condition

# Penalties, in diffusion over cell width. A strong one at every point of a rough shore would lock
# the shape functions and a weak one alone would leak, so the strong one holds each piece's mean.
PENALTY, MEAN_PENALTY = 4.0, 2e5
# This share of the weak penalty's energy is about the energy of the error that its misfit makes.
_MISFIT_WEIGHT = 0.5
# In speed times width, the diffusion that keeps quadratics monotone; and its share beyond a piece.
_DAMPING, _ON_SLIVERS = 0.25, 0.01
# A piece's shore is straight if its ends are this share of its length apart, or if it has no more
# points than two edges have. Where it is not, this share of the lesser flow may be wrong.
_STRAIGHT, _POINTS_OF_A_CORNER, _OF_ROUGH = 0.95, 6, 0.5
# A lesser flow under this many times its doubt is taken for the noise of a rough shore.
_SIGNIFICANT = 3.0


class Boundary(Term):
    """`exchange` and `target` are what the nodal values must meet once the lift has had its say."""

    def freeze(self, state: State) -> None:
        self.condition = self.setting.once(_condition, *self.model.statement.boundaries)
        lift, shore = state.u.lift, self.setting.shore
        self.target = self.condition.value - lift.on_shore
        self._lift_inflow: Floats | float = 0.0
        if lift is not NO_LIFT:
            k = self.model.diffusion(shore.points, np.asarray(lift.on_shore), shore.face)
            self._lift_inflow = k * lift.shore_slope

    @cached_property
    def exchange(self) -> Exchange:
        condition, across = self.condition, self.setting.across_shore
        transfer = np.where(condition.fixed, self._penalty(), condition.transfer)
        carried = across * (self.model.conservative & (condition.fixed | condition.outflow))
        uptake, supply = transfer + carried, condition.rate + transfer * condition.value
        if (lift := self.frozen_at.lift) is not NO_LIFT:
            supply = supply - (uptake - self.model.conservative * across) * lift.on_shore
            supply -= ~condition.fixed * self._lift_inflow
        return Exchange(uptake, supply)

    def add_to(self, local: Sink) -> None:
        shore, fixed = self.space.shore, self.condition.fixed
        local.add(shore, self.exchange.uptake, u * v)
        local.load(shore, self.exchange.supply, v)
        held = np.flatnonzero(self._mean_penalty)
        along = self.setting.once(_along_fixed, *self.model.statement.boundaries)[held]
        pull = self._mean_penalty[held, None] * along
        local.add_outer(held, pull, along)
        local.load_pieces(held, pull * shore.total(fixed * self.target)[held, None])
        if self.model.timeline is not None and self.model.has_velocity:
            self._damp(local)

    def _damp(self, local: Sink) -> None:
        """A shore that lets a current feed on u makes modes that grow in time, in cells too wide
        for diffusion to hold them. Those get more of it, until they are narrow enough."""
        shore, strong, across = self.space.shore, self.strong, self.setting.across_shore
        feeding = (across if self.model.conservative else -across) - 2 * self.exchange.uptake
        fastest = np.zeros(len(self.space.pieces))
        np.maximum.at(fastest, shore.piece, feeding)
        more = np.maximum(_DAMPING * fastest * self.space.pieces.width - strong.mean_diffusion, 0)
        local.add(self.space.interior, more[None], dot(grad(u), grad(v)))
        local.add(self.space.interior.whole_leaves, _ON_SLIVERS * more, dot(grad(u), grad(v)))

    def inflow(self, solved: Function) -> Floats:
        """At the shore's points, with all that the current carries."""
        shore, fixed, across = self.space.shore, self.condition.fixed, self.setting.across_shore
        own = solved.on(shore)
        pull = self._mean_penalty * shore.total(fixed * (self.target - own))
        inflow = self.exchange.inflow(own) + fixed * pull[shore.piece] + self._lift_inflow
        return inflow - across * (solved.lift.on_shore + (not self.model.conservative) * own)

    def indicator(self, solved: Function) -> Floats:
        shore, fixed, strong = self.space.shore, self.condition.fixed, self.strong
        own, effective = solved.on(shore), strong.effective_diffusion[shore.piece]
        carried = self.model.conservative * self.setting.across_shore * own
        diffusive = self.exchange.inflow(own) + carried
        energy = _MISFIT_WEIGHT * diffusive**2 / np.maximum(self._penalty(), 1e-300) / effective
        if not fixed.all():
            misfit = diffusive - self._by_slope(solved)
            # A strong transfer acts as a penalty, and its misfit counts as one.
            lever = 1 / (effective / (RESIDUAL_WEIGHT * shore.width) + self.condition.transfer)
            energy = np.where(fixed, energy, lever * misfit**2 / effective)
        slip = self._mean_penalty * shore.total(fixed * (self.target - own)) ** 2
        return shore.total(energy) + slip / strong.effective_diffusion

    def budget(self, solved: Function) -> Iterator[Inflow]:
        shore, statement = self.setting.shore, self.model.statement
        inflow, across = shore.weights * self.inflow(solved), self.setting.across_shore
        uptake = self.exchange.uptake + (not self.model.conservative) * across
        for entry in range(CLOSED, len(statement.boundaries)):
            own = shore.entry == entry
            amounts, is_fixed = inflow[own], self.condition.fixed[own].any()
            if entry == CLOSED and not amounts.any():
                continue
            split = partial(self._both_ways, solved, inflow, own) if is_fixed else None
            add_load = partial(self._add_load, own, uptake) if uptake[own].any() else None
            piece = self.space.shore.piece[own]
            yield Inflow(statement.shore_name(entry), amounts, add_load, split=split, piece=piece)

    def _both_ways(self, solved: Function, inflow: Floats, own: Bools) -> Ways:
        """A penalty's pull swings from point to point, so u's slope gives the lesser of the two.

        On a shore that is rough within its cell, both must agree on the direction.
        """
        trace, shore, lift = self.space.shore, self.setting.shore, solved.lift
        seen = self._by_slope(solved, lift.shore_slope)
        seen = trace.weights * (seen - self.setting.across_shore * solved.on_shore)
        pulled, net = trace.gathered(inflow, own), inflow[own].sum()
        chord = np.hypot(*(trace.total(own * part) for part in shore.normals.T))
        is_straight = chord > _STRAIGHT * trace.total(own)
        is_straight |= np.bincount(trace.piece, own, len(chord)) <= _POINTS_OF_A_CORNER
        is_straight = self.space.dofs.greatest_around(1.0 - is_straight) == 0
        lesser_way = -1 if net > 0 else 1
        against = (lesser_way * seen).clip(0)
        agreed = np.minimum(lesser_way * trace.gathered(seen, own), lesser_way * pulled).clip(0)
        agreed *= self.space.dofs.by_direction(lesser_way * pulled)
        by_piece = np.where(is_straight, trace.gathered(against, own), agreed)
        lesser = by_piece.sum()
        doubt = abs(seen[own].sum() - net) * np.sqrt(lesser / max(abs(net) + lesser, 1e-300))
        doubt += _OF_ROUGH * by_piece[~is_straight].sum()
        if lesser < _SIGNIFICANT * doubt:
            lesser, doubt = 0.0, doubt + lesser
        # Two stretches in one piece share its pull evenly, whatever their slopes.
        is_shared = trace.total(self.condition.fixed & ~own) > 0
        misplaced = np.abs(pulled - trace.gathered(seen, own)) * is_shared
        return Ways(np.array([net - lesser_way * lesser, lesser_way * lesser]), doubt, misplaced)

    def _add_load(self, own: Bools, uptake: Floats, local: Local, weight: float) -> None:
        shore, fixed = self.space.shore, self.condition.fixed
        pull = self._mean_penalty * shore.total(own & fixed)
        local.load(shore, -weight * (own * uptake + fixed * pull[shore.piece]), v)

    def held(self) -> Iterator[Held]:
        condition, entries = self.condition, self.setting.shore.entry
        shapes = self.space.pieces.edges.ends
        for entry in (
            np.flatnonzero(np.bincount(entries[condition.fixed] - CLOSED)) + CLOSED
        ).tolist():
            own = np.flatnonzero(condition.fixed & (entries == entry))
            name = self.model.statement.shore_name(entry)
            at = self.space.shore.piece[own], condition.value[own], self.space.shore_edge[own]
            yield Held(name, *at, shapes)

    def _penalty(self) -> Floats:
        shore, inward = self.space.shore, np.maximum(-self.setting.across_shore, 0)
        return (
            PENALTY * self.strong.across(shore, self.setting.shore.normals) / shore.width + inward
        )

    @cached_property
    def _mean_penalty(self) -> Floats:
        """On each piece's mean misfit, over the length of its fixed shore."""
        length = self.space.shore.total(self.condition.fixed)
        penalty = MEAN_PENALTY * self.strong.wide_diffusion / self.space.pieces.width
        return ratio_or_zero(penalty, length)

    def _by_slope(self, solved: Function, more: Floats | float = 0.0) -> Floats:
        """What diffuses in, as u's slope and `more` of it show."""
        trace, normals = self.space.shore, self.setting.shore.normals
        if self.strong.tensor is not None:
            return self.strong.inflow(solved, trace, normals)
        slope = np.einsum("cp,pc->p", solved.gradient_on(trace), normals) + more
        return self._diffusion(solved, solved.on(trace)) * slope

    def _diffusion(self, solved: Function, own: Floats) -> Floats:
        """At the shore's own points, where it varies within a piece."""
        shore, level = self.space.shore, None
        if self.model.diffusion_uses_u:
            beneath = self.frozen_at.inside - solved.on(self.space.interior)
            level = own + beneath[4, shore.piece]
        elif not self.strong.drift.any():
            return self.strong.mean_diffusion[shore.piece]
        return np.fmax(self.model.diffusion(shore.points, level, self.setting.shore.face), 0)


def _along_fixed(setting: Setting) -> Floats:
    """∫ of each shape function along each piece's fixed shore."""
    fixed = setting.once(_condition, *setting.model.statement.boundaries).fixed
    return setting.space.shore.moments(fixed, 3) @ v.table.T


def _condition(setting: Setting) -> Condition:
    model, shore = setting.model, setting.shore
    condition = shore_condition(model, shore, setting.across_shore)
    # Where a lake at a fixed level reaches the shore, its level counts there too.
    condition.fixed[model.layout.is_held[shore.face]] = False
    return condition
