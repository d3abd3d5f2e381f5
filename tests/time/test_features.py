"""Each thing that a steady problem can say, in time, and what comes of a run."""

import pickle

import numpy as np
import pytest
import shapely
from scipy.special import erf

import gisann
from tests.helpers import BRIEF_TRAINING, HELD, SQUARE, circle, refusal, solve, write_shapes
from tests.time.helpers import assert_follows, run

UNIT = [[0, 1], [0, 1]]
ISLAND = {"polygon": circle(0.5, 7, (0.5, 0.5))}


@pytest.mark.parametrize(
    "terms",
    [
        {"diffusion": "1 + t + x", "decay": "sin(3*t)^2", "storage": "2 + y * t"},
        {"diffusion": "0.1 * (1 + u^2)", "storage": "1 + u^2 / 2", "velocity": ["cos(t)", "x"]},
    ],
)
def test_coefficients_that_follow_time_and_u(terms):
    equation = terms | {"exact": "sin(2*x + t) * cos(y - 2*t)"}
    solution = run(ISLAND, equation, {"outputs": [0.4, 1]}, tolerance=3e-3)
    assert_follows(solution, lambda x, y, t: np.sin(2 * x + t) * np.cos(y - 2 * t), UNIT)


@pytest.mark.parametrize(
    "current", [{}, {"velocity": ["0.5 - y", "x - 0.5"], "conservative": True}]
)
def test_a_spill_between_closed_shores_keeps_its_mass(current):
    tables = {
        "point": [{"name": "drum", "x": 0.7, "y": 0.5, "mass": 3}],
        "line": [{"name": "pipe", "path": [[0.3, 0.3], [0.4, 0.6]], "mass": 2, "at": 0.7}],
        "area": [{"name": "dump", "polygon": circle(0.1, 5, (0.5, 0.7)), "mass": 1, "at": 1}],
    }
    equation, time = {"diffusion": 0.01, "storage": 2, **current}, {"outputs": [0.5, 1, 3]}
    report = run(ISLAND, equation, time, tolerance=0.01, **tables).report
    assert report.converged
    assert [2 * row["integral"] for row in report.history] == pytest.approx([3, 5, 6], rel=1e-8)
    assert all(row["min"] > -0.01 * row["max"] for row in report.history)
    totals = {"drum": 3, "pipe": 2, "dump": 1, "storage": -6, "source": 0, "decay": 0}
    assert report.history[-1]["totals"] == pytest.approx(totals, abs=1e-7)


def test_a_drain_lets_go_at_its_floor():
    """u falls as 1 + exp(−2t) + … until it meets the floor, and then by the loss alone."""
    drain = {"name": "drain", "polygon": circle(9, 4), "value": 1, "floor": 1, "transfer": 2}
    time = {"initial": 2, "outputs": [0.3, 2]}
    report = run(SQUARE, {"diffusion": 1, "source": -1}, time, area=[drain]).report
    early, late = report.history
    assert report.converged
    assert early["integral"] == pytest.approx(0.5 + 1.5 * np.exp(-0.6), rel=1e-6)
    assert late["integral"] == pytest.approx(1 - (2 - np.log(3) / 2), rel=1e-5)
    assert (late["budget"]["drain"], late["budget"]["storage"]) == pytest.approx((0, 1), abs=1e-5)


def test_a_start_with_a_jump():
    time = {"initial": "where(x < 0.3, 5, 3)", "outputs": [0, 1e-4, 2e-3]}
    solution = run({"box": [[0, 1]]}, {"diffusion": 1}, time)
    assert_follows(solution, lambda x, t: 4 - erf((x - 0.3) / np.sqrt(4 * t + 1e-300)), [[0, 1]])


def test_a_narrow_pulse_that_is_smooth_is_not_stepped_over():
    source = "exp(-((t - 61.7) / 0.01)^2 - x)"
    for terms in ({}, {"source": "exp(-((t - 61.7) / 0.01)^2) * exp(-x)"}):
        report = run(
            {"box": [[0, 1]]}, {"diffusion": 1e-3, "source": source} | terms, {"outputs": [100]}
        ).report
        assert report.converged
        assert report.integral == pytest.approx(0.01 * np.sqrt(np.pi) * (1 - np.exp(-1)), rel=1e-4)


def test_wells_that_start_on_their_own_days(tmp_path):
    (tmp_path / "wells.csv").write_text("x,y,q,since,until\n0.3,0.4,2,1.5,1.501\n0.6,0.7,1,3,9\n")
    wells = {"name": "field", "file": tmp_path / "wells.csv", "rate": "q * (since < t < until)"}
    report = run(
        SQUARE, {"diffusion": 0.1}, {"outputs": [2, 4]}, tolerance=0.01, point=[wells]
    ).report
    assert report.converged
    assert [row["integral"] for row in report.history] == pytest.approx([0.002, 1.002], rel=1e-6)


def test_a_stretch_of_shore_that_opens_later():
    shore = [{"where": "x == 0 and t > 5", "value": 1}]
    solution = run({"box": [[0, 1]]}, {"diffusion": 1}, {"outputs": [5.001, 5.01]}, shore)
    assert_follows(solution, lambda x, t: 1 - erf(x / np.sqrt(4 * (t - 5))), [[0, 1]])


def test_a_shore_that_passes_from_one_line_to_another():
    """The matrix stays the same, and one of Newton's steps follows so slow a rise."""
    shore = [
        {"name": "early", "where": "x == 0", "value": "1 + t / 1e5"},
        {"name": "late", "where": "x == 0 and t > 1", "value": "1 + t / 1e5"},
        {"where": "x == 1", "value": 0},
    ]
    time = {"initial": "1 - x", "outputs": [1, 2]}
    report = run({"box": [[0, 1]]}, {"diffusion": 1}, time, shore).report
    totals = report.history[-1]["totals"]
    assert report.converged
    assert [totals["early"], totals["late"]] == pytest.approx([1, 1], rel=1e-3)


def test_a_solute_on_a_solved_current(tmp_path):
    """Of what is let go, all has left by the well or is still there."""
    flow = {"equation": {"diffusion": 1}, "boundary": HELD}
    well = {"name": "pump", "x": 0.5, "y": 0.5, "rate": -1, "radius": 0.01}
    gisann.Problem(domain={"polygon": circle(0.5, 60, (0.5, 0.5))}, point=[well], **flow).save(
        tmp_path / "f.toml"
    )
    equation = {
        "diffusion": 0.02,
        "velocity": {"solution": tmp_path / "f.toml"},
        "conservative": True,
    }
    time = {"initial": 1, "outputs": [0.05]}
    report = run({"polygon": circle(0.5, 60, (0.5, 0.5))}, equation, time, tolerance=0.01).report
    assert report.converged
    assert report.history[0]["totals"]["carried to pump"] == pytest.approx(-0.05, rel=1e-3)
    assert report.integral == pytest.approx(report.area - 0.05, rel=1e-4)


def test_growth_without_limit_says_when():
    report = run(
        {"box": [[0, 1]]}, {"diffusion": 1, "source": "u^2"}, {"initial": 1, "outputs": [0.5, 2]}
    ).report
    assert not report.converged
    assert [row["t"] for row in report.history] == [0.5]
    assert report.integral == pytest.approx(2, rel=1e-3)
    assert any("after t = 1" in one or "after t = 0.99" in one for one in report.warnings)


@pytest.fixture(scope="module")
def seasons():
    time = {
        "start": "2024-02-01",
        "unit": "day",
        "initial": "steady",
        "outputs": [0, "2024-03-01", 40],
    }
    tables = {
        "point": [{"name": "pump", "x": 0.4, "y": 0.5, "rate": "-0.1 * (t > 10)"}],
        "observation": [
            {"x": 0.6, "y": 0.5},
            {"x": 0.6, "y": 0.5, "t": "2024-02-12 12:00", "value": 0},
        ],
    }
    return run(ISLAND, {"diffusion": 0.01, "source": "1 + sin(t / 5)"}, time, HELD, 0.01, **tables)


def test_outputs_by_date_and_by_number(seasons):
    steady = solve(ISLAND, {"diffusion": 0.01, "source": 1}, HELD, solver=BRIEF_TRAINING)
    assert seasons.times == [0, 29, 40]
    assert seasons.at(0).report.integral == pytest.approx(steady.report.integral, rel=3e-3)
    assert [row["t"] for row in seasons.report.observations] == [0, 29, 40, 11.5]
    at_places = seasons.sample(x=0.6, y=0.5, t=["2024-02-01", "2024-03-01", "40"])
    assert at_places == pytest.approx([row["u"] for row in seasons.report.observations[:3]])
    assert [seasons.at(t).report.points[0]["rate"] for t in (0, 29)] == [0, -0.1]
    assert "nearest is t = 29 (2024-03-01)" in refusal(seasons.at, 30)
    assert steady.sample(x=0.6, y=0.5, t=7) == steady.sample(x=0.6, y=0.5)


def test_every_output_survives_a_file_and_a_pickle(seasons, tmp_path):
    seasons.save(tmp_path / "run.gisann")
    seasons.at(29).save(tmp_path / "one.gisann")
    one = gisann.Solution.load(tmp_path / "one.gisann")
    assert one.sample(x=0.41, y=0.5) == seasons.sample(x=0.41, y=0.5, t=29)
    for again in (
        gisann.Solution.load(tmp_path / "run.gisann"),
        pickle.loads(pickle.dumps(seasons)),
    ):
        assert again.report == seasons.report
        for layer in seasons.layers:
            places = {"x": 0.41, "y": 0.5, "t": seasons.times, "layer": layer}
            assert again.sample(**places).tolist() == seasons.sample(**places).tolist()


def test_cancel_keeps_the_outputs_so_far():
    steps, tables = [], {"equation": {"diffusion": "1 + u^2", "source": 1}, "boundary": HELD}
    problem = gisann.Problem(domain=SQUARE, time={"end": 1}, **tables)
    solution = gisann.solve(
        problem, steps.append, lambda: steps[-1].stage == "time" and steps[-1].step == 3
    )
    assert (solution.report.converged, solution.report.stop) == (False, "cancelled")
    assert solution.times == pytest.approx([0.05, 0.1, 0.15])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"time": {"outputs": 5}}, "give end"),
        ({"time": {"outputs": [1, 3], "end": 2}}, "between 0 and the end"),
        ({"time": {"end": "2024-11-11"}}, "needs start and unit"),
        ({"time": {"end": 1, "initial": "steady"}, "boundary": []}, "no unique solution"),
        ({"time": {"end": 9}, "equation": {"diffusion": "5 - t"}}, "it is negative"),
        (
            {"time": {"end": 9}, "equation": {"diffusion": 1, "source": "log(5 - t)"}},
            "equation.source",
        ),
        ({"time": {"end": 1}, "point": [{"x": 0.5, "y": 0.5, "mass": 1, "at": 2}]}, "point 1.at"),
        ({"point": [{"x": 0.5, "y": 0.5, "mass": 1}]}, "needs a run in time"),
        ({"equation": {"diffusion": "1 + t"}}, "needs [time]"),
    ],
)
def test_bad_times_are_named(tables, words):
    tables = {"domain": SQUARE, "equation": {"diffusion": 1}, "boundary": HELD} | tables
    assert words in refusal(lambda: gisann.solve(gisann.Problem(**tables)))


def test_a_jump_in_the_very_middle_of_the_run_is_found():
    report = run(
        {"box": [[0, 1]]}, {"diffusion": 1, "source": "x * (t > 0.5)"}, {"outputs": [1]}
    ).report
    assert report.integral == pytest.approx(0.25, rel=1e-9)


def test_a_gate_that_closes_stops_draining():
    time, gate = {"initial": 1, "outputs": [0.2]}, [{"where": "0.1 < t < 0.15", "value": 0}]
    report = run({"box": [[0, 1]]}, {"diffusion": 1}, time, gate, 3e-3).report
    odd = np.pi * np.arange(1, 20, 2)
    assert report.converged
    assert report.integral == pytest.approx((8 / odd**2 * np.exp(-0.05 * odd**2)).sum(), rel=1e-3)


def test_one_field_that_is_dosed_twice(tmp_path):
    field = shapely.box(0.2, 0.2, 0.6, 0.7)
    file = write_shapes(tmp_path / "doses.gpkg", [field, field], None, dose=[1, 3], day=[0, 1])
    doses, equation = [{"file": file, "mass": "dose", "at": "day"}], {"diffusion": 0.1}
    report = run(SQUARE, equation, {"outputs": [0.5, 2]}, tolerance=0.03, area=doses).report
    assert [row["integral"] for row in report.history] == pytest.approx([1, 4], rel=1e-8)
    assert "both count" in report.warnings[0]


def test_a_seed_that_grows():
    time = {"initial": "1e-6 * sin(pi*x)", "outputs": [1]}
    solution = run({"box": [[0, 1]]}, {"diffusion": 1, "decay": -30}, time, HELD)
    assert_follows(
        solution, lambda x, t: 1e-6 * np.sin(np.pi * x) * np.exp((30 - np.pi**2) * t), [[0, 1]]
    )


def test_a_crest_just_inside_a_shore_that_moves():
    hump = "exp(-(x - 0.99)^2 / (4 * (1 + t))) / sqrt(1 + t)"
    time, shore = {"initial": hump.replace("+ t", ""), "outputs": [1]}, [{"value": hump}]
    report = run({"box": [[0, 1]]}, {"diffusion": 1}, time, shore).report
    assert report.converged
    assert abs(report.max - 0.5**0.5) <= report.errors["max"] < 1e-4


def test_a_source_that_alone_follows_time_and_u():
    true = "sin(pi * x) * (1 + t)"
    equation = {"diffusion": 1, "source": f"sin(pi * x) + pi^2 * {true} + ({true})^2 - u^2"}
    solution = run({"box": [[0, 1]]}, equation, {"initial": "sin(pi * x)", "outputs": [1]}, HELD)
    assert_follows(solution, lambda x, t: np.sin(np.pi * x) * (1 + t), [[0, 1]])
