"""The u at which the terms are frozen, and coefficients sampled for it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.overlay import Integrated, integrated
from gisann.fem.space.function import Function
from gisann.model.model import Model
from gisann.model.scope import Scope

_CENTRE = 4
"""Which of a piece's nine points is its centroid."""


class State:
    """A flat first guess says nothing of what is dry, so it ignores the `floors`."""

    def __init__(self, model: Model, u: Function, floors: bool = True) -> None:
        self.model, self.u, self.floors = model, u, floors

    def sample(self, coefficient: Callable[[Scope], Floats]) -> Floats:
        """At the interior's points, `(…, 9, pieces)`.

        A cut piece's points may lie outside it, where data can fail. Those take a good value.
        """
        space, values = self.u.space, coefficient(self._scope)
        values = values.reshape(*values.shape[:-1], 9, -1)
        bad = np.flatnonzero(~np.isfinite(values.reshape(-1, len(space.pieces)).sum(axis=0)))
        if len(bad) == 0:
            return values
        level = self.u.inside[_CENTRE, bad] if self.model.uses_u else None
        spare = coefficient(self.model.scope(space.anchors[bad], space.pieces.face[bad], level))
        spare, values = np.nan_to_num(spare, posinf=0, neginf=0)[..., None, :], values.copy()
        values[..., bad] = np.where(np.isfinite(values[..., bad]), values[..., bad], spare)
        return values

    def integrate(self, coefficient: Callable[[Scope], Floats]) -> Integrated:
        """In place of `sample`, where it reads very many sharp pixels."""
        u = self.u if self.model.uses_u else None
        return integrated(self.model, self.u.space, coefficient, u)

    @cached_property
    def _scope(self) -> Scope:
        interior = self.u.space.interior
        level = self.u.inside.ravel() if self.model.uses_u else None
        return self.model.scope(interior.points, interior.faces, level)
