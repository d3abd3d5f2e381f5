import numpy as np
import pytest
from scipy.special import i0, k0

import gisann
from tests.helpers import (
    HELD,
    assert_budget_closes,
    assert_line_is,
    assert_true_to,
    circle,
    refusal,
    solve,
    solve_together,
)

DISC, RADIUS = {"polygon": circle()}, 1e-3
WELL = {"name": "well", "x": 0, "y": 0, "radius": RADIUS}
THIEM = 2 * np.pi / np.log(1 / RADIUS)


def test_a_well_held_at_a_level(tmp_path):
    solution = solve(DISC, {"diffusion": 3}, HELD, point=[WELL | {"value": -2}])
    assert_true_to(solution, lambda x, y: -2 * np.log(np.hypot(x, y)) / np.log(RADIUS), (-1, -1))
    assert_line_is(solution, "well", -6 * THIEM, slack=1e-5)
    assert_budget_closes(solution)
    solution.save(tmp_path / "held.gisann")
    for one in (solution, gisann.Solution.load(tmp_path / "held.gisann")):
        assert one.report.points[0]["rate"] == pytest.approx(-6 * THIEM, rel=1e-3)
        assert one.sample(x=0, y=0) == pytest.approx(-2, abs=1e-6)


@pytest.mark.parametrize(("floor", "rate"), [(-5, -1), (-0.5, -0.5 * THIEM), (0.5, 0)])
def test_a_floor_cuts_the_rate_back_but_never_turns_it(floor, rate):
    shore = [{"value": "0.01 * x"}]
    solution = solve(DISC, {"diffusion": 1}, shore, point=[WELL | {"rate": -1, "floor": floor}])
    assert solution.report.converged
    assert_line_is(solution, "well", rate, slack=1e-5)


@pytest.mark.parametrize("level", [5, 0.5, 0.01])
def test_a_water_table_is_held_near_its_base(level):
    well = WELL | {"rate": -1e3, "floor": level}
    solution = solve(DISC, {"diffusion": "2 * u"}, [{"value": 10}], point=[well])
    assert solution.report.converged, solution.report.warnings
    assert_line_is(solution, "well", -(100 - level**2) * THIEM, slack=1e-5)
    assert solution.report.points[0]["u"] == pytest.approx(level, abs=1e-3)


def test_two_held_wells_are_a_resistance():
    wells = [WELL | {"name": name, "x": x, "value": x} for name, x in (("a", -0.5), ("b", 0.5))]
    solution = solve(DISC, {"diffusion": 1}, point=wells)
    # With their images beyond the closed shore.
    assert_line_is(solution, "b", np.pi / np.log(1 / RADIUS * 1.25 / 0.75), slack=1e-5)


def test_a_flowing_well_slackens_as_jacob_and_lohman_found():
    solution = solve(
        {"polygon": circle(1, 200)},
        {"diffusion": 1, "storage": 1},
        HELD,
        point=[WELL | {"value": -1}],
        time={"outputs": [1e-3, 1e-2]},
    )
    assert solution.report.converged, solution.report.warnings
    # Their G(α), as Lohman (1972) tabulates it for α = 1,000 and 10,000.
    rates = [solution.at(t).report.points[0]["rate"] for t in solution.times]
    assert rates == pytest.approx(-2 * np.pi * np.array([0.251, 0.1964]), rel=5e-3)


def test_a_level_under_a_kink_in_the_diffusion():
    well = WELL | {"value": -20}
    solution = solve(DISC, {"diffusion": "10 * max(u, 0.1)"}, [{"value": 3}], point=[well])
    assert_line_is(solution, "well", -(5 * (9 - 0.01) + 20.1) * THIEM, slack=1e-5)
    assert solution.report.points[0]["u"] == pytest.approx(-20, abs=1e-4)


def test_a_well_whose_diffusion_is_another_wells_head():
    wells = [WELL | {"of": name, "name": name, "value": 2} for name in "ab"]
    unknowns = {"a": {"diffusion": 1}, "b": {"diffusion": "a"}}
    solution = solve_together({"polygon": circle(1, 400)}, unknowns, [{"value": 10}], point=wells)
    assert_line_is(solution.of("b"), "b", -64 / np.log(5) * THIEM, slack=1e-4)


def test_a_pit_by_a_river_is_too_wide_for_a_well():
    pit = {"name": "pit", "x": 0.85, "y": 0, "value": -5, "radius": 0.1}
    solution = solve(DISC, {"diffusion": 1}, HELD, point=[pit], solver={"tolerance": 0.01})
    assert "state a pit or a pond as an [[area]]" in solution.report.warnings[0]


@pytest.mark.parametrize(
    ("source", "wells", "words"),
    [
        (1, [WELL | {"rate": -1, "floor": 0}], "2.14 more enters than the wells can take"),
        (0, [WELL | {"value": 0}, WELL | {"value": 1}], "both have a value"),
    ],
)
def test_wells_that_cannot_hold_are_refused(source, wells, words):
    assert words in refusal(solve, DISC, {"diffusion": 1, "source": source}, point=wells)


def test_a_wide_well_in_a_leaky_aquifer_is_held_at_its_rim():
    well = WELL | {"value": -1, "radius": 0.1}
    solution = solve(DISC, {"diffusion": 1, "decay": 100}, HELD, point=[well])
    assert_line_is(solution, "well", -2 * np.pi / (i0(1) * k0(1)), slack=1e-5)
