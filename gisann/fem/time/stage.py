"""A solved stage of a step, and its budget.

A penalty magnifies what Newton's steps leave of u. So the lines are taken where the last of those
began, and follow it by the slopes of the very matrix that made it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.form.form import Form
from gisann.fem.form.terms import Boundary
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.time.course import Account, Lines
from gisann.fem.time.frozen import Frozen, line_slopes
from gisann.model.values import CLOSED


class Slopes:
    """Of the lines that depend on u, by the dofs."""

    def __init__(self, form: Form) -> None:
        names, slopes = line_slopes(form)
        used = np.flatnonzero(slopes.any(axis=1))
        self._names, self._slopes = [names[row] for row in used], csr_array(slopes[used])
        self._claims = _claims(form) if form.model.layout.claims_change else None

    def suit(self, form: Form) -> bool:
        """Not once a stretch of shore has passed to another line."""
        return self._claims is None or np.array_equal(self._claims, _claims(form))

    def times(self, change: Floats) -> Lines:
        return dict(zip(self._names, (self._slopes @ change).tolist(), strict=True))


@dataclass(frozen=True)
class Stage:
    """The lines are those at `x`, whose residual sums to `inflow`, plus their `shifts`."""

    frozen: Frozen
    x: Floats
    rate: Floats
    inflow: float
    shifts: Lines

    @classmethod
    def mean(cls, stages: Sequence["Stage"], weights: Floats) -> "Stage":
        """Of stages that share their equations."""
        shifts = Account()
        for stage, weight in zip(stages, weights, strict=True):
            shifts.add(stage.shifts, weight)
        return cls(
            stages[0].frozen,
            weights @ np.array([one.x for one in stages]),
            weights @ np.array([one.rate for one in stages]),
            float(weights @ [one.inflow for one in stages]),
            shifts.totals,
        )

    def nets(self) -> Lines:
        """With storage."""
        stored, nets = float(self.frozen.stored(self.rate).sum()), self.frozen.nets(self.x)
        # An old factor's storage is a little off, and the lines that moved make that up.
        left = self.inflow + sum(self.shifts.values()) - stored
        moved = max(sum(map(abs, self.shifts.values())), 1e-300)
        for name, shift in self.shifts.items():
            nets[name] = nets.get(name, 0.0) + shift - left * (abs(shift) / moved)
        return nets | {STORAGE: -stored}


def _claims(form: Form) -> Ints:
    """From 1 up, the entry of each point of the shore at which the inflow depends on u."""
    condition, setting = form[Boundary].condition, form.setting
    depends = condition.fixed | (condition.transfer != 0) | (setting.across_shore != 0)
    return np.where(depends, setting.shore.entry - CLOSED + 1, 0)
