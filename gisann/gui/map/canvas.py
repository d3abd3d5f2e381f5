"""One view of the map. It shows pictures that the worker drew, so it pans at any size."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen, QPolygonF

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.map.colouring import Scale, paint
from gisann.gui.state.replies import Picture

if TYPE_CHECKING:
    from gisann.geometry.frame import Frame

_PAN_KEYS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


class _View(pg.ViewBox):
    """With `strokes`, the left button draws, and the others still pan."""

    clicked = Signal(object, bool)
    stroked = Signal(object, bool)

    def __init__(self) -> None:
        super().__init__(lockAspect=True, enableMenu=False, defaultPadding=0)
        self.strokes = False
        self._stroke: list[Floats] = []
        self.disableAutoRange()

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        finishes = event.button() == Qt.MouseButton.RightButton
        self.clicked.emit(self._place(event.scenePos()), finishes)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        if not self.strokes or event.button() != Qt.MouseButton.LeftButton:
            self.translateBy(self._place(event.lastScenePos()) - self._place(event.scenePos()))
            return
        if event.isStart():
            self._stroke = [self._place(event.buttonDownScenePos())]
        self._stroke.append(self._place(event.scenePos()))
        self.stroked.emit(np.array(self._stroke), event.isFinish())

    def _place(self, position: QPointF) -> Floats:
        return np.array(self.mapSceneToView(position).toTuple())


class Canvas(pg.GraphicsView):
    """It holds the whole domain's picture under a sharper one of what is in view."""

    hovered = Signal(object)
    entered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.view = _View()
        self.setCentralItem(self.view)
        self.setAccessibleName("Map")
        self.frame: Frame | None = None
        self.pictures: list[Picture | None] = [None, None]
        self._images = [pg.ImageItem(axisOrder="row-major") for _ in self.pictures]
        self._marks: dict[str, pg.PlotDataItem] = {}
        for depth, image in enumerate(self._images):
            image.setZValue(depth - 10)
            self.view.addItem(image, ignoreBounds=True)
        self.scene().sigMouseMoved.connect(lambda at: self.hovered.emit(self.view._place(at)))
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)

    @property
    def bounds(self) -> Floats:
        return np.array(self.view.viewRange()).T

    @property
    def pixel(self) -> float:
        return float(np.ptp(self.bounds[:, 0]) / max(self.view.width(), 1))

    def fit(self, bounds: Floats) -> None:
        self.view.setRange(xRange=bounds[:, 0], yRange=bounds[:, 1], padding=0.05)

    def recolour(self, scale: Scale | None, only: int | None = None) -> None:
        self.setBackground(theme.current().base)
        for index, (picture, image) in enumerate(zip(self.pictures, self._images, strict=True)):
            image.setVisible(picture is not None)
            if picture is not None and only in (None, index):
                image.setImage(paint(picture, scale)[::-1], levels=None, autoLevels=False)
                image.setRect(QRectF(*picture.bounds[0], *np.ptp(picture.bounds, axis=0)))

    def mark(
        self, name: str, points: Floats | None, colour: str = "", width: float = 1, dot: int = 0
    ) -> None:
        """Draw, replace or remove lines (with NaN between them), or dots of a size."""
        if name in self._marks:
            self.view.removeItem(self._marks.pop(name))
        if points is None or len(points) == 0:
            return
        style: dict[str, Any] = {"pen": pg.mkPen(colour, width=width if len(points) < 3000 else 1)}
        if colour == "#ffffff":
            style["shadowPen"] = pg.mkPen("#00000080", width=width + 2)
        if dot:
            points = points[np.isfinite(points[:, 0])]
            style = {"pen": None, "symbol": "o", "symbolSize": dot, "symbolBrush": colour}
            style["symbolPen"] = pg.mkPen("white") if dot > 5 else None
        smooth = len(points) < 3000
        item = pg.PlotDataItem(
            *points.T, connect="finite", antialias=smooth, dynamicRangeLimit=None, **style
        )
        item.setZValue(0 if name in ("contours", "arrows", "points") else 1)
        self._marks[name] = item
        self.view.addItem(item, ignoreBounds=True)

    def marks(self) -> list[str]:
        return list(self._marks)

    def value_at(self, point: Floats, layer: str) -> float:
        for picture in filter(None, reversed(self.pictures)):
            share = (point - picture.bounds[0]) / np.ptp(picture.bounds, axis=0)
            if layer in picture.layers and np.all((share >= 0) & (share < 1)):
                column, row = (share * picture.inside.shape[::-1]).astype(int)
                return float(picture.layers[layer][-1 - row, column])
        return np.nan

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.entered.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _PAN_KEYS:
            self.view.translateBy(np.multiply(_PAN_KEYS[key], np.ptp(self.bounds, axis=0) / 8))
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.entered.emit()
        elif key == Qt.Key.Key_Space:
            self.view.clicked.emit(self.bounds.mean(axis=0), False)
        else:
            event.ignore()

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        if self.frame is None:
            return
        from gisann.geometry.graticule import graticule, scale_bar

        colours, view, pixel = theme.current(), self.bounds, self.pixel
        height, faint = self.view.height(), QColor(colours.faint)
        faint.setAlpha(70)
        painter.setFont(self.font())
        for line in graticule(self.frame, view, 3):
            screen = np.nan_to_num((line.points - [view[0, 0], view[1, 1]]) / [pixel, -pixel])
            painter.setPen(QPen(faint, 0))
            painter.drawPolyline(
                QPolygonF([QPointF(*p) for p in np.clip(screen, -1e5, 1e5).tolist()])
            )
            if line.tick is not None:
                along = (line.tick - view[0, line.axis]) / pixel
                x, y = (along + 3, height - 4) if line.axis == 0 else (4, height - along - 3)
                if along > 36:
                    self._label(painter, x, y, line.label, colours.faint)
        if len(self.frame.centre) == 2:
            right, level = self.view.width() - 16, height - 30
            place = np.array([view.mean(axis=0)[0], view[0, 1] + 30 * pixel])
            length, words = scale_bar(self.frame, place, 140 * pixel)
            self._label(
                painter,
                right - self.fontMetrics().horizontalAdvance(words),
                level - 6,
                words,
                colours.text,
            )
            for colour, width in ((colours.base, 5), (colours.text, 3)):
                painter.setPen(QPen(QColor(colour), width, c=Qt.PenCapStyle.FlatCap))
                painter.drawLine(QPointF(right - length / pixel, level), QPointF(right, level))

    def _label(self, painter: QPainter, x: float, y: float, text: str, colour: str) -> None:
        ground = QColor(theme.current().base)
        ground.setAlpha(190)
        painter.fillRect(QRectF(self.fontMetrics().boundingRect(text)).translated(x, y), ground)
        painter.setPen(QColor(colour))
        painter.drawText(QPointF(x, y), text)
