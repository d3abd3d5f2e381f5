"""Where Newton's steps start, which decides the steady state that they find.

Growth such as r·u·(1 − u) has several, and the one that users mean is the stable one.
"""

from contextlib import suppress

import numpy as np

from gisann.arrays import Floats
from gisann.detail.basis import VALUE
from gisann.detail.forms import newton_blocks, weak_form
from gisann.detail.newton import Trained, solve_alone
from gisann.detail.sparse import SingularError, factorise
from gisann.model.model import Model
from gisann.progress import Monitor

_LEAPS = 10.0 ** np.arange(7)
_NOTABLE_FALL = 0.01


def start_level(model: Model, likely: float) -> float:
    """The nearest level at which the coefficients are numbers and diffusion is positive."""
    if not model.uses_u:
        return likely
    points = model.domain.sample(200, np.random.default_rng(0))

    def good_share(level: float) -> float:
        terms = model.coefficients(points, np.full(len(points), level))
        finite = np.isfinite(terms.diffusion + terms.decay + terms.source)
        return float(np.mean(finite & ((terms.diffusion > 0) | (not model.diffusion_uses_u))))

    return float(max(likely + np.append(0, np.outer(_LEAPS, [1, -1])), key=good_share))


def is_unstable(trained: Trained) -> bool:
    """A state is stable if and only if a little more source everywhere raises u everywhere."""
    terms, interior, space = trained.terms, trained.terms.cells.interior, trained.terms.cells.space
    if not _grows(trained):
        return False
    extra = newton_blocks(terms, trained.inside, interior.gradient(trained.nodal))
    even_source = space.gather(interior.moments(np.ones((9, 1)), 3) @ VALUE.T)
    try:
        solve = factorise(weak_form(terms).matrix(space, extra), definite=False)
    except SingularError:
        return True
    rises = interior.area * interior.mean(interior.values(space.nodal(solve(even_source))))
    return bool(-rises[rises < 0].sum() > _NOTABLE_FALL * np.abs(rises).sum())


def stable_instead(found: Trained, accuracy: float, monitor: Monitor) -> Trained | None:
    """A stable state, approached from above, if `found` is unstable or unsettled."""
    if not found.terms.model.reacts or (found.unsettled is None and not is_unstable(found)):
        return None
    setting = found.terms.setting
    for level in setting.condition.value.max(initial=0) + _LEAPS:
        with suppress(SingularError):
            trained = solve_alone(setting, np.full(found.nodal.shape, level), accuracy, monitor)
            if trained.unsettled is None and not is_unstable(trained):
                return trained
    return None


def _grows(trained: Trained) -> bool:
    """Whether more u anywhere brings a net gain. A known solution is meant, stable or not."""
    terms, interior = trained.terms, trained.terms.cells.interior
    if not terms.model.reacts or terms.model.has_exact:
        return False
    u: Floats = trained.inside.ravel()
    _, by_decay, by_source, _ = terms.model.slopes(interior.points, u, interior.faces)
    return bool((by_source > terms.decay.ravel() + by_decay * u).any())
