"""A table of text that can be copied into a spreadsheet."""

import csv
import io
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QAction, QFont, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from gisann.files.csv_output import format_table
from gisann.gui.common.widgets import tooltip, with_properties

_Role = Qt.ItemDataRole
# Columns are sized by this many rows, so that a long table shows at once.
_SIZING_ROWS = 30
# A cell of more letters may be cut short.
_LONG = 30


class _Cells(QAbstractTableModel):
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    has_total = False

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.header)

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.FontRole and self.has_total and index.row() == len(self.rows) - 1:
            font = QFont()
            font.setBold(True)
            return font
        return self._cell(self.rows[index.row()], index.column(), role)

    def headerData(self, section: int, side: Qt.Orientation, role: int = 0) -> Any:
        is_column = side == Qt.Orientation.Horizontal and section < len(self.header)
        return self._cell(self.header, section, role) if is_column else None

    def _cell(self, row: Sequence[str], column: int, role: int) -> Any:
        if role == _Role.TextAlignmentRole:
            side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
            return side | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ToolTipRole and len(row[column]) > _LONG:
            return tooltip(row[column])
        if role != _Role.DisplayRole:
            return None
        return _grouped(row[column]) if column else row[column]


def _grouped(text: str) -> str:
    """A long number written out, with thin spaces between its thousands."""
    if not re.fullmatch(r"-?(\d{5,}(\.\d+)?|\d(\.\d+)?e[6-9])", text):
        return text
    return f"{Decimal(text):,f}".replace(",", "\u202f")


class Table(QTableView):
    """The first column names each row, and the others hold numbers."""

    def __init__(self, name: str) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        with_properties(self, alternatingRowColors=True)
        self.setAccessibleName(name)
        self.cells = _Cells(self)
        self.setModel(self.cells)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.horizontalHeader().setResizeContentsPrecision(_SIZING_ROWS)
        self.horizontalHeader().setHighlightSections(False)
        copy = QAction("&Copy", self, shortcutContext=Qt.ShortcutContext.WidgetShortcut)
        copy.setShortcut(QKeySequence.StandardKey.Copy)
        copy.triggered.connect(lambda: self.copy(only_selected=True))
        self.addAction(copy)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)

    def show_rows(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], has_total: bool = False
    ) -> None:
        self.cells.beginResetModel()
        self.cells.header, self.cells.rows, self.cells.has_total = header, rows, has_total
        self.cells.endResetModel()
        self.horizontalHeader().setStretchLastSection(False)
        self.resizeColumnsToContents()
        for column in range(1, len(header)):
            self.setColumnWidth(column, self.columnWidth(column) + 16)
        if header:
            self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def fit_names(self, stretches: bool = True) -> None:
        """Until the next rows, the first column is as wide as it needs. The last may give way."""
        header = self.horizontalHeader()
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        if stretches:
            header.resizeSection(header.count() - 1, 1)
            header.setStretchLastSection(True)

    def copy(self, only_selected: bool = False) -> None:
        """With tabs between the cells, none of which can act as a formula."""
        selected = sorted(index.row() for index in self.selectionModel().selectedRows())
        rows = [self.cells.rows[row] for row in selected] if only_selected else []
        text, safe = io.StringIO(), format_table(self.cells.header, rows or self.cells.rows)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            csv.reader(io.StringIO(safe))
        )
        QApplication.clipboard().setText(text.getvalue())
