"""Icons in the theme's colours, and swatches for the keys of a legend."""

from collections.abc import Callable
from typing import TypeVar

import qtawesome
from PySide6.QtCore import QObject, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QAction, QColor, QIcon, QImage, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QAbstractButton, QToolButton

from gisann.gui.common import theme
from gisann.gui.common.widgets import named, with_properties
from gisann.solution.figure.style import Key

Holder = TypeVar("Holder", bound=QAction | QAbstractButton)

_MARKS = {
    "D": [(0, -5), (5, 0), (0, 5), (-5, 0)],
    "s": [(-3, -3), (3, -3), (3, 3), (-3, 3)],
    ">": [(-4, -4), (5, 0), (-4, 4)],
    "patch": [(-6, -5), (6, -5), (6, 5), (-6, 5)],
}


def icon(name: str, colour: str = "") -> QIcon:
    """`name` is that of a Material Design icon."""
    colours = theme.current()
    return qtawesome.icon(
        f"mdi6.{name}", color=colour or colours.text, color_disabled=(colours.faint, 120)
    )


def with_icon(holder: Holder, name: str, colour: str = "") -> Holder:
    """Without a `colour`, it follows the theme."""
    holder.setProperty("glyph", "" if colour else name)
    holder.setIcon(icon(name, colour))
    return holder


def restyle_icons(root: QObject) -> None:
    for holder in (*root.findChildren(QAction), *root.findChildren(QAbstractButton)):
        if name := holder.property("glyph"):
            holder.setIcon(icon(name))  # type: ignore[attr-defined]


def icon_button(name: str, words: str, action: Callable[[], object], size: int = 18) -> QToolButton:
    made = with_icon(named(with_properties(QToolButton(), toolTip=words), words), name)
    made.setProperty("kind", "icon")
    made.setIconSize(QSize(size, size))
    made.clicked.connect(lambda: action())
    return made


def ramp_image(table: bytes) -> QImage:
    return QImage(table, 256, 1, QImage.Format.Format_RGBA8888).copy()


def swatch(key: Key, width: int = 16) -> QIcon:
    pixmap = QPixmap(2 * width, 32)
    pixmap.setDevicePixelRatio(2)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        draw_mark(painter, key, QRectF(0, 0, width, 16))
    made = QIcon(pixmap)
    made.addPixmap(pixmap, QIcon.Mode.Selected)
    return made


def draw_mark(painter: QPainter, key: Key, box: QRectF) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    colour, middle = QColor(key.colour), box.center()
    painter.setBrush(colour)
    painter.setPen(QPen(QColor(theme.current().faint), 0.6))
    if key.mark == "ramp":
        painter.drawImage(box.adjusted(0, 2, 0, -2), ramp_image(key.table))
    elif key.mark in ("line", "X"):
        ends = [(7, 0)] if key.mark == "line" else [(4, 4), (4, -4)]
        # A dark line needs a rim on a dark ground.
        for ink, width in ((QColor(255, 255, 255, 150), 3.6), (colour, 2.2)):
            painter.setPen(QPen(ink, width, c=Qt.PenCapStyle.RoundCap))
            for end in ends:
                painter.drawLine(middle - QPointF(*end), middle + QPointF(*end))
    elif key.mark in ("bar", "dashes"):
        painter.fillRect(QRectF(middle.x() - 8, middle.y() - 2.5, 16, 5), QColor("white"))
        for left, length in [(-7.5, 15)] if key.mark == "bar" else [(-7.5, 4), (-2, 4), (3.5, 4)]:
            painter.fillRect(QRectF(middle.x() + left, middle.y() - 1.5, length, 3), colour)
    elif key.mark == "hatch":
        patch = QRectF(middle - QPointF(6, 5), middle + QPointF(6, 5))
        painter.fillRect(patch, colour.lighter(170))
        painter.setClipRect(patch)
        painter.setPen(QPen(colour, 1))
        for shift in range(-8, 9, 4):
            painter.drawLine(middle + QPointF(shift - 5, 5), middle + QPointF(shift + 5, -5))
    elif key.mark == "ring":
        painter.setPen(QPen(colour, 1.6))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(middle, 5, 5)
    elif key.mark in _MARKS:
        if key.mark == "patch":
            painter.setPen(QPen(colour, 1.2))
            painter.setBrush(QColor(colour.red(), colour.green(), colour.blue(), 80))
        painter.drawPolygon([middle + QPointF(*corner) for corner in _MARKS[key.mark]])
    else:
        painter.drawEllipse(middle, 4, 4)
    painter.restore()
