"""The form of a map from samples. What is left open shows what was fitted."""

from typing import Any

from PySide6.QtWidgets import QWidget

from gisann.gui.common.widgets import column
from gisann.gui.edit.covariates import Covariates
from gisann.gui.edit.forms import Form
from gisann.gui.edit.picking import Picking
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.wording import rounded
from gisann.gui.studio.studio import Studio
from gisann.problem import schema

_KEYS = ("transform", "shore", "roughness", "range", "noise")


class Interpolation(QWidget):
    def __init__(self, studio: Studio, picking: Picking) -> None:
        super().__init__()
        self.studio, self.form = studio, Form(studio, schema.Interpolate, _KEYS, picking)
        self.covariates = Covariates(studio, picking)
        self.display = Form(studio, schema.Display, ["unit"], picking)
        layout = column(self.display, self.form, self.covariates)
        layout.setSpacing(4)
        self.setLayout(layout)
        studio.result_changed.connect(self.refresh)

    def refresh(self) -> None:
        document, result = self.studio.document, self.studio.result
        self.setVisible(is_sampled(document.draft))
        if not is_sampled(document.draft):
            return
        self.form.show_table(["interpolate"])
        self.display.show_table(["display"])
        fit = {} if result is None or document.is_stale else result.report.fit
        self._show_fitted(fit)
        self.covariates.refresh(fit.get("covariates", []))

    def _show_fitted(self, fit: dict[str, Any]) -> None:
        editors, stated = self.form.editors, self.studio.document.get(["interpolate"])
        for name in ("shore", "roughness"):
            is_fitted = name in fit and stated.get(name, "auto") == "auto"
            editors[name].setItemText(0, f"auto: {fit[name]}" if is_fitted else "auto")
        for name in ("range", "noise"):
            is_fitted = name in fit and name not in stated
            words = f"fitted: {rounded(fit[name], 3)}" if is_fitted else "fitted"
            editors[name].setPlaceholderText(words)
        if stated.get("transform") == "log":
            self.form.labels["noise"].setText("Noise (of the logarithm)")
