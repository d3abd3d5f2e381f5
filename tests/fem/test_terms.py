"""Each term against its strong form, worked out by hand for u = x²y + y + 2 on [−1, 1]²."""

import numpy as np
import pytest
from scipy.integrate import dblquad, quad

from gisann.fem.form import terms
from gisann.fem.form.form import Form
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.formula.jet import Jet
from gisann.progress import Monitor
from gisann.solver.steady.study import Aim, refine
from tests.fem.helpers import interpolant, model_of, ragged, setting_on, solved_on, uniform

BOX = {"box": [[-1, 1], [-1, 1]]}
CURRENT = {"velocity": ["1 + x", "2 * y"]}
PATCH = [[-0.3, -0.2], [0.5, -0.2], [0.5, 0.6], [-0.3, 0.6]]


def u(x, y):
    return x**2 * y + y + 2


def bubble(x, y):
    """A test function that is 0 on the shore."""
    return (1 - x**2) * (1 - y**2)


def along_current(x, y):
    return (1 + x) * 2 * x * y + 2 * y * (x**2 + 1)


def form_of(equation, **tables):
    setting = setting_on(model_of(BOX, equation, **tables), ragged(uniform(4)))
    at = interpolant(setting.space, u)
    return Form(setting, at), at


def weak(form, kind, at, test=bubble):
    local = Local(form.space)
    form[kind].add_to(local)
    return ((local.apply(at.nodal) - local.loads) * interpolant(form.space, test).nodal).sum()


def over(strong, x=(-1, 1), y=(-1, 1)):
    return dblquad(lambda b, a: strong(a, b) * bubble(a, b), *x, *y)[0]


INNER_TERMS = [
    (terms.Diffusion, {"diffusion": "3 + x + y"}, lambda x, y: -2 * y * (3 + 2 * x + y) - x**2 - 1),
    (terms.Reaction, {"decay": "1 + x^2"}, lambda x, y: (1 + x**2) * u(x, y)),
    (terms.Source, {"source": "exp(x) + y"}, lambda x, y: -np.exp(x) - y),
    (
        terms.Advection,
        {"velocity": ["1 + y", "2 + x"]},
        lambda x, y: 2 * x * y * (1 + y) + (2 + x) * (x**2 + 1),
    ),
    (
        terms.Advection,
        CURRENT | {"conservative": True},
        lambda x, y: along_current(x, y) + 3 * u(x, y),
    ),
]


@pytest.mark.parametrize(("kind", "equation", "strong"), INNER_TERMS)
def test_a_term_inside(kind, equation, strong):
    form, at = form_of(equation)
    assert weak(form, kind, at) == pytest.approx(over(strong), rel=1e-5)
    x, y = form.space.interior.points.T
    assert -form.strong.residual(at).ravel() == pytest.approx(strong(x, y), abs=1e-6)


def test_an_area():
    form, at = form_of({"diffusion": 1}, area=[{"polygon": PATCH, "transfer": 3, "value": "x"}])
    expected = over(lambda x, y: 3 * (u(x, y) - x), (-0.3, 0.5), (-0.2, 0.6))
    assert weak(form, terms.AreaExchange, at) == pytest.approx(expected, rel=1e-6)


def test_a_line():
    line = {"path": [[-0.5, -0.5], [0.7, 0.7]], "transfer": 1e-3, "value": 1}
    form, at = form_of({"diffusion": 1}, line=[line])
    expected = quad(lambda t: 1e-3 * np.sqrt(2) * (u(t, t) - 1) * bubble(t, t), -0.5, 0.7)[0]
    assert weak(form, terms.LineExchange, at) == pytest.approx(expected, rel=1e-4)


def test_a_well():
    well = {"x": 0.3, "y": -0.4, "rate": 5}
    form = solved_on_first_tree({"diffusion": 1}, boundary=[{"value": 0}], point=[well])
    at = interpolant(form.space, u)
    assert weak(form, terms.Wells, at) == pytest.approx(-5 * bubble(0.3, -0.4), rel=1e-3)


def solved_on_first_tree(equation, **tables):
    rounds = refine(model_of(BOX, equation, **tables), Aim(1e-3, 1e9, (), [0.0]), Monitor())
    return next(rounds).result.members[0].solved.form


def test_a_natural_shore():
    shore = [{"where": "x == 1", "transfer": 3, "value": "y"}, {"where": "y == 1", "flux": "x^2"}]
    form, at = form_of({"diffusion": 1}, boundary=shore)
    east = quad(lambda y: 3 * (u(1, y) - y) * u(1, y), -1, 1)[0]
    north = quad(lambda x: -(x**2) * u(x, 1), -1, 1)[0]
    assert weak(form, terms.Boundary, at, u) == pytest.approx(east + north, rel=1e-6)


def test_penalties_and_upwinding_vanish_on_the_solution_and_only_there():
    equation = {
        "diffusion": "1 + (x > y / 3)",
        "source": "(1 + x) * 2*x*y + 2*y * (x^2 + 1) - 2*y * (1 + (x > y / 3))",
    }
    form, at = form_of(equation | CURRENT, boundary=[{"value": "x^2 * y + y + 2"}])
    face = form.space.pieces.face[:, None]
    wrong = Function(form.space, at.nodal * (1.1 + face))
    for kind in (terms.Boundary, terms.Interface, terms.Streamline):
        local = Local(form.space)
        form[kind].add_to(local)
        # On slivers, upwinding leaves the Laplacian out.
        own = (form.space.interior.fill > 0.3) | (kind is not terms.Streamline)
        right, other = (np.abs(local.apply(one.nodal) - local.loads)[own] for one in (at, wrong))
        assert right.sum() < 1e-6 * other.sum()


NONLINEAR = {"diffusion": "2 + x * sin(u)", "decay": "u^2", "source": "exp(u / 3)"}


def test_the_jacobian_against_differences():
    form, at = form_of(NONLINEAR)
    space, step = form.space, interpolant(form.space, bubble).nodal

    def residual(nodal):
        local = Form(form.setting, Function(space, nodal)).local()
        return space.dofs.gather(local.apply(nodal) - local.loads)

    expected = (residual(at.nodal + 1e-5 * step) - residual(at.nodal - 1e-5 * step)) / 2e-5
    found = form.local().matrix(form.derivative(at)) @ space.dofs.from_nodal(step)
    assert np.linalg.norm(found - expected) < 1e-2 * np.linalg.norm(expected)


@pytest.mark.parametrize("conservative", [False, True])
def test_the_networks_strong_form_is_the_weak_form(conservative):
    form, at = form_of(NONLINEAR | CURRENT | {"conservative": conservative})
    interior = form.space.interior
    x, y = interior.points.T
    jet = Jet(u(x, y), np.array([2 * x * y, x**2 + 1]), 2 * y)
    strong = interior.weights.ravel() @ (
        form.model.residual(interior.points, jet).value * bubble(x, y)
    )
    kinds = (terms.Diffusion, terms.Advection, terms.Reaction, terms.Source)
    assert sum(weak(form, kind, at) for kind in kinds) == pytest.approx(strong, rel=1e-5)


def test_the_indicators_fall_as_the_energy_of_the_error():
    model = model_of(BOX, {"diffusion": 1, "exact": "sin(3*x) * cos(2*y)"})
    for level in (4, 5):
        solved = solved_on(model, uniform(level))
        interior = solved.u.space.interior
        x, y = interior.points.T
        slope = np.array([3 * np.cos(3 * x) * np.cos(2 * y), -2 * np.sin(3 * x) * np.sin(2 * y)])
        wrong = ((solved.u.gradient_inside.reshape(2, -1) - slope) ** 2).sum(axis=0)
        ratio = solved.form.indicators(solved.u).sum() / (interior.weights.ravel() @ wrong)
        assert 1 / 3 < ratio < 3
