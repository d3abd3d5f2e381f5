import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox, QMenu, QMessageBox, QTreeWidgetItemIterator

import gisann
from gisann.gui.state.document import Result
from gisann.resources import example_paths
from tests.helpers import sample_report, write_shapes

OK = QDialogButtonBox.StandardButton.Ok
ISLAND = shapely.box(18, 57, 18.4, 57.2).difference(shapely.box(18.3, 57.14, 18.34, 57.16))


@pytest.fixture
def island(tmp_path):
    return write_shapes(tmp_path / "island.shp", [ISLAND], NAME=["<b>Ön</b>"])


def test_from_shapefile_to_raster(user, tmp_path):
    square = shapely.box(500_000, 6_000_000, 510_000, 6_010_000)
    user.open(write_shapes(tmp_path / "square.shp", [square], crs=32633))
    user.type(user.editor.equation.editors["diffusion"], "100")
    user.type(user.editor.equation.editors["source"], "1e-3")
    user.solve()
    assert user.verdict.startswith("Solved: error about")
    assert all(len(curve.getData()[0]) for curve in wait_for_curves(user))
    user.menu("raster", tmp_path / "head")
    dialog = user.window.files.dialog
    user.type(dialog.resolution, "100")
    user.press(dialog.buttons.button(OK))
    user.finish()
    with rasterio.open(tmp_path / "head.tif") as raster:
        assert (raster.crs.to_epsg(), raster.res) == (32633, (100, 100))
        assert np.nanmax(raster.read(1)) == pytest.approx(0.07367135 * 1e8 * 1e-5, rel=3e-3)

    panel = user.window.workspace.layers
    for box in panel.boxes.values():
        box.click()
    for row in range(panel.list.count()):
        panel.list.setCurrentRow(row)
        user.wait(
            lambda: (
                (sharp := user.maps.canvas.pictures[1]) and list(sharp.layers) == user.maps.layers
            )
        )
        assert np.isfinite(user.maps.canvas.value_at(np.zeros(2), user.maps.layers[0]))
    assert {"contours", "arrows", "points"} <= set(user.maps.canvas.marks())
    before = user.maps.canvas.pictures[1]
    for _ in range(6):
        user.menu("zoom in")
    user.wait(lambda: np.ptp(user.maps.canvas.pictures[1].bounds) < np.ptp(before.bounds) / 5)
    assert user.maps.canvases[1].bounds == pytest.approx(user.maps.canvas.bounds, abs=2e-3)


def wait_for_curves(user):
    user.qtbot.wait(300)
    return user.window.workspace.training.curves.values()


def test_edit_cancel_and_solve_again(user):
    user.open(example_paths()["water-table"])
    user.type(user.editor.solver.editors["tolerance"], "1e-7")
    user.press(user.editor.solve)
    user.wait(lambda: user.studio.document.result)
    user.press(user.editor.cancel)
    assert not user.studio.task
    assert "missed the tolerance" in user.verdict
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
    assert user.studio.document.draft["equation"]["diffusion"] == 7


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
    user.wait_for_map()
    assert set(np.unique(user.maps.canvas.pictures[1].shore)) >= {0, 1, 2}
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

    user.use("profile")
    user.draw((18.0, 57.12), (18.4, 57.12))
    user.use("paths")
    user.click((18.28, 57.13))
    user.wait(lambda: "paths" in user.maps.canvas.marks())
    for kind, name in (
        ("profile", "p.csv"),
        ("paths", "p.gpkg"),
        ("contours", "c.shp"),
        ("plot", "p.png"),
    ):
        user.menu(kind, tmp_path / name)
        user.finish()
    assert pandas.read_csv(tmp_path / "p.csv").distance.max() == pytest.approx(24_230, rel=0.01)
    assert len(geopandas.read_file(tmp_path / "p.gpkg")) == 1
    assert len(geopandas.read_file(tmp_path / "c.shp")) > 5
    assert (tmp_path / "p.png").stat().st_size > 10_000

    user.open(tmp_path / "drawn.toml")
    assert user.editor.entries.list.count() == 6
    island.unlink()
    user.open(tmp_path / "drawn.gisann")
    assert user.verdict.startswith("Solved")
    user.menu("compare", tmp_path / "drawn.gisann")
    user.wait(lambda: user.maps.canvas.value_at(np.zeros(2), "difference") == 0)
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
        user.wait(lambda name=name: name in user.window.message.text())
    user.type(user.window.start.country, "Maltta")
    user.qtbot.keyClick(user.window.start.country, Qt.Key.Key_Return)
    user.wait(lambda: "Did you mean 'Malta'" in user.window.message.text())
    user.type(user.window.start.country, "MLT")
    user.qtbot.keyClick(user.window.start.country, Qt.Key.Key_Return)
    user.wait_for_map()

    form = user.editor.equation
    user.type(form.editors["source"], "1 + latt")
    assert "column 5" in form._faults["source"].text()
    assert not user.editor.solve.isEnabled()
    user.type(form.editors["source"], "1")
    user.type(form.editors["diffusion"], "-1")
    user.solve()
    assert "equation.diffusion: it is negative" in user.wait_for_message()
    user.type(form.editors["diffusion"], "1")
    user.editor.entries.add("point", {"lon": 0, "lat": 0, "rate": 1})
    user.wait(lambda: "outside the domain" in user.editor.fault.text())
    user.menu("undo")
    user.press(user.editor.solve)
    user.studio.solver._process.kill()
    assert "worker stopped" in user.wait_for_message()
    user.solve()
    user.menu("plot", tmp_path / "missing" / "map.png")
    assert "folder does not exist" in user.wait_for_message()


def test_unsaved_work_is_asked_about_and_survives_a_crash(open_window, island):
    first = open_window()
    first.open(island)
    first.type(first.editor.title.editors["title"], "<i>mine</i>")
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
    assert [path.name for path in second.window.files.recent] == ["island.shp"]


def test_closing_during_a_solve(user):
    user.open(example_paths()["diffusion-1d"])
    user.solve()
    user.wait(lambda: user.window.workspace.profile.curve.getData()[0] is not None)
    user.open(example_paths()["star-advection"])
    with user.qtbot.waitSignal(user.studio.progressed, timeout=60_000):
        user.press(user.editor.solve)
    assert user.window.close()
    assert not user.studio.recovery.folder.exists()
    user.maps.redraw()  # as a timer that is still due would
    assert user.studio.maps.is_idle


def report_rows(user):
    rows, items = [], QTreeWidgetItemIterator(user.window.workspace.report.tree)
    while item := items.value():
        rows.append((item.text(0), item.text(1)))
        items += 1
    return rows


def choose_to_add(user, words):
    menu = user.editor.entries.findChild(QMenu)
    next(one for one in menu.actions() if words in one.text().replace("&", "")).trigger()


def test_observations_are_added_edited_reported_and_exported(user, island, tmp_path):
    (tmp_path / "heads.csv").write_text("name,lon,lat,head\nB1,18.1,57.1,3\nsea,19,57.1,0\n")
    user.open(island)
    editors = user.editor.entries.forms["observation"].editors
    user.files.append(tmp_path / "heads.csv")
    choose_to_add(user, "Observations from a file")
    user.type(editors["value"], "head - 1")
    user.wait(lambda: "row 3 (sea)" in user.editor.fault.text())
    assert "observation 1" in user.maps.canvas.marks()
    choose_to_add(user, "A measured flow")
    assert "needs a sigma" in user.editor.fault.text()
    user.type(editors["sigma"], "500")
    user.solve()
    rows = report_rows(user)
    assert "±" in dict(rows)["B1"]
    assert ("measured", "2") in rows
    user.menu("observations", tmp_path / "fit.csv")
    user.finish()
    assert list(pandas.read_csv(tmp_path / "fit.csv").name) == ["B1", "shore"]


def test_the_report_shows_each_error(user, island):
    user.open(island)
    document = user.studio.document
    document.result = Result(island, document.draft, sample_report(), ["solution"])
    user.window.workspace.report._show()
    shown = {("pump", "-15.72 ± 0.02"), ("Integral", "(1.884 ± 0.002)e12"), ("out", "129.2")}
    assert shown <= set(report_rows(user))
    document.result = None
