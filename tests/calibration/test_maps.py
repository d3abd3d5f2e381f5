"""Fitted maps: their derivatives against differences, and their errors against the truth."""

import numpy as np
import pytest

import gisann
from gisann.progress import Monitor
from gisann.solver.calibration.jacobian import Differentiator
from gisann.solver.calibration.misfit import Data, Misfit
from gisann.solver.calibration.parameters import Parameters
from gisann.solver.calibration.passes import solve_pass
from gisann.solver.calibration.priors import Network, RandomField
from gisann.solver.stages import prepare
from tests.calibration.helpers import calibrate, problem_for
from tests.helpers import HELD, SQUARE

PLACES = dict(zip("xy", np.random.default_rng(0).uniform(0.03, 0.97, (2, 50)), strict=True))
EVERYWHERE = dict(zip("xy", np.random.default_rng(1).random((2, 2000)), strict=True))
VARIES = {"varies": True}


@pytest.mark.parametrize(
    ("varying", "prior", "thickness"),
    [
        ("k", "smooth", "(2 + u)"),
        ("k", "network", "1"),
        ("rain", "smooth", "1"),
        ("bed", "smooth", "1"),
    ],
)
def test_tangents_and_adjoints_are_the_differences_of_solves(varying, prior, thickness):
    start = {"k": 1.0, "rain": 2.0, "bed": 5.0, "rate": 0.1, "speed": -0.5, "sea": 0.1}
    problem = problem_for(
        SQUARE,
        {
            "diffusion": f"k * {thickness} * where(x < 0.3, 3, 1)",
            "source": "rain",
            "velocity": ["speed", 0],
        },
        [{"name": "west", "where": "x < 1e-9", "value": "sea"}],
        start,
        {"x": [0.2, 0.7, 0.601], "y": [0.3, 0.8, 0.4], "value": [1, 2, 3], "sigma": 1},
        {varying: VARIES},
        point=[{"x": 0.6, "y": 0.4, "rate": "-rate"}],
        line=[
            {
                "name": "river",
                "path": [[0.8, 0], [0.9, 1]],
                "transfer": "bed",
                "value": 0,
                "floor": -1,
            }
        ],
        observation=[{"budget": line, "value": 1, "sigma": 1} for line in ("west", "river")],
    )
    parameters, rng = Parameters(model := prepare(problem, Monitor())), np.random.default_rng(0)
    done = solve_pass(model, 1e-2, [0.0], Monitor(), is_rough=True)
    misfit = Misfit(
        parameters, parameters.start, done, Data.of(done, np.ones(5, dtype=bool)), False
    )
    own = RandomField(parameters.pixels) if prior == "smooth" else Network(parameters.pixels, rng)
    spreads = np.append(np.zeros(6), np.sqrt(own.variances(0.4, 2.0)[own.groups]))
    guess = parameters.start.with_priors({[*start].index(varying): own})
    trial = misfit.solved(guess.moved(rng.normal(0, spreads)), misfit.first)
    slopes = (
        Differentiator(guess, parameters.is_log, lambda: None).jacobian(misfit, trial).of_values
    )
    for way in [*np.eye(6, len(spreads)), rng.normal(0, spreads)]:
        above, below = (misfit.solved(trial.guess.moved(h * way), trial) for h in (1e-3, -1e-3))
        expected = (above.residuals - below.residuals) / 2e-3
        share = 1e-3 if way[:6].any() else 0.02
        # A tangent is one-sided, and so wrong by its nudge times the value itself.
        most = share * np.abs(expected).max() + 2e-4 * np.abs(trial.surrogate.values)
        np.testing.assert_array_less(np.abs(slopes @ way - expected), most)


def heads(x, y):
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def test_a_smooth_map_is_within_its_errors_and_serves_a_scenario(tmp_path):
    # For this source, the diffusion exp(2x) gives those heads.
    source = "exp(2*x) * sin(pi*y) * (2*pi^2 * sin(pi*x) - 2*pi * cos(pi*x))"
    observed = PLACES | {"value": np.random.default_rng(2).normal(heads(**PLACES), 0.005)}
    problem = problem_for(
        SQUARE, {"diffusion": "k", "source": source}, HELD, {"k": 20}, observed, {"k": VARIES}
    )
    (tmp_path / "a.toml").write_text(
        "# mine\n" + problem.with_settings({"solver.tolerance": 5e-3}).to_toml()
    )
    fitted = gisann.solve(gisann.Problem.load(tmp_path / "a.toml"))
    fitted.save(tmp_path / "a.gisann")
    solution = gisann.Solution.load(tmp_path / "a.gisann")
    assert solution.report == fitted.report
    assert solution.report.converged
    assert solution.report.fit["noise"] == pytest.approx(0.005, rel=0.3)
    assert set(solution.report.fit["maps"]["k"]["evidence"]) == {"smooth", "network"}
    for layer, miss, most in (
        (
            "fitted k uncertainty",
            np.log(solution.sample(**EVERYWHERE, layer="fitted k")) - 2 * EVERYWHERE["x"],
            0.25,
        ),
        ("uncertainty", solution.sample(**EVERYWHERE) - heads(**EVERYWHERE), 0.01),
    ):
        errors = solution.sample(**EVERYWHERE, layer=layer)
        assert np.mean(np.abs(miss) < 1.96 * errors) > 0.85
        assert errors.mean() < most
    rows = solution.report.table("observations")
    assert solution.sample(**PLACES, layer="uncertainty") == pytest.approx(
        rows.uncertainty, rel=0.2
    )

    (tmp_path / "out").mkdir()
    solution.calibrated.save(tmp_path / "out/b.toml")
    text = (tmp_path / "out/b.toml").read_text()
    assert 'raster = "b-k.tif"' in text
    assert "calibrate" not in text
    assert fitted.calibrated.to_toml().startswith("# mine")
    again = gisann.solve(
        gisann.Problem.load(tmp_path / "out/b.toml").with_settings({"solver.max_steps": 1})
    )
    assert again.sample(**PLACES) == pytest.approx(solution.sample(**PLACES), abs=3e-3)


def test_a_network_finds_two_zones():
    def series(x, y):
        return np.where(x < 0.45, x, 0.45 + (x - 0.45) / 8)

    shore = [{"where": "x < 1e-9", "value": 0}, {"where": "x > 1 - 1e-9", "flux": 1}]
    observed = PLACES | {"value": np.random.default_rng(2).normal(series(**PLACES), 0.002)}
    tables = {"keys": {"k": VARIES | {"prior": "network"}}, "solver": {"tolerance": 1e-2}}
    solution = calibrate(SQUARE, {"diffusion": "k"}, shore, {"k": 1}, observed, **tables)
    assert solution.report.fit["maps"]["k"]["prior"] == "network"
    # Heads in series say nothing of how the map varies across the flow.
    found, x = np.log(solution.sample(**EVERYWHERE, layer="fitted k")), EVERYWHERE["x"]
    assert np.exp([found[x < 0.35].mean(), found[x > 0.55].mean()]) == pytest.approx(
        [1, 8], rel=0.2
    )
