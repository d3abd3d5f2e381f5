"""Small widgets that several panels share."""

import html
import math
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gisann.errors import InputError
from gisann.files.numerals import parse_number

Widget = TypeVar("Widget", bound=QWidget)
Made = TypeVar("Made", bound=QObject)


class Text(QLabel):
    """A label that never reads its text as markup. By default it `hides` while it is empty."""

    def __init__(self, text: str = "", kind: str = "", hides: bool = True) -> None:
        super().__init__(text)
        self._hides = hides
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setProperty("kind", kind)
        if hides and not text:
            self.hide()

    def say(self, text: str, kind: str | None = None) -> None:
        self.setText(text[:1500])
        self.setVisible(bool(text) or not self._hides)
        if kind is not None and kind != self.property("kind"):
            self.setProperty("kind", kind)
            self.style().unpolish(self)
            self.style().polish(self)


class Fold(QWidget):
    """A heading that shows or hides what is under it."""

    def __init__(
        self, title: str, *content: QWidget | QLayout, is_open: bool = False, kind: str = "fold"
    ) -> None:
        super().__init__()
        self.button, self._body = QToolButton(), QWidget()
        self.button.setText(title)
        self.button.setCheckable(True)
        self.button.setProperty("kind", kind)
        self.button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._body.setLayout(column(*content))
        self.setLayout(column(self.button, self._body))
        self.button.toggled.connect(self._show)
        self.button.setChecked(is_open)
        self._show(is_open)

    def _show(self, is_open: bool) -> None:
        self._body.setVisible(is_open)
        self.button.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)


def button(text: str, action: Callable[[], object], kind: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("kind", kind)
    made.clicked.connect(lambda: action())
    return made


def ok_or_cancel(dialog: QDialog, words: str = "OK") -> tuple[QDialogButtonBox, QPushButton]:
    """The box, and its button that accepts."""
    standard = QDialogButtonBox.StandardButton
    box = QDialogButtonBox(standard.Ok | standard.Cancel)
    box.accepted.connect(dialog.accept)
    box.rejected.connect(dialog.reject)
    box.button(standard.Ok).setText(words)
    # While the other is disabled for a check, Cancel would take Enter for itself.
    box.button(standard.Cancel).setAutoDefault(False)
    box.button(standard.Ok).setDefault(True)
    return box, box.button(standard.Ok)


def typed_number(text: str) -> float | None:
    """As people write them. None for anything else, and for what may be either, such as 1,234."""
    try:
        value = parse_number(text)
    except InputError:
        return None
    return value if math.isfinite(value) else None


def named(widget: Widget, name: str) -> Widget:
    """With a name for screen readers."""
    widget.setAccessibleName(name)
    return widget


def with_properties(made: Made, **properties: object) -> Made:
    """With Qt's properties set, of which its type stubs let a constructor take only some."""
    for name, value in properties.items():
        if not made.setProperty(name, value):
            raise AttributeError(name)
    return made


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def column(*items: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    """None is a stretch."""
    return _filled(QVBoxLayout(), items, margin)


def row(*items: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    return _filled(QHBoxLayout(), items, margin)


def with_footer(body: QWidget | QLayout, note: QWidget, *controls: QWidget) -> QBoxLayout:
    """A panel's layout: a chart or a table, over a note and its controls."""
    footer = row(note, *controls)
    footer.setStretch(0, 1)
    layout = column(body, footer, margin=6)
    layout.setSpacing(2)
    return layout


def _filled(
    layout: QBoxLayout, items: tuple[QWidget | QLayout | None, ...], margin: int
) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout
