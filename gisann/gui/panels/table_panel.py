"""A panel with one of the report's tables."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from gisann.gui.common.icons import icon_button
from gisann.gui.common.table import Table
from gisann.gui.common.widgets import Text, with_footer
from gisann.gui.panels.sheets import (
    Sheet,
)
from gisann.gui.state.draft import Draft
from gisann.gui.studio.studio import Studio
from gisann.solution.report import Report

_NUMERICAL = " ± Error is numerical only: it leaves out how well the constants are known."


Maker = Callable[[Draft, Report, Report | None], Sheet]
"""From a draft, its report, and that of any solution that is subtracted."""


class TablePanel(QWidget):
    """It fills only once it is seen, since a table may have thousands of rows."""

    def __init__(self, studio: Studio, name: str, make: Maker) -> None:
        super().__init__()
        self.studio, self._make, self._is_due = studio, make, True
        self.table, self.note = Table(name), Text(kind="faint", hides=False)
        self.copy = icon_button("content-copy", "Copy the table", self.table.copy)
        self.setLayout(with_footer(self.table, self.note, self.copy))
        studio.result_changed.connect(self._expire)
        studio.output_chosen.connect(self._expire)

    def showEvent(self, event: object) -> None:
        if not self._is_due:
            return
        studio, result, self._is_due = self.studio, self.studio.result, False
        if result is None:
            self._show(Sheet(note="Solve the problem to fill this table."))
        else:
            studio.read_reports(
                self.table.accessibleName(),
                lambda report, other, when: self._show(
                    self._make(result.worded, report, other), when
                ),
            )

    def _show(self, sheet: Sheet, when: str = "") -> None:
        self.table.show_rows(sheet.header, sheet.rows, sheet.has_total)
        note = sheet.note + _NUMERICAL * bool(self.studio.fit and sheet.rows)
        note = f"At {when}. {note}" if when else note
        of = self.studio.subject.solved_of
        self.note.say(f"Of {of}. {note}" if of and sheet.rows else note)
        self.copy.setEnabled(bool(sheet.rows))

    def _expire(self) -> None:
        self._is_due = True
        if self.isVisible():
            self.showEvent(None)
