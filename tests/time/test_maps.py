"""NetCDF fields with a time axis."""

import pickle

import numpy as np
import pytest
import xarray

import gisann
from tests.inputs.helpers import read, reloaded
from tests.time.helpers import assert_follows, run

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
BOX = [[0, 1], [0, 1]]
SQUARE, X = {"box": BOX}, np.linspace(-0.2, 1.2, 8)
TIME = {"start": "2024-02-01", "unit": "day", "end": 30}


def written(folder, times, values=None, bounds=None, methods=None, name="v.nc", **axis):
    """By default each slice holds its own number."""
    values = np.arange(len(times))[:, None, None] if values is None else values
    values = values * np.ones((len(times), len(X), len(X)))
    axis = {"units": "days since 2024-02-01"} | axis | ({"bounds": "edges"} if bounds else {})
    axes = {name: (name, X, {"axis": name.upper()}) for name in "xy"}
    variables = {"v": (("time", "y", "x"), values, {"cell_methods": methods} if methods else {})}
    variables |= {"edges": (("time", "two"), bounds)} if bounds else {}
    xarray.Dataset(variables, axes | {"time": ("time", times, axis)}).to_netcdf(folder / name)
    return {"raster": str(folder / name)}


def source_at(model, t):
    now = model.at(t)
    return now.equation.source.stated(now.scope(np.zeros((np.size(t), 2))))


@pytest.mark.parametrize(
    ("file", "expected", "way"),
    [
        ({"times": [0, 20, 40]}, [0.25, 1.25], "linear"),
        ({"times": [40, 20, 0]}, [1.75, 0.75], "linear"),
        ({"times": [0, 480, 960], "units": "hours"}, [0.25, 1.25], "linear"),
        ({"times": [0, 20], "methods": "area: mean time: sum"}, [0, 1], "hold"),
        ({"times": [10, 30], "bounds": [[0, 10], [10, 30]]}, [0, 1], "hold"),
        ({"times": [-16, 14, 44], "methods": "time: mean"}, [1, 1], "hold"),
        # The second slice is of 1 March, which is t = 29 in the real calendar.
        ({"times": [0, 28, 59], "calendar": "noleap"}, [5 / 29, 25 / 29], "linear"),
        ({"times": [0, 30, 60], "calendar": "360_day"}, [5 / 29, 25 / 29], "linear"),
    ],
)
def test_slices_are_joined_or_held_as_the_file_says(tmp_path, file, expected, way):
    model, _, accounts = read(SQUARE, {"source": written(tmp_path, **file)}, time=TIME)
    assert source_at(model, np.array([5.0, 25.0])) == pytest.approx(expected)
    assert source_at(model, 25.0) == pytest.approx(expected[1])
    assert accounts["equation.source"]["in_time"] == way


def test_at_chooses_one_time_for_the_whole_run(tmp_path):
    source = written(tmp_path, [0, 1, 2]) | {"at": {"time": "2024-02-03"}}
    assert source_at(read(SQUARE, {"source": source}, time={"end": 30})[0], 9.0) == 2


def test_the_networks_alone_refuse_them(tmp_path):
    equation = {"diffusion": 1, "source": written(tmp_path, [0, 20, 40])}
    with pytest.raises(gisann.InputError, match=r'source: the networks .*method = "auto"'):
        run(SQUARE, equation, TIME, solver={"method": "network", "max_steps": 2})


def with_pixel(value):
    values = np.ones((61, len(X), len(X)))
    values[13, 3, 4] = value
    return {"times": np.arange(61) / 2, "values": values}


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ({"times": [0, 29]}, "covers t = 0 .* to t = 29 "),
        ({"times": [0, 0, 40]}, "two slices at t = 0"),
        ({"times": [5, 25], "bounds": [[0, 10], [20, 30]]}, "do not meet at t = 10"),
        ({"times": [0, 2], "units": "months since 2024-01-01"}, "are no dates"),
        (with_pixel(np.nan), r"t = 6.5 .* has no data at"),
        (with_pixel(-0.01), r"t = 6.5 .* is negative"),
        (with_pixel(-9999), r"t = 6.5 .* set nodata"),
    ],
)
def test_a_fault_in_any_slice_is_refused(tmp_path, file, words):
    with pytest.raises(gisann.InputError, match=words):
        read(SQUARE, {"diffusion": written(tmp_path, **file)}, time=TIME)


def test_a_current_and_a_source_follow_their_slices(tmp_path):
    """u = x − t² / 2 + 3 t rides the current t, under a source of 3."""
    times = np.array([0, 0.4, 1])
    current = written(tmp_path, times, times[:, None, None], name="current.nc")
    source = written(tmp_path, [0, 0.5], 3, methods="time: mean")
    equation = {"diffusion": 1, "velocity": [current, 0], "source": source}
    time = TIME | {"end": 1, "outputs": 2, "initial": "x"}
    solution = run(SQUARE, equation, time, [{"value": "x - t**2 / 2 + 3 * t"}], 0.01)
    assert_follows(solution, lambda x, y, t: x - t**2 / 2 + 3 * t, BOX, 500)


def test_a_saved_run_keeps_the_slices_of_its_outputs(tmp_path):
    """u = x, whatever the diffusion, so the flux is minus the diffusion."""
    diffusion = written(tmp_path, np.arange(7) / 6, 1 + np.arange(7)[:, None, None])
    time = TIME | {"outputs": [0.25, 1], "end": 1, "initial": "x"}
    solution = run(SQUARE, {"diffusion": diffusion}, time, [{"value": "x"}], 0.01)
    (tmp_path / "v.nc").unlink()
    for other in (reloaded(solution, tmp_path), pickle.loads(pickle.dumps(solution))):
        fluxes = [other.at(t).flux(x=0.5, y=0.5)[0, 0] for t in other.times]
        assert fluxes == pytest.approx([-2.5, -7], rel=1e-3)
