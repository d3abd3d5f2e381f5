import multiprocessing
from types import SimpleNamespace

import pytest
import shapely
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QFileDialog, QMessageBox

from gisann.gui.shell.window import Window
from gisann.gui.studio import studio, worker
from tests.gui.user import User
from tests.helpers import write_shapes

ISLAND = shapely.box(18, 57, 18.4, 57.2).difference(shapely.box(18.3, 57.14, 18.34, 57.16))


@pytest.fixture
def island(tmp_path):
    return write_shapes(tmp_path / "island.shp", [ISLAND], NAME=["<b>Ön</b>"])


@pytest.fixture(scope="session")
def quick_start():
    """Workers forked from one that has made the imports, which are most of a short job's time."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([*studio._SOLVER_IMPORTS, *studio._MAP_IMPORTS, "rasterio"])
    return SimpleNamespace(get_context=lambda method: context)


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch, quick_start):
    """Opens windows for users, and checks afterwards that no worker outlives them.

    One that is `real` has real file dialogs, and starts its workers as the program does.
    """
    users = []

    def make(real=False):
        monkeypatch.setattr(worker, "multiprocessing", multiprocessing if real else quick_start)
        settings = QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)
        user = User(Window(settings, tmp_path / "home"), qtbot)
        for name in () if real else ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(user.files.pop(0)), ""))
        monkeypatch.setattr(QMessageBox, "question", user.answer_question)
        users.append(user)
        return user

    yield make
    for user in users:
        users[-1].answer = QMessageBox.StandardButton.Discard
        user.window.close()
        user.window.deleteLater()
    qtbot.waitUntil(lambda: not multiprocessing.active_children())


@pytest.fixture
def user(open_window):
    return open_window()
