"""What rounding does to a steady solution.

Diffusion has no effect on a constant, but its rounded matrix has. That acts as a faint source, and
matters where little holds the level: a tight bank, a weak decay, or a very conductive zone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gisann.arrays import Floats
from gisann.fem.factor import Inverse
from gisann.fem.form.joint import Joint
from gisann.fem.solve.system import SteadyIterate, SteadySystem
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local

# Of the diagonal's terms. Like pieces round alike, so their loads add up.
_ROUNDING = 2e-16
_MIDDLE = 4
# Polishing ends with a step under this share of the accuracy, or one that shrinks less than this.
_POLISHED, _SLOWEST_POLISH, _MOST_POLISHES = 0.1, 0.7, 40
_NUDGE = 10.0


def rounding_loads(own: Sequence[Local], functions: Sequence[Function]) -> Floats:
    """`(unknowns, pieces, 9)`: at most what rounding adds to the equations."""
    pairs = zip(own, functions, strict=True)
    return _ROUNDING * np.abs([one.blocks.diagonal(0, 1, 2) * u.nodal for one, u in pairs])


class Polished(NamedTuple):
    """The last iterate, x after the `step` from it, and what rounding may still have changed."""

    here: SteadyIterate
    x: Floats
    step: Floats
    rounding: Floats


def polish(
    system: SteadySystem,
    x: Floats,
    rounding: Floats,
    factor: Inverse,
    accuracy: float,
    here: SteadyIterate | None,
) -> Polished | None:
    """By iterative refinement with finer residuals. None if the factor is too poor for that."""

    def step_from(iterate: SteadyIterate) -> tuple[Floats, Floats]:
        left, loads = _imbalance_by_differences(iterate.joint, iterate.own, iterate.functions)
        return factor.solve_roughly(system.stack.gather(left)), system.stack.gather(loads)

    length = np.inf
    for _ in range(_MOST_POLISHES):
        step, loads = step_from(here := system.at(x, here))
        x, before, length = x + step, length, here.norm(step)
        if length <= accuracy * _POLISHED and not here.has_switched:
            # A factor that rounding has ruined takes short steps too, but would not undo a nudge.
            nudge = rounding * (_NUDGE * accuracy / here.norm(rounding))
            left = nudge + step_from(system.at(x + nudge, here))[0]
            if not here.norm(left) < _SLOWEST_POLISH * here.norm(nudge):
                break
            return Polished(here, x, step, np.abs(factor.solve_roughly(loads)) + np.abs(step))
        if not length < _SLOWEST_POLISH * before:
            break
    return None


def _imbalance_by_differences(
    joint: Joint, own: Sequence[Local], functions: Sequence[Function]
) -> tuple[Floats, Floats]:
    """As `Joint.imbalance`, but no derivative meets a piece's level. And its rounding loads."""
    left, sizes = [], []
    for form, local, u in zip(joint.forms, own, functions, strict=True):
        level = u.nodal[:, _MIDDLE, None]
        of_level = level * form.on_a_constant()
        left.append(local.loads - of_level - local.summed().apply_above(u.nodal, level))
        sizes.append(np.abs(local.blocks.diagonal(0, 1, 2) * (u.nodal - level)) + np.abs(of_level))
    return np.array(joint.less_exchanged(left, functions)), _ROUNDING * np.array(sizes)
