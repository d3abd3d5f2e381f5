import numpy as np
import pandas
import pytest
from scipy.integrate import solve_ivp

import gisann
from tests.helpers import assert_budget_closes, assert_true_to, circle, solve

STRIP = {"box": [[0, 1000], [0, 200]]}
HILLSIDE = {"diffusion": "K * max(u - (100 - 0.1 * x), 0.1)", "source": 5e-4}
FOOT = [{"name": "stream", "where": "x > 999.999", "value": 20}]


def hillside(x, y):
    """All the rain from uphill passes each place, so u follows by one integration from the foot."""

    def slope(x, u):
        return -5e-4 * x / (5 * np.maximum(u - (100 - 0.1 * x), 0.1))

    found = solve_ivp(slope, (1000, 0), [20], "LSODA", dense_output=True, rtol=1e-10, atol=1e-10)
    return found.sol(x)[0]


def test_a_water_table_thins_to_nothing_up_a_hillside():
    solution = solve(STRIP, HILLSIDE, FOOT, constants={"K": 5})
    assert_true_to(solution, hillside, (0, 0), (1000, 200))
    assert_budget_closes(solution)
    # Above x = 100, even the least thickness carries more than has fallen.
    assert list(solution.sample(x=[40, 160, 900], y=70, layer="dry")) == [1, 0, 0]
    assert "of the ground is dry" in solution.report.warnings[0]


def test_a_hillside_fills_to_its_steady_state():
    solution = solve(
        {"box": [[0, 1000]]},
        HILLSIDE | {"storage": 0.01},
        FOOT,
        constants={"K": 5},
        time={"outputs": [300], "initial": "max(100 - 0.1 * x, 20)"},
        solver={"tolerance": 5e-3},
    )
    x = np.linspace(0, 1000, 200)
    assert solution.report.converged
    assert np.std(solution.sample(x=x) - hillside(x, 0)) < 5e-3 * hillside(x, 0).std()


def test_a_hillside_is_calibrated():
    seen = [{"x": x, "y": 50, "value": hillside(x, 0), "sigma": 0.01} for x in (400, 600, 750)]
    tables = {"constants": {"K": 1}, "calibrate": [{"name": "K"}], "observation": seen}
    solution = solve(STRIP, HILLSIDE, FOOT, **tables, solver={"tolerance": 1e-2})
    assert solution.calibrated.constants["K"] == pytest.approx(5, rel=0.01)


def test_a_well_that_pumps_its_aquifer_dry_is_named():
    well = {"name": "deep", "x": 0, "y": 0, "rate": -2 * np.pi, "radius": 1e-3}
    shore = [{"value": 2}]
    solution = solve({"polygon": circle()}, {"diffusion": "max(u, 0.5)"}, shore, point=[well])

    def head(x, y):
        potential = 2 + np.log(np.hypot(x, y))
        return np.where(potential > 1 / 8, np.sqrt(2 * np.abs(potential)), 2 * potential + 1 / 4)

    assert_true_to(solution, head, (-1, -1), (1, 1))
    assert list(solution.sample(x=[0.15, 0.157], y=0, layer="dry")) == [1, 0]
    assert "The aquifer is dry at 'deep'" in solution.report.warnings[1]


def test_sagehen_converges_as_it_is_written(shared):
    folder = shared / "aquifers" / "sagehen"
    solution = gisann.solve(gisann.Problem.load(folder / "problem.toml"))
    heads = pandas.read_csv(folder / "heads.csv")
    gaps = solution.sample(x=heads.x, y=heads.y) - heads.expected
    assert solution.report.converged and np.sqrt(np.mean(gaps**2)) < 6
    assert_budget_closes(solution)
