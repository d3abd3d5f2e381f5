"""Lines and points go where they are told, and harm nothing there."""

import os
import shutil
import sqlite3
from contextlib import closing

import geopandas
import pyogrio
import pyproj
import pytest
import shapely

from gisann.cli.solving import Outputs
from gisann.files import geopackage, vector_output
from gisann.files.vectors import read_features
from tests.helpers import HELD, POISSON, refusal, solve, write_shapes
from tests.solution.conftest import SOUTH, WEST

NO_CODE = "+proj=laea +lat_0=54 +lon_0=15.2 +datum=WGS84"
LAKE = shapely.box(10, 50, 11, 51)


def add(path, layer, **columns):
    geopandas.GeoDataFrame(columns, geometry=[LAKE], crs=4326).to_file(path, layer=layer)


def layers(path):
    return {name: geopandas.read_file(path, layer=name) for name, _ in pyogrio.list_layers(path)}


def names(folder):
    return {file.name for file in folder.iterdir()}


@pytest.fixture
def project(tmp_path):
    add(tmp_path / "project.gpkg", "lakes", depth=[7])
    add(tmp_path / "project.gpkg", "wells", rate=[-5])
    return tmp_path / "project.gpkg"


def test_a_geopackage_keeps_its_layers_and_one_of_each_kind(slope, project):
    slope.to_contours(project, [1, 2])
    assert set(layers(project)) == {"lakes", "wells", "project"}
    for _ in range(2):
        slope.to_observations(project)
        slope.flow_paths(x=WEST + 300, y=SOUTH + 10, to_file=project)
    slope.to_contours(project, [3], crs=NO_CODE)
    found = layers(project)
    assert len(found) == 5
    assert (found["lakes"].geometry[0], found["lakes"].depth[0]) == (LAKE, 7)
    assert list(found["project observations"].name) == ["B1"]
    assert list(found["project flow paths"].start) == [1]
    assert found["project"].to_crs(32633).total_bounds[::2] == pytest.approx(WEST + 300, abs=0.1)
    assert names(project.parent) == {"project.gpkg"}


@pytest.mark.parametrize("own", ["map", "MAP"])
def test_the_users_layer_may_have_the_files_name_and_gisanns_columns(slope, tmp_path, own):
    path = tmp_path / "map.gpkg"
    add(path, own, level=[9.0], quality=["good"])
    add(path, "map contours")
    for level in (1, 2):
        slope.to_contours(path, [level])
    levels = {name: list(table.get("level", [])) for name, table in layers(path).items()}
    assert levels == {own: [9], "map contours": [], "map contours 2": [2]}


def test_a_renamed_layer_is_the_users_and_the_first_releases_is_gisanns(slope, tmp_path):
    path = tmp_path / "c.gpkg"
    add(path, "c", level=[9.0], quality=["Solved: error about 0.02%."])
    slope.to_contours(path, [1])
    mark = pyogrio.read_info(path)["layer_metadata"]
    layers(path)["c"].to_file(path, layer="kept", layer_metadata=mark)
    slope.to_contours(path, [2])
    assert {name: list(one.level) for name, one in layers(path).items()} == {"c": [2], "kept": [1]}


def test_a_gis_that_has_it_open_loses_no_edit(slope, project):
    with closing(sqlite3.connect(project, isolation_level=None)) as gis:
        gis.execute("PRAGMA journal_mode = WAL")
        gis.executescript("CREATE TABLE notes (text TEXT); INSERT INTO notes VALUES ('before')")
        slope.to_contours(project, [1])
        gis.execute("INSERT INTO notes VALUES ('after')")
    found = layers(project)
    assert (list(found["notes"].text), list(found["project"].level)) == (["before", "after"], [1])


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_a_gis_that_is_saving_is_named(slope, project, monkeypatch, mode):
    monkeypatch.setattr(geopackage, "_PATIENCE_SECONDS", 0.01)
    with closing(sqlite3.connect(project, isolation_level=None)) as gis:
        gis.execute(f"PRAGMA journal_mode = {mode}")
        gis.execute("BEGIN IMMEDIATE")
        assert "QGIS" in refusal(slope.to_observations, project)
    assert set(layers(project)) == {"lakes", "wells"}


def test_an_edit_saved_meanwhile_is_kept(slope, project, monkeypatch):
    with closing(sqlite3.connect(project, isolation_level=None)) as gis:
        gis.execute("PRAGMA journal_mode = WAL")
        edit = "CREATE TABLE notes (text TEXT)"
        monkeypatch.setattr(vector_output, "_write", lambda *_: gis.execute(edit))
        assert "Write it again" in refusal(slope.to_observations, project)
    assert set(layers(project)) == {"lakes", "wells", "notes"}


@pytest.mark.parametrize("has_file", [True, False])
def test_the_log_of_a_crashed_gis_does_not_undo_the_output(slope, tmp_path, has_file):
    slope.to_contours(tmp_path / "c.gpkg", [1])
    (tmp_path / "crashed").mkdir()
    with closing(sqlite3.connect(tmp_path / "c.gpkg", isolation_level=None)) as gis:
        gis.execute("PRAGMA journal_mode = WAL")
        gis.execute("DELETE FROM c")
        for name in ["c.gpkg-wal", "c.gpkg-shm"] + ["c.gpkg"] * has_file:
            shutil.copy(tmp_path / name, tmp_path / "crashed")
    slope.to_contours(tmp_path / "crashed/c.gpkg", [2, 3])
    assert names(tmp_path / "crashed") == {"c.gpkg"}
    assert list(layers(tmp_path / "crashed/c.gpkg")["c"].level) == [2, 3]


def test_what_would_lose_a_geopackage_is_refused(slope, project, tmp_path):
    before = project.read_bytes()
    for write in (slope.to_raster, slope.save):
        assert "all of its layers" in refusal(write, project)
    lake = solve({"file": project, "layer": "lakes"}, POISSON, HELD, solver={"tolerance": 0.1})
    assert "an input" in refusal(lake.flow_paths, lon=10.2, lat=50.5, to_file=project)
    assert "an input" in refusal(vector_output.check_vector_target, project, [tmp_path])
    assert project.read_bytes() == before
    project.write_bytes(before[:5000])
    assert "left as it is" in refusal(slope.to_observations, project)
    assert project.read_bytes() == before[:5000]


def test_only_a_geopackage_takes_two_outputs(project):
    def check(contours, **others):
        Outputs(None, contours, None, None, None, **others).check([])

    check(project, paths=project, observations=project)
    new, shapefile = project.with_stem("new"), project.with_suffix(".shp")
    assert "two outputs" in refusal(check, new, report=new)
    assert "two outputs" in refusal(check, shapefile, paths=shapefile)


def test_a_shapefile_leaves_no_stale_index_or_crs(slope, tmp_path):
    old = geopandas.GeoDataFrame(geometry=[LAKE.boundary] * 30, crs=4326)
    old.to_file(tmp_path / "c.shp", SPATIAL_INDEX="YES")
    for name in ("c.SBN", "c.shp.xml", "c.qml", "c.v2.qix"):
        (tmp_path / name).write_text("old")
    slope.to_contours(tmp_path / "c.shp", [1, 2])
    box = (WEST, SOUTH, WEST + 1000, SOUTH + 50)
    assert len(geopandas.read_file(tmp_path / "c.shp", bbox=box)) == 2
    bare = solve({"polygon": [[0, 0], [1, 0], [0, 0.05]]}, {"diffusion": 1}, [{"value": "x"}])
    bare.to_contours(tmp_path / "c.shp", [0.5])
    assert names(tmp_path) == {"c.shp", "c.shx", "c.dbf", "c.cpg", "c.qml", "c.v2.qix"}


def test_a_shapefile_spares_the_prj_of_a_grid(slope, tmp_path):
    for name in ("dem.asc", "dem.prj"):
        (tmp_path / name).write_text("the grid's")
    assert "that of dem.asc" in refusal(slope.to_observations, tmp_path / "dem.shp")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb"])
@pytest.mark.parametrize("crs", [NO_CODE, "+proj=utm +zone=33 +ellps=intl +towgs84=300,0,0", 3035])
def test_every_format_puts_them_in_their_place(slope, tmp_path, suffix, crs):
    path = tmp_path / f"a{suffix}"
    slope.to_observations(path, crs)
    point = geopandas.read_file(path).to_crs(32633).geometry[0]
    assert (point.x, point.y) == pytest.approx((WEST + 300, SOUTH + 10), abs=0.05)


def test_geojson_without_a_code_is_longitude_and_latitude(slope, tmp_path):
    slope.to_contours(tmp_path / "c.geojson", [3], NO_CODE)
    given = slope.flow_paths(x=WEST + 300, y=SOUTH + 9, crs=NO_CODE, to_file=tmp_path / "p.geojson")
    assert given.crs == pyproj.CRS(NO_CODE)
    for name in ("c.geojson", "p.geojson"):
        lines = geopandas.read_file(tmp_path / name)
        assert lines.to_crs(32633).total_bounds[2] == pytest.approx(WEST + 300, abs=0.1)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb"])
def test_no_contours_replace_the_old_ones(slope, tmp_path, suffix):
    slope.to_contours(tmp_path / f"c{suffix}", [1])
    slope.to_contours(tmp_path / f"c{suffix}", [99])
    assert geopandas.read_file(tmp_path / f"c{suffix}").empty


ODD = ["c!v2", "a;b", "[1] (2) {3}", "-o", "Åsa 湖", "50%20#1'", "gpkg_a", "a.zip!b", "a.b"]
ODD += ["what?", 'a"b', "zip:a", "a\tb"] * (os.name == "posix")


@pytest.mark.parametrize("suffix", [".gpkg", ".SHP", ".geojson", ".fgb"])
def test_any_name_is_written_and_read_as_it_is(slope, tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    bystander = write_shapes(tmp_path / "v2.gpkg", [LAKE]).read_bytes()
    for stem in ODD:
        (tmp_path / stem).mkdir()
        for path in (tmp_path / stem / f"{stem}{suffix}", tmp_path / f"{stem}{suffix}"):
            for _ in range(1 + (suffix == ".gpkg")):
                slope.to_observations(path.relative_to(tmp_path))
            (point,) = read_features(path.relative_to(tmp_path), "point").geometries
            assert point.x == pytest.approx(WEST + 300)
        assert {file.stem for file in (tmp_path / stem).iterdir()} == {stem}
    assert (tmp_path / "v2.gpkg").read_bytes() == bystander
