"""Tables of samples and wells, through the window's jobs and state. No Qt and no solves."""

import numpy as np
import pytest

from gisann.files.tables import read_table
from gisann.gui.jobs.drawing import scene
from gisann.gui.jobs.entries import detach
from gisann.gui.state.columns import sample_choices
from gisann.gui.state.replies import Subject
from gisann.model.columns import numbers_in

CHEMISTRY = """Station;x;y;Chl-a (µg/L);Tot.P [mg/l];temp
S1;0,10;0,2;12,5;0,04;1,9
S2;0,30;0,4;<0,5;0,23;0,2
S3;0,50;0,6;7,5;NA;1,4
"""


def sampled(tmp_path, *values, **keys):
    (tmp_path / "chem.csv").write_text(CHEMISTRY, "utf-8")
    entries = [{"file": "chem.csv", "value": value} | keys for value in values]
    domain = {"polygon": [[0, 0], [1, 0], [1, 1], [0, 1]], "frame": "plane"}
    return Subject({"domain": domain, "interpolate": {}, "observation": entries}, tmp_path)


def test_selected_rows_outlive_a_spreadsheet(tmp_path):
    (path := tmp_path / "soundings.csv").write_text("lon;lat;id\n14,5;58;01\n14,25;58;1\n14;58;2")
    table = read_table(path)
    chosen = table.select({"lon": ["14.50", "14.250", "14.75"]})
    assert chosen.lines == [2, 3]
    assert "no row has lon = 14.75" in chosen.notes[0].replace("'", "")
    assert table.select({"id": "1"}).lines == [3]


@pytest.mark.parametrize("heading", ["Chl-a (µg/L)", "Tot.P [mg/l]", "Temp °C", "2020", "class"])
def test_any_heading_can_be_picked(tmp_path, heading):
    columns = {"Datum": {"range": None}, heading: {"range": None}}
    word = next(iter(sample_choices(columns, "value", None)[0].values()))
    subject = sampled(tmp_path, word)
    (tmp_path / "chem.csv").write_text(f"x;y;Datum;{heading}\n0.5;0.5;2024-07-01;3", "utf-8")
    assert scene(None, subject).marks["observation 1"].values == [3]
    assert numbers_in({heading: np.array([3.0])}, word) == [3]


@pytest.mark.parametrize(
    ("formula", "values"),
    [("Chl_a", [12.5, None, 7.5]), ("2*Tot_P", ["2*(0.04)", "2*(0.23)", None])],
)
def test_a_moved_sample_takes_its_number_and_its_name(tmp_path, formula, values):
    moved = [detach(None, sampled(tmp_path, formula), "observation", 0, n)[-1] for n in range(3)]
    assert [one.get("value") for one in moved] == values
    assert [one["name"] for one in moved] == ["S1", "S2", "S3"]
