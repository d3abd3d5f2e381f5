"""Samples as real tables hold them."""

import numpy as np
import pytest

import gisann
from tests.helpers import POISSON, SQUARE, command, refusal, warning
from tests.samples.helpers import interpolate, samples_problem, wavy

PLACES = dict(zip("xy", np.random.default_rng(5).random((2, 200)), strict=True))


@pytest.fixture(scope="module")
def clean():
    return interpolate(*wavy())


def test_clean_samples_get_no_warning(clean):
    assert (clean.report.converged, clean.report.warnings) == (True, [])
    assert clean.report.budget == {}


def test_blank_censored_stranded_and_doubled_rows_are_named_and_change_nothing(clean):
    x, y, value = wavy()
    names = [*map(str, range(60)), "blank", "low", "absent", "ashore", "again"]
    x, y = np.append(x, [0.2, 0.4, 0.6, 1.2, x[0]]), np.append(y, [0.5, 0.5, 0.5, 0.5, y[0]])
    messy = interpolate(x, y, [*value, "", "<0.5", "n.d.", 9, value[0]], columns={"name": names})
    words = " ".join(messy.report.warnings)
    assert all(one in words for one in ("blank", "<0.5", "n.d.", "ashore"))
    assert messy.sample(**PLACES) == pytest.approx(clean.sample(**PLACES), abs=0.02)
    assert messy.report.fit["noise"] == pytest.approx(clean.report.fit["noise"], rel=0.1)


def test_a_sample_just_ashore_is_snapped_in(tmp_path):
    x, y, value = wavy()
    x[0], value[0] = 1.01, np.sin(4) + np.cos(3 * y[0])
    entry = {"file": str(tmp_path / "samples.csv"), "snap": 0.02}
    solution = gisann.solve(samples_problem(tmp_path, x, y, value, observation=[entry]))
    assert solution.report.fit["samples"] == 60
    assert solution.report.observations[0]["u"] == pytest.approx(value[0], abs=0.1)


def test_repeats_are_held_out_together_and_tell_the_noise():
    x, y, value = (np.repeat(one, 4) for one in wavy(25, noise=0))
    value = np.random.default_rng(0).normal(value, 0.2)
    solution = interpolate(x, y, value)
    held_out = solution.report.table("observations").held_out.to_numpy().reshape(25, 4)
    assert np.ptp(held_out, axis=1).max() == 0
    assert solution.report.fit["noise"] == pytest.approx(0.2, rel=0.2)


def test_a_typing_slip_is_suspect_unless_its_sigma_allows_for_it(clean):
    x, y, value = wavy()
    value[7] += 3
    names = {"name": [f"S{number}" for number in range(60)]}
    solution = interpolate(x, y, value, columns=names)
    assert "'S7'" in warning(solution, "1 suspect")
    assert np.flatnonzero(solution.report.table("observations").suspect).tolist() == [7]
    weighed = interpolate(x, y, value, columns={"sigma": np.where(np.arange(60) == 7, 5, 0.04)})
    assert weighed.report.warnings == []
    assert weighed.sample(**PLACES) == pytest.approx(clean.sample(**PLACES), abs=0.1)


def test_pure_noise_and_tracks_get_a_warning():
    x, y, _ = wavy()
    assert warning(interpolate(x, y, np.random.default_rng(3).normal(size=60)), "hardly better")
    x, y = np.tile(np.linspace(0.01, 0.99, 60), 2), np.repeat([0.2, 0.7], 60)
    value = np.random.default_rng(0).normal(np.sin(4 * x) + y, 0.1)
    assert warning(interpolate(x, y, value), "tracks")


def test_a_table_given_twice_with_rounded_places_counts_once(clean):
    x, y, value = wavy()
    twice = interpolate(np.append(x, x.round(4)), np.append(y, y.round(4)), np.tile(value, 2))
    assert warning(twice, "60 sample(s) repeat")
    for key in ("noise", "cross_validated_rmse"):
        assert twice.report.fit[key] == pytest.approx(clean.report.fit[key], rel=0.02)


def test_headings_that_may_mislead_get_a_warning(tmp_path):
    x, y, value = wavy(30)
    file, columns = str(tmp_path / "samples.csv"), {"NO3": value, "N": x, "NO3-N": y}
    (tmp_path / "more.csv").write_text("x,y,Depth (m)\n0.5,0.5,3\n")
    entries = [{"file": file, "value": "NO3-N"}, {"file": str(tmp_path / "more.csv")}]
    problem = samples_problem(tmp_path, x, y, value, columns=columns, observation=entries)
    solution = gisann.solve(problem)
    assert "write NO3_N" in warning(solution, "as a formula")
    assert "x, y, Depth." in warning(solution, "gives no values")


def test_a_very_long_range_gives_the_map_of_a_long_one():
    long, endless = (interpolate(*wavy(), keys={"range": one}) for one in (20, 1e9))
    assert endless.sample(**PLACES) == pytest.approx(long.sample(**PLACES), abs=0.01)
    assert warning(endless, "interpolate.range")


X, Y, VALUE = wavy(12)


@pytest.mark.parametrize(
    ("samples", "tables", "words"),
    [
        ((X[:4], Y[:4], VALUE[:4]), {}, ["too few", "there are 4"]),
        ((X + 2, Y, VALUE), {}, ["observation", "outside"]),
        ((X, Y, 0 * X + 3), {}, ["are equal", "right column"]),
        ((X, Y, X - X[0]), {"keys": {"transform": "log"}}, ["interpolate.transform", "Remove"]),
        (
            (X, Y, X),
            {"keys": {"transform": "log"}, "boundary": [{"value": 0}]},
            ["boundary 1.value", "no logarithm"],
        ),
        ((X, Y, VALUE), {"keys": {"range": -1}}, ["interpolate.range"]),
        ((X, Y, VALUE), {"keys": {"covariates": ["depth"]}}, ["covariates", "depth"]),
        ((X, Y, VALUE), {"keys": {"range": 1e-3}}, ["interpolate.range", "unit of x"]),
        ((X, Y, VALUE), {"keys": {"covariates": ["x", "2*x+1"]}}, ["covariates 2", "follows"]),
        ((X, Y, VALUE), {"keys": {"covariates": ["x > 0.999"]}}, ["covariates 1", "the same"]),
        ((X, Y, VALUE), {"keys": {"covariates": ["x", "y", "x*y", "x^2"]}}, ["13 or more"]),
        ((X, Y, VALUE), {"observation": [{"file": "a.csv", "value": "Chl a"}]}, ["Chl_a"]),
        ((X, Y, VALUE), {"equation": POISSON}, ["interpolate", "equation"]),
        ((X, Y, VALUE), {"time": {"outputs": [1]}}, ["interpolate", "time"]),
        ((X, Y, VALUE), {"boundary": [{"flux": 1}]}, ["boundary 1", "value"]),
        ((X, Y, VALUE), {"point": [{"x": 0.5, "y": 0.5, "rate": 1}]}, ["interpolate", "point"]),
        ((X, Y, VALUE), {"solver": {"method": "network"}}, ["solver.method", "Remove"]),
    ],
)
def test_refusals(samples, tables, words):
    message = refusal(interpolate, *samples, **tables)
    assert all(one in message for one in words), message


def test_the_verdict_leads_with_the_held_out_error(tmp_path, clean):
    samples_problem(tmp_path, *wavy(), SQUARE, display={"unit": "psu"}).save(tmp_path / "a.toml")
    first = command(tmp_path, "solve", "a.toml").stdout.splitlines()[0]
    assert f"{clean.report.fit['cross_validated_rmse']:.2g} psu" in first.split("%")[0]
