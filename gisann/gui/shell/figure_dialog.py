"""The choices for a figure of what the map shows, with a preview."""

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFormLayout, QLabel, QLineEdit, QWidget

from gisann.gui.common.legend import as_image
from gisann.gui.common.widgets import Text, column, ok_or_cancel, row, typed_number, with_properties
from gisann.gui.map.probes import Probes
from gisann.solution.figure.style import CM_PER_INCH, Page

_PREVIEW = 600, 480
_WIDTH_CM = 17


class FigureDialog(QDialog):
    def __init__(self, probes: Probes, parent: QWidget) -> None:
        super().__init__(parent)
        self._probes, self.maps, self.studio = probes, probes.maps, probes.studio
        self.setWindowTitle("Export a figure")
        self.title = with_properties(
            QLineEdit(str(self.studio.document.get(["title"], ""))), minimumWidth=200
        )
        self.extent = QComboBox()
        self.extent.addItems(["As on the screen", "The whole domain"])
        self.wide, self.tall = (
            QLineEdit(str(_WIDTH_CM)),
            QLineEdit(placeholderText="to fit the map"),
        )
        self.dpi = QLineEdit("300")
        self.boxes = [
            with_properties(QCheckBox(words), checked=True)
            for words in ("&Legend", "&Scale bar", "&Graticule")
        ]
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(*_PREVIEW)
        self.verdict, (buttons, self.ok) = (
            Text(kind="faint", hides=False),
            ok_or_cancel(self, "Export…"),
        )
        form = QFormLayout()
        for label, widget in (
            *(("&Title", self.title), ("&Extent", self.extent), ("&Width (cm)", self.wide)),
            *(("&Height (cm)", self.tall), ("&Dots per inch", self.dpi)),
            *(("", box) for box in self.boxes),
        ):
            form.addRow(label, widget)
        self.setLayout(
            column(row(column(form, self.verdict, None), self.preview), buttons, margin=12)
        )
        self._debounce = QTimer(self, singleShot=True, interval=200)
        self._debounce.timeout.connect(self._ask)
        lines = (self.title, self.wide, self.tall, self.dpi)
        for signal in (
            self.extent.activated,
            *(one.textEdited for one in lines),
            *(b.clicked for b in self.boxes),
        ):
            signal.connect(lambda: self._debounce.start())
        for arrival in (probes.traced, probes.zoned):
            arrival.connect(self._follow)
        self._ask()

    @property
    def page(self) -> Page:
        """What is no number is 0, which the figure refuses."""
        width, dpi = (typed_number(line.text()) or 0 for line in (self.wide, self.dpi))
        height = typed_number(self.tall.text()) or 0 if self.tall.text().strip() else None
        legend, scale_bar, grid = (box.isChecked() for box in self.boxes)
        return Page(self.title.text(), width, height, dpi, legend, scale_bar, grid)

    def arguments(self, page: Page) -> tuple[Any, ...]:
        """Those of `drawing.figure`, after its subject."""
        maps, scene = self.maps, self.studio.scene
        view = maps.canvas.bounds
        if self.extent.currentIndex() and scene is not None:
            view = scene.bounds + np.array([[-0.04], [0.04]])
        is_stale = self.studio.result is not None and self.studio.document.is_stale
        note = "The problem has changed since." * is_stale
        return maps.stack.panels(), maps.drawn_on, view, page, note

    def _follow(self) -> None:
        if self.isVisible():
            self._ask()

    def _ask(self) -> None:
        self.ok.setEnabled(not self._probes.is_tracing)
        if self._probes.is_tracing:
            self.verdict.say("Tracing the paths and zones…", "faint")
            return
        page, density = self.page, self.devicePixelRatioF()
        dpi = float(np.clip(_PREVIEW[0] * density * CM_PER_INCH / (page.width or 1), 10, 200))

        def show(pixels: np.ndarray) -> None:
            ways = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            pixmap = QPixmap.fromImage(
                as_image(pixels).scaled(self.preview.size() * density, *ways)
            )
            pixmap.setDevicePixelRatio(density)
            self.preview.setPixmap(pixmap)
            wide = (page.width or 0) / CM_PER_INCH * page.dpi
            tall = wide * pixels.shape[0] / pixels.shape[1]
            self.verdict.say(f"About {wide:,.0f} × {tall:,.0f} pixels as a PNG.", "faint")

        self.studio.maps.ask(
            "drawing.figure",
            self.studio.subject,
            *self.arguments(replace(page, dpi=dpi)),
            on_result=show,
            on_error=lambda message: self.verdict.say(message, "fault"),
        )
