"""The manual's pages in a window."""

from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextDocument
from PySide6.QtWidgets import (
    QDialog,
    QListWidget,
    QTextBrowser,
    QWidget,
)

from gisann.gui.common.widgets import named, row, with_properties
from gisann.resources import manual_folder

_FIRST_PAGE, _PICTURE_WIDTH = "tutorial.md", 730


class _Page(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        """Pictures come at their own size, which may be wider than the page."""
        found = super().loadResource(kind, name)
        if kind != QTextDocument.ResourceType.ImageResource.value or found is None:
            return found
        image = QImage.fromData(found)
        width = min(image.width(), _PICTURE_WIDTH)
        return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        with_properties(self, windowTitle="The manual")
        self.resize(1060, 700)
        self._files = sorted(manual_folder().glob("*.md"), key=lambda f: (f.name != _FIRST_PAGE, f))
        self.pages = named(with_properties(QListWidget(), maximumWidth=210), "Pages")
        self.pages.addItems([f.read_text("utf-8").split("\n")[0].strip("# ") for f in self._files])
        self.text = named(_Page(openLinks=False), "The manual")
        self.text.document().setDocumentMargin(16)
        self.text.anchorClicked.connect(self._follow)
        self.pages.currentRowChanged.connect(
            lambda n: self._follow(QUrl.fromLocalFile(self._files[n]))
        )
        self.setLayout(row(self.pages, self.text, margin=8))
        self.pages.setCurrentRow(0)

    def _follow(self, url: QUrl) -> None:
        if url.scheme() == "https":
            QDesktopServices.openUrl(url)
            return
        self.text.setSource(url)
