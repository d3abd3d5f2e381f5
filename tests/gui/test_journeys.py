import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QMessageBox

import gisann
from gisann.resources import example_paths
from tests.helpers import write_shapes

# Of −∇²u = 1 on the unit square, by its Fourier series.
SQUARE_PEAK = 0.07367135


def test_from_shapefile_to_raster(user, tmp_path):
    square = shapely.box(500_000, 6_000_000, 510_000, 6_010_000)
    user.open(write_shapes(tmp_path / "square.shp", [square], crs=32633))
    assert list(user.legend) == ["1,000 interior points", "500 boundary points"]
    user.type(user.editor.equation.editors["diffusion"], "100")
    user.type(user.editor.equation.editors["source"], "0,001")
    user.train_briefly()
    place = user.maps.geometry()
    user.solve()
    assert user.verdict.startswith("Solved: error about")
    assert user.maps.geometry() == place
    user.wait(lambda: all(len(one.getData()[0]) for one in user.workspace.networks.curves.values()))
    user.export_grid("raster", "100", tmp_path / "head")
    with rasterio.open(tmp_path / "head.tif") as raster:
        assert (raster.crs.to_epsg(), raster.res) == (32633, (100, 100))
        assert np.nanmax(raster.read(1)) == pytest.approx(SQUARE_PEAK * 1e3, rel=3e-3)

    middle = user.studio.scene.frame.to_lonlat(np.zeros((1, 2)))[0]
    user.click(middle)
    user.wait(lambda: "Result" in user.workspace.identify.groups)
    found = user.identified
    assert float(found["Head (m)"].split(" ± ")[0]) == pytest.approx(SQUARE_PEAK * 1e3, rel=3e-3)
    assert (found["Transmissivity T (m²/day)"], found["Recharge R (m/day)"]) == ("100", "0.001")
    assert "Head (m): 73." in user.window.readout.text()
    user.type(user.editor.equation.editors["source"], "2e-3")
    user.solve()
    assert "Head (m): 147." in user.window.readout.text()

    for title in ("Contours", "Flow arrows"):
        user.press_layer(title, on_its_box=True)
    for layer in user.maps.stack.results[::-1]:
        user.press_layer(user.workspace.layers.items[layer.id].text(0))
        assert layer.title in user.legend
    user.menu("beside")
    user.wait_for_map()
    left, right = user.maps.canvases
    assert abs(left.width() - right.width()) <= 1
    assert [panel.layer for panel in user.maps.picture.panels] == ["solution", "error"]
    assert np.all((right.bounds[0] < -0.99) & (right.bounds[1] > 0.99))
    user.menu("beside")
    for _ in range(25):
        user.key(Qt.Key.Key_Left)
        user.maps.view.zoom(1.05)
        left.repaint()
        assert left.labels
        assert all(left.rect().toRectF().contains(box) for box in left.labels)


def test_edit_cancel_and_solve_again(user):
    user.open(example_paths()["water-table"])
    user.press(user.editor.folds["Solver"].button)
    user.type(user.editor.solver.editors["tolerance"], "1e-7")
    user.press(user.workspace.solve)
    user.wait(lambda: user.studio.document.result)
    user.press(user.workspace.cancel)
    assert not user.studio.task
    assert user.verdict.startswith("Cancelled.")
    assert "missed the tolerance" in user.verdict
    assert "G, D and y are not part of this result" in user.workspace.networks.note.text()
    user.type(user.editor.solver.editors["tolerance"], "0.02")
    assert user.verdict.startswith("Stale")
    user.solve()
    assert user.verdict.startswith("Solved")
    user.type(user.editor.equation.editors["diffusion"], "7")
    assert user.verdict.startswith("Stale")
    user.menu("undo")
    assert user.editor.equation.editors["diffusion"].text() == "50000"
    assert user.verdict.startswith("Solved")
    user.menu("redo")
    assert user.draft["equation"]["diffusion"] == 7


def test_the_networks_are_drawn_as_they_train_and_cancel_keeps_them(user, tmp_path):
    (tmp_path / "bump.toml").write_text(
        "[domain]\npolygon = [[0, 0], [1, 0], [1, 1], [0, 1]]\n[equation]\ndiffusion = 1\n"
        'source = 1\n[[boundary]]\nname = "shore"\nvalue = 0\n'
        "[solver]\ntolerance = 0.05\nmax_steps = 2\n"
    )
    user.open(tmp_path / "bump.toml")
    user.solve()
    user.type(user.editor.equation.editors["exact"], "x*y")
    assert (user.draft["equation"], user.draft.get("boundary")) == (
        {"diffusion": 1, "exact": "x*y"},
        None,
    )
    paper = {"method": "paper", "tolerance": 1e-12, "max_steps": 10**6}
    user.studio.edit(lambda document: document.set(["solver"], paper))
    user.press(user.workspace.solve)
    assert user.studio.subject.solution is None

    def at_the_corner():
        return user.maps.value_at(np.array([0.9, 0.9]), user.maps.picture.panels[0])

    thumbnails = user.workspace.networks.thumbnails
    user.wait(lambda: all(one.panel for one in thumbnails))
    assert [one.name for one in thumbnails] == ["G", "D", "y", "solution", "true error"]
    user.press(thumbnails[0])
    # G learns x·y on the shore.
    user.wait(lambda: user.studio.glimpse and at_the_corner() == pytest.approx(0.9, abs=0.05))
    user.press(user.workspace.cancel)
    assert not user.studio.task
    user.finish()
    report = user.studio.result.report
    assert (report.stop, report.method) == ("cancelled", "paper")
    kept = gisann.Solution.load(user.studio.result.file)
    assert kept.sample(x=[1, 1], y=[0.5, 1], layer="G") == pytest.approx([0.5, 1], abs=0.05)


def test_drawing_saving_and_reopening(user, island, tmp_path):
    user.open(island)
    user.use("shore")
    user.click((18.32, 57.15))
    user.type(user.editor.entries.forms["boundary"].editors["value"], "2")
    user.drag((18.05, 57.0), (18.15, 57.0))
    user.type(user.editor.entries.forms["boundary"].editors["value"], "-1")
    user.use("point")
    user.click((18.1, 57.1))
    user.use("line")
    user.draw((18.2, 57.02), (18.2, 57.08), (18.25, 57.1))
    user.use("area")
    user.draw((18.05, 57.15), (18.1, 57.15), (18.08, 57.18))
    user.solve()
    assert {"shore", "Shore 2", "Shore 3"} <= set(user.legend)
    user.menu("save", tmp_path / "drawn.toml")
    user.menu("solution", tmp_path / "drawn.gisann")
    user.finish()

    problem, solution = (
        gisann.Problem.load(tmp_path / "drawn.toml"),
        gisann.Solution.load(tmp_path / "drawn.gisann"),
    )
    assert problem.to_dict() == solution.problem.to_dict()
    assert np.array(problem.line[0].path) == pytest.approx(
        np.array([(18.2, 57.02), (18.2, 57.08), (18.25, 57.1)]), abs=2e-3
    )
    assert solution.sample([18.3, 18.1, 18.3], [57.15, 57, 57]) == pytest.approx(
        [2, -1, 0], abs=0.02
    )
    assert solution.report.budget["point 1"] == -1000
    user.press_tab("Results", "Budget")
    user.press(user.workspace.budget.copy)
    copied = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    assert copied[0][1:3] == ["In (m³/day)", "Out (m³/day)"]
    assert [float(cell) for row in copied if row[0] == "Well 1" for cell in row[1:4]] == [
        0,
        1000,
        -1000,
    ]

    user.use("profile")
    user.draw((18.1, 57.1), (18.4, 57.1))
    user.use("paths")
    user.click((18.28, 57.13))
    user.wait(lambda: "Flow paths" in user.legend)
    for kind, name in (("profile", "p.csv"), ("paths", "p.gpkg"), ("contours", "c.shp")):
        user.menu(kind, tmp_path / name)
        user.finish()
    # 0.3° of longitude at 57.1° N, from the well that the first click hit.
    assert pandas.read_csv(tmp_path / "p.csv").distance.max() == pytest.approx(18_180, rel=0.01)
    assert len(geopandas.read_file(tmp_path / "p.gpkg")) == 1
    assert len(geopandas.read_file(tmp_path / "c.shp")) > 5
    user.choose_at((18.35, 57.05), "Clear the profile")
    user.wait(lambda: "Profile" not in user.legend)
    assert user.workspace.profile.curve.getData()[0] is None

    user.open(tmp_path / "drawn.toml")
    assert user.editor.entries.list.count() == 6
    island.unlink()
    user.open(tmp_path / "drawn.gisann")
    assert user.verdict.startswith("Solved")
    user.menu("compare", tmp_path / "drawn.gisann")
    user.wait(lambda: "Change in head (m)" in user.legend)
    assert user.maps.value_at(np.zeros(2), user.maps.picture.panels[0]) == 0
    assert not user.questions


def test_choosing_a_feature_and_a_crs(user, tmp_path):
    boxes = [shapely.box(5e5 + 2e4 * n, 6e6, 5.1e5 + 2e4 * n, 6.01e6) for n in range(3)]
    path = write_shapes(tmp_path / "many.shp", boxes, crs=3006, NAME=["Alpha", "Beta", "Gamma"])
    path.with_suffix(".prj").unlink()
    user.menu("open", path)
    user.wait(lambda: user.window.files.dialog)
    dialog = user.window.files.dialog
    user.wait(lambda: "no coordinate system" in dialog.verdict.text())
    assert not dialog.ok.isEnabled()
    user.type(dialog.crs, "EPSG:3006")
    user.type(dialog.search, "bet")
    user.wait(dialog.ok.isEnabled)
    user.press(dialog.ok)
    assert user.studio.document.draft["domain"] == {
        "file": "many.shp",
        "crs": "EPSG:3006",
        "select": {"NAME": "Beta"},
    }


def test_bad_input_becomes_a_message(user, tmp_path):
    for name in ("bad.shp", "bad.toml", "bad.gisann"):
        (tmp_path / name).write_text("= nothing")
        user.menu("open", tmp_path / name)
        message = user.wait_for_message()
        assert name in message
        assert "data.shp" not in message
    user.enter(user.window.start.country, "Maltta")
    assert "Did you mean 'Malta'" in user.wait_for_message()
    user.enter(user.window.start.country, "MLT")
    user.wait_for_map()

    form = user.editor.equation
    user.type(form.editors["source"], "1 + latt")
    assert "column 5" in form.faults["source"].text()
    assert not user.workspace.solve.isEnabled()
    user.train_briefly()
    user.type(form.editors["source"], "1")
    user.type(form.editors["diffusion"], "-1")
    user.solve()
    assert "Transmissivity: it is negative" in user.wait_for_message()
    user.type(form.editors["diffusion"], "1")
    user.studio.add_entry("point", {"lon": 0, "lat": 0, "rate": 1})
    user.wait(lambda: "outside the domain" in user.editor.entries.notes.text())
    user.menu("undo")
    user.press(user.workspace.solve)
    user.studio.solver._process.kill()
    assert "worker stopped" in user.wait_for_message()
    user.solve()
    user.menu("plot", tmp_path / "missing" / "map.png")
    user.press(user.window.exports.dialog.ok)
    assert "folder does not exist" in user.wait_for_message()


def test_unsaved_work_is_asked_about_and_survives_a_crash(open_window, island):
    first = open_window()
    first.open(island)
    first.type(first.editor.title, "<i>mine</i>")
    first.train_briefly()
    first.solve()
    first.answer = QMessageBox.StandardButton.Cancel
    assert not first.window.close()
    assert "unsaved changes" in first.questions[0]
    first.studio.recovery._lock.unlock()  # as the death of its process would

    second = open_window()
    second.wait(second.window.start.rescue.isVisible)
    assert second.window.start.rescue_text.textFormat() == Qt.TextFormat.PlainText
    second.press(second.window.start.rescue_button)
    second.wait_for_map()
    assert second.studio.document.draft == first.studio.document.draft
    assert second.verdict.startswith("Solved")
    assert [path.name for path in second.window.chooser.recent] == ["island.shp"]


def test_closing_during_a_solve(user):
    user.open(example_paths()["diffusion-1d"])
    user.solve()
    user.wait(lambda: user.window.workspace.profile.curve.getData()[0] is not None)
    user.open(example_paths()["star-advection"])
    with user.qtbot.waitSignal(user.studio.progressed, timeout=60_000):
        user.press(user.workspace.solve)
    assert user.window.close()
    assert not user.studio.recovery.folder.exists()
    user.maps.redraw()  # as a timer that is still due would
    assert user.studio.maps.is_idle


def test_observations_are_reported_and_a_solution_saved_on_quitting_is_recent(
    user, island, tmp_path
):
    (tmp_path / "heads.csv").write_text("name,lon,lat,head\nB1,18.1,57.1,3\nsea,19,57.1,0\n")
    user.open(island)
    entries = user.editor.entries
    user.add_file("Observations from a file", tmp_path / "heads.csv")
    assert "row 3 (sea)" in user.picker().verdict.text()
    user.pick(user.picker().form.fields["value"], "head")
    user.accept_picker()
    assert user.draft["observation"] == [{"file": "heads.csv", "value": "head"}]
    user.press(entries.add)
    user.choose("Measured flow")
    user.type(entries.forms["observation"].editors["value"], "-100")
    assert "needs a sigma" in user.verdict
    user.type(entries.forms["observation"].editors["sigma"], "500")
    user.train_briefly()
    user.solve()
    user.press_tab("Results", "Observations")
    name, head, _, measured, residual = user.workspace.observations.table.cells.rows[0]
    assert (name, measured) == ("B1", "3")
    assert float(residual) == pytest.approx(float(head) - 3)
    user.menu("observations", tmp_path / "fit.csv")
    user.finish()
    assert list(pandas.read_csv(tmp_path / "fit.csv").name) == ["B1", "shore"]
    assert "Stale" not in (tmp_path / "fit.csv").read_text("utf-8")
    user.type(entries.forms["observation"].editors["sigma"], "400")
    user.use("profile")
    user.draw((18.1, 57.1), (18.4, 57.1))
    for kind, name in (("observations", "o.csv"), ("report", "r.json"), ("profile", "p.csv")):
        user.menu(kind, tmp_path / name)
        user.finish()
        assert "Stale" in (tmp_path / name).read_text("utf-8")

    user.menu("save", tmp_path / "island.toml")
    user.files.append(tmp_path / "last.gisann")
    user.answer = QMessageBox.StandardButton.Save
    assert user.window.close()
    assert user.window.chooser.recent[0] == tmp_path / "last.gisann"


def test_a_plume_on_a_through_flow_comes_out_in_milligrams_a_litre(user, island, tmp_path):
    user.open(island)
    user.pick(user.editor.preset, "A lake's through-flow")
    assert "boundary" not in user.draft
    user.studio.add_entry("boundary", {"where": "lon > 18.399", "value": 0})
    user.studio.add_entry("point", {"lon": 18.02, "lat": 57.1, "rate": 20})
    user.set_solver("tolerance", 0.01)
    user.solve()
    user.menu("plume", tmp_path / "flow.gisann")
    user.wait_for_map()
    assert user.editor.equation.editors["velocity"].text() == "flow.gisann"
    user.type(user.editor.figures.editors["decay_rate"], "0")
    user.type(user.editor.figures.editors["mixing"], "500")
    user.studio.add_entry("point", {"lon": 18.1, "lat": 57.1, "rate": 100})
    user.set_solver("tolerance", 0.05)
    user.solve()
    assert "Concentration (mg/L)" in user.legend
    # 100 g/s leave in 20 m³/s.
    outlet = gisann.Solution.load(user.studio.result.file).sample(18.399, 57.1)
    assert outlet == pytest.approx(5, rel=0.01)
    user.use("paths")
    user.click((18.15, 57.11))
    user.wait(lambda: "Mixing flux paths" in user.legend)
    assert "not the current" in user.workspace.paths.note.text()
