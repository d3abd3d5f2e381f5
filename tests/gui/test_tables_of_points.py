"""Tables of samples and wells, through the window's jobs and state. No Qt and no solves."""

import numpy as np
import pytest

from gisann.files.tables import read_table
from gisann.gui.jobs.cache import domain_of
from gisann.gui.jobs.detaching import detach
from gisann.gui.jobs.drawing import scene
from gisann.gui.jobs.probing import identify
from gisann.gui.state.columns import sample_choices
from gisann.gui.state.document import Document, Result
from gisann.gui.state.kinds import add_samples, to_equation, to_samples
from gisann.gui.state.measures import is_another_quantity
from gisann.gui.state.replies import Subject
from gisann.gui.state.stack import Stack
from gisann.gui.state.stamps import stamps_of
from gisann.model.inputs import read_placed
from gisann.model.inputs.columns import numbers_in
from gisann.solution.digits import with_standard_error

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


def document_of(subject):
    headings = {"chem.csv": CHEMISTRY.splitlines()[0].split(";")}
    draft = subject.draft | {"display": {"unit": "µg/L"}}
    return Document(draft, subject.folder, saved=draft, headings=headings)


def test_the_unit_and_moved_samples_follow_the_column(tmp_path):
    document, moved = document_of(sampled(tmp_path, "Chl_a")), {"x": 0.5, "y": 0.5}
    document.append("observation", moved | {"value": 12.5})
    before = document.draft

    def typed(*texts):
        for text in texts:
            document.set(["observation", 0, "value"], text, typing=True)
        return document.get(["display", "unit"]), document.get(["observation", 1, "value"])

    assert typed(None, "T", "Tot_P") == ("mg/l", None)
    assert document.remark.startswith("1 moved or typed")
    assert typed("temp") == (None, None)
    assert typed("Chl", "Chl_a / 1000") == (None, 12.5)
    assert typed("chl_a") == ("µg/L", 12.5)
    document.undo()
    assert document.draft == before


def test_a_moved_well_is_said_to_keep_its_rate(tmp_path):
    wells = [{"file": "wells.csv", "select": {"id": ["1"]}, "rate": "Q"}, {"x": 0, "rate": 3}]
    document = Document({"point": wells}, tmp_path)
    document.set(["point", 0, "rate"], "Q2030")
    assert "keep their numbers" in document.remark


def test_samples_of_two_quantities(tmp_path):
    document, entry = (
        document_of(sampled(tmp_path, "Chl_a")),
        {"file": "chem.csv", "value": "Tot_P"},
    )
    assert is_another_quantity(entry, document.draft, document.headings)
    assert not is_another_quantity(
        {"file": "b.csv", "value": "chl_a"}, document.draft, document.headings
    )
    add_samples(document, entry)
    assert "display" not in document.draft
    placed = read_placed(document.problem(), domain_of(Subject(document.draft, tmp_path)))
    assert "two quantities or units" in placed["observation 2"].notes[0]
    add_samples(document, entry, replaces=True)
    assert (document.draft["observation"], document.draft["display"]) == ([entry], {"unit": "mg/l"})


def test_a_stale_map_keeps_its_name(tmp_path):
    document, stack = document_of(sampled(tmp_path, "Chl_a")), Stack()
    document.result = Result(tmp_path, document.draft, None, ["solution"])
    document.set(["display", "unit"], "mg/m³")
    document.set(["observation", 0, "value"], "Tot_P")
    stack.follow(document.draft, ["solution"], [], False, document.solved_draft)
    assert stack.result.label == "Chl a (mg/m³)"


def test_a_file_that_changes_makes_the_map_stale(tmp_path):
    document = document_of(sampled(tmp_path, "temp"))
    document.result = Result(tmp_path, document.draft, None, [])
    document.stamps = stamps_of(document.draft, tmp_path)
    assert not document.check_files()
    (tmp_path / "chem.csv").write_text(CHEMISTRY.replace("1,9", "11,9"), "utf-8")
    assert document.check_files()
    assert (document.is_stale, document.changed_files) == (True, ["chem.csv"])


def test_work_that_is_set_aside_counts_as_unsaved(tmp_path):
    document = document_of(sampled(tmp_path, "Chl_a"))
    to_equation(document, "groundwater")
    assert document.unsaved_aside is None
    to_samples(document)
    assert document.unsaved_aside is None
    document.set(["observation", 0, "value"], "temp")
    edited = document.draft
    to_equation(document, "groundwater")
    document.save(tmp_path / "heads.toml")
    assert document.unsaved_aside == edited
    document.save_aside(edited, tmp_path / "map.toml")
    assert document.unsaved_aside is None


def test_a_column_is_no_covariate(tmp_path):
    document = document_of(sampled(tmp_path, "Chl_a"))
    document.set(["interpolate", "covariates"], ["temp"])
    assert "must be known everywhere" in document.fault()


def test_identify_speaks_in_the_crs_of_the_samples(island):
    entry = {"x": 691_000, "y": 6_327_000, "crs": "EPSG:3006", "value": 1}
    draft = {"domain": {"file": island.name}, "interpolate": {}, "observation": [entry]}
    subject = Subject(draft, island.parent)
    place = scene(None, subject).marks["observation 1"].points[0]
    rows = dict(next(iter(identify(None, subject, place, []).values())))
    assert (rows["x in EPSG:3006"], rows["y in EPSG:3006"]) == ("691000", "6327000")
    assert with_standard_error(2.934, 0.2412) == "2.93 ± 0.24"
    assert with_standard_error(2934, 241) == "2930 ± 240"
