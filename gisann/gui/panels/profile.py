"""The solution along a line drawn on the map."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from gisann.arrays import Floats
from gisann.gui.common.icons import icon_button
from gisann.gui.common.widgets import Text, with_footer
from gisann.gui.map.probes import Probes
from gisann.gui.panels.chart import Chart
from gisann.gui.state.unknowns import unit_of
from gisann.gui.state.wording import title_of
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.style import COLOURS


class ProfilePanel(QWidget):
    def __init__(self, studio: Studio, probes: Probes) -> None:
        super().__init__()
        self.studio, self.chart = studio, Chart("Distance", "")
        self.curve = self.chart.plot(
            pen=pg.mkPen(COLOURS["profile"], width=2), connect="finite", antialias=True
        )
        dashes = pg.mkPen(COLOURS["profile"], dash=[4, 4])
        self._edges = [self.chart.plot(pen=dashes, connect="finite") for _ in "ab"]
        self._hint = Text(kind="faint")
        self.clear = icon_button("eraser", "Clear the profile", lambda: probes.set_profile(None))
        self.setLayout(with_footer(self.chart, self._hint, self.clear))
        probes.profiled.connect(self._show)
        self._show(None)

    def _show(self, profile: tuple[Floats, Floats, Floats] | None) -> None:
        scene, layers = self.studio.scene, self.studio.layers
        if profile is None or scene is None or not layers or not np.isfinite(profile[1]).any():
            self._hint.say("Draw a line across a solution with the Profile tool.")
            self.curve.setData([], [])
            self.chart.plotItem.hide()
            return
        distance, values, errors = profile
        on_earth = self.studio.on_earth
        along = "Distance (km)" if on_earth else "Distance" if self.studio.dimension > 1 else "x"
        solved = self.studio.document.solved_draft
        worst = f"{np.nanmax(errors):.2g} {unit_of(solved) or ''}"
        is_uncertain, along_km = "uncertainty" in layers, distance / (1000 if on_earth else 1)
        doubt = "The dashes lie one standard error away, which" * is_uncertain
        doubt = f"{doubt or 'The estimated error along it'} is at most {worst.strip()}."
        self._hint.say(doubt + " Dry ground leaves a gap." * ("dry" in layers))
        for sign, edge in zip((-1, 1), self._edges, strict=True):
            edge.setData(along_km, values + sign * errors)
            edge.setVisible(is_uncertain)
        self.chart.name_axes(along, title_of(solved, layers[0]))
        self.curve.setData(along_km, values)
        self.chart.plotItem.show()
        self.chart.enableAutoRange()
