"""How far to trust the result: its figures, its warnings, and the error round by round."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from gisann.gui.common.table import Table
from gisann.gui.common.widgets import Text, column, named, row, with_properties
from gisann.gui.panels.chart import Chart
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.unknowns import unit_of
from gisann.gui.state.wording import NOT_SUBTRACTED, in_words, time_name, title_of
from gisann.gui.studio.studio import Studio
from gisann.progress import Progress
from gisann.solution import summary
from gisann.solution.report import OF_AN_OUTPUT, Report, percent

_MOST_CORRELATIONS = 10
_NUMERICAL = "A ± that is not called a standard error is numerical only."


class ReportPanel(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.table = studio, Table("Report")
        self.table.horizontalHeader().hide()
        self.warnings = named(
            with_properties(QPlainTextEdit(readOnly=True), visible=False), "Warnings"
        )
        self.chart = Chart("round of detail", "error", counts=True)
        self.curve, self._errors = self.chart.log_curve("", 5), list[float]()
        self.note = Text()
        self._layout = layout = row(
            column(self.table, self.note), self.warnings, self.chart, margin=6
        )
        for index, share in enumerate((4, 4, 3)):
            layout.setStretch(index, share)
        self.setLayout(layout)
        studio.result_changed.connect(self._show)
        studio.output_chosen.connect(self._show)
        studio.scene_changed.connect(self._show)
        studio.progressed.connect(self._add)
        studio.opened.connect(lambda: self._add(Progress("reading", 0, 0)))

    def _add(self, progress: Progress) -> None:
        if progress.stage == "reading":
            self._errors = []
        elif progress.stage == "detail" and 0 < (progress.error or 0) < math.inf:
            self._errors.append(progress.error or 0)
        else:
            return
        self.curve.setData(np.arange(len(self._errors)) + 1, self._errors, symbol="o")

    def _show(self) -> None:
        result = self.studio.result
        self.warnings.setVisible(result is not None and bool(result.report.warnings))
        fitted, is_less = self.studio.fit, bool(result and self.studio.other)
        self.note.say((_NUMERICAL * bool(fitted) + NOT_SUBTRACTED * is_less).strip())
        self.chart.setVisible(not is_sampled(self.studio.document.draft) and not fitted)
        if result is None:
            self.table.show_rows((), ())
            return
        report, draft = result.report, result.worded
        if is_sampled(draft):
            draft = draft | {"display": self.studio.document.solved_draft.get("display", {})}
            report = result.report_for(draft)
        self.warnings.setPlainText("\n\n".join(in_words(draft, one) for one in report.warnings))
        estimate = "Numerical error" if is_sampled(draft) or fitted else "Estimated error"
        errors = {estimate: report.error_estimate, "True error": report.error}
        errors |= {
            "Tolerance": report.tolerance,
            "Error of the networks alone": report.network_error,
        }
        if not report.network_share:
            del errors["Error of the networks alone"]
        quantity = title_of(draft, "solution")
        on_earth = self.studio.on_earth
        unit = unit_of(draft)
        names = {
            "integral": f"Integral ({unit} × m²)" if unit and on_earth else "Integral",
            "min": f"{quantity}, lowest",
            "max": f"{quantity}, highest",
        }
        fit = summary.fit_rows(report) if is_sampled(draft) else []
        rows = [[one.name[0].upper() + one.name[1:], one.text] for one in fit]
        rows += _rows_of_a_fit(report) if fitted else []
        rows += [[name, percent(error)] for name, error in errors.items() if error is not None]
        for output in (one for one in report.history if one["t"] == self.studio.t):
            report = replace(report, **{key: output[key] for key in OF_AN_OUTPUT})
            rows.append(["Output", time_name(result.outputs.clock, output["t"])])
            rows.append(["Its estimated error", percent(output["error_estimate"])])
        figures = summary.figure_rows(report)[::-1]
        rows += [[names[one.name.split()[0]], one.text] for one in figures]
        rows += [
            ["Area (m²)" if on_earth else "Area", f"{report.area:.5g}"],
            ["Seconds", f"{report.seconds:.1f}"],
        ]
        self.table.show_rows(
            ["Figure", "Value"], [*rows, ["Degrees of freedom", f"{report.unknowns:,}"]]
        )
        # The fit's sentences need the room, and its names must not give way to them.
        self._layout.setStretch(0, 9 if fit else 6 if fitted else 4)
        if fit or fitted:
            self.table.fit_names()


def _rows_of_a_fit(report: Report) -> list[list[str]]:
    """A constant's name keeps its case."""
    names, rows = {"rmse": "Misfit (r.m.s.)", "noise": "Noise"}, []
    for one in summary.fit_rows(report):
        is_constant = one.name in report.fit["constants"] and "standard error" in one.text
        bound = "".join(f", at its {end}" for words, end in one.details if words == "at its")
        rows.append([one.name if is_constant else names.get(one.name, one.name), one.text + bound])
    return rows + _correlations(report.fit)


def _correlations(fit: Mapping[str, Any]) -> list[list[str]]:
    """The strongest first."""
    names, matrix = list(fit["constants"]), fit["correlations"] or []
    pairs = [(matrix[i][j], names[i], names[j]) for i, j in combinations(range(len(matrix)), 2)]
    strongest = sorted(pairs, key=lambda pair: -abs(pair[0]))[:_MOST_CORRELATIONS]
    return [[f"Correlation of {a} and {b}", f"{r:.3f}"] for r, a, b in strongest]
