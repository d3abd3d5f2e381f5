"""The ordinary equations M ẋ = F − A x for the degrees of freedom."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.form.terms import Boundary
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.space.function import Function
from gisann.fem.time.course import Lines
from gisann.fem.time.frozen import Frozen, line_slopes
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
        self._holders: tuple[list[str], csr_array, Ints] | None = None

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

    def nets(self, frozen: Frozen, x: Floats, rate: Floats) -> Lines:
        """With storage. A penalty magnifies what Newton's steps leave, so that is taken back."""
        stored, nets = frozen.stored(rate), frozen.nets(x)
        if isinstance(frozen, Sampled) and not self.is_constant:
            held = np.where(
                frozen.form[Boundary].condition.fixed, frozen.form.setting.shore.entry, -2
            )
            if self._holders is None or (held != self._holders[2]).any():
                names, slopes = line_slopes(frozen.form)
                whole = np.maximum(
                    np.abs(slopes).sum(axis=0), np.abs(frozen.matrix(np.inf).diagonal())
                )
                self._holders = names, csr_array(np.abs(slopes) / np.maximum(whole, 1e-300)), held
            names, shares, _ = self._holders
            left = frozen.residual(x) - stored
            own = shares @ left
            # What is left beside a penalty's own nodes goes the same way.
            own += (left.sum() - own.sum()) * np.abs(own) / max(np.abs(own).sum(), 1e-300)
            nets |= {
                name: nets.get(name, 0.0) - float(one) for name, one in zip(names, own, strict=True)
            }
        return nets | {STORAGE: -float(stored.sum())}


def _only_source_changes(model: Model) -> bool:
    """A current's upwinding would test the source too."""
    assert model.timeline is not None
    statement = model.statement
    keys = {*model.timeline.changing, *(one.key for one in statement if one.uses_u)}
    has_floor = any(entry.floor.given for entry in statement.lines + statement.areas)
    return keys == {model.equation.source.key} and not (has_floor or model.has_velocity)
