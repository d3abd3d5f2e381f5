"""Where Newton's steps start, which decides the steady state that they find.

Growth such as r·u·(1 − u) has several, and the one that users mean is the stable one.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gisann.fem.factor import Factor, SingularError
from gisann.fem.form.term import gain_inside
from gisann.fem.form.terms import Boundary, Reaction
from gisann.fem.solve.steady import Solved, solve_together
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.model.model import Model
from gisann.model.scope import Level
from gisann.progress import Monitor

# Units are the user's, so starts are tried at every scale.
_LEAPS = 10.0 ** np.arange(7)
# Quadratics undershoot a little even where the true response is positive.
_NOTABLE_FALL = 0.01
_TRIAL_POINTS = 200


def start_levels(model: Model, likely: Sequence[float]) -> list[float]:
    """For each unknown, with the others at theirs."""
    levels = {one.alias: Level(level) for one, level in zip(model.members, likely, strict=True)}
    for one in model.members:
        levels[one.alias] = Level(_start_level(one.among(levels), levels[one.alias].value))
    return [one.value for one in levels.values()]


def _start_level(model: Model, likely: float) -> float:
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


def stable_instead(found: list[Solved], accuracy: float, monitor: Monitor) -> list[Solved] | None:
    """A stable state, approached from above, if that which was `found` is unstable or unsettled."""
    doubtful = [one.form.model.reacts and (not one.is_settled or is_unstable(one)) for one in found]
    settings, space = [one.form.setting for one in found], found[0].u.space
    for leap in _LEAPS if any(doubtful) else ():
        starts = [
            Function.constant(space, one.form[Boundary].condition.value.max(initial=0) + leap)
            if is_doubtful
            else one.u
            for one, is_doubtful in zip(found, doubtful, strict=True)
        ]
        with suppress(SingularError):
            solved = solve_together(settings, starts, accuracy, monitor)
            if solved[0].is_settled and not any(map(is_unstable, solved)):
                return solved
    return None


def _grows(solved: Solved) -> bool:
    """Whether more u anywhere brings a net gain. A known solution is meant, stable or not."""
    form = solved.form
    if not form.model.reacts or form.model.has_exact:
        return False
    if form.model.has_other_terms:
        return True
    return bool((gain_inside(form.setting, solved.u, "u") > form[Reaction].decay).any())
