import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import i0, k0

import gisann
from tests.helpers import (
    HELD,
    SQUARE,
    assert_budget_closes,
    assert_line_is,
    assert_true_to,
    circle,
    command,
    refusal,
    solve,
    solve_together,
)

UPPER, LOWER, LEAKANCE = 2.0, 15.0, 40.0
LAYERS = {"upper": {"diffusion": UPPER}, "lower": {"diffusion": LOWER}}
LEAK = [{"name": "clay", "between": ["upper", "lower"], "transfer": LEAKANCE}]
REACH = 1 / np.sqrt(LEAKANCE * (1 / UPPER + 1 / LOWER))


def two_aquifers(x, y):
    """A well of rate −1 in the lower one: Thiem's mean, and de Glee's difference."""
    r = np.hypot(x, y)
    mean = np.log(r) / (2 * np.pi * (UPPER + LOWER))
    apart = (k0(r / REACH) - k0(1 / REACH) * i0(r / REACH) / i0(1 / REACH)) / (2 * np.pi * LOWER)
    return mean + apart * LOWER / (UPPER + LOWER), mean - apart * UPPER / (UPPER + LOWER)


@pytest.fixture(scope="module")
def pumped():
    well = {"of": "lower", "x": 0, "y": 0, "rate": -1, "radius": 1e-4}
    return solve_together({"polygon": circle()}, LAYERS, HELD, exchange=LEAK, point=[well])


def test_a_well_in_two_aquifers(pumped):
    for index, name in enumerate(LAYERS):
        own = pumped.of(name)
        assert_true_to(own, lambda x, y, n=index: two_aquifers(x, y)[n], (-1, -1), (1, 1))
        assert_budget_closes(own)
    through_clay = UPPER / (UPPER + LOWER) * (1 - 1 / i0(1 / REACH))
    assert_line_is(pumped.of("lower"), "clay", through_clay, slack=1e-5)
    assert pumped.report.budget["clay"] == pytest.approx(-pumped.of("lower").report.budget["clay"])


def test_each_unknown_is_saved_and_read_by_name(pumped, tmp_path):
    pumped.of("lower").save(tmp_path / "wells.gisann")
    again = gisann.Solution.load(tmp_path / "wells.gisann")
    for name in LAYERS:
        assert again.of(name).sample(x=0.3, y=0.1) == pumped.of(name).sample(x=0.3, y=0.1)
        assert again.of(name).report == pumped.of(name).report
    (tmp_path / "at.csv").write_text("x,y\n0.3,0.1\n")
    said = command(tmp_path, "sample", "wells.gisann", "at.csv", "--of", "upper").stdout
    assert float(said.splitlines()[1].split(",")[2]) == pytest.approx(
        two_aquifers(0.3, 0.1)[0], 1e-2
    )
    assert "Did you mean 'lower'" in refusal(again.of, "lowr")


def test_an_unknown_is_a_field_of_a_later_problem(pumped, tmp_path):
    pumped.save(tmp_path / "wells.gisann")
    head = {"solution": str(tmp_path / "wells.gisann"), "of": "lower"}
    later = solve({"polygon": circle(0.2, 50, (0.5, 0))}, {"diffusion": 1}, [{"value": head}])
    assert later.sample(x=0.69, y=0) == pytest.approx(two_aquifers(0.69, 0)[1], rel=0.01)


@pytest.mark.parametrize("box", [[[0, 20]], [[0, 20], [0, 2]]])
def test_streeter_and_phelps_sag(box):
    carried = {"velocity": [2, 0][: len(box)]}
    unknowns = {
        "demand": carried | {"decay": 0.3},
        "oxygen": carried | {"source": "0.7 * (9 - oxygen) - 0.3 * demand"},
    }
    shore = [
        {"outflow": True},
        {"of": "demand", "where": "inflow", "value": 20},
        {"of": "oxygen", "where": "inflow", "value": 8},
    ]
    solution = solve_together({"box": box}, unknowns, shore)
    x = np.linspace(0, 20, 2001)
    deficit = 15 * (np.exp(-0.15 * x) - np.exp(-0.35 * x)) + np.exp(-0.35 * x)
    oxygen, place = solution.of("oxygen"), {"x": x} | ({"y": 1 + 0 * x} if len(box) > 1 else {})
    assert solution.report.converged
    assert np.sqrt(np.mean((oxygen.sample(**place) - 9 + deficit) ** 2)) < 1e-3 * deficit.std()
    assert oxygen.report.min == pytest.approx(9 - deficit.max(), abs=oxygen.report.errors["min"])


def test_a_pair_that_is_coupled_by_any_formula():
    unknowns = {
        "a": {"diffusion": "1 + b^2", "decay": "b", "exact": "sin(3*x) + y"},
        "b": {"diffusion": 1, "decay": "a^2", "exact": "exp(x*y)"},
    }
    solution = solve_together(SQUARE, unknowns, [{}])
    assert_true_to(solution, lambda x, y: np.sin(3 * x) + y)
    assert_true_to(solution.of("b"), lambda x, y: np.exp(x * y))
    # b is least all along two sides. Refining for that must not chase an error that it makes.
    assert solution.report.unknowns < 50_000


def test_two_layers_drain_together_in_time():
    unknowns = {
        "upper": {"diffusion": 0.1, "storage": 0.5, "initial": "sin(pi*x) * sin(pi*y)"},
        "lower": {"diffusion": 0.02, "storage": 0.1},
    }
    leak = [{"between": ["upper", "lower"], "transfer": 0.4}]
    solution = solve_together(SQUARE, unknowns, HELD, exchange=leak, time={"outputs": [0.1, 0.5]})
    rates = np.array([[0.4 + 0.2 * np.pi**2, -0.4], [-0.4, 0.4 + 0.04 * np.pi**2]]) / [[0.5], [0.1]]
    for name, size in zip(unknowns, expm(-0.5 * rates)[:, 0], strict=True):
        own = solution.of(name).at(0.5)
        assert_true_to(own, lambda x, y, a=size: a * np.sin(np.pi * x) * np.sin(np.pi * y))


def test_the_leakance_is_calibrated_from_heads_in_both_layers():
    places = [(0.1, 0), (0, 0.3), (-0.5, 0.2)]
    seen = [
        {"of": name, "x": x, "y": y, "value": two_aquifers(x, y)[index], "sigma": 1e-4}
        for index, name in enumerate(LAYERS)
        for x, y in places
    ]
    solution = solve_together(
        {"polygon": circle(1, 300)},
        LAYERS,
        HELD,
        exchange=[LEAK[0] | {"transfer": "leak"}],
        point=[{"of": "lower", "x": 0, "y": 0, "rate": -1}],
        constants={"leak": 5},
        calibrate=[{"name": "leak"}],
        observation=seen,
    )
    assert solution.calibrated.constants["leak"] == pytest.approx(LEAKANCE, rel=0.01)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"point": [{"of": "deep", "x": 0.5, "y": 0.5, "rate": 1}]}, "point 1.of: there is no"),
        ({"exchange": [{"between": ["upper"], "transfer": 1}]}, "between names two unknowns"),
        ({"equation": {"diffusion": 1}}, "[unknowns] take its place"),
        ({"constants": {"upper": 1}}, "unknowns.upper: this name is taken"),
    ],
)
def test_mistakes_are_named(tables, words):
    assert words in refusal(solve_together, SQUARE, LAYERS, HELD, **tables)
