import tomllib

import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

import gisann
from gisann.gui.state.document import Document
from gisann.gui.state.fitting import started_from, ticked

STRIP = """# Made with K = 4.
[domain]
polygon = [[0, 0], [1, 0], [1, 1], [0, 1]]

[constants]
K = 1  # a guess
spare = 2

[equation]
diffusion = "K"
source = 8

[[boundary]]
where = "x < 1e-6"
value = 0

[[observation]]
file = "heads.csv"

[solver]
tolerance = 0.02
"""
TOO_LOW = 0.5, 0.5


@pytest.fixture
def strip(tmp_path):
    """Nine heads, of which the middle one was read 0.1 too low."""
    places = [(x, y) for x in (0.2, 0.5, 0.8) for y in (0.2, 0.5, 0.8)]
    rows = [f"{x} {y},{x},{y},{2 * x - x * x - 0.1 * ((x, y) == TOO_LOW)}" for x, y in places]
    (tmp_path / "heads.csv").write_text("\n".join(["name,x,y,value", *rows]))
    (path := tmp_path / "strip.toml").write_text(STRIP)
    return path


def rows_of(table):
    return {row[0]: row[1:] for row in table.cells.rows}


def test_a_constant_is_fitted_as_a_number_and_as_a_map(user, strip, tmp_path):
    user.open(strip)
    workspace, names, studio, said = user.workspace, user.editor.names, user.studio, []
    user.press(user.editor.folds["Constants and fields"].button)
    user.tick(names.fittings["spare"].tick)
    assert user.verdict.startswith("Fit of spare: no formula uses")
    names.store("spare", None)
    user.tick((fitting := names.fittings["K"]).tick)
    user.press(fitting.fold.button)
    user.type(fitting.form.editors["max"], "50")
    user.pick(fitting.form.editors["log"], "no")
    assert fitting.form.editors["log"].currentText() == "no"
    user.pick(fitting.form.editors["log"], "default")
    user.menu("save")
    assert tomllib.loads(strip.read_text())["calibrate"] == [{"name": "K", "max": 50}]

    studio.progressed.connect(lambda _: said.append(user.verdict))
    user.solve()
    panel, fit = workspace.calibration, studio.fit
    assert any(line.startswith("Fitting, step 1: misfit") for line in said)
    assert workspace.panels.current is panel
    assert panel.curve.yData.tolist() == fit["misfits"]
    assert [float(cell) for cell in rows_of(panel.table)["K"]] == pytest.approx([4, 0.06], abs=0.08)
    assert "standard error" in rows_of(workspace.report.table)["K"][0]
    assert user.legend["Model − measured"].ends == pytest.approx((-0.088, 0.088), abs=0.005)
    red, _, blue = user.colour_at(TOO_LOW)
    assert red > 2 * blue

    user.press_tab("Results", "Against measured")
    user.press_dot(workspace.pairs.pairs[4])
    user.wait(lambda: "Observation: 0.5 0.5" in workspace.identify.groups)

    stated = user.draft
    user.press_tab("Results", "Calibration")
    user.press(panel.buttons["use fitted"])
    assert "calibrate" not in user.draft
    assert user.draft["constants"]["K"] == pytest.approx(fit["constants"]["K"]["value"])
    user.menu("save", tmp_path / "scenario.toml")
    assert "[[calibrate]]" in strip.read_text()
    user.menu("undo")
    assert user.draft == stated

    # A map is saved before the draft names it.
    user.tick(fitting.form.editors["varies"])
    user.pick(fitting.form.editors["prior"], "smooth")
    user.solve()
    user.maps.stack.beside = True
    user.maps.show_result("fitted K")
    first, second = (layers[-1] for layers in user.maps.stack.panels())
    assert (first.style.log, second.title) == (True, "Uncertainty of ln K")

    gisann.Solution.load(studio.result.file).plot(path := tmp_path / "K.svg", "fitted K", dpi=10)
    assert "Model − measured" in path.read_text("utf-8")

    user.menu("use fitted", tmp_path / "scenario.toml")
    assert "is the problem that is open" in user.wait_for_message()
    user.menu("use fitted", saved := tmp_path / "mapped.toml")
    user.finish()
    assert user.draft["fields"] == {"K": {"raster": "mapped-K.tif"}}
    assert gisann.Problem.load(saved).to_dict() == user.draft
    assert "# Made with K = 4." in saved.read_text()
    assert (tmp_path / "mapped-K.tif").is_file()


def test_cancel_keeps_the_best_values_of_a_run(user, strip, tmp_path):
    rows = [f"{x},{x},0.5,{t},{0.2 * t}" for x in (0.5, 0.9) for t in (0.01, 0.02)]
    (tmp_path / "heads.csv").write_text("\n".join(["name,x,y,t,value", *rows]))
    timed = STRIP.replace("source = 8", 'source = "spare"\nstorage = 1')
    strip.write_text(timed + '[time]\nend = 0.02\noutputs = 2\n[[calibrate]]\nname = "spare"\n')
    user.open(strip)
    studio, workspace = user.studio, user.workspace
    studio.progressed.connect(lambda _: studio.cancel() if len(studio.misfits) == 2 else None)
    user.solve()
    assert user.verdict.startswith("Cancelled.")
    assert studio.result.report.stop == "cancelled"
    assert (best := studio.fit["constants"]["spare"]["value"]) < 1
    user.answer, before = QMessageBox.StandardButton.Cancel, user.draft
    user.press(workspace.calibration.buttons["use fitted"])
    assert user.draft == before
    user.press(workspace.calibration.buttons["start from fitted"])
    assert user.draft["constants"]["spare"] == pytest.approx(best)
    assert user.draft["calibrate"] == [{"name": "spare"}]

    workspace.show_panel(hydrograph := workspace.hydrograph)
    user.wait(lambda: hydrograph.note.text().startswith("At 0.5."))
    user.pick(hydrograph.sites, "0.9")
    user.wait(lambda: hydrograph.note.text().startswith("At 0.9."))
    user.tick(hydrograph.log)
    assert hydrograph.chart.curves["Measured"].xData == pytest.approx(np.log10([0.01, 0.02]))


def test_an_entry_follows_its_constant(tmp_path):
    entry = {"name": "K", "max": 1 / 3, "varies": True, "range": 9}
    document = Document({"constants": {"K": 0.1}, "calibrate": [entry]}, tmp_path)
    for is_on in (False, True):
        document.replace(ticked(document.draft, "K", is_on, document.earlier))
    assert document.draft["calibrate"] == [entry]
    document.set(["calibrate", 0, "varies"], None)
    assert document.draft["calibrate"] == [{"name": "K", "max": 1 / 3}]
    document.set(["calibrate", 0, "max"], 2 / 3)
    at_its_bound = started_from(document.draft, {"constants": {"K": {"value": 2 / 3}}})
    assert at_its_bound["constants"] == {"K": 2 / 3}
    unticked = ticked(document.draft, "K", False, [])
    assert started_from(unticked, {"constants": {"K": {"value": 0.5}}}) == unticked
    document.set(["constants", "K"], None)
    assert document.draft == {}
