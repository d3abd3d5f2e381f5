"""What is wrong with a round, or needs a word, beyond its estimate."""

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.fem.solve.stability import is_unstable
from gisann.model.currents import current_faults
from gisann.progress import Stop
from gisann.solver.steady.figures import Figures
from gisann.solver.steady.poles import poles

# A region gets a word if it has this share of the area, and this many tolerances of error.
_NOTABLE_AREA, _NOTABLE_ERROR = 0.01, 10.0
# A region in which u varies by less than this share of its spread is simply flat.
_FLAT = 1e-5
_MOST_REGIONS = 3
_UNSTABLE = (
    "This steady state is unstable: a small change to u would grow, and no stable state was "
    "found. Check that the decay or the source limits the growth."
)
_ROUNDED = (
    "Rounding spoils the result, since almost nothing holds the level of u. Look for a very weak "
    "transfer or decay, a very conductive zone, or a current that piles u up in a dead end."
)


def faults(figures: Figures) -> list[str]:
    """What makes the result wrong, whatever its estimate."""
    solved, is_dry, interior = figures.member.solved, figures.member.is_dry, figures.space.interior
    model = solved.form.model
    describe, found = model.domain.frame.describe, model.layout.unresolved + current_faults(model)
    if is_dry.any():
        place = describe(interior.points[np.argmax(is_dry * interior.weights)])
        found.append(
            f"The diffusion falls to 0 or below near {place}: the aquifer runs dry there. "
            "Take out less, or give the diffusion a least value with max(…)."
        )
    found += list(poles(solved))[:1]
    if solved.last_step and not solved.is_settled and figures.round.stop is Stop.DIVERGED:
        worst = np.argmax(np.nan_to_num(np.abs(solved.last_step.inside)) * interior.fill)
        found.append(
            "The nonlinear steps did not converge; u still changes most near "
            f"{describe(interior.points[worst])}. The problem may have no steady state."
        )
    return found


def warnings(figures: Figures, tolerance: float) -> list[str]:
    is_met = figures.round.stop is Stop.TOLERANCE
    found = [_UNSTABLE] * (is_met and is_unstable(figures.member.solved))
    found += [_ROUNDED] * figures.errors.map.is_rounded
    return found + figures.errors.map.clashes.warnings() + _regional_warnings(figures, tolerance)


def _regional_warnings(figures: Figures, tolerance: float) -> list[str]:
    """One figure can hide a part or zone in which u is small."""
    u, model, found = figures.u, figures.form.model, []
    pieces, interior = u.space.pieces, u.space.interior
    region = model.layout.regions[pieces.face]
    areas = np.bincount(region, interior.area)
    is_notable = (areas > _NOTABLE_AREA * areas.sum()) & (len(areas) > 1)
    is_notable[region[model.layout.is_held[pieces.face]]] = False
    for number in np.flatnonzero(is_notable):
        face = pieces.face[own := region == number][0]
        size = spread(u.inside[:, own], interior.weights[:, own])
        error = root_mean_square(figures.errors.map.nodal[own].T, interior.weights[:, own])
        if size > _FLAT * figures.errors.map.spread and error > _NOTABLE_ERROR * tolerance * size:
            found.append((error / size, error, face))
    describe, others = model.domain.frame.describe, len(found) - _MOST_REGIONS
    notes = []
    for share, error, face in sorted(found, reverse=True)[:_MOST_REGIONS]:
        words = f"its own error is about {share:.1e}" if share < 1 else f"is level to ±{error:.1g}"
        notes.append(
            f"u varies little in the part or zone at {describe(pieces.edges.witnesses[face])}, and "
            f"{words}. Lower the tolerance if that region matters."
        )
    more = f"{others} more have an error of their own above ten times the tolerance."
    return notes + [more] * (others > 0)
