"""A chart against time, on which a click chooses the output on show."""

import html
from datetime import UTC
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.panels.chart import Chart
from gisann.gui.panels.date_axis import DateAxis
from gisann.gui.state.replies import Outputs
from gisann.gui.studio.studio import Studio
from gisann.problem.clock import SECONDS

_MOST_DOTS = 60


class TimeChart(Chart):
    """Against dates where the run has them. A line marks the output, and a click chooses one.

    `key` names the curves, and goes beside it.
    """

    def __init__(self, studio: Studio) -> None:
        super().__init__("", "")
        self.studio, self._origin, self._scale = studio, 0.0, 1.0
        self._is_log = False
        self._axes = {False: self.getAxis("bottom"), True: DateAxis("bottom")}
        self._mark = pg.InfiniteLine(pen=pg.mkPen(theme.current().faint, dash=[4, 4]))
        self.key = QLabel(textFormat=Qt.TextFormat.RichText)
        self.curves: dict[str, pg.PlotDataItem] = {}
        self.scene().sigMouseClicked.connect(self._choose)
        studio.output_chosen.connect(self._move_mark)

    def begin(self, outputs: Outputs | None, left: str = "", is_log: bool = False) -> None:
        """A log scale of time has no dates."""
        self.plotItem.clear()
        self.key.clear()
        self.curves = {}
        # An empty chart must not keep the last problem's units.
        self.plotItem.setVisible(outputs is not None)
        if outputs is None:
            return
        clock, end = outputs.clock, outputs.times[-1]
        unit, has_dates = clock.unit, clock.has_date(end) and not is_log
        self._is_log = is_log
        self._axes[False].setLogMode(is_log)
        self._origin, self._scale = 0.0, 1.0
        if has_dates:
            self._origin = clock.date(0).replace(tzinfo=UTC).timestamp()
            self._scale = SECONDS[unit or ""]
        elif unit == "second" and end > 2 * SECONDS["day"]:
            unit, self._scale = "day", 1 / SECONDS["day"]
        if self.getAxis("bottom") is not self._axes[has_dates]:
            self.setAxisItems({"bottom": self._axes[has_dates]})
        self.name_axes("" if has_dates else f"Time ({unit}s)" if unit else "t", left)
        self.addItem(self._mark, ignoreBounds=True)
        self._move_mark()
        self.restyle()
        self.enableAutoRange()

    def draw(self, name: str, t: ArrayLike, values: ArrayLike, ink: str, joined: bool) -> None:
        x, y = self._along(t), np.array(values, dtype=float)
        self.curves[name] = self.plot(
            x,
            y,
            pen=pg.mkPen(ink, width=1.5) if joined else None,
            symbol="d" if not joined else "o" if len(x) <= _MOST_DOTS else None,
            symbolSize=4 if joined else 9,
            symbolBrush=ink,
            symbolPen=None,
            connect="finite",
            antialias=True,
        )
        mark = f'<span style="color: {ink}">{"●" if joined else "◆"}</span>'
        self.key.setText(f"{self.key.text()}<div>{mark} {html.escape(name[:24])}</div>")

    def draw_error_band(
        self, t: ArrayLike, values: Floats, standard_errors: Floats, ink: str
    ) -> None:
        for sign in (-1, 1):
            self.plot(
                self._along(t),
                values + sign * standard_errors,
                pen=pg.mkPen(ink, dash=[4, 4]),
                connect="finite",
            )

    def _along(self, t: ArrayLike) -> Floats:
        along = self._origin + self._scale * np.asarray(t, dtype=float)
        return np.log10(np.where(along > 0, along, np.nan)) if self._is_log else along

    def _move_mark(self) -> None:
        along = float(self._along(self.studio.t or 0))
        self._mark.setVisible(not np.isnan(along))
        self._mark.setValue(np.nan_to_num(along))

    def _choose(self, event: Any) -> None:
        box = self.getViewBox()
        if (outputs := self.studio.outputs) and box.sceneBoundingRect().contains(event.scenePos()):
            gaps = np.abs(self._along(outputs.times) - box.mapSceneToView(event.scenePos()).x())
            self.studio.choose_output(outputs.times[np.nan_to_num(gaps, nan=np.inf).argmin()])
