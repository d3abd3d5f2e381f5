import pytest

import gisann
from tests.calibration.helpers import INTERVAL
from tests.helpers import HELD, SQUARE, command, refusal

ONE = {"x": 0.5, "y": 0.5, "value": 1, "sigma": 0.1}
PLAIN = {
    "domain": SQUARE,
    "constants": {"k": 1, "idle": 2},
    "equation": {"diffusion": "k", "source": 1},
    "boundary": HELD,
    "observation": [ONE],
    "calibrate": [{"name": "k"}],
}
MAP = {"calibrate": [{"name": "k", "varies": True}]}


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"calibrate": {"name": "K"}}, ["calibrate 1", "Did you mean 'k'"]),
        ({"calibrate": [{"name": "k"}] * 2}, ["calibrate 2", "twice"]),
        ({"calibrate": {"name": "idle"}}, ["no formula uses 'idle'"]),
        ({"calibrate": {"name": "k", "min": 2}}, ["calibrate 1", "constants.k"]),
        ({"calibrate": {"name": "k", "min": 1, "max": 1}}, ["less than max"]),
        ({"calibrate": {"name": "k", "min": -1, "log": True}}, ["log needs"]),
        ({"calibrate": {"name": "k", "range": 1}}, ["varies = true"]),
        ({"calibrate": {"name": "k", "varies": True, "range": 1e-3}}, ["calibrate 1.range"]),
        (MAP | {"constants": {"k": 1, "T": "2 * k"}}, ["constants.T", "cannot vary"]),
        (MAP | {"domain": INTERVAL, "observation": {"x": 0.5}}, ["two dimensions"]),
        ({"observation": []}, ["nothing to fit"]),
        ({"observation": {"x": 0.5, "y": 0.5}}, ["has a value"]),
        ({"observation": ONE | {"sigma": None}}, ["1 measurement(s)", "sigma"]),
        ({"observation": ONE | {"sigma": "k"}}, ["observation 1.sigma"]),
        ({"time": {"end": 1}}, ["no time"]),
        ({"time": {"end": "k"}}, ["time.end"]),
        ({"solver": {"method": "network"}}, ["solver.method"]),
    ],
)
def test_what_cannot_be_fitted_is_refused(changed, words):
    message = refusal(lambda: gisann.solve(gisann.Problem(**PLAIN | changed)))
    assert [word for word in words if word not in message] == [], message


def test_only_a_calibration_has_a_calibrated_problem(tmp_path):
    run = command(tmp_path, "solve", "diffusion-1d", "--calibrated", "a.toml", status=2)
    assert "Add [[calibrate]]" in run.stderr
