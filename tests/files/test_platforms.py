"""What Windows does differently, acted out here."""

import errno
import os
import sys
from pathlib import Path

import geopandas
import pytest
import shapely

from gisann.cli.examples import run_examples
from gisann.files.atomic import check_writable, replacing, write_text
from gisann.files.names import name_to_write
from gisann.files.side_files import vector_side_files
from gisann.files.vectors import read_features
from gisann.problem import Problem
from tests.helpers import HELD, POISSON, refusal, write_shapes

SQUARE = shapely.box(10, 50, 11, 51)


def denied(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


def test_a_denied_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "mkdir", denied)
    assert "a folder that you may write to" in refusal(check_writable, tmp_path / "a.tif")


@pytest.mark.skipif(os.name != "posix", reason="reads the mode back")
def test_on_windows_the_draft_inherits_its_folders_rights(tmp_path, monkeypatch):
    (tmp_path / "ordinary").mkdir()
    monkeypatch.setattr(sys, "platform", "win32")
    with replacing(tmp_path / "a.txt") as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "ordinary").stat().st_mode


@pytest.mark.parametrize("held", ["a.shp", "a.dbf", "a.qix"])
def test_a_file_held_open_is_named_and_its_set_stays_whole(tmp_path, monkeypatch, held):
    old = {tmp_path / f"a.{suffix}": "old" for suffix in ("shp", "shx", "dbf", "qix")}
    for file, text in old.items():
        file.write_text(text)
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *pair: (denied if tmp_path / held in pair else replace)(*pair)
    )

    def write():
        with replacing(tmp_path / "a.shp", side_files=vector_side_files) as draft:
            for suffix in (".shp", ".shx", ".dbf", ".prj"):
                draft.with_suffix(suffix).write_text("new")

    assert "QGIS, may hold it open" in refusal(write)
    assert {file: file.read_text() for file in tmp_path.iterdir()} == old


def test_line_ends(tmp_path):
    write_text(tmp_path / "a.txt", "a\r\nb\n")
    assert (tmp_path / "a.txt").read_bytes() == b"a\r\nb\n"
    run_examples("sweden", tmp_path)
    copy = tmp_path / "sweden.toml"
    first = copy.read_bytes()
    copy.write_bytes(first.replace(b"\n", b"\r\n"))
    run_examples("sweden", tmp_path)
    assert copy.read_bytes() == first


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("suffix", [".gpkg", ".tab", ".gdb"])
def test_odd_names_with_and_without_links(tmp_path, monkeypatch, has_links, suffix):
    if not has_links:
        monkeypatch.setattr(Path, "symlink_to", denied)
    path = tmp_path / "new!" / f"a;b{suffix}"
    path.parent.mkdir()
    with name_to_write(path, suffix) as plain:
        geopandas.GeoDataFrame({"n": [7]}, geometry=[SQUARE], crs=4326).to_file(plain)
    features = read_features(path)
    assert (features.columns["n"][0], features.geometries[0].area) == (7, pytest.approx(1))


@pytest.mark.skipif(os.name != "posix", reason="Windows has no colon in names")
def test_a_colon_in_a_name_is_no_url(tmp_path):
    write_shapes(tmp_path / "a.gpkg", [SQUARE]).rename(tmp_path / "run:2.gpkg")
    tables = {"domain": {"file": "run:2.gpkg"}, "equation": POISSON, "boundary": HELD}
    problem = Problem.from_dict(tables, tmp_path)
    assert read_features(problem.folder / problem.domain.file).geometries[0].area == 1
    assert "never opened" in refusal(Problem, **tables | {"domain": {"file": "PG:dbname=a.b"}})
