"""Lakes and leaky ground: the `[[area]]` entries."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.overlay import integrated
from gisann.fem.form.setting import Setting, Water
from gisann.fem.form.state import State
from gisann.fem.form.term import Exchange, Held, Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import u, v
from gisann.geometry.partition import NONE
from gisann.model.coefficients import Coefficient
from gisann.model.conditions import exchange_condition
from gisann.model.model import Model
from gisann.model.placed import Placed
from gisann.model.scope import Scope
from gisann.model.values import Condition

# In effective diffusion over the squared cell width: a level holds to 1e-5 of a cell's change.
_PENALTY = 1e5


class AreaExchange(Term):
    """Integrated by the points alone, at each of which a floor then holds exactly."""

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.statement.areas)

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [one for entry in model.statement.areas if not entry.is_fixed for one in entry.given]

    def freeze(self, state: State) -> None:
        self.areas = self.setting.once(_points)
        self.exchanges = [self._exchange(state, *area) for area in self.areas]
        self.uptake, self.supply = np.zeros((2, 9, len(self.space.pieces)))
        for (own, _), exchange in zip(self.areas, self.exchanges, strict=True):
            self.uptake.ravel()[own] += exchange.uptake
            self.supply.ravel()[own] += exchange.supply
        strong = self.strong
        strong.sink, strong.loss = strong.sink + self.uptake, strong.loss + self.uptake
        strong.supply = strong.supply + self.supply

    def add_to(self, local: Local) -> None:
        local.add(self.space.interior.by_points, self.uptake, u * v)
        local.load(self.space.interior.by_points, self.supply, v)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        entries, weights = self.model.statement.areas, self.space.interior.weights
        for index, (entry, water) in enumerate(zip(entries, self.water(solved), strict=True)):
            amounts = weights * water.inflow
            amounts = self.in_and_out(amounts.sum(axis=0)) if entry.is_fixed else amounts
            add_load = partial(self._add_load, index) if entry.value.given else None
            yield Inflow(entry.name, amounts, add_load)

    def _add_load(self, index: int, local: Local, weight: float) -> None:
        uptake = self._inside(index, self.exchanges[index].uptake)
        local.load(self.space.interior.by_points, -weight * uptake, v)

    def water(self, solved: Function) -> Iterator[Water]:
        for index, entry in enumerate(self.model.statement.areas):
            inflow = self.exchanges[index].inflow(solved.inside.ravel()[self.areas[index][0]])
            yield Water(entry.name, self._inside(index, inflow))

    def _inside(self, index: int, values: Floats) -> Floats:
        """One entry's values among all the interior's points."""
        whole = np.zeros(self.uptake.shape)
        whole.ravel()[self.areas[index][0]] = values
        return whole

    def held(self) -> Iterator[Held]:
        space = self.space
        for entry, (own, condition) in zip(self.model.statement.areas, self.areas, strict=True):
            level = np.full(len(space.pieces), np.nan)
            level[own[condition.fixed] % len(level)] = condition.value[condition.fixed]
            # An area holds its own pieces, and those that face them.
            piece = np.concatenate([np.arange(len(level)), space.interface.piece])
            value = np.concatenate([level, level[space.opposite.piece]])
            yield Held(entry.name, piece[~np.isnan(value)], value[~np.isnan(value)])

    def _exchange(self, state: State, own: Ints, condition: Condition) -> Exchange:
        pieces = self.space.pieces
        penalty = (_PENALTY * self.strong.effective_diffusion / pieces.width**2)[own % len(pieces)]
        transfer = np.where(condition.fixed, penalty, condition.transfer)
        is_dry = state.floors & (state.u.inside.ravel()[own] < condition.floor)
        level = condition.value - np.where(is_dry, condition.floor, 0)
        uptake, supply = np.where(is_dry, 0, transfer), condition.rate + transfer * level
        return Exchange(np.nan_to_num(uptake), np.nan_to_num(supply))


def _points(setting: Setting) -> list[tuple[Ints, Condition]]:
    """For each entry, its points among the interior's, and its condition there."""
    model, interior, found = setting.model, setting.space.interior, []
    for index, on_face in enumerate(model.layout.area_feature):
        feature = on_face[interior.faces]
        own = np.flatnonzero(feature != NONE)
        at = interior.points[own], interior.faces[own], np.full(len(own), index), feature[own]
        found.append((own, condition := exchange_condition(model, model.statement.areas, *at)))
        entry = model.statement.areas[index]
        for one, values in ((entry.rate, condition.rate), (entry.transfer, condition.transfer)):
            if model.layout.sharp.overlays(one):
                read = partial(_read, one, model.inputs.placed[entry.label], on_face)
                values[:] = integrated(model, setting.space, read).signed.ravel()[own]
    return found


def _read(coefficient: Coefficient, placed: Placed, on_face: Ints, scope: Scope) -> Floats:
    scope.given |= placed.given(on_face[scope.faces], scope.points)
    return coefficient.at(scope)
