"""The ordinary equations M ẋ = F − A x for the degrees of freedom."""

from dataclasses import replace

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.solve.drying import may_dry
from gisann.fem.time.frozen import Frozen
from gisann.fem.time.linear import Linear
from gisann.fem.time.sampled import MassMatrix, Sampled, Sourced
from gisann.model.model import Model

# Each signal takes a form to be assembled, and a load to be kept.
_MOST_SIGNALS = 200


class Equations:
    """`linear` is there if only loads follow time. If M and A do not, they are `is_constant`."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self.space, models = stack, stack.space, stack.models
        assert models[0].timeline is not None
        self.timeline, self.nonlinear = models[0].timeline, any(one.nonlinear for one in models)
        self.uses_u = any(one.uses_u for one in models)
        self.may_degenerate = any(one.diffusion_uses_u for one in models) and not may_dry(stack)
        self.is_constant = not self.nonlinear and not self.timeline.changes_operator
        is_affine = self.timeline.only_scales_loads and len(self.timeline.signals) <= _MOST_SIGNALS
        self.linear = Linear(stack) if self.is_constant and is_affine else None
        self._mass_changes = any(map(_mass_changes, models))
        self._only_sources_change = _only_sources_change(models)
        self._last: tuple[float, Stack, Sampled] | None = None

    def at(self, t: float, x: Floats) -> Frozen:
        if self.linear is not None:
            return self.linear.at(t)
        stage = self.timeline.stage(self.timeline.before(t))
        last_stage, stack, last = self._last or (np.nan, self.stack, None)
        if last is not None and stage == last_stage and not self.nonlinear:
            return last
        functions = stack.functions(x)
        if last is not None and stage == last_stage and last.joint.is_same_at(functions):
            return last
        stack = stack if stage == last_stage else self.stack.at(t)
        if isinstance(last, Sourced):
            joint = last.joint.with_sources(stack, functions)
            self._last = stage, stack, replace(last, joint=joint)
            return self._last[2]
        joint = Joint(stack, functions, before=last.joint if last else None)
        mass = (
            MassMatrix(joint, not self._mass_changes)
            if not last or self._mass_changes
            else last.mass
        )
        frozen = Sourced.of(joint, mass) if self._only_sources_change else Sampled(joint, mass)
        self._last = stage, stack, frozen
        return frozen


def _mass_changes(model: Model) -> bool:
    equation, changes = model.equation, model.statement.changes
    exchanged = [entry.transfer for entry, _ in model.statement.exchanges]
    upwinding = model.has_velocity and (changes(*equation.given, *exchanged) or model.uses_u)
    return changes(equation.storage) or equation.storage.uses_u or upwinding


def _only_sources_change(models: list[Model]) -> bool:
    """A current's upwinding would test the source too."""
    assert models[0].timeline is not None
    following = {one.key for model in models for one in model.statement if one.uses_u}
    keys, sources = (
        {*models[0].timeline.changing, *following},
        {m.equation.source.key for m in models},
    )
    return bool(keys) and keys <= sources and not any(m.has_floor or m.has_velocity for m in models)
