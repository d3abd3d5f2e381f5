"""Charts through time: the solution at a place, and the budget."""

import re

import numpy as np
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, named, row, with_footer
from gisann.gui.map.probes import Probes
from gisann.gui.panels.time_chart import TimeChart
from gisann.gui.state.replies import Hydrograph
from gisann.gui.state.wording import NOT_SUBTRACTED, budget_line, in_words, title_of, words_of
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.style import COLOURS

_SNAP_PIXELS, _MOST_LINES, _MOST_SITES = 4, 8, 500


class HydrographPanel(QWidget):
    """It reads the outputs only while it is seen, since there may be thousands.

    `sites` lists the places with measurements, which may lie too close together to click.
    """

    def __init__(self, studio: Studio, probes: Probes) -> None:
        super().__init__()
        self.studio, self._probes, self._asked = studio, probes, object()
        self.chart, self.note = TimeChart(studio), Text(kind="faint", hides=False)
        self.sites = named(QComboBox(placeholderText="Observation…"), "Observation")
        self._places = np.zeros((0, 2))
        self._found: Hydrograph | None = None
        self.log = QCheckBox("Log time")
        self.log.clicked.connect(lambda: self._show(self._found))
        self.setLayout(
            with_footer(row(self.chart, self.chart.key), self.note, self.log, self.sites)
        )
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
        if found.standard_errors is not None:
            self.chart.draw_error_band(t, values, found.standard_errors, ink)
            note = f"Dashes: one standard error. The numerical error is at most {found.error:.2g}."
        self.note.say(f"At {found.name}. {note}")


class BudgetHistory(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.chart = studio, TimeChart(studio)
        self.note, self.totals = Text(kind="faint", hides=False), QCheckBox("Totals since t = 0")
        self.setLayout(with_footer(row(self.chart, self.chart.key), self.note, self.totals))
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
        self.note.say(note + NOT_SUBTRACTED * bool(self.studio.other))
