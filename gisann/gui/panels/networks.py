"""G, D and y as they train, what they add up to, and their cost."""

import math

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractButton, QSizePolicy, QWidget

from gisann.gui.common import theme
from gisann.gui.common.legend import as_image, small_font
from gisann.gui.common.widgets import Text, column, row, tooltip
from gisann.gui.map.maps import Maps
from gisann.gui.panels.chart import Chart
from gisann.gui.state.replies import Panel
from gisann.gui.studio.studio import Studio
from gisann.progress import Progress
from gisann.solution.report import percent

_CAPTIONS = {
    "G": ("G", "G takes the values on the shore"),
    "D": ("D", "D is the distance from the shore, so that D·y vanishes there"),
    "y": ("y", "y trains on the equation"),
    "solution": ("u", "The solution"),
    "true error": ("error", "The solution less the known one"),
    "error": ("error", "The estimated error"),
    "residual": ("residual", "By how much the equation is missed"),
}
_HINT = "The number is the top of its colours, which leave out spikes. Click to map it."
_SLOTS = (("G",), ("D",), ("y",), ("solution",), ("true error", "error", "residual"))
# More points than a chart has pixels only slow it down.
_MOST_STEPS_DRAWN = 600


class Thumbnail(QAbstractButton):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.show_layer(name, None, False)

    def show_layer(self, name: str, panel: Panel | None, is_unused: bool) -> None:
        self.name, self.panel, self._is_unused = name, panel, is_unused
        self._image = None if panel is None else as_image(panel.image)
        self.setText(_CAPTIONS[name][0])
        self.setToolTip(tooltip(f"{_CAPTIONS[name][1]}. {_HINT}"))
        self.setEnabled(panel is not None)
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(70, 90)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, box, line = theme.current(), QRectF(self.rect()), self.fontMetrics().height()
        with QPainter(self) as painter:
            hints = QPainter.RenderHint
            painter.setRenderHints(hints.Antialiasing | hints.SmoothPixmapTransform)
            painter.setPen(QColor(colours.accent if self.hasFocus() else colours.line))
            painter.setBrush(QColor(colours.base))
            painter.drawRoundedRect(box.adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)
            painter.setPen(QColor(colours.text if self.panel else colours.faint))
            painter.drawText(box.adjusted(0, 2, 0, 0), Qt.AlignmentFlag.AlignHCenter, self.text())
            if self.panel is None or self._image is None:
                return
            low, high = self.panel.keys[0].ends
            span = f"~ {'±' * (low == -high)}{high:.2g}"
            painter.setFont(small_font(self))
            painter.setPen(QColor(colours.faint))
            foot = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom
            painter.drawText(box.adjusted(0, 0, 0, -2), foot, "unused" if self._is_unused else span)
            room = box.adjusted(4, line + 3, -4, -line - 2)
            target = QRectF(room)
            target.setSize(
                self._image.size().toSizeF().scaled(room.size(), Qt.AspectRatioMode.KeepAspectRatio)
            )
            target.moveCenter(room.center())
            painter.setOpacity(0.3 if self._is_unused else 1)
            painter.drawImage(target, self._image)


class NetworksPanel(QWidget):
    def __init__(self, studio: Studio, maps: Maps) -> None:
        super().__init__()
        self.studio, self.note = studio, Text(kind="faint", hides=False)
        self.thumbnails = [Thumbnail(names[0]) for names in _SLOTS]
        self.chart = Chart("step", "cost", counts=True)
        self.chart.addLegend(offset=(-2, 1), colCount=3, verSpacing=-4)
        self.curves = {name: self.chart.log_curve(name, index) for index, name in enumerate("GDy")}
        self._costs: dict[str, list[float]] = {name: [] for name in self.curves}
        self._due = QTimer(self, singleShot=True, interval=300)
        self._due.timeout.connect(self._draw)
        self._signs, layout = [Text(sign, "heading") for sign in "+×= "], row()
        layout.setSpacing(3)
        for thumbnail, sign in zip(self.thumbnails, [*self._signs, Text(" ")], strict=True):
            thumbnail.clicked.connect(lambda _=False, one=thumbnail: maps.show_result(one.name))
            layout.addWidget(thumbnail, 2)
            layout.addWidget(sign)
        layout.addWidget(self.chart, 7)
        whole = column(layout, self.note, margin=6)
        whole.setStretch(0, 1)
        self.setLayout(whole)
        studio.progressed.connect(self._add)
        studio.opened.connect(lambda: self._add(Progress("reading", 0, 0)))
        for signal in (studio.glimpsed, studio.result_changed, studio.output_chosen):
            signal.connect(self._ask)
        self._ask()
        self._draw()

    def _ask(self) -> None:
        studio, result, layers = self.studio, self.studio.result, self.studio.layers
        names = [next((name for name in slot if name in layers), "") for slot in _SLOTS]
        is_unused = result is not None and not result.report.network_share
        self.note.say(self._note())

        def show(panels: dict[str, Panel]) -> None:
            for thumbnail, name, slot in zip(self.thumbnails, names, _SLOTS, strict=True):
                thumbnail.show_layer(
                    name or slot[0], panels.get(name), is_unused and len(name) == 1
                )
            self._signs[2].say("≠" if is_unused else "≈" if result and "depth" in layers else "=")

        if not all(names):
            show({})
            return
        studio.maps.ask(
            *("drawing.thumbnails", studio.subject, names),
            on_result=lambda panels: show(panels if studio.layers else {}),
            on_error=lambda message: show({}),
        )

    def _note(self) -> str:
        if (result := self.studio.result) is None:
            return "Three networks train at the interior and boundary points, and make u = G + D·y."
        alone = percent(result.report.network_error)
        if not result.report.network_share:
            return (
                "G, D and y are not part of this result: the detail layer works without them. "
                'To see what they can do, choose the method "network".'
            )
        if "depth" in result.layers:
            return (
                f"u is G + D·y plus the detail layer. Alone, the networks' error is about {alone}."
            )
        return f"u is G + D·y, and nothing else. Its error is about {alone}."

    def _add(self, progress: Progress) -> None:
        if progress.stage == "reading":
            self._costs = {name: [] for name in self.curves}
        elif progress.stage in self._costs and 0 < (progress.cost or 0) < math.inf:
            self._costs[progress.stage].append(progress.cost or 0)
        if not self._due.isActive():
            self._due.start()

    def _draw(self) -> None:
        for name, costs in self._costs.items():
            some = slice(None, None, 1 + len(costs) // _MOST_STEPS_DRAWN)
            symbol = "o" if 0 < len(costs) < 30 else None
            self.curves[name].setData(
                np.arange(1, len(costs) + 1)[some], costs[some], symbol=symbol
            )
