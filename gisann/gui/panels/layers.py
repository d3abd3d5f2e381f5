"""Which layer and overlays the map shows, and in what colours."""

import math

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QListWidget, QWidget

from gisann.gui.common.widgets import Text, column, named
from gisann.gui.map.maps import Maps
from gisann.gui.map.tools import Tools
from gisann.gui.studio.studio import Studio
from gisann.solution.layers import LAYERS

_OVERLAYS = {"contours": "Contours", "arrows": "Flux arrows", "points": "Sample points"}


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
