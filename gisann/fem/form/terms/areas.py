"""Lakes and leaky ground: the `[[area]]` entries."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.fem.form.overlay import integrated
from gisann.fem.form.setting import Setting, Water
from gisann.fem.form.state import State
from gisann.fem.form.term import Exchange, Held, Inflow, Term, Ways
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import u, v
from gisann.geometry.partition import NONE
from gisann.model.coefficients import Coefficient
from gisann.model.conditions import exchange_condition
from gisann.model.model import Model
from gisann.model.placed import Placed
from gisann.model.scope import Scope
from gisann.model.values import Condition

# In effective diffusion over the squared cell width: a level holds to 3e-6 of a cell's change.
_PENALTY = 4e5


class AreaExchange(Term):
    """Integrated by the points alone, at each of which a floor then holds exactly."""

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.statement.areas)

    @staticmethod
    def sampled(model: Model) -> list[Coefficient]:
        return [one for entry in model.statement.areas if not entry.is_fixed for one in entry.given]

    @classmethod
    def is_rough(cls, model: Model) -> bool:
        return super().is_rough(model) or any(one.floor.given for one in model.statement.areas)

    def freeze(self, state: State) -> None:
        self.areas = self.setting.once(_points, *self.model.statement.areas)
        self._dry = [state.floors & one for one in self._under_floors(state.u)]
        self.exchanges = [
            self._exchange(is_dry, *area)
            for is_dry, area in zip(self._dry, self.areas, strict=True)
        ]
        self.uptake, self.supply = np.zeros((2, 9, len(self.space.pieces)))
        for (own, _), exchange in zip(self.areas, self.exchanges, strict=True):
            self.uptake.ravel()[own] += exchange.uptake
            self.supply.ravel()[own] += exchange.supply
        strong = self.strong
        strong.sink, strong.loss = strong.sink + self.uptake, strong.loss + self.uptake
        strong.supply = strong.supply + self.supply

    def is_same_at(self, u: Function) -> bool:
        return all(map(np.array_equal, self._dry, self._under_floors(u)))

    def add_to(self, local: Sink) -> None:
        local.add(self.space.interior.by_points, self.uptake, u * v)
        local.load(self.space.interior.by_points, self.supply, v)

    def indicator(self, solved: Function) -> Floats:
        """A fixed level slips a little."""
        slips, interior = np.zeros(self.uptake.size), self.space.interior
        for (own, condition), exchange in zip(self.areas, self.exchanges, strict=True):
            misfit = np.where(condition.fixed, solved.inside.ravel()[own] - condition.value, 0)
            slips[own] += exchange.uptake * np.nan_to_num(misfit) ** 2
        return interior.area * interior.mean(slips.reshape(9, -1)) / self.strong.effective_diffusion

    def budget(self, solved: Function) -> Iterator[Inflow]:
        entries, weights = self.model.statement.areas, self.space.interior.weights
        for index, (entry, water) in enumerate(zip(entries, self.water(solved), strict=True)):
            amounts = weights * water.inflow
            split = partial(self._through, index, solved, amounts) if entry.is_fixed else None
            add_load = partial(self._add_load, index) if entry.value.given else None
            yield Inflow(entry.name, amounts, add_load, split=split)

    def _through(self, index: int, solved: Function, amounts: Floats) -> Ways:
        """What crosses a lake of a few cells' width nets out within it, but shows on its banks."""
        space, is_lake = self.space, self.model.layout.area_feature[index] != NONE
        bank, faces = space.interface, space.pieces.face
        normals = space.pieces.edges.normals[space.interface_edge]
        inflow = bank.weights * self.strong.inflow(solved, bank, normals)
        own = ~is_lake[faces[bank.piece]] & is_lake[faces[space.opposite.piece]]
        seen = np.abs(self.in_and_out(bank.gathered(inflow, own)).amounts).min()
        both = self.in_and_out(amounts.sum(axis=0)).amounts
        return Ways(both + np.array([1, -1]) * max(seen - np.abs(both).min(), 0))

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
            is_free = ~self.model.layout.is_held[space.pieces.face[space.interface.piece]]
            is_free &= ~self.model.layout.is_wall[space.interface_edge]
            value = np.concatenate([level, np.where(is_free, level[space.opposite.piece], np.nan)])
            face = space.pieces.face[np.concatenate([np.arange(len(level)), space.opposite.piece])]
            kept = ~np.isnan(value)
            yield Held(entry.name, piece[kept], value[kept], face[kept], space.pieces.edges.faces)

    def _under_floors(self, u: Function) -> list[Bools]:
        return [u.inside.ravel()[own] < condition.floor for own, condition in self.areas]

    def _exchange(self, is_dry: Bools, own: Ints, condition: Condition) -> Exchange:
        pieces = self.space.pieces
        penalty = _PENALTY * self.strong.effective_diffusion / (pieces.width * pieces.thickness)
        penalty = penalty[own % len(pieces)]
        transfer = np.where(condition.fixed, penalty, condition.transfer)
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
