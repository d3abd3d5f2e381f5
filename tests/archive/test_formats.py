import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gisann
from gisann.fem.mesh import tree
from tests.helpers import BRIEF_TRAINING, HELD, circle, refusal, solve

FIXTURES = Path(__file__).parents[1] / "fixtures"
each_table = pytest.mark.parametrize(
    "table", sorted(FIXTURES.glob("*/*.csv")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)


def assert_gives(solution, table):
    """Each table holds what the release that saved its solution read from every layer.

    That of a later unknown has its name, as in layers.lower.csv.
    """
    for name in table.suffixes[:-1]:
        solution = solution.of(name[1:])
    rows = pandas.read_csv(table, float_precision="round_trip")
    places = {name: rows[name] for name in rows if not name.startswith("expected")}
    assert [f"expected {name}" for name in solution.layers] == list(rows)[len(places) :]
    for name in solution.layers:
        expected = rows[f"expected {name}"].to_numpy()
        near = pytest.approx(expected, abs=1e-7 * np.abs(expected).max() + 1e-12)
        assert solution.sample(**places, layer=name) == near, name


@each_table
def test_a_saved_solution_gives_every_layer_and_again_once_saved(table, tmp_path):
    solution = gisann.Solution.load(table.with_suffix("").with_suffix(".gisann"))
    assert_gives(solution, table)
    solution.save(tmp_path / "again.gisann")
    again = gisann.Solution.load(tmp_path / "again.gisann")
    assert_gives(again, table)
    assert again.report == solution.report


def test_a_saved_solution_does_not_depend_on_todays_grid(monkeypatch):
    monkeypatch.setattr(tree, "GRID", tree.Grid((-1.1, -1.2), 2.5))
    table = FIXTURES / "format-1" / "aquifer.csv"
    assert_gives(gisann.Solution.load(table.with_suffix(".gisann")), table)


@settings(max_examples=4)
@given(st.text(max_size=12), st.floats(0.1, 10), st.sampled_from(["auto", "network"]))
def test_save_and_load_change_nothing(tmp_path_factory, title, level, method):
    tables = {"title": title, "point": [{"x": 0.1, "y": 0.2, "rate": level}]}
    tables |= {"solver": BRIEF_TRAINING | {"method": method, "max_steps": 3, "tolerance": 0.01}}
    solution = solve(
        {"polygon": circle(count=5)}, {"diffusion": f"where(x < 0, 1, {level})"}, HELD, **tables
    )
    path = tmp_path_factory.mktemp("saved") / "a.gisann"
    solution.save(path)
    loaded = gisann.Solution.load(path)
    assert loaded.report == solution.report
    assert loaded.problem.to_dict() == solution.problem.to_dict()
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    for layer in solution.layers:
        np.testing.assert_array_equal(
            loaded.sample(x=x, y=y, layer=layer), solution.sample(x=x, y=y, layer=layer)
        )


def test_format_version_1_still_opens():
    """The fixture: two zones in series under a raster of zeros, and a well that pumps nothing."""
    solution = gisann.Solution.load(FIXTURES / "format-1" / "version-1.gisann")
    assert (
        solution.problem.to_dict()
        == gisann.Problem.load(FIXTURES / "format-1" / "version-1.toml").to_dict()
    )
    assert solution.report.converged
    assert solution.sample(x=[0.25, 0.75], y=0.5) == pytest.approx([0.375, 0.875], abs=1e-3)
    assert all(np.isfinite(solution.sample(x=0.3, y=0.3, layer=name)) for name in solution.layers)


def test_damaged_newer_and_pickled_files_are_refused(island_solution, tmp_path):
    path = tmp_path / "a.gisann"
    island_solution.save(path)
    path.write_bytes(path.read_bytes()[:-200])
    assert "cut short" in refusal(gisann.Solution.load, path)
    for version, words in (
        (np.array(99), "Upgrade"),
        (np.array({}, dtype=object), "no gisann solution"),
    ):
        with (
            zipfile.ZipFile(path, "w") as archive,
            archive.open("format_version.npy", "w") as member,
        ):
            np.save(member, version)
        assert words in refusal(gisann.Solution.load, path)
