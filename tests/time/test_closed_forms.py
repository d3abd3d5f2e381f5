"""Runs whose answers are known in closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfc, exp1

from tests.helpers import HELD, SQUARE
from tests.time.helpers import assert_follows, run

UNIT = [[0, 1], [0, 1]]


def test_a_decaying_mode():
    time = {"initial": "sin(pi*x) * sin(pi*y)", "outputs": [0, 0.01, 0.1]}
    solution = run(SQUARE, {"diffusion": 1}, time, HELD)
    assert_follows(
        solution,
        lambda x, y, t: np.sin(np.pi * x) * np.sin(np.pi * y) * np.exp(-2 * np.pi**2 * t),
        UNIT,
    )


def theis(r, t):
    def started(since):
        return exp1(r**2 * 1e-3 / (4 * 500 * since)) if since > 0 else 0.0

    return -800 / (4 * np.pi * 500) * (started(t) - started(t - 1))


def test_theis_well_and_its_recovery():
    box = [[-8e3, 8e3], [-8e3, 8e3]]
    well = {"name": "pump", "x": 0, "y": 0, "rate": "where(t < 1, -800, 0)", "radius": 0.2}
    observed = [{"x": 30, "y": 0, "t": t} for t in (0.001, 0.37, 1.002)]
    equation, time = {"diffusion": 500, "storage": 1e-3}, {"outputs": [0.1, 1, 1.1, 2]}
    solution = run({"box": box}, equation, time, HELD, point=[well], observation=observed)
    assert_follows(solution, lambda x, y, t: theis(np.hypot(x, y), t), box, 200_000)
    for row in solution.report.observations:
        assert abs(row["u"] - theis(30, row["t"])) <= row["error"] < 0.01 * abs(row["u"])
    for t in solution.times:
        (row,) = solution.at(t).report.points
        assert abs(row["u"] - theis(0.2, t)) <= row["error"]
    assert solution.report.history[-1]["totals"]["pump"] == pytest.approx(-800)


def test_a_cloud_that_drifts_at_a_peclet_number_of_1000():
    def cloud(x, y, t):
        return np.exp(-((x - 0.2 - t) ** 2 + (y - 0.3 - t / 4) ** 2) / (4e-3 * t)) / (
            4e-3 * np.pi * t
        )

    box, spill = [[0, 1.5], [0, 0.9]], {"x": 0.2, "y": 0.3, "mass": 1}
    equation, shore = {"diffusion": 1e-3, "velocity": [1, 0.25]}, [{"outflow": True}]
    solution = run({"box": box}, equation, {"outputs": [0.5, 1]}, shore, 3e-3, point=[spill])
    assert_follows(solution, cloud, box, 200_000)
    behind, ahead = (
        solution.at(t).sample(x=[0.7, 1.2], y=[0.425, 0.55], layer="depth") for t in (0.5, 1)
    )
    assert behind[0] > behind[1]
    assert ahead[0] < ahead[1]


def test_a_tide_in_a_strip():
    def tide(x, y, t):
        return np.real(np.cosh(wave * (1000 - x)) / np.cosh(wave * 1000) * np.exp(4j * np.pi * t))

    box, wave = [[0, 1000], [0, 100]], np.sqrt(4j * np.pi * 0.01 / 2000)
    sea = [{"name": "sea", "where": "x == 0", "value": "cos(4*pi*t)"}]
    time = {"outputs": [20, 20.1, 20.2, 20.3]}
    assert_follows(run({"box": box}, {"diffusion": 2000, "storage": 0.01}, time, sea), tide, box)


def test_boussinesqs_draining_mound():
    """u = F(x) / (1 + c t), where (F F′)′ = −c F, with F = 1 at the divide and 0 at the drain."""
    square = solve_ivp(
        lambda _, w: [w[1], -2 * np.sqrt(max(w[0], 0))],
        (0, 2),
        [1, 0],
        events=lambda _, w: w[0],
        dense_output=True,
        rtol=1e-11,
        atol=1e-13,
    )
    length = square.t_events[0][0]

    def mound(x, t):
        return np.sqrt(square.sol(x * length)[0].clip(0)) / (1 + length**2 * t)

    s = np.linspace(0.02, 1, 200)
    powers = np.polynomial.polynomial.polyfit(s, mound(1 - s**2, 0) / s, 7)
    initial = " + ".join(f"{c!r} * (1 - x)^{(n + 1) / 2}" for n, c in enumerate(powers.tolist()))
    time = {"initial": initial, "outputs": [0.2, 1]}
    solution = run(
        {"box": [[0, 1]]}, {"diffusion": "u"}, time, [{"where": "x == 1", "value": 0}], 3e-3
    )
    assert_follows(solution, mound, [[0, 1]])


def test_the_siam_plate():
    shore = [*HELD, {"where": "x == 1", "value": 5}]
    plate, time = {"box": [[-1, 1], [-1, 1]]}, {"outputs": [0.424011387]}
    report = run(plate, {"diffusion": 1}, time, shore, observation=[{"x": 0, "y": 0}]).report
    assert report.converged
    assert abs(report.observations[0]["u"] - 1) <= report.observations[0]["error"] < 5e-3


@pytest.mark.parametrize("terms", [{}, {"velocity": [1e-9]}, {"decay": "1e-12 * u"}])
def test_a_short_pulse_is_met_by_modes_and_by_steps(terms):
    def pulse(x, t):
        return erfc(x / np.sqrt(4 * (t - 7.3))) - erfc(x / np.sqrt(4 * (t - 7.301)))

    shore = [{"where": "x == 0", "value": "abs(t - 7.3005) < 0.0005"}]
    solution = run({"box": [[0, 20]]}, {"diffusion": 1, **terms}, {"outputs": [8, 10]}, shore, 3e-3)
    assert_follows(solution, pulse, [[0, 20]])
