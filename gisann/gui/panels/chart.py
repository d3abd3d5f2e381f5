"""A chart in the theme's colours."""

import html
import math

import pyqtgraph as pg

from gisann.gui.common import theme


class _WholeAxis(pg.AxisItem):
    """Ticks at whole steps, or at whole powers of ten on a log scale."""

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        gap = max(1, math.ceil(self.tickSpacing(low, high, size)[0][0]))
        return [(gap, list(range(math.ceil(low / gap) * gap, math.floor(high) + 1, gap)))]


class Chart(pg.PlotWidget):
    def __init__(self, bottom: str, left: str, counts: bool = False) -> None:
        axes = {side: _WholeAxis(side) for side in ("bottom", "left")} if counts else None
        super().__init__(enableMenu=False, axisItems=axes)
        self.name_axes(bottom, left)
        self.hideButtons()
        self.setMinimumSize(120, 120)
        self.restyle()

    def name_axes(self, bottom: str, left: str) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.setLabel(side, html.escape(text))

    def restyle(self) -> None:
        self.setBackground(theme.current().base)
        for side in ("bottom", "left"):
            self.getAxis(side).setPen(theme.current().faint)
            self.getAxis(side).setTextPen(theme.current().text)
        if self.plotItem.legend is not None:
            self.plotItem.legend.setLabelTextColor(theme.current().faint)
