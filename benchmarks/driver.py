"""The real window, driven by a script."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from PySide6.QtCore import QEventLoop, QSettings, QTimer
from PySide6.QtWidgets import QApplication

from gisann.gui.shell.window import Window


@contextmanager
def fresh_window() -> Iterator[tuple[Window, Path]]:
    """With settings of its own, in a scratch folder."""
    app = QApplication.instance() or QApplication(["gisann"])
    with TemporaryDirectory() as folder:
        window = Window(QSettings(f"{folder}/settings", QSettings.Format.IniFormat), Path(folder))
        window.resize(1366, 768)
        window.show()
        # As long as a user takes to choose a file.
        pause(3)
        try:
            yield window, Path(folder)
        finally:
            window.studio.close()
            window.hide()
            app.processEvents()


def pause(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def wait(condition: Callable[[], object]) -> float:
    """The seconds until it holds."""
    started = time.perf_counter()
    while not condition():
        if time.perf_counter() - started > 300:
            raise TimeoutError("the window did not get there")
        pause(0.005)
    return time.perf_counter() - started


def wait_for_map(window: Window) -> float:
    seconds = wait(lambda: window.studio.scene and window.workspace.maps.picture)
    pause(0.3)
    wait(lambda: window.workspace.maps.is_settled)
    return seconds


def solve(window: Window) -> float:
    window.studio.solve()
    seconds = wait(lambda: not window.studio.task)
    wait_for_map(window)
    return seconds
