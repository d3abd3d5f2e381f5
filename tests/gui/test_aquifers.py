import tomllib
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

import gisann
from gisann.errors import InputError
from gisann.gui.state import unknown_edits, unknowns
from gisann.gui.state.document import Document, Result
from gisann.gui.state.edits import follow_time
from gisann.gui.state.presets import with_preset
from gisann.gui.state.wording import title_of

STRIP = """
[domain]
polygon = [[0, 0], [100, 0], [100, 50], [0, 50]]

[equation]
diffusion = 10

[[boundary]]
where = "x < 1e-6"
value = 1

[[boundary]]
where = "x > 99.999"
value = 0

[solver]
tolerance = 0.02

[display]
preset = "groundwater"
unit = "m"
"""
EVERY_KEY = """# Kept.
[domain]
polygon = [[0, 0], [9, 0], [9, 9], [0, 9]]

[unknowns.top]
diffusion = "2 * top"
anisotropy = 0.5
angle = 30
initial = 1
paths = { divide_by = "0.3 * top" }

[unknowns.salt]
velocity = [1, 0]
dispersivity = [10, 1]
source = "top - stop"
mean = 2
unit = "g/L"

[constants]
stop = 1

[time]
end = 1

[paths]
divide_by = 3

[[boundary]]
of = ["top", "salt"]
value = 1

[[point]]
of = "salt"
x = 2
y = 2
value = 0

[[point]]
x = 1
y = 1
rate = -1
floor = 0

[[observation]]
budget = "point 2"

[[wall]]
of = "top"
path = [[3, 3], [4, 4]]
transfer = 0.1

[[exchange]]
between = ["top", "salt"]
transfer = "top / 9"

[display]
preset = "groundwater"
unit = "m"
"""


def show(user, number):
    tabs = user.workspace.unknowns
    user.press(tabs, tabs.tabRect(number).center())
    user.wait_for_map()


def rows_of(panel):
    cells = panel.table.cells
    return [dict(zip(cells.header, row, strict=True)) for row in cells.rows]


def test_two_aquifers_with_a_wall_and_a_well_are_stated_and_read(user, tmp_path):
    (path := tmp_path / "strip.toml").write_text(STRIP)
    user.open(path)
    editor, workspace, forms = user.editor, user.workspace, user.editor.entries.forms
    user.press(editor.unknowns.start)
    user.enter(editor.unknowns.name, "sand")
    user.use("point")
    user.click((50, 25))
    user.type(forms["point"].editors["rate"], "-1")
    user.type(forms["point"].editors["floor"], "-5")
    show(user, 0)
    user.use("wall")
    user.draw((30, 0), (30, 50))
    user.type(forms["wall"].editors["transfer"], "0.1")
    user.menu("zones")
    user.type(editor.travel.shared.editors["divide_by"], "2")
    user.solve()

    # The wall resists as much as the whole strip, so 0.05 flows through each metre.
    assert {"Head, upper (m)", "Walls, leaky"} <= {*user.legend} and "Wells" not in user.legend
    user.use("paths")
    user.click((60, 25))
    user.wait(lambda: rows_of(workspace.paths))
    (way,) = rows_of(workspace.paths)
    assert float(way["Time (days)"]) == pytest.approx(40 * 2 / 0.05, rel=0.02)
    assert way["Ends at"] == "Shore 2"
    assert "They keep to upper" in workspace.paths.note.text()
    user.menu("paths", site := tmp_path / "site.gpkg")
    user.finish()
    user.menu("contours", tmp_path / "upper.gpkg")
    user.finish()
    levels = geopandas.read_file(tmp_path / "upper.gpkg")["level"]
    assert len(levels) and not levels.between(0.36, 0.84).any()

    # Nothing of the one aquifer is left under the other's name, even for a moment.
    workspace.unknowns.setCurrentIndex(1)
    assert user.maps.picture is None and not user.maps.drawn_on and not rows_of(workspace.paths)
    user.wait_for_map()
    assert {"Head, sand (m)", "Wells"} <= {*user.legend} and "Walls, leaky" not in user.legend
    user.press_tab("Results", "Wells")
    assert [one["Which is"] for one in rows_of(workspace.points)] == ["as asked"]
    user.press_tab("Results", "Capture zones")
    user.enter(workspace.zones.within, "20, 100")
    user.wait(lambda: "Capture in 100 days" in user.legend)
    user.files.append(site)
    user.answer = QMessageBox.StandardButton.Yes
    user.press(workspace.zones.export)
    user.finish()
    # A zone holds the water that its well draws in that time.
    zones = geopandas.read_file(site, layer="capture zones of sand")
    assert np.array(zones.area) == pytest.approx([20 / 2, 100 / 2], rel=0.02)
    assert [*zones["name"]] == ["Well 1"] * 2 and [*zones["of"]] == ["sand"] * 2
    assert not zones["quality"].str.contains("Stale").any()

    # A renamed unknown keeps its map, which is stale, and says so in what it exports.
    user.enter(editor.unknowns.name, "gravel")
    user.wait_for_map()
    assert "Head, sand (m)" in user.legend and workspace.zones.note.text().startswith("Stale")
    user.menu("paths", site)
    user.finish()
    user.menu("capture", site)
    user.finish()
    assert user.questions[-2].startswith("Stale")
    zones = geopandas.read_file(site, layer="capture zones of sand")
    assert all(zones[key].str.startswith("Stale").all() for key in ("quality", "warning"))
    layers = {*geopandas.list_layers(site)["name"]}
    assert layers == {"flow paths of upper", "flow paths of sand", "capture zones of sand"}
    user.enter(editor.unknowns.name, "sand")

    user.press(editor.entries.add)
    user.choose("Exchange")
    user.menu("save")
    saved = tomllib.loads(path.read_text())
    assert saved["exchange"][0]["between"] == [*saved["unknowns"]] == ["upper", "sand"]
    assert (saved["wall"][0]["of"], saved["point"][0]["of"]) == ("upper", "sand")


@pytest.fixture
def document(tmp_path):
    (path := tmp_path / "all.toml").write_text(EVERY_KEY)
    problem = gisann.Problem.load(path)
    return Document(problem.to_dict(), tmp_path, path, EVERY_KEY)


def test_no_key_is_lost_by_edits_that_cancel(document):
    first = document.draft
    document.replace(renamed := unknown_edits.renamed(first, "top", "sand"))
    assert document.fault() == ""
    assert renamed["unknowns"]["salt"]["source"] == "sand - stop"
    document.replace(unknown_edits.renamed(renamed, "sand", "top"))
    document.replace(unknown_edits.removed(unknown_edits.added(document.draft, "top"), "u3"))
    document.replace(with_preset(with_preset(document.draft, "heat"), "groundwater"))
    document.save(document.path)
    assert document.path.read_text() == EVERY_KEY
    document.set(["unknowns", "top", "storage"], 0.2)
    for is_timed in (False, True):
        follow_time(document, is_timed)
        assert document.fault() == ""
    assert document.get(["unknowns", "top", "storage"]) == 0.2
    with pytest.raises(InputError, match="stop is taken"):
        unknown_edits.renamed(first, "top", "stop")


def test_a_result_follows_its_unknown_through_a_swap_of_names(document):
    top, salt = (Result(Path(), document.draft, None, [], unknown=of) for of in ("top", "salt"))
    document.result = replace(top, others=(salt,))
    document.replace(unknown_edits.renamed(document.draft, "top", "sand"))
    document.replace(unknown_edits.renamed(document.draft, "salt", "top"))
    document.chosen = "top"
    assert document.shown_result is salt and document.solved_draft["of"] == "salt"
    document.undo()
    document.undo()
    assert document.of == "salt" and document.shown_result is salt and not document.is_stale


def test_the_last_unknown_becomes_a_plain_equation(document):
    assert title_of(unknowns.about(document.draft, "salt"), "solution") == "salt (g/L)"
    document.replace(plain := unknown_edits.removed(document.draft, "salt"))
    assert document.fault() == ""
    assert plain["equation"] == {"diffusion": "2 * u", "anisotropy": 0.5, "angle": 30}
    assert (plain["time"]["initial"], plain["paths"]) == (1, {"divide_by": "0.3 * u"})
    assert [len(document.get([one], [])) for one in ("point", "wall", "exchange")] == [1, 1, 0]
    assert plain["observation"] == [{"budget": "point 1"}]
    again = Document({}, Path())
    again.replace(unknown_edits.removed(unknown_edits.added(document.draft, None), "lower"))
    assert again.draft == document.draft
