"""A real aquifer, built from its files with a mouse and a keyboard, through real file dialogs."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit

import gisann
from gisann.geometry.frame import LONLAT, reproject
from gisann.gui import _check_display

CONTROL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def on_a_display(request, monkeypatch):
    """Whether the test has just passed in a process of its own under Xvfb, if there is one."""
    if os.environ["QT_QPA_PLATFORM"] == "xcb" or not shutil.which("Xvfb"):
        yield False
        return
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1440x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            with monkeypatch.context() as patch:
                patch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
                patch.setenv("QT_QPA_PLATFORM", "xcb")
                _check_display()
                again = [sys.executable, "-m", "pytest", "-q", request.node.nodeid]
                run = subprocess.run(again, cwd=request.config.rootpath, capture_output=True)
        except gisann.InputError:
            run = None
        finally:
            server.terminate()
    assert run is None or b"1 passed" in run.stdout, run.stdout.decode()[-5000:]
    yield run is not None


def type_into_file_dialogs(user):
    def answer():
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QFileDialog):
            line = dialog.findChild(QLineEdit, "fileNameEdit")
            # Pasted, since the dialog's own completion races with quick typing.
            QApplication.clipboard().setText(str(user.files.pop(0)))
            for key in (Qt.Key.Key_A, Qt.Key.Key_V):
                QTest.keyClick(line, key, CONTROL)
            if popup := QApplication.activePopupWidget():
                popup.hide()
            QTest.keyClick(line, Qt.Key.Key_Return)
            if dialog.isVisible():
                dialog.reject()

    timer = QTimer(user.window, interval=50)
    timer.timeout.connect(answer)
    timer.start()


def test_building_solving_and_printing_it(shared, on_a_display, open_window, tmp_path):
    if on_a_display:
        return
    lake, user = shared / "aquifers" / "pleasant-lake", open_window(real=True)
    type_into_file_dialogs(user)
    actions = user.window.menus.actions

    def take(line, name):
        user.browse(line, lake / name)
        user.accept_picker()

    def add(words, name):
        user.add_file(words, lake / name)
        user.accept_picker()

    user.files.append(lake / "box.gpkg")
    user.press(user.window.start.open_button)
    user.wait_for_map()
    editor, forms = user.editor, user.editor.entries.forms
    user.type(editor.title, "Pleasant Lake, Wisconsin")
    user.files.append(lake / "ground.tif")
    user.press_action(actions["backdrop"])
    user.wait(lambda: "ground" in user.legend)
    take(editor.equation.editors["diffusion"], "transmissivity.tif")
    take(editor.equation.editors["source"], "recharge.tif")
    user.press_entry(0)
    take(forms["boundary"].editors["value"], "regional-heads.tif")
    add("Rivers from a file", "creeks.gpkg")
    user.type(forms["line"].editors["transfer"], "5")
    take(forms["line"].editors["value"], "ground.tif")
    take(forms["line"].editors["floor"], "ground.tif")
    add("Observations from a file", "observed-heads.csv")
    add("Wells from a file", "wells.csv")
    user.press(editor.folds["Solver"].button)
    user.type(editor.solver.editors["tolerance"], "0,005")
    user.wait_for_map()

    before = (lake / "wells.csv").read_bytes()
    grid = [[557_900.0, 391_100.0], [556_500.0, 389_500.0]]
    start, end = reproject(np.array(grid), "EPSG:3070", LONLAT)
    user.drag(start, end)
    user.wait(lambda: len(user.draft["point"]) == 2)
    moved = user.draft["point"][1]
    assert (moved["name"], moved["rate"]) == ("W2", -878.654)
    assert [moved["x"], moved["y"]] == pytest.approx(grid[1], abs=25)
    assert (lake / "wells.csv").read_bytes() == before

    user.solve()
    report = user.studio.result.report
    assert user.verdict.startswith("Solved")
    # The sum of the file's rates, and the misfit that the folder's notes give.
    assert report.budget["wells"] + report.budget["W2"] == pytest.approx(-2383.0226)
    assert len(report.observations) == 121
    assert report.fit["rmse"] == pytest.approx(4.90, abs=0.1)

    user.press_layer("Contours", on_its_box=True)
    user.press_action(actions["plot"])
    dialog = user.window.exports.dialog
    user.type(dialog.wide, "15.24")
    user.type(dialog.tall, "10.16")
    user.type(dialog.dpi, "150")
    user.files.append(tmp_path / "lake.png")
    user.press(dialog.ok)
    user.wait((tmp_path / "lake.png").exists)
    assert imread(tmp_path / "lake.png").shape[:2] == (600, 900)
    assert {"Head (m)", "ground", "Wells", "Rivers", "Observations"} <= set(user.legend)
