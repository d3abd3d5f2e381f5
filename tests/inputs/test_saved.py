"""What a saved solution keeps of its inputs, and what `info` says of them."""

import shutil
import zipfile

import numpy as np
import pytest
import shapely
from typer.testing import CliRunner

import gisann
from gisann.archive.folders import copy_solution
from gisann.cli.commands import app
from gisann.problem.problem import input_files
from tests.helpers import SQUARE
from tests.inputs.helpers import SITE, on_site, reloaded, solved


def test_inputs_are_named_from_the_file(tmp_path):
    (home := tmp_path / "secret" / "project" / "out").mkdir(parents=True)
    wells = on_site(home.parent / "wells.gpkg", [shapely.Point(5, 5), None], rate=[1, 2])
    solved(SITE, {"diffusion": 1}, point=[{"file": wells}]).save(home / "a.gisann")
    with zipfile.ZipFile(home / "a.gisann") as archive:
        assert not any(b"secret" in archive.read(name) for name in archive.namelist())
    moved = shutil.move(home.parent, tmp_path / "moved")
    copy_solution(moved / "out" / "a.gisann", tmp_path / "b.gisann")
    for path in (moved / "out" / "a.gisann", tmp_path / "b.gisann"):
        problem = gisann.Solution.load(path).problem
        assert problem.point[0].file == "../wells.gpkg"
        assert input_files(problem)[0].samefile(moved / "wells.gpkg")


def test_a_chain_of_solutions_does_not_grow(tmp_path):
    source, sizes = 1, []
    for number in range(4):
        solution = solved(SQUARE, {"diffusion": 0.05, "source": source}, tolerance=0.1)
        solution.save(path := tmp_path / f"{number}.gisann")
        source, sizes = {"solution": path}, [*sizes, len(np.load(path).files)]
    assert sizes[3] == sizes[2] == sizes[1] + 1
    loaded, x = gisann.Solution.load(path), np.linspace(0.1, 0.9, 5)
    for layer in solution.layers:
        np.testing.assert_array_equal(
            loaded.sample(x=x, y=x, layer=layer), solution.sample(x=x, y=x, layer=layer)
        )


def test_what_a_wells_diffusion_needs_is_kept(tmp_path):
    diffusion, well = 1, [{"x": 0.5, "y": 0.5, "rate": 1}]
    for number in range(3):
        solution = solved(SQUARE, {"diffusion": diffusion}, [{"value": 1}], 0.1, point=well)
        solution.save(path := tmp_path / f"{number}.gisann")
        diffusion = {"solution": path}
    assert reloaded(solution, tmp_path).sample(x=0.501, y=0.5) == solution.sample(x=0.501, y=0.5)


def test_info_accounts_for_each_file_without_solving_and_at_takes_x_and_y(tmp_path):
    wells = on_site(tmp_path / "wells.gpkg", [shapely.Point(500, 500), None], rate=[-3, 2])
    solution = solved(SITE, {"diffusion": 1}, point=[{"file": wells}])
    solution.problem.with_settings({"equation.source": {"solution": "later.gisann"}}).save(
        tmp_path / "p.toml"
    )
    said = CliRunner().invoke(app, ["info", str(tmp_path / "p.toml")]).output
    for words in (
        "1 of 2 feature(s) used; rate -3",
        "EPSG:32633",
        "later.gisann",
        "skipped feature 2",
    ):
        assert words in said
    solution.save(tmp_path / "a.gisann")
    places = ["--at=499100,6000500", "--at=499900,6000500", "--profile", str(tmp_path / "p.csv")]
    assert CliRunner().invoke(app, ["export", str(tmp_path / "a.gisann"), *places]).exit_code == 0
    assert np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1, usecols=0)[
        -1
    ] == pytest.approx(800.32, abs=0.01)
