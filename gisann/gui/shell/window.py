"""The main window."""

import threading
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, QEvent, QObject, QSettings, QSize, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QLineEdit, QMainWindow, QStackedWidget, QWidget

from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, button, column, row
from gisann.gui.shell.filing import Filing
from gisann.gui.shell.menus import Menus
from gisann.gui.shell.start import StartPage
from gisann.gui.studio.studio import Studio

if TYPE_CHECKING:
    from gisann.gui.shell.workspace import Workspace

_LATER_IMPORTS = (
    "gisann.gui.shell.workspace",
    "gisann.gui.shell.dialogs",
    "gisann.geometry.graticule",
    "tomlkit",
)


class Window(QMainWindow):
    """`home` is where unsaved work is kept against a crash."""

    def __init__(self, settings: QSettings, home: Path) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.setWindowTitle("gisann")
        self.settings, self.studio = settings, Studio(home, self)
        self._workspace: Workspace | None = None
        self._building = self._build()
        self._imports = threading.Thread(target=lambda: list(map(import_module, _LATER_IMPORTS)))
        self.files = Filing(self, self.studio, settings, lambda: self.workspace)
        self.start = StartPage()
        self.menus = Menus(
            self,
            self.studio,
            self.files,
            maps=lambda: self.workspace.maps,
            show_start=self.show_start,
            set_theme=self.set_theme,
        )
        self.pages = QStackedWidget()
        self.pages.addWidget(self.start)
        self.message, self._notice, self.readout = (
            Text(kind="bad", kept=True),
            QWidget(),
            Text(kept=True),
        )
        notice = row(self.message, button("Dismiss", self._notice.hide), margin=4)
        notice.setStretch(0, 1)
        self._notice.setLayout(notice)
        self._notice.hide()
        body, layout = QWidget(), column(self._notice, self.pages)
        layout.setStretch(1, 1)
        body.setLayout(layout)
        self.setCentralWidget(body)
        self.readout.setWordWrap(False)
        self.statusBar().addPermanentWidget(self.readout)
        self._connect()
        self.set_theme(str(settings.value("theme", "system")))
        self.resize((self.screen().availableSize() - QSize(4, 32)).boundedTo(QSize(1440, 860)))
        self.restoreGeometry(QByteArray(settings.value("geometry", b"")))  # type: ignore[call-overload]
        self.start.show_recent(self.files.recent)
        QTimer.singleShot(0, self, self._prepare)

    @property
    def workspace(self) -> "Workspace":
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

        workspace, files, menus = Workspace(self.studio), self.files, self.menus
        bar_actions = [menus.actions[name] for name in ("fit", "raster")]
        yield from workspace.build(
            files.choose_file, files.choose_features, menus.tools, bar_actions
        )
        yield
        workspace.restoreState(QByteArray(self.settings.value("panels", b"")))  # type: ignore[call-overload]
        workspace.maps.hovered.connect(self.readout.say)
        for line in workspace.editor.findChildren(QLineEdit):
            line.installEventFilter(self)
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

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # A text field would keep undo to itself; the document's history covers it too.
        is_key = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride
        keys = (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)
        return is_key and any(event.matches(key) for key in keys)  # type: ignore[attr-defined]

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        self.files.open_path(min(paths, key=lambda path: path.suffix.lower() != ".shp"))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.files.may_discard():
            event.ignore()
            return
        self.settings.setValue("geometry", self.saveGeometry())
        if self._workspace is not None:
            self.settings.setValue("panels", self._workspace.saveState())
        self.studio.close()

    def _connect(self) -> None:
        studio, files, start = self.studio, self.files, self.start
        start.browse.connect(files.browse)
        start.chose_path.connect(files.open_path)
        start.chose_country.connect(files.open_country)
        start.recover.connect(files.recover)
        start.recover.connect(lambda: start.rescue.hide())
        files.recent_changed.connect(lambda: start.show_recent(files.recent))
        studio.opening.connect(lambda: self.pages.setCurrentWidget(self.workspace))
        studio.opened.connect(self.readout.clear)
        studio.edited.connect(self._show_title)
        studio.failed.connect(self._show_message)
        studio.said.connect(lambda text: self.statusBar().showMessage(text, 10_000))
        studio.edited.connect(self._notice.hide)
        studio.task_changed.connect(lambda: self._notice.hide() if studio.task else None)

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

    def _show_message(self, text: str) -> None:
        self.statusBar().clearMessage()
        self.message.say(text)
        self._notice.show()
