"""The map: one or two linked canvases, and the pictures that they need."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.common.widgets import column, row
from gisann.gui.map.canvas import Canvas
from gisann.gui.map.colouring import ColourBar, Scale
from gisann.gui.state.replies import Picture
from gisann.gui.studio.studio import Studio

_WHOLE, _SHARP = 0, 1
_WHOLE_PIXELS, _MOST_PIXELS = 640, 2.5e6
_OVERLAYS = {"contours": ("#ffffff90", 0), "arrows": ("#ffffff", 0), "points": ("#ff7f0e", 3)}


@dataclass
class Look:
    """How the user wants the map. A limit of None follows the data."""

    layer: str = "solution"
    beside: bool = False
    overlays: set[str] = field(default_factory=set)
    low: float | None = None
    high: float | None = None
    log: bool = False


class Maps(QWidget):
    hovered = Signal(str)
    drawn = Signal()

    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.look = studio, Look()
        self.canvases, self.bars = [Canvas(), Canvas()], [ColourBar(), ColourBar()]
        self.canvas, self._halves = self.canvases[0], [QWidget(), QWidget()]
        self._fitted: object = None
        self._is_following = False
        self._still = QTimer(self, singleShot=True, interval=120)
        self._still.timeout.connect(lambda: self._ask(_SHARP))
        for half, canvas, bar in zip(self._halves, self.canvases, self.bars, strict=True):
            half.setLayout(column(canvas, bar))
            canvas.view.sigRangeChanged.connect(lambda *_, moved=canvas: self._follow(moved))
            canvas.hovered.connect(self._describe)
        self.setLayout(row(*self._halves))
        self._halves[1].hide()
        studio.opened.connect(self._clear)
        studio.scene_changed.connect(self._show_scene)
        studio.result_changed.connect(self.redraw)

    @property
    def available(self) -> list[str]:
        result = self.studio.document.shown_result
        return (
            []
            if result is None
            else ["difference", "error"]
            if self.studio.other
            else result.layers
        )

    @property
    def layers(self) -> list[str]:
        """The layer of each canvas."""
        if not (available := self.available):
            return []
        main = self.look.layer if self.look.layer in available else available[0]
        return [main, available[0] if main == "error" else "error"][: 1 + self.look.beside]

    def fit(self) -> None:
        if self.studio.scene is not None:
            self.canvas.fit(self.studio.scene.bounds)

    def zoom(self, factor: float) -> None:
        self.canvas.view.scaleBy((factor, factor))

    def sketch(self, points: Floats, line: np.ndarray) -> None:
        """A first, rough picture of an outline that is still being read."""
        if len(points) and self.studio.scene is None:
            gaps = np.flatnonzero(np.diff(line)) + 1
            self.canvas.mark(
                "sketch", np.insert(points, gaps, np.nan, axis=0), theme.current().faint
            )
            self.canvas.fit(np.array([points.min(axis=0), points.max(axis=0)]))
            self.drawn.emit()

    def mark(
        self, name: str, points: Floats | None, colour: str = "", width: float = 1, dot: int = 0
    ) -> None:
        for canvas in self.canvases:
            canvas.mark(name, points, colour, width, dot)

    def redraw(self) -> None:
        shows_two = len(self.layers) == 2
        if shows_two == self._halves[1].isHidden():
            bounds = self.canvas.bounds
            self._halves[1].setVisible(shows_two)
            scene = self.studio.scene
            whole = scene is not None and np.all(
                (bounds[0] <= scene.bounds[0]) & (bounds[1] >= scene.bounds[1])
            )
            QTimer.singleShot(50, self, self.fit if whole else lambda: self._follow(self.canvas))
        self._ask(_WHOLE)
        self._ask(_SHARP)

    def recolour(self, only: int | None = None) -> None:
        for index, (canvas, bar) in enumerate(zip(self.canvases, self.bars, strict=True)):
            if index == 0 or len(self.layers) == 2:
                bar.show_scale(scale := self._scale(index))
                canvas.recolour(scale, only)

    def _scale(self, index: int) -> Scale | None:
        whole, layers, look = self.canvas.pictures[_WHOLE], self.layers, self.look
        if whole is None or not layers or layers[index] not in whole.limits:
            return None
        low, high = whole.limits[layers[index]]
        if index == 0:
            wanted = (
                low if look.low is None else look.low,
                high if look.high is None else look.high,
            )
            low, high = wanted if wanted[0] < wanted[1] else (low, high)
        unit = str(self.studio.document.get(["display", "unit"], ""))
        return Scale(layers[index], low, high, look.log and index == 0, unit)

    def _clear(self) -> None:
        self._fitted = None
        for canvas in self.canvases:
            canvas.frame, canvas.pictures = None, [None, None]
            for name in canvas.marks():
                canvas.mark(name, None)
        self.recolour()

    def _show_scene(self) -> None:
        if (scene := self.studio.scene) is None:
            return
        if scene.frame != self._fitted:
            self._fitted = scene.frame
            for canvas in self.canvases:
                canvas.pictures = [None, None]
        for name in self.canvas.marks():
            if name.split()[0] in ("point", "line", "area", "observation") or (
                self.canvas.pictures[_WHOLE] is None and name != "sketch"
            ):
                self.mark(name, None)
        for name, points in scene.marks.items():
            table = name.split()[0]
            dot = 0 if table in ("line", "area") else 10 if len(points) < 200 else 5
            self.mark(name, points, theme.entry_colour(table, 0), 2, dot)
        self.redraw()

    def _follow(self, moved: Canvas) -> None:
        if self._is_following:
            return
        # The second canvas also changes its range when it is resized; then it must not lead.
        leader = moved if moved.underMouse() or moved.hasFocus() else self.canvas
        self._is_following = True
        for canvas in self.canvases:
            if canvas is not leader:
                size = leader.pixel * np.array([canvas.view.width(), canvas.view.height()])
                x, y = (leader.bounds.mean(axis=0) + np.outer([-0.5, 0.5], size)).T
                canvas.view.setRange(xRange=x, yRange=y, padding=0)
        self._is_following = False
        self._still.start()

    def _ask(self, which: int) -> None:
        scene, subject = self.studio.scene, self.studio.subject
        if (
            scene is None
            or self.studio.scene_fault
            or (which == _SHARP and self.canvas.frame is None)
        ):
            return
        view, pixel = scene.bounds + np.array([[-0.02], [0.02]]), 2 / _WHOLE_PIXELS
        if which == _SHARP:
            view, pixel = self.canvas.bounds, self.canvas.pixel / self.devicePixelRatioF()
            view = np.array(
                [
                    np.maximum(view[0], scene.bounds[0] - 0.02),
                    np.minimum(view[1], scene.bounds[1] + 0.02),
                ]
            )
            if np.any(view[1] <= view[0]):
                return
            pixel = max(pixel, np.sqrt(np.ptp(view, axis=0).prod() / _MOST_PIXELS), 1e-11)

        def show(picture: Picture) -> None:
            if self.studio.scene is not None and self.studio.scene.frame == scene.frame:
                self._show(which, picture)

        overlays = sorted(self.look.overlays) if which == _SHARP else []
        self.studio.maps.ask(
            *("drawing.picture", subject, view, pixel, self.layers, overlays),
            on_result=show,
            on_error=lambda message: (
                self.studio.failed.emit(message) if subject == self.studio.subject else None
            ),
            key=f"picture {which}",
        )

    def _show(self, which: int, picture: Picture) -> None:
        is_first = self.canvas.pictures[_WHOLE] is None and which == _WHOLE
        for canvas in self.canvases:
            canvas.pictures[which] = picture
            canvas.frame = self.studio.scene.frame if self.studio.scene else None
            sharp = canvas.pictures[_SHARP]
            if (
                which == _WHOLE
                and sharp is not None
                and sharp.layers.keys() != picture.layers.keys()
            ):
                canvas.pictures[_SHARP] = None
        if is_first:
            self.canvas.mark("sketch", None)
            self.fit()
            self._still.start()
        self.recolour(which)
        for name, (colour, dot) in _OVERLAYS.items() if which == _SHARP else ():
            self.canvas.mark(name, picture.overlays.get(name), colour, dot=dot)
        self.drawn.emit()

    def _describe(self, point: Floats) -> None:
        if (frame := self.canvas.frame) is None:
            return
        words = [frame.describe(np.pad(point, (0, len(frame.centre))))]
        for layer in self.layers:
            if np.isfinite(value := self.canvas.value_at(point, layer)):
                words.append(f"{layer} {value:.5g}")
        self.hovered.emit("    ".join(words))
