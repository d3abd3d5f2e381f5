import numpy as np
import pytest

from tests.helpers import HELD, POISSON, SQUARE, assert_true_to, circle, refusal, solve

PAIR = [{"x": x, "y": 0, "rate": 2 * x, "radius": 1e-3} for x in (-0.5, 0.5)]


def test_a_balanced_pair_between_closed_shores():
    solution = solve({"polygon": circle()}, {"diffusion": 1, "mean": 7}, point=PAIR)

    def potential(x, y):
        z = x + 1j * y
        return 7 + np.log(np.abs((z + 0.5) * (z + 2) / ((z - 0.5) * (z - 2)))) / (2 * np.pi)

    assert_true_to(solution, potential, (-1, -1), (1, 1))
    assert solution.report.integral / solution.report.area == pytest.approx(7, abs=1e-4)


def test_each_room_has_the_mean():
    equation = {"diffusion": 1, "source": "cos(2*pi*x)", "mean": 1}
    solution = solve(SQUARE, equation, wall=[{"path": [[0.5, -1], [0.5, 2]]}])
    assert_true_to(solution, lambda x, y: 1 + np.cos(2 * np.pi * x) / (2 * np.pi) ** 2)


def test_flows_that_do_not_balance_are_refused():
    message = refusal(solve, SQUARE, POISSON | {"mean": 0})
    assert "do not balance: 1 enters and 0 leaves" in message


def test_a_mean_with_no_effect_is_named():
    warnings = solve(SQUARE, POISSON | {"mean": 0}, HELD).report.warnings
    assert warnings == ["equation.mean: something else holds u in every part, so it has no effect."]


def test_a_floor_that_is_not_reached_leaves_the_mean_to_hold():
    wells = [PAIR[0] | {"floor": -50}, PAIR[1]]
    solution = solve({"polygon": circle(1, 100)}, {"diffusion": 1, "mean": 7}, point=wells)
    assert solution.report.converged
    assert solution.sample(x=0, y=0.3) == pytest.approx(7, abs=1e-3)
