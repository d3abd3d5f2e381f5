"""The program, run as users run it."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys

import geopandas
import pytest
import rasterio
import shapely

from tests.helpers import command, write_shapes

PROGRAM = [sys.executable, "-m", "gisann"]
PROBLEM = """
[domain]
file = "square.shp"
[equation]
diffusion = { file = "square.shp", column = "T" }
source = 1e-3
[[boundary]]
value = 0
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def run(folder, *arguments, status=0, **options):
    """In a process of its own, where that is the point."""
    done = subprocess.run(
        [*PROGRAM, *map(str, arguments)], cwd=folder, capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def limited(name, amount):
    import resource

    return lambda: resource.setrlimit(getattr(resource, name), (amount, amount))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mina öar")
    write_shapes(folder / "square.shp", [shapely.box(5e5, 6e6, 5.1e5, 6.01e6)], 32633, T=[100.0])
    (folder / "p.toml").write_text(PROBLEM)
    outputs = ["--raster", "a.tif", "--save", "a.gisann", "--report", "a.json", "--plot", "a.png"]
    foreign = os.environ | {"PROJ_DATA": str(folder), "PROJ_LIB": str(folder)}
    run(
        folder,
        "solve",
        "p.toml",
        *outputs,
        "--resolution",
        100,
        "--set",
        "title=$x$ <b>",
        env=foreign,
    )
    return folder


def test_report_and_sample(solved):
    report = json.loads((solved / "a.json").read_text("utf-8"))
    assert report["converged"]
    assert report["error"] is report["max_error"] is None
    assert report["area"] == pytest.approx(1e8 / 0.9996**2, rel=1e-5)
    assert report["budget"]["boundary 1"] == pytest.approx(-1e-3 * report["area"])
    (solved / "at.csv").write_text("id;x;y\n=1+1;505050,0;6005050,0\nout;1;2\n")
    inside, outside = csv.DictReader(
        command(solved, "sample", "a.gisann", "at.csv").stdout.splitlines()
    )
    with rasterio.open(solved / "a.tif") as raster:
        assert float(inside["u"]) == pytest.approx(
            next(raster.sample([(505050, 6005050)]))[0], rel=1e-9
        )
    assert (inside["id"], outside["u"]) == ("'=1+1", "")


@pytest.mark.skipif(
    not shutil.which("gdallocationinfo"), reason="GDAL's programs are not installed"
)
def test_gdal_finds_the_peak_where_it_belongs(solved):
    command(
        solved, "export", "a.gisann", "--raster", "b.tif", "--crs", "EPSG:3035", "--resolution", 50
    )
    query = [
        "gdallocationinfo",
        "-valonly",
        "-b",
        "1",
        "-l_srs",
        "EPSG:32633",
        "b.tif",
        "505000",
        "6005000",
    ]
    value = float(subprocess.check_output(query, cwd=solved))
    assert value == pytest.approx(73.67135 / 0.9996**2, rel=1e-3)


def test_export_info_and_examples(solved):
    lines = ["--paths", "paths.gpkg", "--profile", "line.csv", "--at=15.03,54.17", "--at=15.1,54.2"]
    command(solved, "export", "a.gisann", "--contours", "c.shp", "--level", 50, *lines)
    assert geopandas.read_file(solved / "c.shp").level.tolist() == [50]
    assert len(geopandas.read_file(solved / "paths.gpkg")) == 2
    command(
        solved,
        "export",
        "a.gisann",
        "--minus",
        "a.gisann",
        "--raster",
        "d.tif",
        "--resolution",
        500,
    )
    with rasterio.open(solved / "d.tif") as raster:
        assert raster.read(1, masked=True).max() == 0
    assert "EPSG:32633" in command(solved, "info", "square.shp").stdout
    assert "Solved" in command(solved, "info", "a.gisann").stdout
    assert "water-table" in command(solved, "examples").stdout
    command(solved, "examples", "saimaa-plume", "copy")
    assert sorted(file.stem for file in (solved / "copy").iterdir()) == [
        "saimaa-flow",
        "saimaa-plume",
    ]
    (solved / "copy" / "saimaa-plume.toml").write_text("edited")
    assert "left as it is" in command(solved, "examples", "saimaa-plume", "copy", status=2).stderr


def test_a_missed_tolerance_exits_3_and_marks_the_files(solved):
    settings = ["--set", "solver.method=network", "--set", "solver.max_steps=2"]
    done = run(
        solved,
        "solve",
        "p.toml",
        *settings,
        "--raster",
        "m.tif",
        "--resolution",
        500,
        "--quiet",
        status=3,
    )
    assert "missed the tolerance" in done.stderr
    with rasterio.open(solved / "m.tif") as raster:
        assert raster.tags()["converged"] == "false"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "swedn"], "Did you mean 'sweden'?"),
        (["solve", "p.toml", "--raster", "no/a.tif"], "folder does not exist"),
        (["solve", "p.toml", "--report", "p.toml"], "is an input"),
        (["solve", "p.toml", "--contours", "square.shp"], "is an input"),
        (["solve", "p.toml", "--raster", "x.tif", "--crs", "nonsense"], "--crs"),
        (["solve", "p.toml", "--set", "equation.source=9**9**9"], "too large"),
        (["export", "a.gisann", "--raster", "a.gisann"], "is an input"),
        (["sample", "p.toml", "p.toml"], "no gisann solution"),
    ],
)
def test_bad_input_exits_2_before_any_solving(solved, arguments, words):
    errors = command(solved, *arguments, status=2).stderr
    assert words in errors
    assert "G: step" not in errors


@posix
def test_limits_refuse_under_a_cap_on_memory_and_time(solved):
    for arguments in (
        ["--raster", "x.tif", "--resolution", 1e-3],
        ["--set", "solver.hidden=[99999, 99999]"],
    ):
        done = run(
            solved,
            "solve",
            "p.toml",
            *arguments,
            status=2,
            preexec_fn=limited("RLIMIT_AS", 2**31),
            timeout=60,
        )
        assert "over the limit" in done.stderr


@posix
@pytest.mark.parametrize(
    "output", [["--raster", "a.tif"], ["--plot", "a.png"], ["--contours", "c.gpkg"]]
)
def test_a_full_disk_leaves_the_old_file_whole(solved, output):
    (solved / "c.gpkg").write_text("old")
    before = (solved / output[1]).read_bytes()
    done = run(
        solved, "export", "a.gisann", *output, status=2, preexec_fn=limited("RLIMIT_FSIZE", 20_000)
    )
    assert "cannot be written" in done.stderr
    assert (solved / output[1]).read_bytes() == before
    assert not list(solved.glob(".gisann-*"))


@posix
def test_ctrl_c_exits_130(tmp_path):
    def listen():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(
        [*PROGRAM, "solve", "star-advection"], stderr=subprocess.PIPE, text=True, preexec_fn=listen
    ) as process:
        while "G: step" not in process.stderr.readline():
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_no_display_says_what_to_do(tmp_path):
    bare = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "QT_QPA_PLATFORM"}
    assert "no display" in run(tmp_path, status=2, env=bare).stderr


def test_the_library_loads_no_qt():
    script = "import sys, gisann; gisann.solve, gisann.Solution; sys.exit('PySide6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_slow_parts_of_scipy_load_only_on_first_use():
    script = "import sys, gisann.cli.solving; sys.exit('scipy.special' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_observations_are_printed_and_written(solved):
    assert (
        "no observations"
        in command(solved, "export", "a.gisann", "--observations", "o.csv", status=2).stderr
    )
    observed = "observation=[{name='B1', x=505000, y=6005000, value=70}]"
    outputs = ["--observations", "o.csv", "--save", "o.gisann"]
    assert (
        "measured 70, residual 3.7"
        in command(solved, "solve", "p.toml", "--set", observed, *outputs).stdout
    )
    (row,) = csv.DictReader((solved / "o.csv").read_text().splitlines())
    assert float(row["residual"]) == pytest.approx(3.73, abs=0.1)
    command(solved, "export", "o.gisann", "--observations", "o.gpkg", "--crs", "EPSG:4326")
    points = geopandas.read_file(solved / "o.gpkg")
    assert (points.geometry[0].x, points.u[0]) == pytest.approx(
        (float(row["lon"]), float(row["u"]))
    )
