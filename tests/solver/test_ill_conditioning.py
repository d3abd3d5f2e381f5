"""Problems that multiply rounding, or an error from where u is small."""

import numpy as np
import pytest

from tests.helpers import SQUARE, assert_true_to, error_against, solve

ENDS = [{"where": "x < 1e-9", "value": 0}, {"where": "x > 1 - 1e-9", "value": 1}]


def assert_same_to(solution, formula, margin):
    """In the units of u, since the level dwarfs the spread."""
    x = np.linspace(0.01, 0.99, 50)
    assert solution.report.converged
    assert solution.sample(x=x, y=x) == pytest.approx(formula(x), rel=0, abs=margin)


@pytest.mark.parametrize("transfer", [1e-4, 1e-7])
def test_a_level_that_only_a_tight_bank_holds(transfer):
    bank = [{"where": "x < 1e-9", "value": 0, "transfer": transfer}]
    solution = solve(SQUARE, {"diffusion": 1, "source": 1}, bank)
    assert_same_to(solution, lambda x: 1 / transfer + x - x**2 / 2, 1e-4)
    assert solution.report.min == pytest.approx(1 / transfer, abs=solution.report.errors["min"])


def test_the_same_for_a_nonlinear_equation():
    bank = [{"where": "x < 1e-9", "value": 0, "transfer": 1e-7}]
    solution = solve(SQUARE, {"diffusion": "(1 + u / 1e7) / 2", "source": 1}, bank)
    assert_same_to(solution, lambda x: np.sqrt(4e14 + 4e7 * (x - x**2 / 2)) - 1e7, 1e-4)


def test_steps_that_rounding_has_made_short_do_not_pass_for_a_solution():
    bank = [{"where": "x < 1e-9", "value": 0, "transfer": 1e-7}]
    report = solve(SQUARE, {"diffusion": "u / 1e7 + 1e-30", "source": 1}, bank).report
    assert not report.converged or report.min == pytest.approx(1e7)


def test_a_level_that_only_a_weak_decay_holds():
    solution = solve(SQUARE, {"diffusion": 1, "decay": 1e-8, "source": "1 + cos(pi * x)"})
    assert_same_to(solution, lambda x: 1e8 + np.cos(np.pi * x) / np.pi**2, 1e-2)


def test_a_very_conductive_zone_that_no_shore_holds():
    zone = {"diffusion": "where(x > 0.31 and x < 0.61, 1e12, 1)"}
    solution = solve(SQUARE, zone, ENDS, solver={"tolerance": 1e-4})
    assert_true_to(
        solution, lambda x, y: np.interp(x, [0, 0.31, 0.61, 1], [0, 31 / 70, 31 / 70, 1])
    )


def piled_up(peclet, tolerance):
    equation = {"diffusion": 1, "velocity": [peclet, 0], "conservative": True}
    inlet = [{"where": "x < 1e-9", "value": 1}]
    solution = solve(SQUARE, equation, inlet, solver={"tolerance": tolerance})
    return solution.report, error_against(solution, lambda x, y: np.exp(peclet * x))


def test_a_current_that_piles_u_up():
    report, error = piled_up(20, 1e-3)
    assert report.converged and error <= report.error_estimate


def test_rounding_that_cannot_be_cured_is_named():
    report, error = piled_up(33, 1e-3)
    assert not report.converged and error <= 2 * report.error_estimate
    assert any(one.startswith("Rounding spoils") for one in report.warnings)
