"""Every output at once: NetCDF, animations, differences, and the commands."""

import csv
import io
import json

import geopandas
import numpy as np
import pytest
import rasterio
import rasterio.warp
import xarray
from matplotlib import colormaps
from PIL import Image

import gisann
from gisann.problem.problem import input_files
from gisann.solution.figure.scenery import Scenery
from tests import helpers
from tests.inputs.helpers import SITE, solved
from tests.time.helpers import run

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
TIME = {"start": "2024-02-28", "unit": "day", "outputs": [1, 2, 4]}
PLACE = {"x": 500_000, "y": 6_000_500}


def truth(y, t):
    return (y - 6e6) / 1000 + 2 * t


@pytest.fixture(scope="module")
def rising():
    """A slope that rises by 2 each day."""
    time, shore = TIME | {"initial": "(y - 6e6) / 1000"}, [{"value": "(y - 6e6) / 1000 + 2 * t"}]
    return run(SITE, {"diffusion": 1e5, "source": 2}, time, shore, 0.01, display={"unit": "m"})


@pytest.fixture(scope="module")
def filling():
    """u = t, in hours from a day later."""
    time = {"start": "2024-02-29", "unit": "hour", "outputs": [24, 48, 72]}
    return run(SITE, {"diffusion": 1e5, "source": 1}, time, tolerance=0.01)


@pytest.fixture
def command(rising, tmp_path, monkeypatch):
    rising.save(tmp_path / "a.gisann")
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        done = helpers.command(tmp_path, *line.split(), status=status)
        return done.stderr if status else done.stdout

    return call


@pytest.mark.parametrize(("crs", "size"), [(None, 100), (4326, 1e-3), (3035, 100)])
def test_xarray_and_gdal_find_each_output_in_its_place(rising, tmp_path, crs, size):
    rising.to_netcdf(path := tmp_path / "a b.nc", crs, size)
    with xarray.open_dataset(path) as dataset:
        xarray.testing.assert_equal(dataset, rising.to_xarray(crs, size))
        dates = dataset.time.dt.strftime("%m-%d").values.tolist()
        assert (dates, dataset.u.units) == (["02-29", "03-01", "03-03"], "m")
        assert float(dataset.error.max()) < 0.01
    with rasterio.open(f'netcdf:"{path}":u') as raster:
        assert raster.crs.to_epsg() == (crs or 32633)
        values = raster.read()
        x, y = raster.xy(*np.nonzero(np.isfinite(values[0])))
        north = np.array(rasterio.warp.transform(raster.crs, 32633, x, y)[1])
    expected = truth(north, np.array([[1], [2], [4]]))
    assert len(north) > 150
    assert values[:, np.isfinite(values[0])] == pytest.approx(expected, abs=3e-3)


def test_an_interval_has_a_dataset_and_an_animation(tmp_path):
    time = {"end": 2, "outputs": 2, "initial": "x"}
    solution = run({"box": [[0, 8]]}, {"diffusion": 1, "source": 1}, time, [{"value": "x + t"}])
    dataset = solution.to_xarray(resolution=2)
    assert dataset.u.values == pytest.approx(np.array([[2, 4, 6, 8], [3, 5, 7, 9]]), abs=1e-3)
    solution.to_animation(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 2


def test_an_animation_keeps_its_colour_scale(filling, tmp_path):
    """Each output is even, so a scale of its own would give each the same colour."""
    filling.to_animation(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as image:
        colours = []
        for frame in range(image.n_frames):
            image.seek(frame)
            colours.append(image.convert("RGB").getpixel((image.width // 3, image.height // 2)))
    viridis = [(68, 1, 84), (33, 145, 140), (253, 231, 37)]
    assert np.abs(np.subtract(colours, viridis)).max() < 12


def test_differences_match_dates_and_hold_what_is_steady(rising, filling):
    difference = rising.minus(filling)
    assert difference.times == [2, 4]
    assert difference.sample(**PLACE, t=[2, 4]) == pytest.approx([-19.5, -63.5], abs=0.01)
    assert difference.to_xarray(resolution=200).u.mean(["x", "y"]).values == pytest.approx(
        [-19.5, -63.5], abs=0.01
    )
    steady = solved(SITE, {"diffusion": 1}, [{"value": 7}])
    assert steady.minus(rising).at("2024-02-29").sample(**PLACE) == pytest.approx(4.5, abs=0.01)
    since = rising.minus(rising.at(1))
    assert since.sample(**PLACE, t=since.times) == pytest.approx([0, 2, 6], abs=0.01)
    with pytest.raises(gisann.InputError, match="is no output"):
        difference.at(1)


def test_the_history_is_a_table(filling):
    table = filling.report.table("history")
    assert table["max"].tolist() == pytest.approx([24, 48, 72])
    assert table["total: source"].tolist() == pytest.approx((table.t * 2e6 / 0.9996**2), rel=1e-4)


def test_sample_reads_times_and_dates(command, tmp_path):
    def sampled(times, options="", status=0, heading="t"):
        rows = "".join(f"5e5,6000500,{t}\n" for t in times)
        (tmp_path / "p.csv").write_text(f"x,y,{heading}\n{rows}")
        text = command(f"sample a.gisann p.csv --flux {options}", status)
        return text if status else [float(row["u"]) for row in csv.DictReader(io.StringIO(text))]

    assert sampled([4, 1, 4]) == pytest.approx([8.5, 2.5, 8.5], abs=0.01)
    assert sampled(["29/02/2024", "01/03/2024"]) == pytest.approx([2.5, 4.5], abs=0.01)
    assert sampled(["2024-02-29"], heading="date") == pytest.approx([2.5], abs=0.01)
    assert sampled([4], "--time 2024-03-01") == pytest.approx([4.5], abs=0.01)
    assert "row 3: t = 2.5 (2024-03-01 12:00:00) is no output" in sampled([1, 2.5], status=2)
    assert "its t is empty" in sampled([1, ""], status=2)


def test_export_and_info(command, rising, tmp_path):
    command("export a.gisann --time 2 --raster a.tif --netcdf a.nc --resolution 200")
    with rasterio.open(tmp_path / "a.tif") as raster, xarray.open_dataset("a.nc") as dataset:
        assert np.nanmean(raster.read(1)) == pytest.approx(4.5, abs=0.01)
        assert dataset.t.values.tolist() == [1, 2, 4]
    assert "nearest is t = 4" in command("export a.gisann --time 5 --raster b.tif", 2)
    assert "end the name in .gif" in command("export a.gisann --animation a.mp4", 2)
    text = command("info a.gisann")
    assert "totals since t = 0" in text
    assert "to t = 4 (2024-03-03): 1, 2, 4" in text
    rising.problem.save("p.toml")
    assert "nearest is t = 1" in command("solve p.toml --time 0 --raster b.tif", 2)
    assert not (tmp_path / "b.tif").exists()


def test_an_example_is_copied_with_its_series(command):
    command("examples island-seasons copy")
    assert all(
        file.exists() for file in input_files(gisann.Problem.load("copy/island-seasons.toml"))
    )
    assert "24 of 24 row(s) used" in command("info copy/island-seasons.toml")


def test_a_stated_start_has_no_budget(tmp_path):
    time, ends = {"outputs": [0, 0.05], "initial": "sin(pi * x)"}, [{"name": "ends", "value": 0}]
    gauge = [{"budget": "ends", "value": -6, "sigma": 1}]
    solution = run({"box": [[0, 1]]}, {"diffusion": 1}, time, ends, 0.02, observation=gauge)
    solution.save(tmp_path / "a.gisann")
    report = gisann.Solution.load(tmp_path / "a.gisann").report
    start = json.loads(report.to_json())["history"][0]
    assert start["budget"] == start["errors"]["budget"] == start["flows"] == {}
    assert solution.at(0).report.table("budget").empty
    expected = pytest.approx([np.nan, -2 * np.pi * np.exp(-0.05 * np.pi**2)], 0.02, nan_ok=True)
    assert report.table("history")["budget: ends"].tolist() == expected
    assert report.table("observations")["u"].tolist() == expected


def test_rates_are_per_the_unit_of_time(filling, tmp_path):
    output = filling.at(24)
    output.problem = output.problem.with_settings(
        {"display": {"preset": "groundwater", "unit": "m"}}
    )
    output.to_raster(tmp_path / "a.tif", resolution=500, layer="flux")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.units == ("m²/hour", "m")
    assert output.to_xarray(resolution=500, layer="flux").flux.units == "m²/hour"
    output.plot(tmp_path / "a.svg", "flux", dpi=20)
    assert "m²/hour" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_a_figure_has_the_shore_as_claimed_at_its_output():
    gate = [{"where": "y < 0.001 and t > 1", "value": 0}]
    solution = run({"box": [[0, 1], [0, 1]]}, {"diffusion": 1}, {"outputs": [0.5, 2]}, gate, 0.1)
    for output, length in ((solution.at(0.5), 0), (solution.at(2), 2), (solution, 2)):
        coast = Scenery.solved(output._source).coast()
        claimed = (coast.end - coast.start)[coast.entry == 0]
        assert np.linalg.norm(claimed, axis=1).sum() == pytest.approx(length, abs=0.01)


def test_lines_carry_the_time_of_their_output(rising, tmp_path):
    output = rising.at(2)
    output.to_contours(tmp_path / "c.gpkg", [4.5])
    paths = output.flow_paths(**PLACE, to_file=tmp_path / "p.shp")
    for lines in (paths, *(geopandas.read_file(tmp_path / n) for n in ("c.gpkg", "p.shp"))):
        assert set(lines["t"]) == {2}


def test_an_animation_takes_the_choices_that_apply(command, rising, tmp_path):
    choices = "ramp=Blues", "log", "limits=0.25,25", "legend_title=1", "title=Rise"
    command(" --figure ".join(["export a.gisann --animation a.gif", *choices]))
    with Image.open(tmp_path / "a.gif") as animation:
        middle = animation.convert("RGB").getpixel((300, animation.height // 2))
    assert middle == pytest.approx(colormaps["Blues"](0.5, bytes=True)[:3], abs=8)
    assert "pictures only" in command("export a.gisann --animation b.gif --figure arrows", 2)
    with pytest.raises(gisann.InputError, match="limits: give the lowest"):
        rising.to_animation(tmp_path / "b.gif", limits=(1, 0))


@pytest.mark.parametrize("end", ["31.12.2023", "31/12/2023", "2023/12/31 14:00", "31 Dec 2023"])
def test_a_miswritten_date_gets_a_hint(end):
    with pytest.raises(gisann.InputError, match=r"time.end: .* Write it as 2024-03-31"):
        run({"box": [[0, 1]]}, {"diffusion": 1}, {"end": end})
