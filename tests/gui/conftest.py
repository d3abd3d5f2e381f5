import multiprocessing

import pytest
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QFileDialog, QMessageBox

from gisann.gui.shell.window import Window
from tests.gui.user import User


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    """Opens windows for users, and checks afterwards that no worker outlives them."""
    users = []

    def make():
        settings = QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)
        user = User(Window(settings, tmp_path / "home"), qtbot)
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(user.files.pop(0)), ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(user.files.pop(0)), ""))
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
