import numpy as np
import pytest

import gisann
from tests.helpers import SQUARE, error_of, solve

EXACT = {
    "advection-1d": lambda x: np.sin(2 * np.pi * x) * np.cos(4 * np.pi * x) + 1,
    "diffusion-1d": lambda x: np.sin(np.pi * x / 2) * np.cos(2 * np.pi * x) + 1,
}
X = np.linspace(0, 1, 501)


def example(name, **solver):
    return gisann.Problem.load(name).with_settings({f"solver.{k}": v for k, v in solver.items()})


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("method", ["auto", "network"])
def test_the_papers_intervals(name, method):
    solution = gisann.solve(example(name, method=method))
    assert solution.report.converged
    assert error_of(solution.sample(x=X), EXACT[name](X)) < 1e-6


@pytest.mark.parametrize(
    "options",
    [{}, {"pretrain": True, "distance": "crude"}, {"optimiser": "lm", "activation": "tanh"}],
)
def test_the_published_recipe_reports_its_error(options):
    solution = gisann.solve(example("diffusion-1d", method="paper", max_steps=400, **options))
    error = error_of(solution.sample(x=X), EXACT["diffusion-1d"](X))
    assert error < (1 if "distance" in options else 0.02)
    assert solution.report.error == pytest.approx(error, rel=0.1)
    assert solution.report.error_estimate == pytest.approx(error, rel=0.3)
    g, d, y = (solution.sample(x=X, layer=name) for name in "GDy")
    assert g + d * y == pytest.approx(solution.sample(x=X))


def test_sweden():
    solution = gisann.solve(gisann.Problem.load("sweden"))
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 20_000))
    u = solution.sample(x=x, y=y)
    assert solution.report.converged
    assert solution.report.parts == 10_043
    assert error_of(u[u == u], np.exp(-10 * (x**2 + y**2))[u == u]) < 1e-6


def test_a_box_of_four_dimensions():
    equation = {"diffusion": 1, "exact": "sin(x1 + x2) + x3 * x4"}
    solution = solve(
        {"box": [[0, 1]] * 4}, equation, solver={"tolerance": 3e-3, "hidden": [10, 10]}
    )
    a, b, c, d = np.random.default_rng(0).random((4, 2000))
    error = error_of(solution.sample(x1=a, x2=b, x3=c, x4=d), np.sin(a + b) + c * d)
    assert solution.report.converged
    assert error <= solution.report.error_estimate


def test_the_networks_take_flux_and_transfer():
    shore = [{"where": "x == 0", "flux": 1}, {"where": "x == 1", "transfer": 2, "value": 3}]
    solution = solve(SQUARE, {"diffusion": 2}, shore, solver={"method": "network"})
    assert solution.report.converged
    assert error_of(solution.sample(x=X, y=X), 4 - X / 2) < 1e-3
    assert solution.report.budget["boundary 1"] == pytest.approx(1, rel=1e-2)


def test_small_residuals_across_a_jump_do_not_count_as_converged():
    shore = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "value": 1}]
    solver = {"method": "network", "optimiser": "lm", "max_steps": 40}
    report = solve(SQUARE, {"diffusion": "where(x < 0.5, 1, 1000)"}, shore, solver=solver).report
    assert not report.converged
    assert report.error_estimate > 0.5


def test_a_seed_repeats_and_another_differs():
    problems = [example("star-diffusion", method="network", max_steps=6, seed=s) for s in (1, 1, 2)]
    one, again, other = (gisann.solve(problem).sample(x=0.1, y=0.2)[0] for problem in problems)
    assert one == again != other


def test_progress_and_cancel():
    heard = []
    solution = gisann.solve(example("star-diffusion"), heard.append, cancel=lambda: len(heard) > 4)
    assert [step.stage for step in heard[:3]] == ["reading", "G", "G"]
    assert len(heard) < 10
    assert (solution.report.converged, solution.report.stop) == (False, "cancelled")
