"""Every analytic derivative against the complex step."""

from dataclasses import replace

import numpy as np
import pytest

import gisann
from gisann.model.inputs import read_inputs
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.collocation import Collocation
from gisann.network.mlp import Mlp
from gisann.network.objective import Objective

STEP = 1e-30
SHAPES = [(1, (4,)), (2, (5, 3, 4)), (4, (3, 3))]
each_network = pytest.mark.parametrize(("dimension", "hidden"), SHAPES)
each_activation = pytest.mark.parametrize("activation", ["tanh", "sigmoid"])


def exactly(value):
    return pytest.approx(value, rel=1e-10, abs=1e-12)


@each_network
@each_activation
def test_derivatives_in_space(dimension, hidden, activation):
    rng = np.random.default_rng(0)
    network, points = (
        Mlp.random(dimension, hidden, activation, rng),
        rng.normal(size=(7, dimension)),
    )
    stepped = [network.jet(points + 1j * STEP * axis) for axis in np.eye(dimension)]
    jet = network.jet(points)
    assert jet.gradient == exactly(np.array([one.value.imag / STEP for one in stepped]))
    assert jet.laplacian == exactly(
        sum(one.gradient[i].imag for i, one in enumerate(stepped)) / STEP
    )


def objective_for(dimension, hidden, activation, equation):
    """Of y, with every kind of row."""
    shore = [{"value": "x"}, {"where": "x > 0.5", "transfer": 2, "value": 1}]
    problem = gisann.Problem(
        domain={"box": [[0, 1]] * dimension}, equation=equation, boundary=shore
    )
    rng = np.random.default_rng(1)
    points = Collocation.draw(Model(problem, read_inputs(problem, None)), 9, 8, rng)
    g, d, y = (Mlp.random(dimension, hidden, activation, rng) for _ in range(3))
    rows = [
        replace(r, base=g.jet(r.points, r.derivatives), factor=d.jet(r.points, r.derivatives))
        for r in points.rows(Networks(g, d, y, 0.3, 2.0), 10.0)
    ]
    return Objective(y, rows), y.weights


@each_network
@each_activation
def test_jacobian_and_gradient(dimension, hidden, activation):
    equation = {"diffusion": "1 + x^2", "velocity": ["x"] * dimension, "decay": 2, "source": "x"}
    objective, weights = objective_for(
        dimension, hidden, activation, equation | {"conservative": True}
    )
    stepped = np.array(
        [objective(weights + 1j * STEP * unit).values for unit in np.eye(len(weights))]
    )
    here = objective(weights)
    assert here.jacobian() == exactly(stepped.imag / STEP)
    assert here.gradient() == exactly((stepped**2).sum(axis=1).imag / 2 / STEP)


def test_jacobian_of_a_nonlinear_equation():
    equation = {"diffusion": "2 + x * sin(u)", "decay": "u^2", "source": "exp(u / 3)"}
    objective, weights = objective_for(2, (4, 3), "tanh", equation)
    stepped = np.array(
        [objective(weights + 1j * STEP * unit).values for unit in np.eye(len(weights))]
    )
    assert objective(weights).jacobian() == exactly(stepped.imag / STEP)
