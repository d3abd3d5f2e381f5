"""The error from integrating a source that has kinks, which no residual at those points shows."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.terms import Source
from gisann.fem.solve.factor import Factor
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.fem.space.space import Space


@dataclass(frozen=True)
class Roughness:
    """What a finer rule would add: `blame` for each piece, and `effect` on u inside."""

    blame: Floats
    effect: Floats


def measure_roughness(form: Form, factor: Factor) -> Roughness | None:
    model, interior = form.model, form.space.interior
    if not model.source_has_kinks:
        return None
    points, shares = interior.finer_rule()
    source = model.source(model.scope(points, np.tile(interior.pieces.face, len(shares))))
    missed = shares @ source.reshape(len(shares), -1) - interior.mean(form[Source].source)
    missed = np.nan_to_num(missed, posinf=0, neginf=0)
    effect = response(form.space, factor, missed)
    return Roughness(np.abs(missed * interior.area * interior.mean(effect)), effect)


def response(space: Space, factor: Factor, source: Floats) -> Floats:
    """At the interior's points, to a source that is constant on each piece."""
    local = Local(space)
    local.load(space.interior, source[None], v)
    return Function.from_dofs(space, factor.solve(local.vector())).inside
