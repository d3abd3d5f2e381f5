"""The dialog that previews a file while its keys are chosen."""

from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPainter, QPixmap
from PySide6.QtWidgets import (
    QDialog,
    QLabel,
    QWidget,
)

from gisann.gui.common import theme
from gisann.gui.common.legend import WIDTH, as_image, legend_card
from gisann.gui.common.widgets import Text, column, ok_or_cancel, row
from gisann.gui.edit.key_form import KeyForm, Keys
from gisann.gui.state.replies import Panel, Subject
from gisann.gui.state.wording import in_words
from gisann.gui.studio.studio import Studio

_PREVIEW = 540, 400


class Picker(QDialog):
    """The preview is the file as the solver will read it by the keys of the `form`."""

    def __init__(
        self, studio: Studio, purpose: str, path: Path, given: Keys, found: Keys, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.studio, self.purpose, self.path = studio, purpose, path
        self.setWindowTitle(path.name)
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(*_PREVIEW)
        self.verdict = Text(kind="plain", hides=False)
        self.verdict.setMinimumHeight(2 * self.fontMetrics().height() + 14)
        self.form = KeyForm(studio, purpose, path, given, found)
        buttons, self.ok = ok_or_cancel(self, "Use it")
        self.setLayout(column(row(self.form, self.preview), self.verdict, buttons, margin=12))
        self._debounce = QTimer(self, singleShot=True, interval=150)
        self._debounce.timeout.connect(self._try)
        self.form.changed.connect(self._changed)
        self.form.failed.connect(self._refuse)
        self._changed()

    def _changed(self) -> None:
        self.ok.setEnabled(False)
        self.verdict.say("Checking…", "plain")
        self._debounce.start()

    def _try(self) -> None:
        keys, document, density = self.form.keys, self.studio.document, self.devicePixelRatioF()
        if self.form.has_classes and "classes" not in keys:
            self.verdict.say("Type a value beside each class.", "plain")
            return
        subject = Subject(
            document.draft, self.path.parent if self.purpose == "domain" else document.folder
        )

        def show(reply: tuple[Panel, str, str]) -> None:
            if keys == self.form.keys:
                self._show(reply[0])
                self.verdict.say(in_words(document.draft, reply[1]), reply[2])
                self.ok.setEnabled(True)

        self.studio.maps.ask(
            *("previews.preview", subject, self.purpose, keys),
            *(theme.current().paper, _PREVIEW, density),
            on_result=show,
            on_error=lambda message: self._refuse(message) if keys == self.form.keys else None,
        )

    def _show(self, panel: Panel) -> None:
        pixmap = QPixmap.fromImage(as_image(panel.image))
        pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        if panel.keys:
            with QPainter(pixmap) as painter:
                painter.drawPixmap(_PREVIEW[0] - WIDTH - 6, 6, legend_card(panel.keys, self))
        self.preview.setPixmap(pixmap)

    def _refuse(self, message: str) -> None:
        self.preview.clear()
        self.verdict.say(in_words(self.studio.document.draft, message), "bad")
