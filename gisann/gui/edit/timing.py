"""The form of a run in time."""

from PySide6.QtWidgets import QCheckBox, QWidget

from gisann.gui.common.widgets import Text, column
from gisann.gui.edit.forms import Form
from gisann.gui.edit.picking import Picking
from gisann.gui.state.edits import follow_time
from gisann.gui.state.wording import time_warning
from gisann.gui.studio.studio import Studio
from gisann.problem import schema

_KEYS = ("unit", "start", "end", "outputs", "initial")
_EXAMPLES = {"start": "such as 2024-01-31", "end": "the last output", "initial": "0"}


class Timing(QWidget):
    def __init__(self, studio: Studio, picking: Picking) -> None:
        super().__init__()
        self.studio, self.form = studio, Form(studio, schema.Time, _KEYS, picking)
        self.follows = QCheckBox("Follow time")
        self.steady = QCheckBox("Start from the steady state at t = 0")
        self.note = Text(kind="warning")
        for name, example in _EXAMPLES.items():
            self.form.editors[name].setPlaceholderText(example)
        self.follows.clicked.connect(self._follow)
        self.steady.clicked.connect(
            lambda is_on: studio.edit(
                lambda one: one.set(["time", "initial"], "steady" if is_on else None)
            )
        )
        self.setLayout(column(self.follows, self.form, self.steady, self.note))

    def refresh(self) -> None:
        draft = self.studio.document.draft
        time = draft.get("time", {})
        is_steady = time.get("initial") == "steady"
        self.follows.setChecked(bool(time))
        self.steady.setChecked(is_steady)
        self.steady.setVisible(bool(time))
        self.form.setVisible(bool(time))
        self.form.show_table(["time"], lambda name: name != "initial" or not is_steady)
        self.note.say(time_warning(draft))

    def _follow(self, is_on: bool) -> None:
        had_own_unit = bool(time_warning(self.studio.document.draft))
        self.studio.edit(lambda document: follow_time(document, is_on))
        if had_own_unit:
            self.studio.said.emit("The labels have their usual unit again. No figure is converted.")
