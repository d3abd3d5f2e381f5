"""The main window."""

import gc
import hashlib
import threading
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QSettings, QSize, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QResizeEvent
from PySide6.QtWidgets import QFrame, QMainWindow, QStackedWidget, QWidget

from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, button, row, with_properties
from gisann.gui.shell.chooser import FileChooser
from gisann.gui.shell.exporting import Exporting
from gisann.gui.shell.menus import Menus
from gisann.gui.shell.opening import Opening
from gisann.gui.shell.saving import Saving
from gisann.gui.shell.start import StartPage
from gisann.gui.state.stack import Stack
from gisann.gui.state.wording import in_words
from gisann.gui.studio.studio import Studio

if TYPE_CHECKING:
    from gisann.gui.shell.workspace import Workspace

_LATER_IMPORTS = (
    "gisann.gui.shell.workspace",
    "gisann.gui.shell.feature_dialog",
    "gisann.gui.shell.figure_dialog",
    "tomlkit",
)
_DOCUMENTS = (".toml", ".gisann")
_SIDE_FILES = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qml", ".xml", ".ovr", ".tfw")


class Notice(QFrame):
    """A fault, which floats over the window so that nothing moves."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        with_properties(self, visible=False)
        self.setProperty("kind", "notice")
        self.text, self._window = Text(hides=False), window
        layout = row(self.text, button("Dismiss", self.hide), margin=10)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def say(self, text: str) -> None:
        self.text.say(text)
        self.show()
        self.raise_()
        self.place()

    def place(self) -> None:
        width = min(640, self._window.width() - 40)
        self.setGeometry(
            (self._window.width() - width) // 2, 104, width, self.heightForWidth(width)
        )


@cache
def _import_the_rest() -> None:
    for module in _LATER_IMPORTS:
        import_module(module)
    # A full collection would walk all that was imported, and stall the window for 0.1 s.
    gc.freeze()


def _stack_key(path: Path) -> str:
    return f"layers/{hashlib.sha256(bytes(path)).hexdigest()[:20]}"


class Window(QMainWindow):
    """`home` is where unsaved work is kept against a crash."""

    def __init__(self, settings: QSettings, home: Path) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.setWindowTitle("gisann")
        self.settings, self.studio = settings, Studio(home, self)
        self._workspace: Workspace | None = None
        self._building = self._build()
        self._imports = threading.Thread(target=_import_the_rest)
        self.chooser = FileChooser(self, self.studio, settings)
        self.saving = Saving(self.studio, self.chooser)
        self.files = Opening(self.studio, self.chooser, self.saving, lambda: self.workspace)
        self.exports = Exporting(self.studio, self.chooser, lambda: self.workspace)
        self.start = StartPage()
        self.menus = Menus(
            self,
            self.studio,
            self.chooser,
            self.files,
            self.saving,
            self.exports,
            workspace=lambda: self.workspace,
            show_start=self.show_start,
            set_theme=self.set_theme,
        )
        self.pages = QStackedWidget()
        self.pages.addWidget(self.start)
        self.setCentralWidget(self.pages)
        self.notice, self.readout = Notice(self), Text(hides=False)
        self._stack_key, self._is_arranged = "", False
        self.readout.setWordWrap(False)
        self.statusBar().addPermanentWidget(self.readout)
        self._connect()
        self.set_theme(str(settings.value("theme", "system")))
        self.resize((self.screen().availableSize() - QSize(4, 32)).boundedTo(QSize(1440, 860)))
        self.restoreGeometry(QByteArray(settings.value("geometry", b"")))  # type: ignore[call-overload]
        self.start.show_recent(self.chooser.recent)
        QTimer.singleShot(0, self, self._prepare)

    @property
    def workspace(self) -> "Workspace":
        # Two threads that import Qt's modules at once can crash.
        if self._imports.is_alive():
            self._imports.join()
        for _ in self._building:
            pass
        assert self._workspace is not None
        return self._workspace

    def _build_ahead(self) -> None:
        """One step of the workspace, once its imports are done."""
        if self._imports.is_alive():
            QTimer.singleShot(50, self, self._build_ahead)
        elif self._workspace is None:
            next(self._building, None)
            QTimer.singleShot(5, self, self._build_ahead)

    def _build(self) -> Iterator[None]:
        from gisann.gui.shell.workspace import Workspace

        files, menus = self.files, self.menus
        workspace = Workspace(self.studio, menus.actions)
        yield from workspace.build(self.chooser.to_open, files.choose_features, menus.tools)
        yield
        menus.panels.addActions([dock.toggleViewAction() for dock in workspace.docks.values()])
        workspace.maps.hovered.connect(self.readout.say)
        workspace.banner.more_asked.connect(self._show_more)
        self.pages.addWidget(workspace)
        workspace.restyle()
        self._workspace = workspace

    def show_start(self) -> None:
        """From the start page, the same action goes back to the work."""
        goes_back = self.pages.currentWidget() is self.start and self.studio.document.draft
        self.pages.setCurrentWidget(self.workspace if goes_back else self.start)

    def set_theme(self, name: str) -> None:
        name = name if name in ("light", "dark") else "system"
        theme.apply(name)
        self.settings.setValue("theme", name)
        self.menus.actions[name].setChecked(True)
        if self._workspace is not None:
            self._workspace.restyle()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.notice.place()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        paths = [path for path in paths if path.suffix.lower() not in _SIDE_FILES] or paths[:1]
        is_working = self.pages.currentWidget() is not self.start
        if not is_working or any(path.suffix.lower() in _DOCUMENTS for path in paths):
            self.files.open_path(min(paths, key=lambda path: path.suffix.lower() not in _DOCUMENTS))
            return
        for path in paths:
            self.workspace.take(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.saving.may_discard():
            event.ignore()
            return
        self.settings.setValue("geometry", self.saveGeometry())
        if self._is_arranged:
            self.settings.setValue("docks", self.workspace.saveState())
            self._keep_stack()
        self.studio.close()

    def _connect(self) -> None:
        studio, files, start = self.studio, self.files, self.start
        start.browse.connect(files.browse)
        start.chose_path.connect(files.open_path)
        start.chose_country.connect(files.open_country)
        start.recover.connect(files.recover)
        start.recover.connect(lambda: start.rescue.hide())
        self.chooser.recent_changed.connect(lambda: start.show_recent(self.chooser.recent))
        files.table_opened.connect(self._take_table)
        studio.opening.connect(self._show_workspace)
        studio.opened.connect(self.readout.clear)
        studio.edited.connect(self._show_title)
        studio.failed.connect(self._show_message)
        studio.said.connect(lambda text: self.statusBar().showMessage(text, 10_000))
        studio.edited.connect(self.notice.hide)
        studio.task_changed.connect(lambda: self.notice.hide() if studio.task else None)

    def _show_workspace(self) -> None:
        """With the layers that the opened problem last had."""
        workspace, path = self.workspace, self.studio.document.path
        self.pages.setCurrentWidget(workspace)
        if not self._is_arranged:
            self._is_arranged = True
            workspace.arrange(QByteArray(self.settings.value("docks", b"")))  # type: ignore[call-overload]
        self._keep_stack()
        self._stack_key = _stack_key(path) if path else ""
        saved = str(self.settings.value(self._stack_key, "")) if path else ""
        workspace.maps.stack = Stack.from_json(saved)

    def _take_table(self, path: Path) -> None:
        self.pages.setCurrentWidget(self.workspace)
        self.workspace.take(path)

    def _keep_stack(self) -> None:
        if self._stack_key:
            self.settings.setValue(self._stack_key, self.workspace.maps.stack.to_json())

    def _prepare(self) -> None:
        """What can wait until the window is on the screen."""
        studio = self.studio
        studio.maps.ask(
            "opening.countries", on_result=self.start.show_countries, on_error=studio.failed.emit
        )
        self._imports.start()
        self._build_ahead()
        if (abandoned := studio.recovery.abandoned()) is not None:
            title = abandoned[1]["draft"].get("title", "a problem")
            self.start.rescue_text.say(f"gisann closed with unsaved work on “{title}”.")
            self.start.rescue.show()

    def _show_title(self) -> None:
        document = self.studio.document
        name = document.path.name if document.path else str(document.get(["title"], "Untitled"))
        self.setWindowTitle(f"{name.replace('[*]', '')}[*] – gisann")
        self.setWindowModified(document.is_modified)
        self._stack_key = _stack_key(document.path) if document.path else self._stack_key

    def _show_message(self, text: str) -> None:
        self.statusBar().clearMessage()
        self.notice.say(in_words(self.studio.document.draft, text))

    def _show_more(self) -> None:
        workspace, result = self.workspace, self.studio.result
        if result is not None and result.report.warnings and not self.studio.fault:
            workspace.show_panel(workspace.report)
        else:
            self.notice.say(workspace.banner.text)
