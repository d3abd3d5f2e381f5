"""Published benchmark values."""

import numpy as np
import pytest

from tests.helpers import HELD, POISSON, SQUARE, solve


def test_nafems_t4():
    shore = [
        {"where": "y == 0", "value": 100},
        {"where": "x == 0.6 or y == 1", "transfer": 750, "value": 0},
    ]
    solution = solve({"box": [[0, 0.6], [0, 1]]}, {"diffusion": 52}, shore)
    assert solution.sample(x=0.6, y=0.2)[0] == pytest.approx(18.2538, rel=1e-3)


def test_square():
    solution = solve(SQUARE, POISSON, HELD)
    assert solution.report.integral == pytest.approx(0.03514425, rel=1e-3)
    assert solution.sample(x=0.5, y=0.5)[0] == pytest.approx(0.07367135, rel=1e-3)


def test_l_shape():
    corners = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
    solution = solve({"polygon": corners}, {"diffusion": 1}, [{"value": "x^2"}])
    assert solution.sample(x=0.99, y=0.99)[0] == pytest.approx(1.02679193, rel=1e-3)


def test_motz():
    shore = [{"where": "y == 0 and x < 0", "value": 0}, {"where": "x == 1", "value": 500}]
    solution = solve({"box": [[-1, 1], [0, 1]]}, {"diffusion": 1}, shore)
    values = solution.sample(x=[0, 0.5, -0.5], y=[0.5, 0, 0.5])
    assert values == pytest.approx([176.0454, 317.0632, 88.4548], rel=1e-3)


def test_smith_and_hutton():
    equation = {"velocity": ["2*y*(1 - x^2)", "-2*x*(1 - y^2)"]}
    inlet = [{"where": "y == 0 and x < 0", "value": "1 + tanh(10*(2*x + 1))"}]
    solution = solve({"box": [[-1, 1], [0, 1]]}, equation, inlet)
    x = np.linspace(0.01, 0.99, 99)
    assert solution.sample(x=x, y=0) == pytest.approx(1 + np.tanh(10 * (1 - 2 * x)), abs=2e-3)
