"""The formulas and fields that a map from samples may follow, each on a line of its own."""

from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from gisann import limits
from gisann.gui.common.widgets import Text, named, tooltip
from gisann.gui.edit.forms import form_label, form_layout
from gisann.gui.edit.picking import Picking
from gisann.gui.edit.values import ValueEdit, formula_names
from gisann.gui.state.kinds import covariates_of
from gisann.gui.state.wording import in_words
from gisann.gui.studio.studio import Studio
from gisann.problem import schema
from gisann.problem.keys import help_for
from gisann.solution.digits import with_error

_KEY = ("interpolate", "covariates")


class Covariates(QWidget):
    """The last line is empty, for one more."""

    def __init__(self, studio: Studio, picking: Picking) -> None:
        super().__init__()
        self.studio, self._picking = studio, picking
        self.editors: list[ValueEdit] = []
        self.slopes: list[Text] = []
        self._layout, self.fault = form_layout(self), Text(kind="fault")
        self._layout.addRow(self.fault)

    def refresh(self, fitted: list[dict[str, Any]]) -> None:
        draft = self.studio.document.draft
        stated = covariates_of(draft)
        count = min(len(stated) + 1, max(limits.COVARIATES, len(stated)))
        while len(self.editors) < count:
            self._add_row(len(self.editors))
        for index, (line, slope) in enumerate(zip(self.editors, self.slopes, strict=True)):
            line.show_value(stated[index] if index < len(stated) else None)
            for one in fitted[index : index + 1]:
                slope.setText(f"slope {with_error(one['slope'], one['standard_error'])}")
            self._layout.setRowVisible(line, index < count)
            self._layout.setRowVisible(slope, index < len(fitted))
        fault = self.studio.fault.split("\n")[0]
        self.fault.setText(in_words(draft, fault))
        self._layout.setRowVisible(self.fault, fault.startswith(".".join(_KEY)))

    def _add_row(self, index: int) -> None:
        def pick(keys: dict[str, Any] | None) -> None:
            self._picking.pick("field", keys, partial(self._store, index))

        line = ValueEdit("", lambda: formula_names(self.studio.document.draft), pick)
        line.setPlaceholderText("another" if index else "none")
        line.setToolTip(tooltip(help_for(schema.Interpolate, "covariates")))
        line.changed.connect(partial(self._store, index))
        line.editingFinished.connect(self._close_gaps)
        label, slope = form_label(line), Text(kind="faint")
        slope.setWordWrap(False)
        label.setText("" if index else "Covariates")
        self._layout.insertRow(2 * index, label, named(line, f"Covariate {index + 1}"))
        self._layout.insertRow(2 * index + 1, "", slope)
        self.editors.append(line)
        self.slopes.append(slope)

    def _store(self, index: int, value: Any, typing: bool = False) -> None:
        stated = covariates_of(self.studio.document.draft)
        # A line that is emptied for new text keeps its place, or the next would slide into it.
        is_kept = typing and index + 1 < len(stated)
        stated[index : index + 1] = [""] * is_kept if value is None else [value]
        self.studio.edit(lambda document: document.set(_KEY, stated or None, typing))

    def _close_gaps(self) -> None:
        if "" in (stated := covariates_of(self.studio.document.draft)):
            kept = [one for one in stated if one != ""]
            self.studio.edit(lambda document: document.set(_KEY, kept or None, True))
