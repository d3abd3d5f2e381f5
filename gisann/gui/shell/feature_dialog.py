"""Choosing the domain among a file's features."""

from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QAbstractTableModel, QSortFilterProxyModel, Qt, QTimer
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QTableView,
    QWidget,
)

from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, column, named, ok_or_cancel, row
from gisann.gui.state.replies import Inspection, Scene, Subject
from gisann.gui.studio.studio import Studio

# Joining all the world's countries takes ten seconds, which a search for one would wait for.
_MOST_JOINED_UNASKED = 100


class _Attributes(QAbstractTableModel):
    def __init__(self, columns: dict[str, list[Any]], parent: QWidget) -> None:
        super().__init__(parent)
        self._names, self._columns = list(columns), list(columns.values())

    def rowCount(self, parent: Any = None) -> int:
        return len(self._columns[0])

    def columnCount(self, parent: Any = None) -> int:
        return len(self._names)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole
        return str(self._columns[index.column()][index.row()]) if shown else None

    def headerData(self, section: int, side: Qt.Orientation, role: int = 0) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole and side == Qt.Orientation.Horizontal
        return self._names[section] if shown else None


class FeatureDialog(QDialog):
    """Settles the layer, the features and the CRS. `keys` is the `[domain]` table that it makes."""

    def __init__(
        self,
        studio: Studio,
        path: Path,
        keys: dict[str, Any],
        folder: Path,
        found: Inspection,
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.studio, self.path, self.folder, self._given = studio, path, folder, keys
        self.setWindowTitle(f"Choose the domain in {path.name}")
        self.resize(900, 560)
        self.layer, self.search = QComboBox(), QLineEdit(placeholderText="Search the attributes")
        self.crs = QLineEdit(str(keys.get("crs", "")))
        self.encoding = QLineEdit(keys.get("encoding", ""), placeholderText="as the file states")
        self.table, self._filter = (
            named(QTableView(), "Features"),
            QSortFilterProxyModel(self),
        )
        self._filter.setFilterKeyColumn(-1)
        self._filter.setFilterCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.table.setModel(self._filter)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setTabKeyNavigation(False)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setStretchLastSection(True)
        self.preview = pg.PlotWidget(background=theme.current().base, enableMenu=False)
        self.preview.setAspectLocked()
        self.preview.showAxes(False)
        self.preview.hideButtons()
        self._all = self.preview.plot(pen=theme.current().faint)
        self._chosen = self.preview.plot(pen=theme.entry_colour("boundary", 0), antialias=True)
        self.verdict, (self.buttons, self.ok) = Text(kind="plain", hides=False), ok_or_cancel(self)
        form = QFormLayout()
        for label, widget in (
            ("&Layer", self.layer),
            ("C&RS", self.crs),
            ("&Encoding", self.encoding),
        ):
            form.addRow(label, widget)
        halves = row(column(self.search, self.table, form), self.preview)
        halves.setStretch(0, 1)
        halves.setStretch(1, 1)
        self.setLayout(column(halves, self.verdict, self.buttons, margin=10))
        self._debounce = QTimer(self, singleShot=True, interval=200)
        self._debounce.timeout.connect(self._try)
        self.layer.addItems(found.layers)
        self.layer.setEnabled(len(found.layers) > 1)
        self.layer.activated.connect(self._reread)
        self.encoding.editingFinished.connect(self._reread)
        self.crs.textEdited.connect(self._changed)
        self.search.textChanged.connect(self._find)
        self.table.selectionModel().selectionChanged.connect(self._changed)
        self._show(found)
        self.search.setFocus()

    @property
    def keys(self) -> dict[str, Any]:
        found, rows = self.found, self._rows()
        own = {"layer": found.layer if len(found.layers) > 1 else "", "select": {}}
        own |= {"crs": self.crs.text().strip(), "encoding": self.encoding.text().strip()}
        if rows and len(rows) < found.count:
            values = [found.columns[found.unique][index] for index in rows]
            own["select"] = {found.unique: values if len(values) > 1 else values[0]}
        return {key: value for key, value in (self._given | own).items() if value not in ("", {})}

    def _rows(self) -> list[int]:
        selected = self.table.selectionModel().selectedRows()
        return sorted(self._filter.mapToSource(index).row() for index in selected)

    def _find(self, text: str) -> None:
        self._filter.setFilterFixedString(text)
        if self._filter.rowCount() == 1:
            self.table.selectRow(0)

    def _reread(self) -> None:
        keys = {"layer": self.layer.currentText(), "encoding": self.encoding.text().strip() or None}
        self.studio.maps.ask(
            "opening.inspect", self.path, keys, on_result=self._show, on_error=self._refuse
        )

    def _show(self, found: Inspection) -> None:
        self.found = found
        self.layer.setCurrentText(found.layer)
        self.crs.setPlaceholderText(
            found.crs or "the file states none: type one, such as EPSG:3006"
        )
        self._filter.setSourceModel(_Attributes(found.columns, self))
        self._draw(self._all, np.ones(len(found.line), dtype=bool))
        self._changed()

    def _draw(self, curve: Any, shown: np.ndarray) -> None:
        joined = np.diff(self.found.line[shown], append=-1) == 0
        curve.setData(*self.found.points[shown].T, connect=joined)

    def _changed(self) -> None:
        rows = self._rows()
        self._draw(self._chosen, np.isin(self.found.feature, rows))
        self.preview.autoRange(
            padding=0.15 if rows else 0.03, items=[self._chosen if rows else self._all]
        )
        if not rows and self.found.count > _MOST_JOINED_UNASKED and self.found.crs:
            self._debounce.stop()
            self.ok.setEnabled(True)
            self.verdict.say(f"Choose some rows, or take all {self.found.count:,}.", "plain")
            return
        self.ok.setEnabled(False)
        self.verdict.say("Checking…", "plain")
        self._debounce.start()

    def _try(self) -> None:
        keys = self.keys

        def accept(scene: Scene) -> None:
            if keys == self.keys:
                count = len(self._rows())
                which = f"{count} selected" if count else f"All {self.found.count} feature(s)"
                self.verdict.say(
                    "\n".join([f"{which}: {scene.summary}", *scene.notes]),
                    "warning" if scene.notes else "good",
                )
                self.ok.setEnabled(True)

        subject = Subject({"domain": keys}, self.folder)
        self.studio.maps.ask(
            "drawing.scene", subject, on_result=accept, on_error=self._refuse, key="trial"
        )

    def _refuse(self, message: str) -> None:
        self.verdict.say(message.removeprefix("domain: "), "bad")
