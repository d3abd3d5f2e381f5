"""A chart in the theme's colours."""

import html
import math

import pyqtgraph as pg

from gisann.gui.common import theme


class PlainAxis(pg.AxisItem):
    """Its ticks are the values themselves."""

    def updateAutoSIPrefix(self) -> None:
        # pyqtgraph rescales the ticks whenever a label is set, even with its prefixes turned off.
        self._updateLabel()


class _WholeAxis(PlainAxis):
    """Ticks at whole steps, or at whole powers of ten on a log scale."""

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        gap = max(1, math.ceil(self.tickSpacing(low, high, size)[0][0]))
        return [(gap, list(range(math.ceil(low / gap) * gap, math.floor(high) + 1, gap)))]


class Chart(pg.PlotWidget):
    def __init__(self, bottom: str, left: str, counts: bool = False) -> None:
        axes = {side: (_WholeAxis if counts else PlainAxis)(side) for side in ("bottom", "left")}
        super().__init__(enableMenu=False, axisItems=axes)
        self.name_axes(bottom, left)
        self.hideButtons()
        self.plotItem.setContentsMargins(2, 8, 8, 0)
        self.setMinimumSize(120, 80)
        self.restyle()

    def name_axes(self, bottom: str, left: str) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            self.setLabel(side, html.escape(text))

    def log_curve(self, name: str, colour: int) -> pg.PlotDataItem:
        """In that colour of the series, on a log scale."""
        self.setLogMode(y=True)
        self.setLimits(minYRange=2)
        ink = theme.entry_colour("", colour)
        dots = {"symbolBrush": ink, "symbolSize": 4, "symbolPen": None}
        return self.plot(
            [], [], pen=pg.mkPen(ink, width=1.5), name=name or None, antialias=not name, **dots
        )

    def restyle(self) -> None:
        self.setBackground(theme.current().base)
        for side in ("bottom", "left"):
            self.getAxis(side).setPen(theme.current().faint)
            self.getAxis(side).setTextPen(theme.current().text)
        if self.plotItem.legend is not None:
            self.plotItem.legend.setLabelTextColor(theme.current().faint)
