"""The order of the quadratics, on uniform trees."""

import numpy as np
import pytest

from tests.fem.helpers import HEPTAGON, model_of, solved_on, uniform

each_equation = pytest.mark.parametrize("terms", [{}, {"velocity": ["3*y", 2], "decay": "1 + x^2"}])


def observed_order(domain, terms, shore):
    equation = {"diffusion": "2 + x", "exact": "sin(3*x) * cos(2*y)", **terms}
    model, errors = model_of(domain, equation, boundary=shore), []
    for level in (4, 6):
        u = solved_on(model, uniform(level)).u
        x, y = model.domain.frame.to_xy(u.space.interior.points).T
        wrong = u.inside.ravel() - np.sin(3 * x) * np.cos(2 * y)
        errors.append(np.sqrt(u.space.interior.weights.ravel() @ wrong**2))
    return np.log2(errors[0] / errors[1]) / 2


@each_equation
def test_the_order_is_three(terms):
    assert observed_order({"box": [[-1, 1], [-1, 1]]}, terms, [{"transfer": 1}]) == pytest.approx(
        3, abs=0.15
    )


@each_equation
def test_the_order_with_a_fixed_and_oblique_shore(terms):
    """The weak penalty slips by h² where the flux varies, in a layer of width h: that is 2.5."""
    assert observed_order(HEPTAGON, terms, []) > 2.25
