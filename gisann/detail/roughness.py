"""The error from integrating a source that has kinks, which no residual at those points shows."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.detail.basis import VALUE
from gisann.detail.sampled import Sampled
from gisann.detail.sparse import Solver


@dataclass(frozen=True)
class Roughness:
    """What a finer rule would add: `blame` for each piece, and `effect` on u inside."""

    blame: Floats
    effect: Floats


def measure_roughness(terms: Sampled, solve: Solver) -> Roughness | None:
    if not terms.model.source_has_kinks:
        return None
    interior, space = terms.cells.interior, terms.cells.space
    points, shares = interior.finer_rule()
    source = terms.model.source(points, np.tile(interior.pieces.face, len(shares)))
    missed = shares @ source.reshape(len(shares), -1) - interior.mean(terms.source)
    missed = np.nan_to_num(missed, posinf=0, neginf=0)
    loads = interior.moments(missed[None], 3) @ VALUE.T
    effect = interior.values(space.nodal(solve(space.gather(loads))))
    return Roughness(np.abs(missed * interior.area * interior.mean(effect)), effect)
