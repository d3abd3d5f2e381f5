"""Charts through time: the solution at a place, and the budget."""

import html
import re
from datetime import UTC
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QLabel, QWidget

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, column, named, row
from gisann.gui.map.probes import Probes
from gisann.gui.panels.chart import Chart
from gisann.gui.panels.date_axis import DateAxis
from gisann.gui.state.replies import Hydrograph, Outputs
from gisann.gui.state.wording import budget_line, in_words, title_of, words_of
from gisann.gui.studio.studio import Studio
from gisann.problem.clock import SECONDS
from gisann.solution.figure.style import COLOURS

_SNAP_PIXELS, _MOST_DOTS, _MOST_LINES, _MOST_SITES = 4, 60, 8, 500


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

    def draw_edges(self, t: ArrayLike, values: Floats, doubts: Floats, ink: str) -> None:
        for sign in (-1, 1):
            self.plot(
                self._along(t),
                values + sign * doubts,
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


class HydrographPanel(QWidget):
    """It reads the outputs only while it is seen, since there may be thousands.

    `sites` lists the places with measurements, which may lie too close together to click.
    """

    def __init__(self, studio: Studio, probes: Probes) -> None:
        super().__init__()
        self.studio, self._probes, self._asked = studio, probes, object()
        self.chart, self.note = TimeChart(studio), Text(kind="faint", kept=True)
        self.sites = named(QComboBox(placeholderText="Observation…"), "Observation")
        self._places = np.zeros((0, 2))
        self._found: Hydrograph | None = None
        self.log = QCheckBox("Log time")
        self.log.clicked.connect(lambda: self._show(self._found))
        foot = row(self.note, self.log, self.sites)
        foot.setStretch(0, 1)
        layout = column(row(self.chart, self.chart.key), foot, margin=6)
        layout.setSpacing(2)
        self.setLayout(layout)
        self.sites.hide()
        self.sites.activated.connect(lambda index: probes.identify(self._places[index]))
        studio.result_changed.connect(self._list_sites)
        probes.identified.connect(self.showEvent)

    def showEvent(self, event: object) -> None:
        studio, place = self.studio, self._probes.place
        if place is None and len(self._places):
            place = self._places[0]
        subject = studio.subject
        asked = subject.solution, subject.other, subject.of, place is None or place.tolist()
        if not self.isVisible() or asked == self._asked:
            return
        self._asked = asked
        gaps = np.abs(self._places - (np.inf if place is None else place)).max(axis=1)
        reach = _SNAP_PIXELS * self._probes.maps.view.pixel
        self.sites.setCurrentIndex(int(gaps.argmin()) if (gaps <= reach).any() else -1)
        if place is None or studio.outputs is None:
            self._show(None)
            return
        studio.maps.ask(
            *("outputs.hydrograph", subject, place, reach),
            on_result=lambda found: self._show(found) if asked == self._asked else None,
            on_error=studio.said.emit,
        )

    def _list_sites(self) -> None:
        result, self._places = self.studio.result, np.zeros((0, 2))
        self.sites.clear()
        if result is not None and result.measured is not None and self.studio.outputs:
            names, places = result.measured.names, result.measured.places
            first = np.sort(np.unique(places, axis=0, return_index=True)[1])[:_MOST_SITES]
            self._places = places[first]
            self.sites.addItems([in_words(result.draft, names[row])[:30] for row in first])
        self.sites.setVisible(len(self._places) > 0)
        self._asked = object()

    def _show(self, found: Hydrograph | None) -> None:
        studio, self._found = self.studio, found
        if found is None or studio.outputs is None:
            self.chart.begin(None)
            self.note.say("Solve, then click the map with the Select tool.")
            return
        title = title_of(studio.document.solved_draft, studio.layers[0])
        self.chart.begin(studio.outputs, title, self.log.isChecked())
        (t, values), ink = found.solved, theme.current().accent
        note = f"The dots' estimated error is at most {found.error:.2g}."
        if found.measured.size:
            self.chart.draw(
                "Measured", found.measured[0], found.measured[1], COLOURS["observation"], False
            )
        self.chart.draw("Solved", t, values, ink, True)
        if found.doubts is not None:
            self.chart.draw_edges(t, values, found.doubts, ink)
            note = f"Dashes: one standard error. The numerical error is at most {found.error:.2g}."
        self.note.say(f"At {found.name}. {note}")


class BudgetHistory(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.chart = studio, TimeChart(studio)
        self.note, self.totals = Text(kind="faint", kept=True), QCheckBox("Totals since t = 0")
        foot = row(self.note, self.totals)
        foot.setStretch(0, 1)
        layout = column(row(self.chart, self.chart.key), foot, margin=6)
        layout.setSpacing(2)
        self.setLayout(layout)
        self.totals.clicked.connect(self.showEvent)
        studio.result_changed.connect(lambda: self.showEvent(None) if self.isVisible() else None)

    def showEvent(self, event: object) -> None:
        result, key = self.studio.result, "totals" if self.totals.isChecked() else "budget"
        if result is None or not (history := result.report.history):
            self.chart.begin(None)
            self.note.say("Solve the problem to fill this chart.")
            return
        unit = words_of(result.worded).flow_unit
        if key == "totals":
            unit = unit.replace("W", "J") if "W" in unit else re.sub(r"/\w+", "", unit, count=1)
        title = "Total in" if key == "totals" else "Net in"
        self.chart.begin(result.outputs, f"{title} ({unit})" if unit else title)
        lines = {n: np.array([one[key].get(n) for one in history], float) for n in history[-1][key]}
        sizes = {name: np.abs(np.nan_to_num(values)).max() for name, values in lines.items()}
        names = sorted(filter(sizes.get, lines), key=lambda name: -sizes[name])
        for index, name in enumerate(one for one in lines if one in names[:_MOST_LINES]):
            label, ink = budget_line(result.worded, name), theme.entry_colour("", index)
            self.chart.draw(label, result.outputs.times, lines[name], ink, True)
        note = "Storage is positive where it releases."
        note += f" The {_MOST_LINES} largest lines are drawn." * (len(names) > _MOST_LINES)
        self.note.say(note + " Nothing is subtracted here." * bool(self.studio.other))
