import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

from tests.helpers import HELD, SQUARE, assert_budget_closes, assert_true_to, circle, solve

ENDS = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "value": 0}]
ACROSS = [[0.4, -1], [0.4, 2]]


def test_well_beside_a_straight_river():
    images = "where(x > 0, log(((x - 0.3)^2 + y^2) / ((x + 0.3)^2 + y^2)) / (4 * pi), 0)"
    river = {"name": "river", "path": [[0, -2], [0, 2]], "value": 0}
    well = {"x": 0.3, "y": 0, "rate": -1}
    solution = solve(
        {"box": [[-0.5, 1], [-1, 1]]},
        {"diffusion": 1},
        [{"value": images}],
        line=[river],
        point=[well],
    )

    def drawdown(x, y):
        return (x > 0) * np.log(((x - 0.3) ** 2 + y**2) / ((x + 0.3) ** 2 + y**2)) / (4 * np.pi)

    assert_true_to(solution, drawdown, (-0.5, -1), (1, 1))
    assert solution.report.budget["river"] == pytest.approx(
        2 / np.pi * np.arctan(1 / 0.3), rel=1e-3
    )
    assert_budget_closes(solution)


@pytest.mark.parametrize("floor", [None, 1.9])
def test_leaky_river_in_a_strip(floor):
    river = {"path": ACROSS, "transfer": 5, "value": 2, "floor": floor}
    solution = solve(SQUARE, {"diffusion": 1}, ENDS, line=[river])
    conductance = 1 / 0.4 + 1 / 0.6
    flow = 5 * (2 - floor) if floor else 2 / (1 / 5 + 1 / conductance)
    assert_true_to(solution, lambda x, y: flow / conductance * np.minimum(x / 0.4, (1 - x) / 0.6))
    assert solution.report.budget["line 1"] == pytest.approx(flow, rel=1e-3)


def test_line_with_a_rate():
    solution = solve(SQUARE, {"diffusion": 1}, ENDS, line=[{"path": ACROSS, "rate": 3}])
    assert_true_to(solution, lambda x, y: 3 * np.minimum(0.6 * x, 0.4 * (1 - x)))


@pytest.mark.parametrize("shore", [10, 0])
def test_dupuits_mound(shore):
    equation = {"diffusion": "5 * u", "source": 2e-3}
    # At a dry shore u rises as a square root, which takes many cells.
    solver = {"tolerance": 1e-3 if shore else 5e-3}
    solution = solve({"polygon": circle(1000)}, equation, [{"value": shore}], solver=solver)

    def mound(x, y):
        return np.sqrt(shore**2 + 2e-3 / 10 * np.maximum(1e6 - x**2 - y**2, 0))

    assert_true_to(solution, mound, (-1000, -1000), (1000, 1000))
    assert solution.report.budget["boundary 1"] == pytest.approx(-2e3 * np.pi, rel=1e-3)


def test_well_in_an_unconfined_aquifer():
    well = {"x": 0, "y": 0, "rate": -500, "radius": 0.1}
    solution = solve(
        {"polygon": circle(1000)}, {"diffusion": "5 * u"}, [{"value": 20}], point=[well]
    )
    expected = np.sqrt(400 - 500 / (5 * np.pi) * np.log(1e4))
    assert solution.report.points[0]["u"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("rate", [-800, -20_000])
def test_an_aquifer_that_runs_dry_says_where(rate):
    well = {"x": 0, "y": 0, "rate": rate, "radius": 0.1}
    report = solve(
        {"polygon": circle(1000, 90)}, {"diffusion": "5 * u"}, [{"value": 20}], point=[well]
    ).report
    assert not report.converged
    assert any("runs dry" in warning and "(" in warning for warning in report.warnings)


@pytest.mark.parametrize("kind", ["line", "area"])
def test_drain_that_runs_dry_along_part_of_its_length(kind):
    """In a narrow strip, −u″ = −25·max(u − 0.5, 0), with u(0) = 0 and u(1) = 1."""
    width = 0.002
    drain = {"name": "drain", "value": 0.5, "floor": 0.5}
    if kind == "line":
        drain |= {"path": [[-1, width / 2], [2, width / 2]], "transfer": 25 * width}
    else:
        drain |= {"polygon": [[-1, -1], [2, -1], [2, 1], [-1, 1]], "transfer": 25}
    ends = [ENDS[0], {"where": "x == 1", "value": 1}]
    solution = solve({"box": [[0, 1], [0, width]]}, {"diffusion": 1}, ends, **{kind: [drain]})
    wet = brentq(lambda a: np.sinh(5 * (1 - a)) / (5 * a) - 1, 0.01, 0.99)

    def level(x, y):
        return np.where(x < wet, 0.5 * x / wet, 0.5 + 0.5 * np.sinh(5 * (x - wet)) / (5 * wet))

    assert_true_to(solution, level, high=(1, width))
    taken = width * 0.5 / wet * (np.cosh(5 * (1 - wet)) - 1)
    assert solution.report.budget["drain"] == pytest.approx(-taken, rel=1e-3)


def test_lake_at_a_fixed_level():
    lake = {"name": "lake", "polygon": circle(0.3, 600), "value": 2}
    solution = solve({"polygon": circle()}, {"diffusion": 1}, HELD, area=[lake])

    def level(x, y):
        return 2 * np.log(np.maximum(np.hypot(x, y), 0.3)) / np.log(0.3)

    assert_true_to(solution, level, (-1, -1), (1, 1))
    assert solution.report.budget["lake"] == pytest.approx(-4 * np.pi / np.log(0.3), rel=1e-3)


def test_bratu_has_a_solution_below_its_fold_and_none_above():
    theta = brentq(lambda t: t - np.sqrt(2 * 2) * np.cosh(t / 4), 0, 4)
    solution = solve(SQUARE, {"diffusion": 1, "source": "2 * exp(u)"}, ENDS)
    assert_true_to(
        solution, lambda x, y: -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))
    )
    report = solve(SQUARE, {"diffusion": 1, "source": "5 * exp(u)"}, ENDS).report
    assert not report.converged
    assert any("did not converge" in warning for warning in report.warnings)


@pytest.mark.parametrize("capacity", [0.01, 500])
def test_logistic_growth_finds_the_population_that_lasts(capacity):
    solution = solve(SQUARE, {"diffusion": 1, "source": f"30 * u * (1 - u / {capacity})"}, ENDS)
    x = np.linspace(0, 1, 200)
    share = solve_bvp(
        lambda x, u: [u[1], -30 * u[0] * (1 - u[0])],
        lambda left, right: [left[0], right[0]],
        x,
        [np.sin(np.pi * x), np.pi * np.cos(np.pi * x)],
        tol=1e-7,
    )
    assert_true_to(solution, lambda x, y: capacity * share.sol(x)[0])
    assert not solution.report.warnings


def test_a_loss_that_has_no_slope_at_zero():
    solution = solve(SQUARE, {"diffusion": 1, "source": "1000 - 5.67e-8 * u^4"})
    assert solution.report.converged
    assert solution.sample(x=0.3, y=0.6)[0] == pytest.approx((1000 / 5.67e-8) ** 0.25)


def test_a_solution_beyond_a_pole_of_its_formula_is_no_solution():
    equation = {"diffusion": 1, "source": "-30 * u / (0.01 + u)"}
    shore = [{"where": "x == 0 or x == 1", "value": 1}]
    report = solve({"box": [[0, 1], [0, 0.02]]}, equation, shore).report
    assert report.min > -1e-3 if report.converged else "abs(u)" in " ".join(report.warnings)


@pytest.mark.parametrize(("growth", "is_stable"), [(9, True), (11, False)])
def test_growth_past_the_lowest_eigenvalue_warns(growth, is_stable):
    """That eigenvalue is π²."""
    report = solve(SQUARE, {"diffusion": 1, "source": f"1 + {growth} * u"}, ENDS).report
    assert any("unstable" in warning for warning in report.warnings) != is_stable


@pytest.mark.parametrize("method", ["auto", "network"])
def test_manufactured_nonlinear_solution(method):
    equation = {"diffusion": "1 + u^2 + x", "decay": "u", "exact": "1 + sin(2*x) * cos(y)"}
    solution = solve(SQUARE, equation, solver={"method": method})
    assert_true_to(solution, lambda x, y: 1 + np.sin(2 * x) * np.cos(y))
