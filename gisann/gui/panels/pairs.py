"""What the model gives, or the other samples predict, against what was measured."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from gisann.arrays import Floats, Ints
from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, column, named, row
from gisann.gui.map.hit_testing import REACH_PIXELS
from gisann.gui.map.tools import Tools
from gisann.gui.panels.chart import Chart
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.unknowns import unit_of
from gisann.gui.state.wording import NOT_SUBTRACTED
from gisann.gui.studio.studio import Studio
from gisann.solution import summary
from gisann.solution.figure.shapes import one_in_each_cell, within

# Of more dots than this, one is drawn in each of so many cells along a side of the view.
_CROWD, _CELLS = 2000, 90
_HOW = (
    "Each dot is a sample, as all the other places predict it. On the line, the two agree. "
    "Click a dot to find it on the map."
)
_HOW_COMPUTED = (
    "Each dot is a measurement. Over the line, the model is too high. "
    "Click a dot to find it on the map."
)


class PairsPanel(QWidget):
    """`pairs` hold the measured and the predicted values, as they are plotted."""

    def __init__(self, studio: Studio, tools: Tools) -> None:
        super().__init__()
        self.studio, self._tools = studio, tools
        self.chart = named(Chart("Measured", "Predicted"), "Predicted against measured")
        self.pairs, self._places = np.zeros((0, 2)), np.zeros((0, 2))
        self._is_suspect = np.zeros(0, dtype=bool)
        self.diagonal = pg.InfiniteLine((0, 0), 45)
        self.dots = pg.ScatterPlotItem(size=6, pen=None)
        self.suspects = pg.ScatterPlotItem(size=11, brush=None)
        self.ring = pg.ScatterPlotItem(size=17, brush=None)
        for item in (self.diagonal, self.dots, self.suspects, self.ring):
            self.chart.addItem(item, ignoreBounds=True)
        self.fit, self.doubts, self._hint = Text(), Text(kind="fault"), Text(kind="faint")
        layout = row(self.chart, column(self.fit, self.doubts, self._hint, None), margin=6)
        layout.setSpacing(12)
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.chart.scene().sigMouseClicked.connect(self._click)
        self.chart.getViewBox().sigRangeChanged.connect(lambda: self._draw_dots())
        studio.result_changed.connect(self._show)
        studio.edited.connect(self._say)
        tools.probes.identified.connect(lambda: self._draw_ring())
        self._show()

    def redraw(self) -> None:
        """In the theme's colours."""
        colours = theme.current()
        self.diagonal.setPen(pg.mkPen(colours.faint))
        self._draw_dots()
        self._draw_ring()

    def _show(self) -> None:
        result, self.pairs, self._places = self.studio.result, np.zeros((0, 2)), np.zeros((0, 2))
        self._is_suspect = np.zeros(0, dtype=bool)
        if result is not None and (samples := result.samples or result.measured) is not None:
            columns = samples.columns
            pairs = np.column_stack([columns["value"], columns.get("held_out", columns["u"])])
            known = np.isfinite(pairs).all(axis=1)
            self.pairs, self._places = pairs[known], samples.places[known]
            self._is_suspect = columns.get("suspect", np.zeros(len(known)))[known] == 1
        self.chart.plotItem.setVisible(len(self.pairs) > 0)
        if len(self.pairs):
            span = self.pairs.min(), self.pairs.max()
            self.chart.setRange(xRange=span, yRange=span, padding=0.06)
        self._say()
        self.redraw()

    def _say(self) -> None:
        result, draft = self.studio.result, self.studio.document.solved_draft
        if result is None or result.samples is None:
            self.fit.say("")
            self.doubts.say("")
            if len(self.pairs):
                self._say_computed(unit_of(draft))
            elif is_sampled(draft):
                self._hint.say("Solve to see how well each sample is predicted from the others.")
            else:
                self._hint.say("Give the observations measured values, and solve.")
            return
        report, count = result.report_for(draft), int(self._is_suspect.sum())
        words = {one.name: one.text for one in summary.fit_rows(report)}
        self.fit.say(f"The held-out error is {words['held-out error']}; {words['coverage']}.")
        self.doubts.say(f"◯  {count:,} suspect: far from what the neighbours say." * (count > 0))
        self._hint.say(_HOW)
        unit = f" ({report.fit['unit']})" if report.fit["unit"] else ""
        self.chart.name_axes(f"Measured{unit}", f"Predicted{unit}")

    def _say_computed(self, unit: str | None) -> None:
        misses = np.diff(self.pairs, axis=1)
        rms, mean = (
            f"{one:.3g} {unit or ''}".strip()
            for one in (np.sqrt(np.mean(misses**2)), misses.mean())
        )
        self.fit.say(
            f"{len(misses):,} residual(s), with a root mean square of {rms} and a mean of {mean}."
        )
        self._hint.say(_HOW_COMPUTED + NOT_SUBTRACTED * bool(self.studio.other))
        unit = f" ({unit})" if unit else ""
        self.chart.name_axes(f"Measured{unit}", f"Computed{unit}")

    def _draw_dots(self) -> None:
        colours, is_crowded = theme.current(), len(self.pairs) > _CROWD
        ink = QColor(colours.accent)
        ink.setAlpha(170)
        plain, suspect = self._thinned(~self._is_suspect), self._thinned(self._is_suspect)
        every = np.concatenate([plain, suspect])
        self.dots.setData(pos=self.pairs[every], brush=ink, size=4 if is_crowded else 6)
        self.suspects.setData(pos=self.pairs[suspect], pen=pg.mkPen(colours.bad_text, width=1.5))

    def _thinned(self, which: np.ndarray) -> Ints:
        view = np.transpose(self.chart.viewRange())
        seen = np.flatnonzero(which & within(self.pairs, view))
        if len(seen) <= _CROWD:
            return seen
        return seen[one_in_each_cell(self.pairs[seen], np.ptp(view, axis=0) / _CELLS)]

    def _draw_ring(self) -> None:
        """Round the sample that is identified, whether on the map or here."""
        place = self._tools.probes.place
        is_there = [] if place is None else np.abs(self._places - place).max(axis=1) < 1e-7
        pen = pg.mkPen(theme.current().text, width=1.5)
        self.ring.setData(pos=self.pairs[is_there][:_CROWD], pen=pen)

    def _click(self, event: Any) -> None:
        if len(self.pairs) == 0:
            return
        box = self.chart.getViewBox()
        at = box.mapSceneToView(event.scenePos())
        offsets: Floats = (self.pairs - [at.x(), at.y()]) / box.viewPixelSize()
        gaps = np.hypot(*offsets.T)
        if gaps.min() <= REACH_PIXELS:
            self._tools.find(self._places[gaps.argmin()])
