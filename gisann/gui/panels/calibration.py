"""The misfit as it falls, and the constants that were fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QPushButton, QWidget

from gisann.gui.common.icons import icon_button
from gisann.gui.common.table import Table
from gisann.gui.common.widgets import Text, button, column, named, row, tooltip
from gisann.gui.panels.chart import Chart
from gisann.gui.state.unknowns import shared_unit
from gisann.gui.studio.studio import Studio

_BUTTONS = {
    "use fitted": ("Use for scenarios", "Put them in the problem, and fit nothing more"),
    "start from fitted": ("Start from them", "Make them the start of the next fit"),
    "save calibrated": ("Save…", "Write the calibrated problem, with its maps beside it"),
}


class CalibrationPanel(QWidget):
    """Its `buttons` stand for those of the menus' `actions`."""

    def __init__(self, studio: Studio, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self.studio, self.table = studio, Table("Fitted constants")
        self.chart = named(Chart("step", "misfit", counts=True), "Misfit")
        self.curve, self.note = self.chart.log_curve("", 5), Text(hides=False)
        self.buttons: dict[str, QPushButton] = {}
        for name, (words, hint) in _BUTTONS.items():
            self.buttons[name] = made = button(words, actions[name].trigger)
            made.setToolTip(tooltip(hint))
            made.setEnabled(actions[name].isEnabled())
            actions[name].enabledChanged.connect(made.setEnabled)
        copy = icon_button("content-copy", "Copy the table", self.table.copy)
        left = column(self.chart, self.note)
        right = column(self.table, row(*self.buttons.values(), None, copy))
        left.setStretch(0, 1)
        for side in (left, right):
            side.setSpacing(2)
        layout = row(left, right, margin=6)
        layout.setStretch(0, 1)
        layout.setStretch(1, 2)
        self.setLayout(layout)
        for signal in (studio.result_changed, studio.task_changed):
            signal.connect(self._show)
        studio.progressed.connect(lambda one: self._draw() if one.stage == "fit" else None)
        self._show()

    def _draw(self) -> None:
        studio, fit = self.studio, self.studio.fit
        misfits: Sequence[float] = studio.misfits or fit.get("misfits", [])
        unit = shared_unit(studio.document.solved_draft)
        self.chart.plotItem.setVisible(bool(misfits))
        self.chart.name_axes("step", f"misfit ({unit})" if unit else "misfit")
        self.curve.setData(np.arange(len(misfits)), np.array(misfits, dtype=float), symbol="o")
        if not misfits:
            self.note.say("Solve to fit the constants that are ticked.", "faint")
        elif studio.misfits or not fit["unfixed"]:
            self.note.say(f"From {misfits[0]:.3g} to {misfits[-1]:.3g}, as an r.m.s.", "faint")
        else:
            self.note.say("Not all are fixed: see Report.", "fault")

    def _show(self) -> None:
        self._draw()
        fit = self.studio.fit
        names = list(fit.get("constants", {}))
        # The matrix under its diagonal.
        columns = (fit.get("correlations") or [])[:-1]
        rows = [
            [_name(fit, name), *_figures(fit, name)]
            + [f"{one[number]:.3f}" * (other < number) for other, one in enumerate(columns)]
            for number, name in enumerate(names)
        ]
        header = ["Constant", "At the last pass" if self.studio.misfits else "Value", "± s.e."]
        header += [f"r: {name}" for name in names[: len(columns)]]
        self.table.show_rows(header * bool(rows), rows)
        if rows:
            self.table.fit_names(stretches=False)


def _name(fit: Mapping[str, Any], name: str) -> str:
    bound = fit["constants"][name]["bound"]
    return name + ", mean" * (name in fit["maps"]) + f", at its {bound}" * bool(bound)


def _figures(fit: Mapping[str, Any], name: str) -> list[str]:
    own = fit["constants"][name]
    error = "" if own["standard_error"] is None else f"{own['standard_error']:.2g}"
    return [f"{own['value']:.5g}", "not fixed" if name in fit["unfixed"] else error]
