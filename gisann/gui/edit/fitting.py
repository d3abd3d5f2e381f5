"""The tick that has a constant fitted, and how it is fitted."""

from PySide6.QtWidgets import QCheckBox, QWidget

from gisann.gui.common.widgets import Fold, Text, column, named, tooltip
from gisann.gui.edit.forms import Form
from gisann.gui.edit.picking import Picking
from gisann.gui.state.fitting import entry_of, ticked
from gisann.gui.state.wording import describe, in_words
from gisann.gui.studio.studio import Studio
from gisann.problem import schema

_ALWAYS, _OF_A_MAP = ("min", "max", "log", "varies"), ("prior", "range")


class Fitting(QWidget):
    """It goes under the constant's line, and its `tick` beside it."""

    def __init__(self, studio: Studio, picking: Picking, name: str) -> None:
        super().__init__()
        self.studio, self._picking, self._name = studio, picking, name
        self.tick = named(QCheckBox("Fit"), f"Fit {name}")
        self.tick.setToolTip(tooltip("Fit it to the observations, starting from this value"))
        self.tick.clicked.connect(self._tick)
        self.form: Form | None = None
        self._body, self.fault = column(), Text(kind="fault")
        self.fold = Fold("", self._body, kind="subfold")
        self.setLayout(column(self.fold, self.fault))

    def refresh(self) -> bool:
        """Whether the constant is fitted."""
        draft = self.studio.document.draft
        index = entry_of(draft, self._name)
        self.tick.setChecked(index is not None)
        if index is None:
            return False
        # Most constants are never fitted, and a form takes a while to make.
        if self.form is None:
            self.form = Form(self.studio, schema.Calibrate, _ALWAYS + _OF_A_MAP, self._picking)
            for key, words in (("min", "none"), ("max", "none"), ("range", "fitted")):
                self.form.editors[key].setPlaceholderText(words)
            self._body.addWidget(self.form)
        entry = draft["calibrate"][index]
        self.form.show_table(["calibrate", index], lambda key: key in _ALWAYS or "varies" in entry)
        said = ["as a map" if entry.get("varies") else "as one number"]
        said += [f"{end} {describe(entry[end])[:10]}" for end in ("min", "max") if end in entry]
        self.fold.button.setText(f"Fitted {', '.join(said)}")
        key, _, fault = self.studio.fault.split("\n")[0].partition(": ")
        self.fault.say(in_words(draft, fault) * (key == f"calibrate {index + 1}"))
        return True

    def _tick(self, is_on: bool) -> None:
        self.studio.edit(lambda one: one.replace(ticked(one.draft, self._name, is_on, one.earlier)))
