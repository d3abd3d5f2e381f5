"""Fitted constants against least squares on closed forms."""

import numpy as np
import pytest
from scipy.special import exp1

import gisann
from tests.calibration.helpers import (
    INTERVAL,
    assert_fits_as,
    calibrate,
    closed_fit,
    problem_for,
    propagated,
)
from tests.generated import build
from tests.generated.fitted import refit
from tests.helpers import HELD, SQUARE, circle, warning

X = np.linspace(0.04, 0.96, 16)
ENDS = [{"where": "x < 0.5", "value": 0}, {"where": "x > 0.5", "value": 1}]


def noisy(values, sigma, seed=0):
    return np.random.default_rng(seed).normal(values, sigma)


def leaky(k, c, x=X):
    return (1 - np.cosh(np.sqrt(c / k) * (x - 0.5)) / np.cosh(np.sqrt(c / k) / 2)) / c


@pytest.mark.parametrize("off", [(100, 100), (0.01, 100), (100, 0.01), (0.01, 0.01)])
def test_a_start_that_is_wrong_a_hundredfold_finds_the_fit(off):
    value, start = noisy(leaky(0.2, 8), 0.002), {"k": 0.2 * off[0], "c": 8 * off[1]}
    equation = {"diffusion": "k", "decay": "c", "source": 1}
    solution = calibrate(INTERVAL, equation, HELD, start, {"x": X, "value": value})
    values, covariance = closed_fit(leaky, value, np.array([0.2, 8]))
    assert_fits_as(solution, values, covariance)
    assert not solution.report.warnings
    expected = propagated(leaky, values, covariance)
    assert solution.sample(x=X, layer="uncertainty") == pytest.approx(expected, rel=0.03)
    assert solution.report.table("observations").uncertainty.values == pytest.approx(
        expected, rel=0.03
    )
    assert solution.report.fit["noise"] == pytest.approx(
        np.std(value - leaky(*values), ddof=2), rel=0.02
    )


def test_an_unconfined_island_with_a_well_and_its_outflow():
    x, y = np.linspace(0.02, 0.9, 12), np.zeros(12)

    def head(k, rain, rate, r=x):
        return np.sqrt(1 + (rain * (1 - r**2) / 2 + rate * np.log(r) / np.pi) / k)

    def measured(k, rain, rate):
        return np.append(head(k, rain, rate), rate - rain * np.pi)

    value = noisy(measured(2, 6, 1), 0.01)
    solution = calibrate(
        {"polygon": circle(count=400)},
        {"diffusion": "k * u", "source": "rain"},
        [{"name": "coast", "value": 1}],
        {"k": 10, "rain": 1, "rate": 0.2},
        {"x": x, "y": y, "value": value[:-1], "sigma": 0.01},
        point=[{"x": 0, "y": 0, "rate": "-rate", "radius": 1e-3}],
        observation=[{"budget": "coast", "value": value[-1], "sigma": 0.01}],
    )
    values, covariance = closed_fit(measured, value, np.array([2.0, 6, 1]), 0.01)
    assert_fits_as(solution, values, covariance)
    r = np.array([1e-3, 5e-3, 0.02, 0.5])
    expected = propagated(lambda *p: head(*p, r), values, covariance)
    found = solution.sample(x=r * (r > 1e-3), y=0, layer="uncertainty")
    assert found == pytest.approx(expected, rel=0.1)
    assert solution.report.table("observations").error.max() < 0.002


def test_the_edge_of_a_zone_is_found():
    def series(k, edge):
        return np.where(edge > X, X, edge + (X - edge) / k) / (edge + (1 - edge) / k)

    value, observed = noisy(series(5, 0.37), 0.004), {"x": X, "y": 0.5}
    sides = [{"where": "x < 1e-9", "value": 0}, {"where": "x > 1 - 1e-9", "value": 1}]
    equation = {"diffusion": "where(x < edge, 1, k)"}
    solution = calibrate(
        SQUARE, equation, sides, {"k": 2, "edge": 0.6}, observed | {"value": value}
    )
    values, covariance = closed_fit(series, value, np.array([5, 0.37]))
    assert_fits_as(solution, values, covariance, 0.06)
    expected = propagated(series, values, covariance)
    assert solution.sample(**observed, layer="uncertainty") == pytest.approx(expected, rel=0.1)


def test_a_signed_constant_a_datum_and_a_derived_constant():
    def line(rain, datum):
        return X + rain * X * (1 - X) - datum

    value = noisy(line(-2e-1, 300), 0.003)
    observed = [{"x": x, "value": f"{one:.17g} + datum"} for x, one in zip(X, value, strict=True)]
    tables = {"observation": observed, "constants": {"twice": "2e9 * rain"}}
    solution = calibrate(
        INTERVAL,
        {"diffusion": 1, "source": "twice"},
        ENDS,
        {"rain": 0, "datum": 0},
        {"x": []},
        **tables,
    )
    values, covariance = closed_fit(lambda a, b: line(1e9 * a, b), value, np.array([-2e-10, 300]))
    assert_fits_as(solution, values, covariance)
    assert solution.calibrated.constants["twice"] == "2e9 * rain"


def test_a_pumping_test_gives_the_fit_of_theis_at_every_output():
    t, r = np.tile(np.geomspace(0.02, 1, 6), 2), np.repeat([0.05, 0.15], 6)

    def theis(k, s, t=t, r=r):
        return -exp1(r**2 * s / (4 * k * t)) / (4 * np.pi * k)

    value = noisy(theis(0.5, 20), 0.01)
    solution = calibrate(
        {"box": [[-1, 1], [-1, 1]]},
        {"diffusion": "k", "storage": "s"},
        HELD,
        {"k": 5, "s": 2},
        {"x": r, "y": 0, "t": t, "value": value},
        point=[{"x": 0, "y": 0, "rate": -1, "radius": 1e-3}],
        time={"outputs": [0.2, 1]},
        solver={"tolerance": 5e-3},
    )
    values, covariance = closed_fit(theis, value, np.array([0.5, 20]))
    assert_fits_as(solution, values, covariance)
    x = np.array([2e-3, 0.02, 0.2])
    for when in solution.times:
        expected = propagated(lambda *p, when=when: theis(*p, when, x), values, covariance)
        found = solution.sample(x=x, y=0, t=when, layer="uncertainty")
        assert found == pytest.approx(expected, rel=0.06)


def test_a_current_and_a_decay_are_fitted_through_steps_in_time():
    t = np.repeat([0.2, 0.4], 8)

    def cloud(speed, rate):
        width = 0.005 + 0.02 * t
        return np.sqrt(0.005 / width) * np.exp(
            -((X - 0.3 - speed * t) ** 2) / (2 * width) - rate * t
        )

    value = noisy(cloud(0.8, 1.5), 0.01)
    solution = calibrate(
        {"box": [[-0.5, 1.5]]},
        {"diffusion": 0.01, "velocity": ["speed"], "decay": "rate"},
        HELD,
        {"speed": 0.5, "rate": 0.3},
        {"x": X, "t": t, "value": value},
        time={"outputs": [0.4], "initial": "exp(-(x - 0.3)^2 / 0.01)"},
        solver={"tolerance": 5e-3},
    )
    assert_fits_as(solution, *closed_fit(cloud, value, np.array([0.8, 1.5])))


@pytest.mark.parametrize("family", ["lines_across"])
def test_a_factor_in_a_generated_problem(family, tmp_path):
    found = refit(build(family, 0, tmp_path), 0)
    assert found.converged
    assert found.is_fixed
    assert found.miss <= min(2 * found.stated, 1e-2)


def mound(start, value=None, keys=(), diffusion="k", **columns):
    value = noisy(X * (1 - X), 0.002) if value is None else value
    equation = {"diffusion": diffusion, "source": "rain" if "rain" in start else 2}
    return problem_for(INTERVAL, equation, HELD, start, {"x": X, "value": value, **columns}, keys)


@pytest.mark.parametrize("value", [None, X * (1 - X)], ids=["noisy", "exact"])
def test_heads_alone_cannot_tell_the_recharge_from_the_transmissivity(value):
    solution = gisann.solve(mound({"k": 3, "rain": 1}, value))
    assert "k and rain apart" in warning(solution, "cannot tell")
    assert solution.report.fit["unfixed"] == ["k", "rain"]
    assert "do not fix k, rain" in solution.report.verdict
    # u is well known all the same.
    assert solution.sample(x=0.5, layer="uncertainty") < 0.003


def test_a_constant_that_nothing_measured_answers_to_is_named():
    solution = gisann.solve(mound({"k": 3, "far": 1}, diffusion="k * where(x > 2, far, 1)"))
    assert "of far," in warning(solution, "say little")
    assert solution.report.fit["constants"]["k"]["value"] == pytest.approx(1, abs=0.01)


def test_a_constant_at_its_bound_is_named():
    solution = gisann.solve(mound({"k": 3}, keys={"k": {"min": 1.2}}))
    assert solution.report.fit["constants"]["k"]["value"] == pytest.approx(1.2)
    assert "k sits at its bound, min, 1.2" in warning(solution, "bound")


def test_a_sigma_that_is_too_small_does_not_shrink_the_errors():
    fitted, stated = (gisann.solve(mound({"k": 3}, **more)) for more in ({}, {"sigma": 2e-4}))
    assert warning(stated, "times as large as sigma")
    errors = [one.report.fit["constants"]["k"]["standard_error"] for one in (fitted, stated)]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)


def test_a_far_measurement_is_named():
    value = noisy(X * (1 - X), 0.002) + 0.03 * (np.arange(len(X)) == 4)
    assert "'observation 5'" in warning(gisann.solve(mound({"k": 3}, value)), "far more")


def test_cancelling_keeps_the_best_so_far():
    steps = []
    solution = gisann.solve(
        mound({"k": 1e3}),
        progress=lambda one: steps.append(one.cost) if one.stage == "fit" else None,
        cancel=lambda: len(steps) >= 3,
    )
    report = solution.report
    assert (report.converged, report.stop) == (False, "cancelled")
    assert report.fit["rmse"] == pytest.approx(steps[-1], rel=0.02)
    assert steps[-1] < steps[0]
    assert solution.calibrated.to_toml().startswith("# The fit was not finished.")
    k = solution.calibrated.constants["k"]
    assert solution.sample(x=0.5) == pytest.approx(0.25 / k, rel=1e-3)


def test_two_levels_that_only_count_as_a_sum_have_no_standard_error():
    solution = gisann.solve(mound({"top": 12, "base": -10}, diffusion="top + base"))
    assert "top and base apart" in warning(solution, "cannot tell")
    assert {one["standard_error"] for one in solution.report.fit["constants"].values()} == {np.inf}


@pytest.mark.parametrize(("k", "sea", "words"), [(1e5, 7, None), (1, -7, "log = false")])
def test_a_start_on_a_plain_is_left_and_a_logarithm_that_cannot_follow_is_named(k, sea, words):
    observed = {"x": X, "value": noisy(sea + X * (1 - X), 0.002)}
    equation, start = {"diffusion": "k", "source": 2}, {"k": k, "sea": 5}
    solution = calibrate(INTERVAL, equation, [{"value": "sea"}], start, observed)
    if words:
        assert "sea has fallen" in warning(solution, words)
    else:
        assert solution.calibrated.constants == pytest.approx({"k": 1, "sea": 7}, rel=0.02)


@pytest.mark.parametrize(("family", "seed"), [("pixel_barriers", 1000), ("oblique_wall", 2000)])
def test_rounding_does_not_pass_for_a_derivative(family, seed, tmp_path):
    assert not refit(build(family, seed, tmp_path), seed).is_fixed
