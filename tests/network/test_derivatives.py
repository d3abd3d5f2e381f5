"""Every analytic derivative against the complex step."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gisann
from gisann.model.inputs import read_inputs
from gisann.model.model import Model
from gisann.network.ansatz import Networks
from gisann.network.collocation import Collocation
from gisann.network.mlp import Mlp
from gisann.network.objective import Objective
from gisann.network.recipes.stages import correction_rows
from gisann.network.space_time import SpaceTime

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
    trainer = SimpleNamespace(points=[points], team=[Networks(g, d, y, 0.3, 2.0)])
    return Objective([y], correction_rows(trainer)), y.weights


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


def networks_in_time(activation, rng):
    return Networks(*(Mlp.random(3, (4, 3), activation, rng) for _ in "GDy"), 0.3, 2.0).until(5.0)


@each_activation
def test_time_stays_out_of_the_laplacian(activation):
    rng = np.random.default_rng(0)
    networks, places = networks_in_time(activation, rng), rng.normal(size=(7, 2))
    now = networks.at(2.0)
    stepped = [now.jet(places + 1j * STEP * axis) for axis in np.eye(2)]
    gradient = np.array([one.value.imag / STEP for one in stepped])
    assert now.jet(places).gradient == exactly(gradient)
    assert now.jet(places).laplacian == exactly(
        sum(one.gradient[i].imag for i, one in enumerate(stepped)) / STEP
    )
    assert now.along(places, places)[1] == exactly((gradient * places.T).sum(axis=0))
    later = replace(networks, t=2.0 + 1j * STEP).jet(places)
    assert now.rate(places) == exactly(later.value.imag / STEP)


@each_activation
@pytest.mark.parametrize(
    ("equation", "initial"),
    [
        ({"diffusion": "1 + x * t", "velocity": ["t", "x"], "storage": "1 + y"}, "x * y"),
        ({"diffusion": "2 + t * sin(u) / 9", "storage": "1 + u^2", "source": "t"}, "steady"),
    ],
)
def test_jacobian_in_time(activation, equation, initial):
    problem = gisann.Problem(
        domain={"box": [[0, 1]] * 2},
        equation=equation,
        boundary=[{"value": "x + t"}, {"where": "x > 0.5", "transfer": "2 + t", "value": 1}],
        time={"end": 5, "initial": initial},
    )
    rng = np.random.default_rng(1)
    points = SpaceTime.draw(Model(problem, read_inputs(problem, None)), 9, 12, rng)
    networks = networks_in_time(activation, rng)
    trainer = SimpleNamespace(points=[points], team=[networks])
    objective, weights = Objective([networks.y], correction_rows(trainer)), networks.y.weights
    stepped = np.array(
        [objective(weights + 1j * STEP * unit).values for unit in np.eye(len(weights))]
    )
    assert objective(weights).jacobian() == exactly(stepped.imag / STEP)


@pytest.mark.parametrize("timed", [False, True])
def test_jacobian_of_coupled_unknowns(timed):
    stored = {"storage": "2 + sin(a * b)"} if timed else {}
    problem = gisann.Problem(
        domain={"box": [[0, 2], [0, 1]]},
        unknowns={
            "a": {"diffusion": "3 + x * sin(a * b + c)", "decay": "b^2", "source": "a * c"}
            | stored,
            "b": {"diffusion": "2 + cos(a + y)", "velocity": ["y", 1]},
            "c": {"diffusion": 1},
        },
        exchange=[{"between": ["b", "c"], "transfer": "3 + x + sin(a + b * c)"}],
        boundary=[{"value": "x"}, {"where": "x > 0.5", "transfer": 2, "value": 1}],
        **({"time": {"end": 5}} if timed else {}),
    )
    rng, draw = np.random.default_rng(1), (SpaceTime if timed else Collocation).draw
    points = [draw(one, 5, 9, rng) for one in Model(problem, read_inputs(problem, None)).members]
    team = [
        Networks(*(Mlp.random(2 + timed, (2,), "tanh", rng) for _ in "GDy"), 0.3, scale)
        for scale in (2.0, 0.5, 1.5)
    ]
    team = [one.until(5.0) for one in team] if timed else team
    rows = correction_rows(SimpleNamespace(points=points, team=team))
    objective = Objective([one.y for one in team], rows)
    weights = objective.weights
    stepped = np.array(
        [objective(weights + 1j * STEP * unit).values for unit in np.eye(len(weights))]
    )
    assert objective(weights).jacobian() == exactly(stepped.imag / STEP)
    assert objective(weights).gradient() == exactly((stepped**2).sum(axis=1).imag / 2 / STEP)
