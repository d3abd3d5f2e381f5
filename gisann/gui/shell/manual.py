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

# The tutorial and the four jobs lead the list, and the other pages follow by name.
_FIRST_PAGES = ["tutorial", "steady", "time", "samples", "calibration"]
_PICTURE_WIDTH = 730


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
        self._files = [manual_folder() / f"{name}.md" for name in _FIRST_PAGES]
        self._files += sorted(set(manual_folder().glob("*.md")) - set(self._files))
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
        self._scroll_to(url.fragment())

    def _scroll_to(self, anchor: str) -> None:
        """Qt gives Markdown's headings no anchors."""
        document = self.text.document()
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            is_heading = block.blockFormat().headingLevel() > 0
            if is_heading and block.text().lower().replace(" ", "-") == anchor:
                top = document.documentLayout().blockBoundingRect(block).top()
                self.text.verticalScrollBar().setValue(round(top))
