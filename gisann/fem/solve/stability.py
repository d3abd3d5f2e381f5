"""Where Newton's steps start, which decides the steady state that they find.

Growth such as r·u·(1 − u) has several, and the one that users mean is the stable one.
"""

from contextlib import suppress

import numpy as np

from gisann.fem.form.terms import Boundary, Reaction
from gisann.fem.solve.factor import Factor, SingularError
from gisann.fem.solve.steady import Solved, solve_alone
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.model.model import Model
from gisann.progress import Monitor

# Units are the user's, so starts are tried at every scale.
_LEAPS = 10.0 ** np.arange(7)
# Quadratics undershoot a little even where the true response is positive.
_NOTABLE_FALL = 0.01
_TRIAL_POINTS = 200


def start_level(model: Model, likely: float) -> float:
    """The nearest level at which the coefficients are numbers and diffusion is positive."""
    if not model.uses_u:
        return likely
    points = model.domain.sample(_TRIAL_POINTS, np.random.default_rng(0))

    def good_share(level: float) -> float:
        values = model.coefficients(points, np.full(len(points), level))
        finite = np.isfinite(values.diffusion + values.decay + values.source)
        return float(np.mean(finite & ((values.diffusion > 0) | (not model.diffusion_uses_u))))

    return float(max(likely + np.append(0, np.outer(_LEAPS, [1, -1])), key=good_share))


def is_unstable(solved: Solved) -> bool:
    """A state is stable if and only if a little more source everywhere raises u everywhere."""
    form, interior = solved.form, solved.form.space.interior
    if not _grows(solved):
        return False
    try:
        factor = Factor(form.local().matrix(form.derivative(solved.u)), definite=False)
    except SingularError:
        return True
    even = Local(form.space)
    even.load(interior, np.ones((9, 1)), v)
    response = Function.from_dofs(form.space, factor.solve(even.vector()))
    rises = interior.area * interior.mean(response.inside)
    return bool(-rises[rises < 0].sum() > _NOTABLE_FALL * np.abs(rises).sum())


def stable_instead(found: Solved, accuracy: float, monitor: Monitor) -> Solved | None:
    """A stable state, approached from above, if `found` is unstable or unsettled."""
    form = found.form
    if not form.model.reacts or (found.is_settled and not is_unstable(found)):
        return None
    for level in form[Boundary].condition.value.max(initial=0) + _LEAPS:
        with suppress(SingularError):
            start = Function.constant(form.space, level)
            solved = solve_alone(form.setting, start, accuracy, monitor)
            if solved.is_settled and not is_unstable(solved):
                return solved
    return None


def _grows(solved: Solved) -> bool:
    """Whether more u anywhere brings a net gain. A known solution is meant, stable or not."""
    model, u, term = solved.form.model, solved.u, solved.form[Reaction]
    if not model.reacts or model.has_exact:
        return False
    if model.has_other_terms:
        return True
    interior, equation = u.space.interior, model.equation
    by_decay, by_source = (
        model.slope(one, interior.points, u.inside.ravel(), interior.faces).reshape(9, -1)
        for one in (equation.decay, equation.source)
    )
    return bool((by_source > term.decay + by_decay * u.inside).any())
