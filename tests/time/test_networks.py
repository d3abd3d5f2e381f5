"""The networks alone, with time as one more input."""

import pickle

import numpy as np
import pytest

import gisann
from gisann.model.inputs import read_inputs
from gisann.model.model import Model
from gisann.network.space_time import SpaceTime
from tests.time.helpers import assert_follows, run, true_errors

SQUARE, INTERVAL = [[0, 1], [0, 1]], [[0, 2]]
SMALL = {"method": "network", "hidden": [8, 6], "interior_points": 200, "boundary_points": 120}
WAVE = {"outputs": [0.1, 0.3], "initial": "sin(pi * x / 2)"}


def mode(x, y, t):
    return np.sin(np.pi * x) * np.sin(np.pi * y) * np.exp(-2 * np.pi**2 * t)


def wave(x, t):
    return np.sin(np.pi * x / 2) * np.exp(-(np.pi**2) / 4 * t)


@pytest.fixture(scope="module")
def decaying():
    observed = [
        {"x": 0.3, "y": 0.4},
        {"x": 0.5, "y": 0.5, "t": 0.033},
        {"budget": "storage", "t": 0.01, "value": 5, "sigma": 1},
        {"x": 0.5, "y": 0.5, "t": 3},
    ]
    time = {"outputs": [0, 0.02, 0.05], "initial": "sin(pi * x) * sin(pi * y)"}
    solver = SMALL | {
        "hidden": [12, 8],
        "max_steps": 75,
        "interior_points": 400,
        "boundary_points": 300,
    }
    shore = [{"value": 0}]
    return run({"box": SQUARE}, {"diffusion": 1}, time, shore, solver=solver, observation=observed)


def test_a_decaying_mode_meets_the_tolerance_at_every_output(decaying):
    assert decaying.times == [0, 0.02, 0.05]
    assert decaying.report.network_share == 1
    assert decaying.report.converged, decaying.report.warnings
    estimates = np.array([row["error_estimate"] for row in decaying.report.history])
    assert (true_errors(decaying, mode, SQUARE) <= 1.1 * estimates).all()
    assert estimates.max() <= 1e-3


def test_the_numbers_lie_within_their_errors(decaying):
    assert decaying.report.history[0]["budget"] == {}
    for row in decaying.report.history[1:]:
        peak, errors = mode(0.5, 0.5, row["t"]), row["errors"]
        released = 4 / np.pi**2 * (1 - peak)
        assert abs(row["max"] - peak) <= errors["max"] < 1e-2
        assert abs(row["integral"] - 4 / np.pi**2 * peak) <= errors["integral"] < 1e-3
        assert abs(row["budget"]["storage"] - 8 * peak) <= errors["budget"]["storage"] < 0.1
        assert abs(row["totals"]["boundary 1"] + released) <= errors["totals"]["boundary 1"] < 1e-2


def test_observations_are_met_at_their_times(decaying):
    *rows, late = decaying.report.observations
    true = [*mode(0.3, 0.4, np.array([0, 0.02, 0.05])), mode(0.5, 0.5, 0.033)]
    for row, value in zip(rows, [*true, 8 * mode(0.5, 0.5, 0.01)], strict=True):
        assert abs(row["u"] - value) <= row["error"] < 0.02 * value
    assert late["u"] is None


def test_every_layer_of_every_output_is_kept(decaying, tmp_path):
    decaying.save(tmp_path / "mode.gisann")
    copies = gisann.Solution.load(tmp_path / "mode.gisann"), pickle.loads(pickle.dumps(decaying))
    for t in decaying.times:
        now, place = decaying.at(t), {"x": [0.3, 0.6], "y": [0.4, 0.5]}
        layers = {name: now.sample(layer=name, **place) for name in now.layers}
        assert layers["G"] + layers["D"] * layers["y"] == pytest.approx(layers["solution"])
        # Without the storage, the residual would be 2π² times u.
        assert (np.abs(layers["residual"]) < 0.2 * layers["solution"]).all()
        assert (layers["error"] < 1e-3).all()
        for copy in (*(one.at(t) for one in copies), pickle.loads(pickle.dumps(now))):
            for name, values in layers.items():
                assert copy.sample(layer=name, **place) == pytest.approx(values, rel=1e-12)


def test_nonlinear_terms_and_a_current_follow_an_exact_solution():
    equation = {"diffusion": "1 + u^2 / 4", "storage": "1 + u / 4 + t", "velocity": ["cos(t)"]}
    equation |= {"decay": "t", "exact": "sin(x - t) + x * t"}
    shore, time = [{"where": "x > 1", "transfer": "1 + t"}], {"outputs": [0.4, 1]}
    solution = run({"box": INTERVAL}, equation, time, shore, 3e-2, solver=SMALL | {"max_steps": 20})
    assert_follows(solution, lambda x, t: np.sin(x - t) + x * t, INTERVAL)


def test_a_steady_start():
    equation, time = {"diffusion": 1, "source": "2 + 2 * t"}, {"outputs": [0, 1]}
    shore = [{"value": "t^2"}, {"where": "x > 1", "flux": -2}]
    time, solver = time | {"initial": "steady"}, SMALL | {"max_steps": 25}
    solution = run({"box": INTERVAL}, equation, time, shore, 1e-2, solver=solver)
    assert_follows(solution, lambda x, t: x * (2 - x) + t**2, INTERVAL)


def test_a_mass_that_residuals_cannot_see_is_missed_and_said_to_be():
    time, solver = {"outputs": [0.1]}, SMALL | {"max_steps": 5}
    mass = [{"x": 0.5, "y": 0.5, "mass": 1}]
    report = run({"box": SQUARE}, {"diffusion": 1}, time, (), 0.1, solver=solver, point=mass).report
    assert not report.converged
    assert report.error_estimate > 0.5
    assert report.errors["totals"]["point 1"] == pytest.approx(1, rel=1e-2)


def test_the_published_recipe_states_its_true_error():
    solver = SMALL | {"method": "paper", "max_steps": 30}
    solution = run({"box": INTERVAL}, {"diffusion": 1}, WAVE, [{"value": 0}], solver=solver)
    estimates = [row["error_estimate"] for row in solution.report.history]
    assert not solution.report.converged
    assert estimates == pytest.approx(true_errors(solution, wave, INTERVAL), rel=0.3)
    assert max(estimates) < 0.5


def test_cancelling_keeps_every_output_and_claims_nothing():
    tables = {"domain": {"box": INTERVAL}, "equation": {"diffusion": 1}, "boundary": [{"value": 0}]}
    problem, seen = gisann.Problem(time=WAVE, solver=SMALL, **tables), []
    solution = gisann.solve(problem, seen.append, lambda: len(seen) > 45)
    solution = pickle.loads(pickle.dumps(solution))
    assert (solution.report.converged, solution.report.stop) == (False, "cancelled")
    assert solution.times == WAVE["outputs"]
    assert "did not finish measuring" in " ".join(solution.report.warnings)
    assert true_errors(solution, wave, INTERVAL).max() < min(solution.report.error_estimate, 0.1)


def test_a_shore_passes_between_entries_in_time():
    shore = [{"value": "t"}, {"where": "x > t", "flux": "2 * t"}]
    domain = {"polygon": [[0, 0], [1, 0], [0, 1]]}
    problem = gisann.Problem(
        domain=domain, equation={"diffusion": 1}, boundary=shore, time={"end": 1}
    )
    model = Model(problem, read_inputs(problem, None))
    points = SpaceTime.draw(model, 9, 300, np.random.default_rng(0))
    x, t = model.domain.frame.to_xy(points.shore.points[:, :2])[:, 0], points.shore.points[:, 2]
    t, fixed = (t + 1) / 2, points.condition.fixed
    assert (fixed == ((x <= t) | (t == 0))).all()
    assert points.condition.value[fixed] == pytest.approx(t[fixed], abs=1e-6)
