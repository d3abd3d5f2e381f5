"""How the layer in hand looks."""

from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QCheckBox,
    QColorDialog,
    QComboBox,
    QFormLayout,
    QLineEdit,
    QSlider,
    QWidget,
)

from gisann.gui.common import theme
from gisann.gui.common.icons import swatch
from gisann.gui.common.widgets import (
    Text,
    button,
    column,
    named,
    row,
    typed_number,
    with_properties,
)
from gisann.gui.edit.picking import Picking
from gisann.gui.map.maps import Maps
from gisann.gui.panels.layers import LayersPanel
from gisann.gui.state.wording import describe, in_words
from gisann.solution.figure.style import Key

_RAMPED = ("result", "field", "raster", "residuals")
_NAMED = ("point", "observation", "line", "area", "wall", "vector", "countries", "contours")
_RAMP_WIDTH = 56


class StylePanel(QWidget):
    def __init__(self, maps: Maps, layers: LayersPanel, picking: Picking) -> None:
        super().__init__()
        self.maps, self._layers, self._picking = maps, layers, picking
        self._id = ""
        self.title, self.fault = QLineEdit(), Text(kind="fault")
        self.opacity = with_properties(QSlider(Qt.Orientation.Horizontal), maximum=100, pageStep=10)
        self.ramp = QComboBox(iconSize=QSize(_RAMP_WIDTH, 16))
        self.ramp.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.low, self.high = named(QLineEdit(), "Lowest"), named(QLineEdit(), "Highest")
        self.interval = QLineEdit(placeholderText="automatic")
        self.log, self.labels = QCheckBox("Log scale"), QCheckBox("Labels")
        self.colour = button("Choose…", self._choose_colour)
        self.source = button("Layer, band or CRS…", self._choose_source)
        self._limits = QWidget()
        self._limits.setLayout(row(self.low, self.high))
        self._form = QFormLayout(verticalSpacing=4)
        for label, widget in (
            *(("Name", self.title), ("Ramp", self.ramp), ("Limits", self._limits)),
            *(("", self.log), ("Colour", self.colour), ("Interval", self.interval)),
            *(("", self.labels), ("Opacity", self.opacity), ("File", self.source)),
        ):
            self._form.addRow(label, widget)
        self.setLayout(column(self._form, self.fault, None, margin=8))
        self.title.textEdited.connect(lambda text: self._set(title=text))
        self.opacity.valueChanged.connect(lambda value: self._set(opacity=value / 100))
        self.ramp.textActivated.connect(lambda name: self._set(ramp=name))
        self.low.textEdited.connect(lambda text: self._set_limit("low", text))
        self.high.textEdited.connect(lambda text: self._set_limit("high", text))
        self.interval.textEdited.connect(
            lambda text: self._set(interval=abs(typed_number(text) or 0) or None)
        )
        self.log.clicked.connect(lambda is_on: self._set(log=is_on))
        self.labels.clicked.connect(lambda is_on: self._set(labels=is_on))
        layers.current_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        layer, picture = self._layers.current or self.maps.stack.find("outline"), self.maps.picture
        self.setEnabled(layer is not None)
        if layer is None:
            return
        for name, table in list(self.maps.ramps.items())[self.ramp.count() :]:
            self.ramp.addItem(swatch(Key("", "", "ramp", table=table), _RAMP_WIDTH), name)
        style, is_new, self._id = layer.style, layer.id != self._id, layer.id
        keys = [key for panel in picture.panels for key in panel.keys] if picture else []
        bar = next((key for key in keys if key.layer == layer.id and key.mark == "ramp"), None)
        is_ramped = layer.kind in _RAMPED
        rows = dict.fromkeys((self.ramp, self._limits, self.log), is_ramped)
        rows |= {self.colour: not is_ramped, self.labels: layer.kind in _NAMED}
        rows |= {self.source: layer.kind in ("raster", "vector")}
        for widget, is_shown in (rows | {self.interval: layer.kind == "contours"}).items():
            self._form.setRowVisible(widget, is_shown)
        for line, value in (
            *((self.title, style.title), (self.interval, style.interval)),
            *((self.low, style.low), (self.high, style.high)),
        ):
            if is_new or not line.hasFocus():
                line.setText(describe(value))
        self.title.setPlaceholderText(layer.title)
        for line, end in zip((self.low, self.high), bar.ends if bar else (None, None), strict=True):
            line.setPlaceholderText("automatic" if end is None else f"{end:.4g}")
        used = (name for name, table in self.maps.ramps.items() if bar and table == bar.table)
        self.ramp.setCurrentIndex(self.ramp.findText(style.ramp or next(used, "")))
        self.log.setChecked(style.log)
        self.labels.setChecked(style.labels)
        self.opacity.blockSignals(True)
        self.opacity.setValue(round(100 * style.opacity))
        self.opacity.blockSignals(False)
        self.colour.setIcon(swatch(Key("", "", "patch", layer.colour or theme.current().faint)))
        fault = picture.faults.get(layer.id, "") if picture else ""
        self.fault.say(in_words(self.maps.studio.document.draft, fault))

    def _set_limit(self, end: str, text: str) -> None:
        if (value := typed_number(text)) is None and text.strip():
            self.fault.say("A limit is a number. Leave it empty for an automatic one.")
        else:
            self._set(**{end: value})

    def _set(self, **changes: Any) -> None:
        if (layer := self.maps.stack.find(self._id)) is not None:
            self.maps.change(lambda stack: stack.restyle(layer, **changes))

    def _choose_source(self) -> None:
        if (layer := self.maps.stack.find(self._id)) is not None:
            self._picking.pick(
                "backdrop",
                layer.keys,
                lambda keys: self.maps.change(lambda stack: stack.reread(layer, keys)),
            )

    def _choose_colour(self) -> None:
        layer = self.maps.stack.find(self._id)
        if layer and (colour := QColorDialog.getColor(QColor(layer.colour), self)).isValid():
            self._set(colour=colour.name())
