"""Bringing a state onto a space with its mass: the initial one, a release, or another tree's."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.factor import Factor
from gisann.fem.form.joint import Stack
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.terms.storage import add_storage
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.fem.space.space import Space
from gisann.fem.space.transfer import transfer_matrix
from gisann.model.model import Model

# Where there is no storage, this share of the greatest stands for it.
_LEAST_STORAGE = 1e-9


class Projection:
    """The nearest function, weighted by the storage at a time and a state."""

    def __init__(self, setting: Setting, t: float, u: Function) -> None:
        self.space, self.model = (
            setting.space,
            setting.model.at(t).among(u.others or setting.model.others),
        )
        self.storage = _storage(self.model, u)

    @cached_property
    def mass(self) -> csr_array:
        local = Local(self.space)
        add_storage(local, self.storage)
        return local.matrix()

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.mass, definite=True)

    def of(self, load: Floats) -> Floats:
        x = self._factor.solve(load)
        return x + (load.sum() - (self.mass @ x).sum()) / self.mass.sum()

    def loads_of(self, values: Floats) -> Floats:
        """Of a function that is known at the interior's points, `(pieces, 9)`."""
        local = Local(self.space)
        local.load(self.space.interior, self.storage * values, v)
        return local.loads


def projected(stack: Stack, t: float, x: Floats, load: Floats) -> Floats:
    """What a load adds to every unknown, at a time and a state."""
    parts = zip(stack.settings, stack.functions(x), stack.apart(load), strict=True)
    return np.concatenate(
        [Projection(one, t, u).of(own) if own.any() else own for one, u, own in parts]
    )


def initial_values(state: State) -> Floats:
    return state.sample(state.model.initial.at)


def carried_over(u: Function, setting: Setting, t: float) -> Floats:
    """By way of the tree that holds both spaces."""
    old, new = u.space, setting.space
    if old is new:
        return old.dofs.from_nodal(u.nodal)
    tree = new.pieces.tree
    both = Space(old.pieces.tree.refined(tree.corner, tree.level), old.pieces.edges)
    level = float(np.average(u.inside, weights=old.interior.weights))
    projection, local = Projection(setting.among(u), t, Function.constant(new, level)), Local(both)
    add_storage(local, _storage(projection.model, Function.constant(both, level)))
    fine = local.apply(u.transferred(both).nodal - level)
    load = transfer_matrix(new, both).T @ fine.ravel()
    # The two trees integrate a varying storage a little differently.
    own = Local(old)
    add_storage(own, _storage(projection.model, Function.constant(old, level)))
    x, mass = level + projection.of(load), own.apply(u.nodal).sum()
    return x + (mass - (projection.mass @ x).sum()) / projection.mass.sum()


def _storage(model: Model, u: Function) -> Floats:
    storage = State(model, u).sample(model.equation.storage.at)
    return np.maximum(storage, _LEAST_STORAGE * storage.max() or 1.0)
