"""A line for a number, a formula or a file."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QEvent, QStringListModel, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence, QMouseEvent
from PySide6.QtWidgets import QCompleter, QLineEdit

from gisann.errors import InputError
from gisann.files.numerals import parse_number
from gisann.formula.evaluate import ARITY
from gisann.gui.common.icons import with_icon
from gisann.gui.state.draft import Draft
from gisann.gui.state.wording import describe
from gisann.problem.toml import read_value

_TEXT_KEYS = ("title", "name", "unit", "country", "crs", "budget", "by", "start")
_LISTS = ("velocity", "dispersivity", "hidden", "extent")
_DRAWN = ("path", "polygon", "wkb")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*$")


def as_value(text: str, name: str = "") -> Any:
    """What was typed: a number, a list or a table where it reads as one, and else a formula."""
    if not text.strip():
        return None
    if name in _TEXT_KEYS:
        return text
    if name == "outputs" and not text.strip().isdecimal():
        return [as_value(part.strip()) for part in _split(text.strip(" []")) if part.strip()]
    value = read_value(f"[{text}]" if name == "box" else text.strip())
    if name in _LISTS and not isinstance(value, list | dict):
        return [as_value(part) or 0 for part in _split(text.strip().strip("[]"))]
    if isinstance(value, str) and re.fullmatch(r"\s*[-−+]?[\d ,.]*\d([eE][-+]?\d+)?\s*", text):
        # Such as 0,0003. What may be a thousand and more is left for the formula's own message.
        with suppress(InputError):
            return parse_number(text)
    return value if isinstance(value, str | int | float | list | dict) else text


def formula_names(draft: Draft) -> list[str]:
    """Those that every formula may use. A function comes with its bracket."""
    own = [*draft.get("constants", {}), *draft.get("fields", {}), *["t"] * ("time" in draft)]
    return [*own, "x", "y", "lon", "lat", "pi", *(f"{name}(" for name in ARITY if name.isalnum())]


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts, depth = [""], 0
    for char in text:
        depth += (char in "([{") - (char in ")]}")
        if char == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += char
    return parts


class ValueEdit(QLineEdit):
    """A file or a drawn shape shows as a chip, which cannot be typed in.

    `changed` gives the value, and whether it was typed. `pick` gets the keys to look at again, or
    None for a new file.
    """

    changed = Signal(object, bool)

    def __init__(
        self,
        name: str,
        names: Callable[[], Iterable[str]] | None = None,
        pick: Callable[[dict[str, Any] | None], None] | None = None,
    ) -> None:
        super().__init__(maxLength=2**24)
        self.name, self._names, self._pick, self._value = name, names, pick, None
        self.completion: QCompleter | None = None
        self.browse = with_icon(
            QAction("Take it from a file (Alt+Down)", self), "folder-open-outline"
        )
        self.drop = with_icon(QAction("Stop using it", self), "close")
        if pick is not None:
            self.browse.triggered.connect(lambda: pick(None))
            self.drop.triggered.connect(lambda: self.changed.emit(None, False))
            for action in (self.browse, self.drop):
                self.addAction(action, QLineEdit.ActionPosition.TrailingPosition)
        self.drop.setVisible(False)
        self.textEdited.connect(self._typed)

    def show_value(self, value: Any) -> None:
        self._value = value
        is_chip = isinstance(value, dict) or (self.name in _DRAWN and value is not None)
        if is_chip != self.isReadOnly():
            self.setReadOnly(is_chip)
            self.setProperty("kind", "chip" * is_chip)
            self.style().unpolish(self)
            self.style().polish(self)
        self.drop.setVisible(is_chip and self.name != "file")
        if is_chip or as_value(self.text(), self.name) != (None if value == "" else value):
            self.setText(describe(value, self.name))
            self.setCursorPosition(0)
            self.setStatusTip(
                f"{self.text()}: click to choose how it is read" * (is_chip and bool(self._pick))
            )

    def event(self, event: QEvent) -> bool:
        # A line would keep undo to itself; the document's history covers it too.
        is_key = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride
        keys = (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)
        return (is_key and any(map(event.matches, keys))) or super().event(event)  # type: ignore[attr-defined]

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if event.button() == Qt.MouseButton.LeftButton:
            self._look_again()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, popup = event.key(), self.completion and self.completion.popup()
        accepts = key in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Tab)
        if accepts and popup and popup.isVisible():
            event.ignore()
        elif key == Qt.Key.Key_Down and event.modifiers() & Qt.KeyboardModifier.AltModifier:
            self.browse.trigger()
        elif self.isReadOnly() and key in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space):
            self._look_again()
        elif self.drop.isVisible() and key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.drop.trigger()
        else:
            super().keyPressEvent(event)

    def _look_again(self) -> None:
        files = {"raster", "series", "file"}
        if self._pick and isinstance(self._value, dict) and files & set(self._value):
            self._pick(self._value)

    def _typed(self, text: str) -> None:
        self.changed.emit(as_value(text, self.name), True)
        if self._names is None:
            return
        if self.completion is None:
            self.completion = QCompleter(QStringListModel(self), self)
            self.completion.setWidget(self)
            self.completion.activated.connect(self._complete)
        word, names = _WORD.search(text[: self.cursorPosition()]), list(self._names())
        # A name that is whole needs no list, and Enter or Tab must not change it.
        fitting = [n for n in names if word and n.startswith(word[0]) and word[0] not in names]
        self.completion.model().setStringList(fitting)  # type: ignore[attr-defined]
        if popup := self.completion.popup():
            popup.hide()
            if fitting:
                self.completion.complete()
                popup.setCurrentIndex(self.completion.completionModel().index(0, 0))

    def _complete(self, name: str) -> None:
        if word := _WORD.search(self.text()[: self.cursorPosition()]):
            self.setSelection(word.start(), len(word[0]))
            self.insert(name)
