"""The u at which the terms are frozen, and coefficients sampled for it."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.overlay import Integrated, integrated
from gisann.fem.space.function import Function
from gisann.model.model import Model
from gisann.model.scope import Scope

_CENTRE = 4
"""Which of a piece's nine points is its centroid."""


class State:
    """A flat first guess says nothing of what is dry, so it ignores the `floors`.

    `rate` is ∂u/∂t. `kept` holds what earlier states on these points found of their places.
    `wells_before` is how the wells that follow u drew in the last of Newton's steps.
    """

    def __init__(
        self,
        model: Model,
        u: Function,
        floors: bool = True,
        rate: Function | None = None,
        kept: dict[str, Any] | None = None,
        wells_before: Ints | None = None,
    ) -> None:
        self.model, self.u, self.floors, self.rate = model, u, floors, rate
        self._kept, self.wells_before = {} if kept is None else kept, wells_before

    def at_level(self, level: Floats) -> "State":
        """Where formulas read these values for u."""
        other = copy(self)
        other.scope = replace(self.scope, given=self.scope.given | {"u": level.ravel()})
        return other

    def sample(self, coefficient: Callable[[Scope], Floats]) -> Floats:
        """At the interior's points, `(…, 9, pieces)`.

        A cut piece's points may lie outside it, where data can fail. Those take a good value.
        """
        space, values = self.u.space, coefficient(self.scope)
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
    def scope(self) -> Scope:
        interior = self.u.space.interior
        level = self.u.inside.ravel() if self.model.uses_u else None
        scope = self.model.scope(interior.points, interior.faces, level)
        scope.given |= {name: one.inside.ravel() for name, one in self.u.others.items()}
        scope.kept = self._kept
        return scope
