"""What rounding does to a steady solution.

Diffusion has no effect on a constant, but its rounded matrix has. That acts as a faint source, and
matters where little holds the level: a tight bank, a weak decay, or a very conductive zone.
"""

from collections.abc import Sequence

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.joint import Joint
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local

# Of the diagonal's terms. Like pieces round alike, so their loads add up.
_ROUNDING = 2e-16
_MIDDLE = 4


def rounding_loads(own: Sequence[Local], functions: Sequence[Function]) -> Floats:
    """`(unknowns, pieces, 9)`: at most what rounding adds to the equations."""
    pairs = zip(own, functions, strict=True)
    return _ROUNDING * np.abs([one.blocks.diagonal(0, 1, 2) * u.nodal for one, u in pairs])


def imbalance_by_differences(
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
