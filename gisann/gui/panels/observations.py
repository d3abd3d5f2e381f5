"""The table of observations, which for a map from samples has their held-out values."""

from collections.abc import Callable

import numpy as np

from gisann.arrays import Floats
from gisann.gui.panels import sheets
from gisann.gui.panels.table_panel import TablePanel
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Samples
from gisann.gui.state.wording import NOT_SUBTRACTED, in_words, rounded
from gisann.gui.studio.studio import Studio
from gisann.solution import summary
from gisann.solution.report import Report

_HEADER = ("Sample", "Measured", "Map", "± s.e.", "Held out", "± s.e.", "Miss", "Suspect")


class ObservationsPanel(TablePanel):
    """`find` gets the place of a sample whose row is chosen."""

    def __init__(self, studio: Studio, find: Callable[[Floats], object]) -> None:
        super().__init__(studio, "Observations", self._sheet)
        self._places, self._find = np.zeros((0, 2)), find
        self.table.selectionModel().currentRowChanged.connect(lambda at: self._choose(at.row()))

    def _choose(self, row: int) -> None:
        if 0 <= row < len(self._places):
            self._find(self._places[row])

    def _sheet(self, draft: Draft, report: Report, other: Report | None) -> sheets.Sheet:
        result, self._places = self.studio.result, np.zeros((0, 2))
        if result is None or (samples := result.samples) is None:
            return sheets.observations(draft, report, other)
        is_suspect = samples.columns["suspect"] == 1
        order = np.argsort(~is_suspect, kind="stable")
        self._places = samples.places[order]
        fit = summary.fit_rows(result.report_for(self.studio.document.solved_draft))
        words = {one.name: one.text for one in fit}
        note = f"The held-out error is {words['held-out error']}; {words['coverage']}."
        note += " Suspects come first." * bool(is_suspect.any())
        note += NOT_SUBTRACTED * bool(other)
        rows = sheets.Rows(order.tolist(), lambda index: _worded(draft, samples, index))
        return sheets.Sheet(_HEADER, rows, note)


def _worded(draft: Draft, samples: Samples, index: int) -> list[str]:
    one = {key: float(column[index]) for key, column in samples.columns.items()}
    numbers = [(one["value"], 10), (one["u"], 4), (one["uncertainty"], 2), (one["held_out"], 4)]
    numbers += [(one["held_out_uncertainty"], 2), (one["held_out"] - one["value"], 2)]
    cells = ["" if np.isnan(n) else rounded(n, digits) for n, digits in numbers]
    return [in_words(draft, samples.names[index]), *cells, "suspect" * (one["suspect"] == 1)]
