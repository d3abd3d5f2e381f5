"""The list of boundaries, points, lines, areas and observations, and the named constants."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import (
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from gisann.gui.common.theme import entry_colour
from gisann.gui.common.widgets import Text, button, column, named, row
from gisann.gui.edit.forms import ChooseFile, Form, as_text, as_value, field_for
from gisann.gui.state.document import Document
from gisann.gui.state.presets import preset_of
from gisann.gui.studio.studio import Studio
from gisann.problem import schema

_FILE = ("file", "layer", "select", "crs", "encoding")
_CONDITION = ("value", "transfer", "floor", "rate")
_TABLES: dict[str, tuple[type[schema.Table], tuple[str, ...]]] = {
    "boundary": (schema.Boundary, ("name", "where", "value", "flux", "transfer", "outflow")),
    "point": (schema.Point, ("name", "rate", "radius", "lon", "lat", "x", "y", *_FILE)),
    "line": (schema.Line, ("name", *_CONDITION, "path", *_FILE)),
    "area": (schema.Area, ("name", *_CONDITION, "polygon", *_FILE)),
    "observation": (
        schema.Observation,
        ("name", "value", "sigma", "t", "lon", "lat", "x", "y", *_FILE, "snap", "budget"),
    ),
}
_PLACES = (_FILE, ("lon", "lat"), ("x", "y"), ("path", "polygon"), ("budget",))
_FROM_FILES = {
    "point": "&Wells or outfalls",
    "line": "&Rivers or drains",
    "area": "&Lakes or fields",
    "observation": "&Observations",
}


class Entries(QWidget):
    def __init__(self, studio: Studio, choose: ChooseFile) -> None:
        super().__init__()
        self.studio, self._choose = studio, choose
        self._places: list[tuple[str, int]] = []
        self.list = named(QListWidget(), "Conditions")
        self.list.setFixedHeight(4 * (self.fontMetrics().height() + 4))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(lambda _: self._show_form())
        self.forms = {name: Form(studio, *table, choose) for name, table in _TABLES.items()}
        menu, add = QMenu(self), QPushButton("Add")
        menu.addAction("A &shore condition", lambda: self.add("boundary", {"value": 0}))
        menu.addAction("A well by &coordinates", lambda: self.add("point", {"rate": 0}))
        menu.addAction("&An observation by coordinates", lambda: self.add("observation", {}))
        menu.addAction("A &measured flow", self._add_measured_flow)
        for table, words in _FROM_FILES.items():
            menu.addAction(f"{words} from a file…", partial(self._add_file, table))
        add.setMenu(menu)
        self._remove, self._later = button("Remove", self._drop), button("Move down", self._move)
        hint = Text(
            "Or draw them with the map's tools. A shore that none claims is closed.", "faint"
        )
        actions = row(add, self._remove, self._later)
        self.setLayout(column(self.list, actions, hint, *self.forms.values()))

    def add(self, table: str, entry: dict[str, Any]) -> None:
        self.studio.edit(lambda document: document.append(table, entry))
        self.list.setCurrentRow(
            self._places.index((table, len(self.studio.document.draft[table]) - 1))
        )

    def refresh(self) -> bool:
        draft, selected = self.studio.document.draft, self.list.currentRow()
        self._places = [(table, i) for table in _TABLES for i in range(len(draft.get(table, [])))]
        self.list.blockSignals(True)
        self.list.clear()
        for table, index in self._places:
            entry, swatch = draft[table][index], QPixmap(12, 12)
            swatch.fill(QColor(entry_colour(table, index)))
            keys = ("budget", *_CONDITION, "flux", "outflow")
            data = [f"{key} {as_text(entry[key])}" for key in keys if key in entry]
            if table == "observation":
                data = [f"observed {', '.join(data) or as_text(entry.get('file'))}".strip()]
            name = entry.get("name") or f"{table} {index + 1}"
            self.list.addItem(QListWidgetItem(swatch, f"{name}: {', '.join(data)}"[:200]))
        self.list.setCurrentRow(min(max(selected, 0), len(self._places) - 1))
        self.list.blockSignals(False)
        return self._show_form()

    @property
    def _selected(self) -> tuple[str, int] | None:
        return self._places[self.list.currentRow()] if self.list.currentRow() >= 0 else None

    def _show_form(self) -> bool:
        place, document = self._selected, self.studio.document
        for table, form in self.forms.items():
            form.setVisible(place is not None and table == place[0])
        self._remove.setEnabled(place is not None)
        self._later.setEnabled(place is not None and (place[0], place[1] + 1) in self._places)
        if place is None:
            return False
        entry = document.get(place)
        shapes = [keys for keys in _PLACES if set(keys) & set(entry)]

        def shown(name: str) -> bool:
            if name == "snap":
                return name in entry or "budget" not in entry
            is_shape = any(name in keys for keys in _PLACES)
            return not is_shape or not shapes or any(name in keys for keys in shapes)

        return self.forms[place[0]].show_table(place, preset_of(document.draft).labels, shown)

    def _add_file(self, table: str) -> None:
        if (path := self._choose()) is not None:
            file = field_for(path, self.studio.document.folder, "file")
            # An observation's name would be taken for a column, if the file had one so called.
            start: dict[str, Any] = {} if table == "observation" else {"name": path.stem}
            start |= {"value": 0} if table in ("line", "area") else {}
            self.add(table, start | {"file": file})

    def _add_measured_flow(self) -> None:
        """Of the first river, lake or shore, as a start."""
        draft = self.studio.document.draft
        lines = (
            entry.get("name") or f"{table} {number}"
            for table in ("line", "area", "boundary")
            for number, entry in enumerate(draft.get(table, []), start=1)
        )
        self.add("observation", {"budget": next(lines, "source")})

    def _drop(self) -> None:
        if (place := self._selected) is not None:
            self.studio.edit(lambda document: document.set(place, None))

    def _move(self) -> None:
        if self._selected is not None:
            table, index = self._selected
            entries = list(self.studio.document.draft[table])
            entries.insert(index + 1, entries.pop(index))
            self.studio.edit(lambda document: document.set([table], entries))
            self.list.setCurrentRow(self.list.currentRow() + 1)


class Names(QTableWidget):
    """A number is a constant, and a table such as { raster = "k.tif" } a field."""

    def __init__(self, studio: Studio) -> None:
        super().__init__(0, 2)
        self.studio = studio
        self.setAccessibleName("Constants and fields")
        self.setHorizontalHeaderLabels(["Name", "Number, or { raster = … }"])
        self.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.setTabKeyNavigation(False)
        self.setFixedHeight(150)
        self.itemChanged.connect(lambda _: studio.edit(self._store))

    def refresh(self) -> None:
        draft = self.studio.document.draft
        named = {**draft.get("constants", {}), **draft.get("fields", {})}
        if named == self._typed() and self.rowCount() > len(named):
            return
        self.blockSignals(True)
        self.setRowCount(len(named) + 1)
        for line, (name, value) in enumerate([*named.items(), ("", None)]):
            self.setItem(line, 0, QTableWidgetItem(name))
            self.setItem(line, 1, QTableWidgetItem(as_text(value)))
        self.blockSignals(False)

    def _typed(self) -> dict[str, Any]:
        cells = [[self.item(line, side) for side in (0, 1)] for line in range(self.rowCount())]
        pairs = [
            (name.text().strip(), as_value(value.text())) for name, value in cells if name and value
        ]
        return {name: value for name, value in pairs if name and value is not None}

    def _store(self, document: Document) -> None:
        fields = {name: value for name, value in self._typed().items() if isinstance(value, dict)}
        constants = {name: value for name, value in self._typed().items() if name not in fields}
        document.replace(document.draft | {"constants": constants, "fields": fields})
