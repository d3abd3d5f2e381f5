"""The solution's report, as a tree."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from gisann.gui.common.widgets import Text, column, named
from gisann.gui.studio.studio import Studio
from gisann.solution.report import percent

_MOST_WELLS = 200


class ReportPanel(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio = studio
        self.tree = named(QTreeWidget(columnCount=2), "Report")
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(10)
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.warnings = Text(kind="warning")
        self.setLayout(column(self.tree, self.warnings, margin=8))
        studio.result_changed.connect(self._show)

    def _show(self) -> None:
        result = self.studio.document.shown_result
        self.tree.clear()
        self.warnings.say("\n\n".join(result.report.warnings) if result else "")
        if result is None:
            return
        report = result.report
        errors = {"Estimated": report.error_estimate, "True": report.error}
        errors |= {"Networks alone": report.network_error, "Tolerance": report.tolerance}
        groups: dict[str, Any] = {
            "Budget: net inflow": [*report.budget.items(), ("sum", sum(report.budget.values()))],
            "Error": [
                (name, percent(value)) for name, value in errors.items() if value is not None
            ],
            "Solution": [
                (key.capitalize(), report[key]) for key in ("min", "max", "integral", "area")
            ],
            "u at the points": [(well["name"], well["u"]) for well in report.points[:_MOST_WELLS]],
            "Effort": [("Seconds", f"{report.seconds:.1f}"), ("Weights", f"{report.unknowns:,}")],
        }
        for title, rows in groups.items():
            group = QTreeWidgetItem(self.tree, [title])
            font = group.font(0)
            font.setBold(True)
            group.setFont(0, font)
            group.setFirstColumnSpanned(True)
            for name, value in rows:
                item = QTreeWidgetItem(
                    group, [name, value if isinstance(value, str) else f"{value:.5g}"]
                )
                item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight)
            group.setHidden(not rows)
        self.tree.expandAll()
