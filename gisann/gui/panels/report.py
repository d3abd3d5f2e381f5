"""The solution's report, as a tree."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from gisann.gui.common.widgets import Text, column, named, tooltip
from gisann.gui.studio.studio import Studio
from gisann.solution import summary
from gisann.solution.report import percent
from gisann.solution.summary import Row

_MOST_PLACES = 200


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
        groups = {
            "Budget: net inflow": [
                *summary.budget_rows(report),
                Row("sum", f"{sum(report.budget.values()):.2g}"),
            ],
            "Error": [Row(name, percent(one)) for name, one in errors.items() if one is not None],
            "Solution": [
                *(Row(row.name.capitalize(), row.text) for row in summary.figure_rows(report)),
                Row("Area", f"{report.area:.5g}"),
            ],
            _title("u at the points", len(report.points)): summary.point_rows(report, _MOST_PLACES),
            "Fit": [Row("RMS residual", row.text) for row in summary.fit_rows(report)],
            _title("Observations", len(report.observations)): summary.observation_rows(
                report, _MOST_PLACES
            ),
            "Effort": [
                Row("Seconds", f"{report.seconds:.1f}"),
                Row("Weights", f"{report.unknowns:,}"),
            ],
        }
        for title, rows in groups.items():
            group = QTreeWidgetItem(self.tree, [title])
            font = group.font(0)
            font.setBold(True)
            group.setFont(0, font)
            group.setFirstColumnSpanned(True)
            for row in rows:
                item = _item(group, row.name, row.text)
                for name, text in row.details:
                    _item(item, name, text)
            group.setHidden(not rows)
        self.tree.expandAll()


def _title(words: str, count: int) -> str:
    return f"{words}: {_MOST_PLACES} of {count:,}" if count > _MOST_PLACES else words


def _item(parent: QTreeWidgetItem, name: str, text: str) -> QTreeWidgetItem:
    item = QTreeWidgetItem(parent, [name, text])
    item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight)
    item.setToolTip(0, tooltip(name))
    return item
