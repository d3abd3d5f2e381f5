"""The map: one or two linked canvases, their stack of layers, and the pictures that they need."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from gisann.arrays import Floats
from gisann.gui.common import legend, theme
from gisann.gui.common.widgets import row
from gisann.gui.map.canvas import SHARP, WHOLE, Canvas, View
from gisann.gui.state.replies import Panel, Picture
from gisann.gui.state.stack import Stack
from gisann.gui.state.wording import title_of
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.shapes import Shapes
from gisann.solution.figure.style import MapLayer, backdrop_kind

_MOST_PIXELS = 2.5e6
_DEBOUNCE_MS, _MOST_SKETCHED = 100, 300
# In pixels: round the fitted domain, and of a legend that holds one ramp.
_MARGIN, _LEGEND_ROW = 22, 48
# The coarse picture of the whole is stretched, which only these layers can bear.
_STRETCHABLE = ("result", "dry", "field", "raster", "outline")
_TRACED = ("paths", "capture")


class Maps(QWidget):
    """`drawn_on` holds any profile and flow paths. `picture` is the last sharp one.

    `ramps` are the colours of each ramp, once the worker has sent them. `turned` tells that
    another flow is on show, before its pictures are asked for, and whether of another unknown.
    """

    hovered = Signal(str)
    drawn = Signal()
    stack_changed = Signal()
    turned = Signal(bool)

    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.stack, self.view = studio, Stack(), View(self)
        self.canvases = [Canvas(self.view), Canvas(self.view)]
        self.canvas = self.canvases[0]
        self.picture: Picture | None = None
        self.drawn_on: dict[str, Shapes] = {}
        self.ramps: dict[str, bytes] = {}
        self._asked: list[object] = [None, None]
        self._cursor: Floats | None = None
        self._frame: object = None
        self._subject = studio.subject
        self._debounce = QTimer(self, singleShot=True, interval=_DEBOUNCE_MS)
        self._debounce.timeout.connect(self._ask_for_both)
        layout = row(*self.canvases)
        layout.setSpacing(2)
        self.setLayout(layout)
        for index, canvas in enumerate(self.canvases):
            layout.setStretch(index, 1)
            canvas.hovered.connect(self._describe)
            canvas.dragged.connect(lambda point, _: self._describe(point))
        self.canvases[1].hide()
        self.canvas.resized.connect(
            lambda: self.fit() if self.view.is_fitted else self._debounce.start()
        )
        self.view.changed.connect(self._debounce.start)
        studio.opened.connect(self._clear)
        studio.scene_changed.connect(self._show_scene)
        for signal in (studio.result_changed, studio.glimpsed, studio.selected):
            signal.connect(self.redraw)
        studio.output_chosen.connect(self._show_output)

    @property
    def is_settled(self) -> bool:
        """Whether the picture is that of the view and the layers as they are now."""
        return self.picture is not None and not self._debounce.isActive() and self.studio.is_settled

    @property
    def contour_levels(self) -> list[float] | None:
        """Those on show, if any are."""
        keys = self.picture.panels[0].keys if self.picture else []
        return next((list(key.levels) for key in keys if key.levels), None)

    def fit(self, bounds: Floats | None = None) -> None:
        """To the domain by default, with room for the legend where that costs little."""
        if (scene := self.studio.scene) is None:
            return
        box, size = (
            scene.bounds if bounds is None else bounds,
            np.array(self.canvas.size().toTuple()),
        )
        span, has_legend = np.ptp(box, axis=0), self.canvas.has_legend
        # The legend takes a column, or on a narrow canvas perhaps a row.
        spares = [[legend.WIDTH - _MARGIN / 2, 0], [0, _LEGEND_ROW]][
            : 1 + (size[0] < 3 * legend.WIDTH)
        ]
        spares = has_legend * np.array(spares)
        pixels = (span / np.maximum(size - 2 * _MARGIN - spares, 20)).max(axis=1)
        pixel, spare = float(pixels.min()), spares[pixels.argmin()]
        shift = np.clip(spare + _MARGIN - (size - span / pixel) / 2, 0, spare / 2)
        self.view.move(box.mean(axis=0) + shift * pixel, pixel, bounds is None)

    def change(self, how: Callable[[Stack], object]) -> None:
        how(self.stack)
        self.redraw()

    def show_result(self, name: str) -> None:
        self.stack.chosen, self.stack.ticks["result"] = name, True
        self.redraw()

    def draw_on(self, kind: str, shapes: Shapes | None) -> None:
        if shapes is not None or kind in self.drawn_on:
            self.drawn_on = {k: v for k, v in (self.drawn_on | {kind: shapes}).items() if v}
            self.redraw()

    def add_backdrop(self, path: Path) -> None:
        """Once it has been read."""
        kind, keys, stack = backdrop_kind(path), {"file": str(path.absolute())}, self.stack

        def add(_: object) -> None:
            stack.add_backdrop(kind, keys)
            self.studio.said.emit(f"Added {path.name}")
            self.redraw()

        self.studio.said.emit(f"Reading {path.name}…")
        self.studio.maps.ask(
            *("drawing.check_backdrop", self.studio.subject, MapLayer(kind, json.dumps(keys))),
            on_result=add,
            on_error=self.studio.failed.emit,
            key=f"backdrop {path}",
        )

    def redraw(self) -> None:
        self._turn()
        studio, scene = self.studio, self.studio.scene
        on_earth = scene is not None and scene.frame.georeferenced
        draft, solved = studio.document.worded, studio.subject.solved
        has_residuals = bool(studio.result and studio.result.measured and not studio.other)
        drawn = [*self.drawn_on, *["residuals"] * has_residuals]
        self.stack.follow(draft, studio.layers, drawn, on_earth, solved)
        self.canvases[1].setVisible(len(self.stack.panels()) == 2)
        self.stack_changed.emit()
        self._ask_for_both()

    def show_legend(self, is_shown: bool) -> None:
        for canvas in self.canvases:
            canvas.has_legend = is_shown
            canvas.update()

    def update_canvases(self) -> None:
        for canvas in self.canvases:
            canvas.update()

    def sketch(self, points: Floats, line: np.ndarray) -> None:
        """A first, rough picture of an outline that is still being read."""
        if len(points) and self.studio.scene is None:
            lines = np.split(points, np.flatnonzero(np.diff(line)) + 1)
            self.canvas.sketch = sorted(lines, key=len)[-_MOST_SKETCHED:]
            self.canvas.update()

    def value_at(self, point: Floats, panel: Panel) -> float:
        index = self.pixel_at(point)
        return np.nan if index is None or panel.values is None else float(panel.values[index])

    def pixel_at(self, point: Floats) -> tuple[int, int] | None:
        """The picture's row and column."""
        if (picture := self.picture) is None:
            return None
        share = (point - picture.bounds[0]) / np.ptp(picture.bounds, axis=0)
        column, row = (share * picture.inside.shape[::-1]).astype(int)
        return (-1 - row, column) if np.all((share >= 0) & (share < 1)) else None

    def _clear(self) -> None:
        self.picture, self.drawn_on, self._frame, self._cursor = None, {}, None, None
        self._asked = [None, None]
        for canvas in self.canvases:
            canvas.clear()

    def _turn(self) -> None:
        """What was traced on another flow goes at once, and so does another unknown's picture."""
        before, self._subject = self._subject, self.studio.subject
        if is_another := before.of != self._subject.of:
            self.picture, self._asked = None, [None, None]
            for canvas in self.canvases:
                canvas.blank()
            self.hovered.emit("")
        if before.flow != self._subject.flow:
            self.drawn_on = {k: v for k, v in self.drawn_on.items() if k not in _TRACED}
            self.turned.emit(is_another)

    def _show_output(self) -> None:
        if any(kind in self.drawn_on for kind in _TRACED):
            self.redraw()
        else:
            self._turn()
            self._ask_for_both()

    def _show_scene(self) -> None:
        if (scene := self.studio.scene) is not None and scene.frame != self._frame:
            self._frame, self.picture = scene.frame, None
            for canvas in self.canvases:
                canvas.shown = [None, None]
            self.fit()
        if not self.ramps:
            self.studio.maps.ask(
                "drawing.ramps", on_result=self.ramps.update, on_error=self.studio.failed.emit
            )
        # A file may have changed, though no key did.
        self._asked[SHARP] = None
        self.redraw()

    def _with_selection(self, layers: list[MapLayer]) -> list[MapLayer]:
        """One point is ringed by the tools, at once; all else glows in the picture."""
        chosen = self.studio.selection
        if chosen is None or (chosen.part is not None and chosen.table in ("point", "observation")):
            return layers
        glow = MapLayer("selection", chosen.label)
        kind = "outline" if chosen.table == "boundary" else chosen.table
        return [one for layer in layers for one in [layer, *[glow] * (layer.kind == kind)]]

    def _ask_for_both(self) -> None:
        self._ask(SHARP)
        self._ask(WHOLE)

    def _ask(self, which: int) -> None:
        studio, scene, subject = self.studio, self.studio.scene, self.studio.subject
        if scene is None or studio.scene_fault:
            return
        panels, density, paper = (
            self.stack.panels(),
            self.devicePixelRatioF(),
            theme.current().paper,
        )
        view, pixel, drawn = self.canvas.bounds, self.view.pixel / density, self.drawn_on
        if which == SHARP:
            panels = [self._with_selection(layers) for layers in panels]
            pixel = max(pixel, np.sqrt(np.ptp(view, axis=0).prod() / _MOST_PIXELS))
            request = [subject, panels, drawn, paper, view.tolist(), pixel]
        else:
            panels = [[one for one in layers if one.kind in _STRETCHABLE] for layers in panels]
            request = [subject, panels, paper]
        if request == self._asked[which]:
            return
        self._asked[which] = request

        def show(picture: Picture) -> None:
            is_ours = subject.of == studio.document.of
            if is_ours and studio.scene is not None and studio.scene.frame == scene.frame:
                self._show(which, picture)

        studio.maps.ask(
            *("drawing.picture", subject, panels, drawn, paper),
            *((view, pixel, self.view.pixel / pixel) if which == SHARP else (None, 0, 1)),
            on_result=show,
            on_error=lambda message: (
                studio.failed.emit(message) if subject == studio.subject else None
            ),
            key=f"picture {which}",
        )

    def _show(self, which: int, picture: Picture) -> None:
        for canvas, panel in zip(self.canvases, picture.panels, strict=False):
            canvas.frame = self.studio.scene.frame if self.studio.scene else None
            canvas.show_panel(which, picture.bounds, panel)
        if which == SHARP:
            self.picture = picture
            self._describe(self._cursor)
            self.drawn.emit()

    def _describe(self, point: Floats | None) -> None:
        self._cursor = point
        if (frame := self.canvas.frame) is None or point is None or self.picture is None:
            return
        # The values are those of a pixel's centre, so that is the place to name.
        if self.picture.panels[0].values is not None and self.pixel_at(point) is not None:
            corner = self.picture.bounds[0]
            size = np.ptp(self.picture.bounds, axis=0) / self.picture.inside.shape[::-1]
            point = corner + (np.floor((point - corner) / size) + 0.5) * size
        words = [frame.describe(np.pad(point, (0, len(frame.centre))))]
        for panel in self.picture.panels:
            if np.isfinite(value := self.value_at(point, panel)):
                title = title_of(self.studio.document.solved_draft, panel.layer)
                words.append(f"{title}: {value:.5g}")
        if self.picture.dry is not None and (index := self.pixel_at(point)) is not None:
            words += ["dry"] * bool(self.picture.dry[index])
        self.hovered.emit("     ".join(words))
