"""From a picture's values to colours, and the bar that explains them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.state.replies import Picture
from gisann.solution.layers import LAYERS

_DECADES = 4


@cache
def _table(name: str) -> np.ndarray:
    colours = pg.colormap.get("CET-D1" if LAYERS[name].signed else LAYERS[name].colours)
    return np.ascontiguousarray(colours.getLookupTable(nPts=256, alpha=True))


@dataclass(frozen=True)
class Scale:
    layer: str
    low: float
    high: float
    log: bool = False
    unit: str = ""

    def share(self, values: Floats) -> Floats:
        """Where values lie on the bar, from 0 to 1."""
        low, high = self.ends
        if self.log:
            values = np.abs(values) if LAYERS[self.layer].signed else values
            values, low, high = np.log10(np.maximum(values, low)), np.log10(low), np.log10(high)
        return (values - low) / (high - low)

    @property
    def ends(self) -> tuple[float, float]:
        if not self.log:
            return self.low, self.high
        high = self.high if self.high > 0 else 1.0
        return (self.low if 0 < self.low < high else high / 10**_DECADES), high

    @property
    def table(self) -> np.ndarray:
        return _table("error" if self.log and LAYERS[self.layer].signed else self.layer)

    def ticks(self) -> Floats:
        from gisann.geometry.graticule import round_step

        low, high = self.ends
        if self.log and high > 20 * low:
            powers = np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
            return 10.0 ** powers[:: 1 + len(powers) // 7]
        step = round_step((high - low) / 2.5)
        return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0


def _rgba(colour: str) -> np.ndarray:
    return np.array(QColor(colour).getRgb(), dtype=np.uint8)


def paint(picture: Picture, scale: Scale | None) -> np.ndarray:
    """`(rows, columns, 4)`."""
    colours = theme.current()
    index = np.where(picture.inside, np.int16(257), np.int16(256))
    table = _table("solution") if scale is None else scale.table
    if scale is not None and (values := picture.layers.get(scale.layer)) is not None:
        known = np.isfinite(values)
        index[known] = np.clip(255.99 * scale.share(values[known]), 0, 255)
    table = np.vstack([table, _rgba(colours.base), _rgba(colours.land)])
    image = table.view(np.uint32)[:, 0][index].view(np.uint8).reshape(*index.shape, 4)
    drawn = picture.ink > 0
    entry = picture.shore[drawn]
    names = [theme.entry_colour("boundary", i) for i in range(entry.max(initial=0) + 1)]
    pens = np.array([_rgba(name) for name in (*names, colours.faint)])
    opacity = picture.ink[drawn, None] / (4 if scale is None else 5.5)
    image[drawn] = image[drawn] * (1 - opacity) + pens[entry] * opacity
    image[..., 3] = 255
    return image


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scale: Scale | None = None
        self.setFixedHeight(2 * self.fontMetrics().height() + 22)

    def show_scale(self, scale: Scale | None) -> None:
        self.scale = scale
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if (scale := self.scale) is None:
            return
        painter, line = QPainter(self), self.fontMetrics().height()
        width = min(self.width() - 60, 460)
        bar = QRectF((self.width() - width) / 2, line + 5, width, 11)
        layer, centred = LAYERS[scale.layer], Qt.AlignmentFlag.AlignCenter
        title = layer.title + (f" ({scale.unit})" if scale.unit and layer.in_u else "")
        painter.drawText(QRectF(0, 2, self.width(), line), centred, title)
        painter.drawImage(bar, QImage(scale.table.data, 256, 1, QImage.Format.Format_RGBA8888))
        ticks = scale.ticks()
        digits = 3 + max(int(np.log10(np.abs(scale.ends).max() / np.ptp(scale.ends))), 0)
        for tick, share in zip(ticks, scale.share(ticks), strict=True):
            x = bar.left() + share * bar.width()
            painter.drawLine(round(x), round(bar.bottom()), round(x), round(bar.bottom() + 3))
            text = f"{float(f'{tick:.{digits}g}'):.{max(digits, 5)}g}"
            painter.drawText(QRectF(x - 60, bar.bottom() + 3, 120, line), centred, text)
