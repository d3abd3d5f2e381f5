"""The constants and fields that formulas may name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QLabel, QWidget

from gisann.gui.common.icons import icon_button
from gisann.gui.common.widgets import Text, row
from gisann.gui.edit.fitting import Fitting
from gisann.gui.edit.forms import form_label, form_layout
from gisann.gui.edit.picking import Picking
from gisann.gui.edit.values import ValueEdit
from gisann.gui.state.document import Document
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.wording import in_words, label_of
from gisann.gui.studio.studio import Studio

_TABLES = ("constants", "fields")


class Names(QWidget):
    """A number makes a constant, and a file a field. It lists the names that it `holds`."""

    def __init__(
        self, studio: Studio, picking: Picking, holds: Callable[[str], bool], can_remove: bool
    ) -> None:
        super().__init__()
        self.studio, self._picking, self._holds, self._can_remove = (
            studio,
            picking,
            holds,
            can_remove,
        )
        self.editors: dict[str, ValueEdit] = {}
        self.fittings: dict[str, Fitting] = {}
        self._rows: dict[str, tuple[QLabel, Text]] = {}
        self._layout = form_layout(self)

    def refresh(self) -> None:
        draft = self.studio.document.draft
        named = {
            n: v for table in _TABLES for n, v in draft.get(table, {}).items() if self._holds(n)
        }
        # A name whose file gives way to a number keeps its place, and its line keeps the focus.
        for name in [name for name in self.editors if name not in named]:
            for widget in (*self._rows.pop(name), self.fittings.pop(name)):
                taken = self._layout.takeRow(widget)
                for item in filter(None, (taken.labelItem, taken.fieldItem)):
                    if own := item.widget():
                        own.hide()
                        own.deleteLater()
            del self.editors[name]
        key, _, fault = self.studio.fault.partition(": ")
        for name, value in named.items():
            if name not in self.editors:
                self._add_row(name)
            label, note = self._rows[name]
            label.setText(label_of(draft, "constants", name))
            self.editors[name].setAccessibleName(label.text())
            self.editors[name].show_value(value)
            note.setText(in_words(draft, fault.split("\n")[0]))
            self._layout.setRowVisible(note, key.split(".")[:2] in ([t, name] for t in _TABLES))
            fitting = self.fittings[name]
            fitting.tick.setVisible(not isinstance(value, dict) and not is_sampled(draft))
            self._layout.setRowVisible(fitting, fitting.refresh())
        self.setVisible(bool(named))

    def store(self, name: str, value: Any, typing: bool = False) -> None:
        """None removes the name."""

        def change(document: Document) -> None:
            home = None if value is None else "fields" if isinstance(value, dict) else "constants"
            tables = {table: dict(document.draft.get(table, {})) for table in _TABLES}
            for table, own in tables.items():
                own.update({name: value}) if table == home else own.pop(name, None)
            document.replace(document.draft | tables, ("constants", name) if typing else None)

        self.studio.edit(change)

    def _add_row(self, name: str) -> None:
        def pick(keys: dict[str, Any] | None) -> None:
            self._picking.pick("field", keys, partial(self.store, name))

        self.editors[name] = line = ValueEdit("", None, pick)
        line.changed.connect(
            lambda value, typing: self.store(name, "" if value is None else value, typing)
        )
        field = QWidget()
        remove = icon_button("delete-outline", f"Remove {name}", lambda: self.store(name, None))
        self.fittings[name] = fitting = Fitting(self.studio, self._picking, name)
        field.setLayout(layout := row(line, fitting.tick, remove))
        layout.setSpacing(3)
        remove.setVisible(self._can_remove)
        self._rows[name] = label, note = form_label(line), Text(kind="fault")
        if self._can_remove:
            # A bare name leaves its value the room that the tick takes.
            label.setMinimumWidth(label.maximumWidth() // 2)
        self._layout.addRow(label, field)
        self._layout.addRow(note)
        self._layout.addRow(fitting)
