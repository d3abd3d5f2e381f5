"""The panels beside the map: layers, the report, the training curves and the profile."""

import html
import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QListWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.common.widgets import Text, column, named
from gisann.gui.map.maps import Maps
from gisann.gui.map.tools import Tools
from gisann.gui.studio.studio import Studio
from gisann.progress import Progress
from gisann.solution.layers import LAYERS
from gisann.solution.report import percent

_OVERLAYS = {"contours": "Contours", "arrows": "Flux arrows", "points": "Sample points"}
_MOST_WELLS = 200


class LayersPanel(QWidget):
    def __init__(self, studio: Studio, maps: Maps, tools: Tools) -> None:
        super().__init__()
        self.maps, self.tools = maps, tools
        self.list = named(QListWidget(), "Layers")
        self.list.currentRowChanged.connect(self._choose)
        titles = {"beside": "Error side by side", **_OVERLAYS, "upstream": "Trace flow paths back"}
        self.boxes = {name: QCheckBox(title) for name, title in titles.items()}
        self.log, self.low, self.high = QCheckBox("Log scale"), QLineEdit(), QLineEdit()
        limits = QFormLayout()
        limits.addRow("Highest", self.high)
        limits.addRow("Lowest", self.low)
        for box in self.boxes.values():
            box.toggled.connect(self._change_content)
        for signal in (self.log.toggled, self.low.textEdited, self.high.textEdited):
            signal.connect(self._change_colours)
        self._empty = Text("Solve the problem to see its layers.", "faint")
        colours = (Text("Colours", "heading"), limits, self.log)
        self.setLayout(column(self._empty, self.list, *self.boxes.values(), *colours, margin=8))
        studio.result_changed.connect(self._show_layers)
        maps.drawn.connect(self._show_limits)

    def _show_layers(self) -> None:
        available = self.maps.available
        self.list.blockSignals(True)
        self.list.clear()
        self.list.addItems([LAYERS[name].title for name in available])
        if available:
            self.list.setCurrentRow(available.index(self.maps.layers[0]))
        self.list.blockSignals(False)
        self._empty.setVisible(not available)
        for widget in (*self.boxes.values(), self.log, self.low, self.high):
            widget.setEnabled(bool(available))

    def _show_limits(self) -> None:
        scale = self.maps.bars[0].scale
        for line, end in zip(
            (self.low, self.high), scale.ends if scale else (None, None), strict=True
        ):
            line.setPlaceholderText("" if end is None else f"{end:.4g}")

    def _choose(self, index: int) -> None:
        self.maps.look.layer = self.maps.available[index]
        self.low.clear()
        self.high.clear()
        self.maps.look.low = self.maps.look.high = None
        self.maps.redraw()

    def _change_content(self) -> None:
        self.maps.look.beside = self.boxes["beside"].isChecked()
        self.maps.look.overlays = {name for name in _OVERLAYS if self.boxes[name].isChecked()}
        self.tools.upstream = self.boxes["upstream"].isChecked()
        self.maps.redraw()
        self.tools.refresh()

    def _change_colours(self) -> None:
        look = self.maps.look
        look.low, look.high, look.log = _number(self.low), _number(self.high), self.log.isChecked()
        self.maps.recolour()
        self._show_limits()


def _number(line: QLineEdit) -> float | None:
    try:
        value = float(line.text().replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class ReportPanel(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio = studio
        self.tree = named(QTreeWidget(columnCount=2), "Report")
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(10)
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.warnings = Text(kind="warning")
        self.setLayout(column(self.tree, self.warnings, margin=8))
        studio.result_changed.connect(self._show)

    def _show(self) -> None:
        result = self.studio.document.shown_result
        self.tree.clear()
        self.warnings.say("\n\n".join(result.report.warnings) if result else "")
        if result is None:
            return
        report = result.report
        errors = {"Estimated": report.error_estimate, "True": report.error}
        errors |= {"Networks alone": report.network_error, "Tolerance": report.tolerance}
        groups: dict[str, Any] = {
            "Budget: net inflow": [*report.budget.items(), ("sum", sum(report.budget.values()))],
            "Error": [
                (name, percent(value)) for name, value in errors.items() if value is not None
            ],
            "Solution": [
                (key.capitalize(), report[key]) for key in ("min", "max", "integral", "area")
            ],
            "u at the points": [(well["name"], well["u"]) for well in report.points[:_MOST_WELLS]],
            "Effort": [("Seconds", f"{report.seconds:.1f}"), ("Weights", f"{report.unknowns:,}")],
        }
        for title, rows in groups.items():
            group = QTreeWidgetItem(self.tree, [title])
            font = group.font(0)
            font.setBold(True)
            group.setFont(0, font)
            group.setFirstColumnSpanned(True)
            for name, value in rows:
                item = QTreeWidgetItem(
                    group, [name, value if isinstance(value, str) else f"{value:.5g}"]
                )
                item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight)
            group.setHidden(not rows)
        self.tree.expandAll()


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
