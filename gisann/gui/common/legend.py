"""A legend as a card that lies on a map."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPixmap
from PySide6.QtWidgets import QWidget

from gisann.gui.common import theme
from gisann.gui.common.icons import draw_mark, ramp_image
from gisann.solution.figure.style import Key

WIDTH = 176
_PADDING, _BAR = 9, 10


def as_image(pixels: np.ndarray) -> QImage:
    """In the format that Qt draws fastest."""
    rows, columns = pixels.shape[:2]
    image = QImage(np.ascontiguousarray(pixels).data, columns, rows, QImage.Format.Format_RGBA8888)
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


def small_font(widget: QWidget) -> QFont:
    font = widget.font()
    font.setPointSizeF(0.9 * font.pointSizeF())
    return font


def legend_card(keys: list[Key], widget: QWidget) -> QPixmap:
    font, colours = small_font(widget), theme.current()
    metrics, inner = QFontMetrics(font), WIDTH - 2 * _PADDING
    line, keys = metrics.height() + 2, sorted(keys, key=lambda key: key.mark != "ramp")
    heights = [2 * line + _BAR + 4 if key.mark == "ramp" else line + 1 for key in keys]
    height, density = sum(heights) + _PADDING + 3, widget.devicePixelRatioF()
    card = QPixmap(round(WIDTH * density), round(height * density))
    card.setDevicePixelRatio(density)
    card.fill(Qt.GlobalColor.transparent)
    with QPainter(card) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ground = QColor(colours.base)
        ground.setAlpha(235)
        painter.setBrush(ground)
        painter.setPen(QColor(colours.line))
        painter.drawRoundedRect(QRectF(0.5, 0.5, WIDTH - 1, height - 1), 5, 5)
        painter.setFont(font)
        painter.setPen(QColor(colours.text))
        top = 6
        for key, own in zip(keys, heights, strict=True):
            indent = 0 if key.mark == "ramp" else 22
            title = metrics.elidedText(key.title, Qt.TextElideMode.ElideMiddle, inner - indent)
            box = QRectF(_PADDING + indent, top, inner - indent, line)
            painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, title)
            if key.mark == "ramp":
                draw_bar(painter, key, QRectF(_PADDING, top + line + 1, inner, _BAR))
            else:
                draw_mark(painter, key, QRectF(_PADDING, top, 16, line))
            top += own
    return card


def draw_bar(painter: QPainter, key: Key, bar: QRectF) -> None:
    """With as many of its ticks' labels as fit under it."""
    painter.drawImage(bar, ramp_image(key.table))
    metrics = painter.fontMetrics()
    widest = max((metrics.horizontalAdvance(words) for _, words in key.ticks), default=0) + 7
    gap = np.diff([share for share, _ in key.ticks]).min(initial=1) * bar.width()
    free = -np.inf
    for share, words in key.ticks[:: int(np.ceil(widest / max(gap, 1))) or 1]:
        x, width = bar.left() + share * bar.width(), metrics.horizontalAdvance(words)
        left = np.clip(x - width / 2, bar.left() - 5, bar.right() + 5 - width)
        if left > free:
            painter.fillRect(QRectF(x - 0.5, bar.bottom(), 1, 3), painter.pen().color())
            painter.drawText(QRectF(left, bar.bottom() + 2, width + 2, metrics.height()), words)
            free = left + width + 3
