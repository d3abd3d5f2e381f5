"""Starting Qt."""

import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QSettings, QStandardPaths
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from gisann.gui.shell.window import Window
from gisann.resources import data_folder


def start(path: Path | None) -> int:
    app = QApplication(["gisann"])
    app.setApplicationName("gisann")
    app.setDesktopFileName("gisann")
    app.setWindowIcon(QIcon(str(data_folder() / "icon.png")))
    folder = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation)
    window = Window(QSettings("gisann", "gisann"), Path(folder))

    def show_fault(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        traceback.print_exception(kind, error, trace)
        window.studio.failed.emit(f"Something went wrong in gisann: {error!r}. Your work is kept.")

    sys.excepthook = show_fault
    # Python's own handlers would wait for Qt. The work can be recovered at the next start.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    window.show()
    if path is not None:
        window.files.open_path(path)
    return app.exec()
