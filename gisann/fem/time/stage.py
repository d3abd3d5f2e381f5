"""A solved stage of a step, and its budget.

A penalty magnifies what Newton's steps leave of u. So the lines are taken where the last of those
began, and follow it by the slopes of the very matrix that made it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.form.joint import Joint
from gisann.fem.form.terms import Boundary
from gisann.fem.time.course import Account, Lines, storage_lines, sums
from gisann.fem.time.frozen import Frozen, line_slopes
from gisann.model.values import CLOSED


class Slopes:
    """Of the lines that depend on u, by the dofs."""

    def __init__(self, joint: Joint) -> None:
        names, slopes = line_slopes(joint)
        used = np.flatnonzero(slopes.any(axis=1))
        self._names, self._slopes = [names[row] for row in used], csr_array(slopes[used])
        self._claims = _claims(joint)

    def suit(self, joint: Joint) -> bool:
        """Not once a stretch of shore has passed to another line, or a well draws otherwise."""
        return np.array_equal(self._claims, _claims(joint))

    def times(self, change: Floats) -> Lines:
        return dict(zip(self._names, (self._slopes @ change).tolist(), strict=True))


@dataclass(frozen=True)
class Stage:
    """The lines are those at `x`, whose residuals sum to the `inflows`, plus their `shifts`."""

    frozen: Frozen
    x: Floats
    rate: Floats
    inflows: Floats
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
            weights @ np.array([one.inflows for one in stages]),
            shifts.totals,
        )

    def nets(self) -> Lines:
        """With storage."""
        count, nets = len(self.inflows), self.frozen.nets(self.x)
        stored = self.frozen.stored(self.rate).reshape(count, -1).sum(axis=1)
        # An old factor's storage is a little off, and the lines that moved make that up.
        left = self.inflows + sums(self.shifts, count) - stored
        moved = np.maximum(sums({n: abs(one) for n, one in self.shifts.items()}, count), 1e-300)
        for name, shift in self.shifts.items():
            share = abs(shift) / moved[name[0]]
            nets[name] = nets.get(name, 0.0) + shift - float(left[name[0]] * share)
        return nets | storage_lines(stored)


def _claims(joint: Joint) -> Ints:
    """The wells' modes, and the entry of each point of the shore whose inflow depends on u."""
    found = [joint.modes]
    for form in (one for one in joint.forms if one.model.layout.claims_change):
        condition, setting = form[Boundary].condition, form.setting
        depends = condition.fixed | (condition.transfer != 0) | (setting.across_shore != 0)
        found.append(np.where(depends, setting.shore.entry - CLOSED + 1, 0))
    return np.concatenate(found)
