"""The networks alone, on several unknowns."""

import numpy as np
import pytest

import gisann
from tests.helpers import SQUARE, error_of, refusal, solve, solve_together

INTERVAL, X = {"box": [[0, 2]]}, np.linspace(0, 2, 201)
SMALL = {"method": "network", "hidden": [8, 6], "interior_points": 120, "boundary_points": 80}


def test_two_leaky_layers_match_their_closed_form(tmp_path):
    """Their sum is a parabola, and their difference a cosh."""
    layers = {"upper": {"diffusion": 1, "source": 2}, "lower": {"diffusion": 1}}
    leak = [{"name": "leak", "between": ["upper", "lower"], "transfer": 2}]
    solution = solve_together(INTERVAL, layers, [{"value": 50}], exchange=leak, solver=SMALL)
    total, apart = X * (2 - X), (1 - np.cosh(2 * (X - 1)) / np.cosh(2)) / 2
    solution.save(tmp_path / "layers.gisann")
    for name, sign in (("upper", 1), ("lower", -1)):
        own = gisann.Solution.load(tmp_path / "layers.gisann").of(name)
        g, d, y = (own.sample(x=X, layer=layer) for layer in "GDy")
        assert own.report.converged, own.report.warnings
        assert error_of(g + d * y, 50 + (total + sign * apart) / 2) < own.report.error_estimate
        assert np.abs(own.sample(x=X, layer="residual")).max() < 0.05
        leaked = own.report.budget["leak"] + sign * (2 - np.tanh(2))
        assert abs(leaked) <= own.report.errors["budget"]["leak"] < 1e-2


def test_a_nonlinear_pair_of_unlike_sizes():
    pair = {
        "a": {"diffusion": "1 + b / 4000", "exact": "sin(x + y)"},
        "b": {"diffusion": 1, "decay": "1 + a^2", "exact": "1000 * (1 + x * y)"},
    }
    shore = [{"where": "x == 1", "transfer": 1}]
    solution = solve_together(SQUARE, pair, shore, solver=SMALL | {"tolerance": 3e-3})
    x, y = np.random.default_rng(0).random((2, 500))
    for name, exact in (("a", np.sin(x + y)), ("b", 1000 * (1 + x * y))):
        assert solution.of(name).report.converged
        assert error_of(solution.of(name).sample(x=x, y=y), exact) < 3e-3


def test_a_chain_of_decay_in_time():
    chain = {
        "parent": {"diffusion": 1, "decay": 1, "initial": "sin(pi * x / 2)"},
        "child": {"diffusion": 1, "source": "parent"},
    }
    time, solver = {"outputs": [0.1, 0.3]}, SMALL | {"tolerance": 2e-2, "max_steps": 60}
    solution = solve_together(INTERVAL, chain, [{"value": 0}], time=time, solver=solver)
    assert solution.report.converged, solution.report.warnings
    for t in solution.times:
        both = np.sin(np.pi * X / 2) * np.exp(-(np.pi**2) / 4 * t)
        for name, share in (("parent", np.exp(-t)), ("child", 1 - np.exp(-t))):
            assert error_of(solution.of(name).at(t).sample(x=X), share * both) < 2e-2
        child = solution.of("child").at(t).report
        made = 4 / np.pi * np.exp(-(np.pi**2 / 4 + 1) * t)
        assert abs(child.budget["source"] - made) <= child.errors["budget"]["source"] < 0.05


@pytest.mark.parametrize(
    ("key", "equation", "tables"),
    [
        ("wall 1", {}, {"wall": [{"path": [[0.5, 0.2], [0.5, 0.8]]}]}),
        ("point 1", {}, {"point": [{"x": 0.5, "y": 0.5, "value": 1}]}),
        ("point 1", {}, {"point": [{"x": 0.5, "y": 0.5, "rate": -1, "floor": -1}]}),
        ("anisotropy", {"anisotropy": 0.1}, {}),
        ("mean", {"mean": 0}, {}),
    ],
)
def test_what_the_networks_cannot_take_is_refused(key, equation, tables):
    equation, solver = {"diffusion": 1} | equation, {"method": "network"}
    message = refusal(solve, SQUARE, equation, [{"value": 0}], solver=solver, **tables)
    assert key in message
    assert "networks alone" in message
