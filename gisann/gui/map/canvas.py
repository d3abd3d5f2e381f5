"""One view of the map. It shows pictures that the worker drew, so it pans at any size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pyqtgraph.functions import create_qpolygonf, ndarray_from_qpolygonf
from PySide6.QtCore import QObject, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QPolygonF,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication, QWidget

from gisann.arrays import Floats
from gisann.geometry.graticule import graticule, scale_bar
from gisann.gui.common import theme
from gisann.gui.common.legend import as_image, legend_card, small_font
from gisann.gui.state.replies import Panel

if TYPE_CHECKING:
    from gisann.geometry.frame import Frame

WHOLE, SHARP = 0, 1
"""The two pictures of a canvas: all the domain, under a sharper one of what is in view."""

_PAN_KEYS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
# A pixel's size in the plane: from near rounding, to the domain as a speck.
_PIXEL_RANGE = 1e-10, 0.5
_ZOOM_PER_NOTCH = 0.8
# Qt's rasteriser overflows past this many pixels.
_FAR = 1e5


class View(QObject):
    """Where all the canvases look. While `is_fitted`, it follows their size."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.centre, self.pixel, self.is_fitted = np.zeros(2), 0.01, True

    def move(self, centre: Floats, pixel: float, is_fitted: bool = False) -> None:
        self.centre, self.pixel = centre, float(np.clip(pixel, *_PIXEL_RANGE))
        self.is_fitted = is_fitted
        self.changed.emit()

    def zoom(self, factor: float, about: Floats | None = None) -> None:
        about = self.centre if about is None else about
        factor = float(np.clip(factor * self.pixel, *_PIXEL_RANGE)) / self.pixel
        self.move(about + (self.centre - about) * factor, self.pixel * factor)


@dataclass(frozen=True)
class Shown:
    bounds: Floats
    panel: Panel
    image: QImage


class Canvas(QWidget):
    """A left drag goes to `dragged` if `takes_drag` wants it from where it began, and else pans.

    `decorate` draws the tools' marks. `labels` are where the grid's labels were last drawn.
    `sketch` holds the lines of an outline that is still being read.
    """

    hovered = Signal(object)
    clicked = Signal(object)
    double_clicked = Signal(object)
    dragged = Signal(object, bool)
    menu_asked = Signal(object, QPoint)
    key_pressed = Signal(Qt.Key)
    resized = Signal()

    def __init__(self, view: View) -> None:
        super().__init__(mouseTracking=True, focusPolicy=Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Map")
        self.setMinimumSize(120, 120)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.view, self.has_legend = view, True
        self.frame: Frame | None = None
        self.shown: list[Shown | None] = [None, None]
        self.takes_drag: Callable[[Floats], bool] = lambda point: False
        self.decorate: Callable[[QPainter, Canvas], None] = lambda painter, canvas: None
        self.labels: list[QRectF] = []
        self.sketch: list[Floats] = []
        self._legend: QPixmap | None = None
        self._pressed: QPointF | None = None
        self._drag = ""
        view.changed.connect(self.update)

    @property
    def bounds(self) -> Floats:
        return self.view.centre + np.outer([-0.5, 0.5], self.size().toTuple()) * self.view.pixel

    def to_plane(self, position: QPointF) -> Floats:
        offset = position.x() - self.width() / 2, self.height() / 2 - position.y()
        return self.view.centre + np.multiply(offset, self.view.pixel)

    def to_screen(self, points: Floats) -> list[QPointF]:
        screen = (points - self.view.centre) / [self.view.pixel, -self.view.pixel]
        screen = np.clip(np.nan_to_num(screen) + np.divide(self.size().toTuple(), 2), -_FAR, _FAR)
        return [QPointF(*point) for point in screen.tolist()]

    def show_panel(self, which: int, bounds: Floats, panel: Panel) -> None:
        self.shown[which], self.sketch = Shown(bounds, panel, as_image(panel.image)), []
        if which == SHARP:
            self._legend = legend_card(panel.keys, self) if panel.keys else None
        self.update()

    def clear(self) -> None:
        self.frame, self.sketch = None, []
        self.blank()

    def blank(self) -> None:
        self.shown, self._legend = [None, None], None
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.current().paper.ground))
            whole, sharp = self.shown
            slack = self.view.pixel * np.array([[1], [-1]])
            if whole is not None and not (sharp and _covers(sharp.bounds, self.bounds + slack)):
                self._draw_picture(painter, whole)
            if sharp is not None:
                self._draw_picture(painter, sharp)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(small_font(self))
            self.labels = []
            if self.sketch:
                self._draw_sketch(painter)
            if self.frame is not None:
                self._draw_grid(painter, self.frame)
            self.decorate(painter, self)
            if self.frame is not None and len(self.frame.centre) == 2:
                self._draw_scale_bar(painter, self.frame)
            if self._legend is not None and self.has_legend:
                width = self._legend.deviceIndependentSize().width()
                painter.drawPixmap(QPointF(self.width() - width - 8, 8), self._legend)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        factor = _ZOOM_PER_NOTCH ** (event.angleDelta().y() / 120)
        self.view.zoom(factor, self.to_plane(event.position()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.RightButton:
            self._pressed, self._drag = event.position(), ""

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.double_clicked.emit(self.to_plane(event.position()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point, pressed = self.to_plane(event.position()), self._pressed
        if pressed is not None and not self._drag:
            if (
                event.position() - pressed
            ).manhattanLength() < QApplication.startDragDistance() / 2:
                return
            is_left = not event.buttons() & Qt.MouseButton.MiddleButton
            self._drag = "tool" if is_left and self.takes_drag(self.to_plane(pressed)) else "pan"
        if pressed is not None and self._drag == "pan":
            self._pressed = event.position()
            self.view.move(self.view.centre + self.to_plane(pressed) - point, self.view.pixel)
        elif self._drag == "tool":
            self.dragged.emit(point, False)
        else:
            self.hovered.emit(point)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, drag, self._pressed, self._drag = self._pressed, self._drag, None, ""
        if drag == "tool":
            self.dragged.emit(self.to_plane(event.position()), True)
        elif pressed is not None and not drag and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(self.to_plane(pressed))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu_asked.emit(self.to_plane(QPointF(event.pos())), event.globalPos())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _PAN_KEYS:
            step = np.multiply(_PAN_KEYS[key], np.ptp(self.bounds, axis=0) / 8)
            self.view.move(self.view.centre + step, self.view.pixel)
        elif key == Qt.Key.Key_Space:
            self.clicked.emit(self.view.centre)
        else:
            self.key_pressed.emit(key)
            event.ignore()

    def _draw_picture(self, painter: QPainter, shown: Shown) -> None:
        """Only the part in view, since the rest may be millions of pixels away."""
        view = self.bounds
        seen = np.array(
            [np.maximum(view[0], shown.bounds[0]), np.minimum(view[1], shown.bounds[1])]
        )
        if np.all(seen[0] < seen[1]):
            corners = np.array([[seen[0, 0], seen[1, 1]], [seen[1, 0], seen[0, 1]]])
            size = np.ptp(shown.bounds[:, 0]) / shown.image.width()
            source = (corners - [shown.bounds[0, 0], shown.bounds[1, 1]]) / [size, -size]
            part = QRectF(*(QPointF(*corner) for corner in source.round(4).tolist()))
            painter.drawImage(QRectF(*self.to_screen(corners)), shown.image, part)

    def _draw_sketch(self, painter: QPainter) -> None:
        """It is in no frame yet, so it fills the canvas, whatever the view."""
        points = np.vstack(self.sketch)
        low, high, size = points.min(axis=0), points.max(axis=0), np.array(self.size().toTuple())
        scale = 0.9 * (size / np.maximum(high - low, 1e-30)).min()
        painter.setPen(QPen(QColor(theme.current().faint), 0))
        for line in self.sketch:
            screen = (line - (low + high) / 2) * [scale, -scale] + size / 2
            painter.drawPolyline(_polygon(screen))

    def _draw_grid(self, painter: QPainter, frame: "Frame") -> None:
        view, faint, metrics = self.bounds, QColor(theme.current().faint), painter.fontMetrics()
        faint.setAlpha(60)
        lines = graticule(frame, view, 4)
        painter.setPen(QPen(faint, 0))
        for line in lines:
            painter.drawPolyline(QPolygonF(self.to_screen(line.points)))
        for line in lines:
            if line.tick is not None:
                along = (line.tick - view[0, line.axis]) / self.view.pixel
                box = QRectF(0, 0, metrics.horizontalAdvance(line.label) + 6, metrics.height())
                sides = [(along + 1, self.height() - 2), (2, self.height() - along - 1)]
                box.moveBottomLeft(QPointF(*sides[line.axis]))
                is_free = not any(box.intersects(other) for other in self.labels)
                if is_free and QRectF(self.rect()).contains(box):
                    self.labels.append(box)
                    self._label(painter, box, line.label, theme.current().faint)

    def _draw_scale_bar(self, painter: QPainter, frame: "Frame") -> None:
        colours, pixel, metrics = theme.current(), self.view.pixel, painter.fontMetrics()
        end = QPointF(self.width() - 14, self.height() - metrics.height() - 12)
        length, words = scale_bar(frame, self.to_plane(end), min(140, self.width() / 3) * pixel)
        box = QRectF(0, 0, metrics.horizontalAdvance(words) + 6, metrics.height())
        box.moveBottomRight(end - QPointF(0, 4))
        self._label(painter, box, words, colours.text)
        for colour, width in ((colours.base, 5), (colours.text, 2.5)):
            painter.setPen(QPen(QColor(colour), width, c=Qt.PenCapStyle.FlatCap))
            painter.drawLine(end - QPointF(length / pixel, 0), end)

    def _label(self, painter: QPainter, box: QRectF, text: str, colour: str) -> None:
        ground = QColor(theme.current().paper.ground)
        ground.setAlpha(200)
        painter.fillRect(box, ground)
        painter.setPen(QColor(colour))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _polygon(points: Floats) -> QPolygonF:
    """Without a Python object for each point."""
    polygon = create_qpolygonf(len(points))
    ndarray_from_qpolygonf(polygon)[:] = points
    return polygon


def _covers(outer: Floats, inner: Floats) -> bool:
    return bool(np.all((outer[0] <= inner[0]) & (outer[1] >= inner[1])))
