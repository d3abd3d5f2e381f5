"""The solution along a line drawn on the map."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from gisann.arrays import Floats
from gisann.gui.common.widgets import Text, column
from gisann.gui.map.tools import Tools
from gisann.gui.panels.chart import Chart
from gisann.gui.studio.studio import Studio


class ProfilePanel(QWidget):
    def __init__(self, studio: Studio, tools: Tools) -> None:
        super().__init__()
        self.studio, self.chart = studio, Chart("distance", "u")
        self.curve = self.chart.plot(pen=pg.mkPen("#ff2d95", width=2), connect="finite")
        self._hint = Text(kind="faint")
        self.setLayout(column(self._hint, self.chart, margin=8))
        tools.profiled.connect(self._show)
        self._show(None)

    def _show(self, profile: tuple[Floats, Floats, Floats] | None) -> None:
        scene = self.studio.scene
        if profile is None or scene is None or not np.isfinite(profile[1]).any():
            self._hint.say("Draw a line across a solution with the Profile tool.")
            self.curve.setData([], [])
            return
        distance, values, errors = profile
        on_earth, unit = scene.frame.kind == "earth", self.studio.document.get(["display", "unit"])
        self._hint.say(f"The estimated error along it is at most {np.nanmax(errors):.2g}.")
        self.chart.name_axes(
            "distance (km)" if on_earth else "distance", f"u ({unit})" if unit else "u"
        )
        self.curve.setData(distance / (1000 if on_earth else 1), values)
        self.chart.enableAutoRange()
