"""The form of `[paths]`, which turns a flux into a speed."""

from PySide6.QtWidgets import QWidget

from gisann.gui.common.widgets import Text, column
from gisann.gui.edit.forms import Form
from gisann.gui.edit.picking import Picking
from gisann.gui.studio.studio import Studio
from gisann.problem import schema

_HINT = "The flux over this is the speed. Flow paths and capture zones need it for their times."


class Travel(QWidget):
    """`own` is that of the unknown on show, in place of the one that is `shared`."""

    def __init__(self, studio: Studio, picking: Picking) -> None:
        super().__init__()
        self.studio = studio
        self.shared, self.own = (Form(studio, schema.Paths, ["divide_by"], picking) for _ in "ab")
        self.own.editors["divide_by"].setPlaceholderText("as above")
        self.setLayout(column(Text(_HINT, "faint"), self.shared, self.own))

    def refresh(self) -> None:
        of = self.studio.document.of
        self.shared.show_table(["paths"])
        self.own.setVisible(of is not None)
        if of is not None:
            self.own.show_table(["unknowns", of, "paths"])
            self.own.labels["divide_by"].setText(f"In {of} alone")
            self.own.editors["divide_by"].setAccessibleName(f"In {of} alone")
