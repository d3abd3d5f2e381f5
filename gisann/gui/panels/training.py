"""The curves of cost and error, as a solve goes."""

import math

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from gisann.gui.common import theme
from gisann.gui.common.widgets import column
from gisann.gui.panels.chart import Chart
from gisann.gui.studio.studio import Studio
from gisann.progress import Progress


class TrainingPanel(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio = studio
        costs = Chart("step", "network's cost", counts=True)
        errors = Chart("round of detail", "estimated error", counts=True)
        costs.addLegend(offset=(-5, 5), labelTextColor="#888888")
        self.curves = {}
        for index, stage in enumerate(("G", "D", "y", "detail")):
            chart, colour = errors if stage == "detail" else costs, theme.entry_colour("", index)
            chart.setLogMode(y=True)
            chart.setLimits(minYRange=2)
            self.curves[stage] = chart.plot(
                pen=colour, name=stage, symbolBrush=colour, symbolSize=5, symbolPen=None
            )
        self._values: dict[str, list[float]] = {stage: [] for stage in self.curves}
        self._due = QTimer(self, singleShot=True, interval=150)
        self._due.timeout.connect(self._draw)
        self.setLayout(column(costs, errors, margin=8))
        studio.progressed.connect(self._add)
        studio.opened.connect(lambda: self._add(Progress("reading", 0, 0)))

    def _add(self, progress: Progress) -> None:
        value = progress.error if progress.stage == "detail" else progress.cost
        if progress.stage == "reading":
            self._values = {stage: [] for stage in self.curves}
        elif value is not None and 0 < value < math.inf:
            self._values[progress.stage].append(value)
        if not self._due.isActive():
            self._due.start()

    def _draw(self) -> None:
        for stage, values in self._values.items():
            symbol = "o" if len(values) < 30 else None
            self.curves[stage].setData(np.arange(len(values)) + 1, values, symbol=symbol)
