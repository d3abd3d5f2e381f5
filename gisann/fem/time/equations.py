"""The ordinary equations M ẋ = F − A x for the degrees of freedom."""

from dataclasses import replace

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.space.function import Function
from gisann.fem.time.frozen import Frozen
from gisann.fem.time.linear import Linear
from gisann.fem.time.sampled import Mass, Sampled, Sourced
from gisann.model.model import Model

# Each signal takes a form to be assembled, and a load to be kept.
_MOST_SIGNALS = 200


class Equations:
    """`linear` is there if only loads follow time. If M and A do not, they are `is_constant`."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.space, model = setting, setting.space, setting.model
        assert model.timeline is not None
        self.timeline, equation, changes = model.timeline, model.equation, model.statement.changes
        self.is_constant = not model.nonlinear and not self.timeline.changes_operator
        is_affine = self.timeline.only_scales_loads and len(self.timeline.signals) <= _MOST_SIGNALS
        self.linear = Linear(setting) if self.is_constant and is_affine else None
        upwinding = changes(*equation.given) or model.uses_u
        self._mass_changes = changes(equation.storage) or equation.storage.uses_u
        self._mass_changes |= model.has_velocity and upwinding
        self._only_source_changes = _only_source_changes(model)
        self._last: tuple[float, Setting, Sampled] | None = None

    def at(self, t: float, x: Floats) -> Frozen:
        if self.linear is not None:
            return self.linear.at(t)
        stage, model = self.timeline.stage(self.timeline.before(t)), self.setting.model
        last_stage, setting, last = self._last or (np.nan, self.setting, None)
        if last is not None and stage == last_stage and not model.nonlinear:
            return last
        u = Function.from_dofs(self.space, x)
        if last is not None and stage == last_stage and last.form.is_same_at(u):
            return last
        setting = setting if stage == last_stage else self.setting.later(model.at(t))
        if isinstance(last, Sourced):
            self._last = stage, setting, replace(last, form=last.form.with_source(setting, u))
            return self._last[2]
        form = Form(setting, u)
        mass = (
            Mass(form, not self._mass_changes) if last is None or self._mass_changes else last.mass
        )
        frozen = Sourced.of(form, mass) if self._only_source_changes else Sampled(form, mass)
        self._last = stage, setting, frozen
        return frozen


def _only_source_changes(model: Model) -> bool:
    """A current's upwinding would test the source too."""
    assert model.timeline is not None
    statement = model.statement
    keys = {*model.timeline.changing, *(one.key for one in statement if one.uses_u)}
    has_floor = any(entry.floor.given for entry in statement.lines + statement.areas)
    return keys == {model.equation.source.key} and not (has_floor or model.has_velocity)
