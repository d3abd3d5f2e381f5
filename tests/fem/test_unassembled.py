"""A form acts without a matrix just as its matrix does."""

import numpy as np
import pytest

from gisann.fem.form.form import Form
from gisann.fem.space.function import Function
from tests.fem.helpers import interpolant, model_of, ragged, setting_on, uniform
from tests.helpers import circle

TABLES = {
    "boundary": [{"value": "x"}, {"where": "y > 0.3", "transfer": 2, "value": 1}],
    "line": [{"path": [[-0.5, -0.5], [0.6, 0.3]], "transfer": 3, "value": 2, "floor": 1}],
    "area": [{"polygon": circle(0.3, 5, (0, 0.4)), "transfer": 4, "value": 2, "floor": 1}],
    "time": {"end": 1},
}


def form_of(equation):
    model = model_of({"polygon": circle(1, 7)}, equation, **TABLES)
    setting = setting_on(model, ragged(uniform(4)))
    return Form(setting, interpolant(setting.space, lambda x, y: 1 + x + y**2 / 9))


@pytest.mark.parametrize("conservative", [False, True])
def test_every_term_gives_its_matrixs_residual_and_mass(conservative):
    equation = {"diffusion": "1 + u^2", "decay": "x^2", "source": "sin(u)", "storage": "2 + y"}
    form = form_of(equation | {"velocity": ["30 * y", "9 + x"], "conservative": conservative})
    nodal = np.random.default_rng(0).standard_normal(form.at.nodal.shape)
    local, mass = form.local(), form.mass()
    expected = local.loads - local.apply(nodal)
    assert form.unassembled().residual(nodal) == pytest.approx(expected, rel=1e-8, abs=1e-9)
    assert form.unassembled_mass().apply(nodal) == pytest.approx(mass.apply(nodal), abs=1e-14)


def test_a_form_holds_until_a_floor_switches():
    form = form_of({"diffusion": 1})
    near, far = (Function(form.space, form.at.nodal + rise) for rise in (1e-12, 0.2))
    assert form.is_same_at(near)
    assert [type(term).__name__ for term in form if not term.is_same_at(far)] == [
        "LineExchange",
        "AreaExchange",
    ]
    assert not form_of({"diffusion": "u"}).is_same_at(near)
