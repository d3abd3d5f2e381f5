"""What clicks and strokes on the map do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Qt, Signal

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.map.maps import Maps
from gisann.gui.studio.studio import Studio

_BRUSH_PIXELS, _SAME_PLACE_PIXELS = 10, 4
_FINISH = "Click each corner; finish with a double click, a right click or Enter."


@dataclass(frozen=True)
class Tool:
    title: str
    shortcut: str
    hint: str
    corners: int = 0
    needs_result: bool = False


TOOLS = {
    "pan": Tool("Pan", "Ctrl+1", "Drag to pan, and scroll to zoom."),
    "shore": Tool("Shore", "Ctrl+2", "Click near a ring, or drag along a stretch of shore."),
    "point": Tool("Well", "Ctrl+3", "Click to place a well or an outfall."),
    "line": Tool("River", "Ctrl+4", _FINISH, 2),
    "area": Tool("Lake", "Ctrl+5", _FINISH, 3),
    "profile": Tool("Profile", "Ctrl+6", _FINISH, 2, needs_result=True),
    "paths": Tool(
        "Flow path", "Ctrl+7", "Click where a path starts; right-click to clear.", 0, True
    ),
}


class Tools(QObject):
    """`profile` and `starts`, of the flow paths, are in the coordinates that users type."""

    profiled = Signal(object)
    profile_drawn = Signal()

    def __init__(
        self, studio: Studio, maps: Maps, add: Callable[[str, dict[str, Any]], None]
    ) -> None:
        super().__init__(maps)
        self.studio, self.maps, self._add = studio, maps, add
        self.tool, self.upstream = "pan", False
        self.profile: list[list[float]] | None = None
        self.starts: list[list[float]] = []
        self._corners: list[Floats] = []
        for canvas in maps.canvases:
            canvas.view.clicked.connect(self._click)
            canvas.view.stroked.connect(self._stroke)
            canvas.entered.connect(self._finish)
        studio.opened.connect(self._forget)
        # A line that was never finished must not look like a part of the solved problem.
        studio.task_changed.connect(lambda: self._drop_corners() if studio.task else None)
        studio.result_changed.connect(self.refresh)

    def choose(self, tool: str) -> None:
        self.tool = tool
        self._drop_corners()
        for canvas in self.maps.canvases:
            canvas.view.strokes = tool == "shore"
            shape = Qt.CursorShape.OpenHandCursor if tool == "pan" else Qt.CursorShape.CrossCursor
            canvas.viewport().setCursor(shape)
        self.studio.said.emit(TOOLS[tool].hint)

    def refresh(self) -> None:
        """Draw the profile and the paths on the current result."""
        subject, scene, ask = self.studio.subject, self.studio.scene, self.studio.maps.ask
        self.maps.mark("paths", None)
        if subject.solution is None or scene is None:
            self.profiled.emit(None)
            return
        if self.profile is not None or len(scene.frame.centre) == 1:
            ask(
                "drawing.profile",
                subject,
                self.profile,
                on_result=self.profiled.emit,
                on_error=self.studio.said.emit,
            )
        if self.starts:
            starts = scene.frame.from_typed(np.array(self.starts))
            ask(
                "drawing.flow_paths",
                subject,
                starts,
                self.upstream,
                on_result=self._show_paths,
                on_error=self._refuse_start,
            )

    def _forget(self) -> None:
        self.profile, self.starts, self._corners = None, [], []

    def _typed(self, points: Floats) -> list[list[float]]:
        """To about a tenth of a pixel."""
        assert self.studio.scene is not None
        convert = self.studio.scene.frame.to_typed
        step = np.abs(convert(points[:1] + self.maps.canvas.pixel) - convert(points[:1])).max()
        return np.round(convert(points), int(1.5 - np.log10(step))).tolist()

    def _click(self, point: Floats, finishes: bool) -> None:
        scene = self.studio.scene
        if scene is None or len(scene.frame.centre) != 2:
            return
        typed = self._typed(point[None])[0]
        reach = _SAME_PLACE_PIXELS * self.maps.canvas.pixel
        again = any(np.hypot(*(point - corner)) < reach for corner in self._corners[-1:])
        if TOOLS[self.tool].corners and (finishes or again):
            self._finish()
        elif TOOLS[self.tool].corners:
            self._corners.append(point)
            self._show_corners()
        elif self.tool == "paths":
            self.starts = [] if finishes else [*self.starts, typed]
            self.refresh()
        elif self.tool == "shore" and not finishes:
            self._add("boundary", {"where": {"ring": typed}, "value": 0})
        elif self.tool == "point" and not finishes:
            names = ("lon", "lat") if scene.frame.kind == "earth" else ("x", "y")
            pumps = self.studio.document.get(["display", "preset"]) == "groundwater"
            self._add(
                "point", dict(zip(names, typed, strict=True)) | {"rate": -1000 if pumps else 1}
            )

    def _stroke(self, points: Floats, is_done: bool) -> None:
        scene, pixel = self.studio.scene, self.maps.canvas.pixel
        self.maps.mark(
            "stroke", None if is_done else points, theme.current().accent, 2 * _BRUSH_PIXELS
        )
        if not is_done or scene is None or len(scene.frame.centre) != 2:
            return
        travelled = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        kept = np.unique(travelled // (_BRUSH_PIXELS * pixel), return_index=True)[1]
        within = _BRUSH_PIXELS * pixel / scene.frame.distance_scale(points[:1])[0]
        where = {"path": self._typed(points[[*kept, -1]]), "within": float(f"{within:.2g}")}
        self._add("boundary", {"where": where, "value": 0})

    def _finish(self) -> None:
        corners, needed = np.array(self._corners), TOOLS[self.tool].corners
        self._drop_corners()
        if not needed or len(corners) < needed:
            return
        if self.tool == "profile":
            self.profile = self._typed(corners)
            self.maps.mark("profile", corners, "#ff2d95", 2)
            self.profile_drawn.emit()
            self.refresh()
        else:
            shape = "path" if self.tool == "line" else "polygon"
            self._add(self.tool, {shape: self._typed(corners), "value": 0})

    def _drop_corners(self) -> None:
        self._corners = []
        self._show_corners()

    def _show_corners(self) -> None:
        corners = np.reshape(self._corners, (-1, 2))
        self.maps.mark("drawn", corners, theme.current().accent, 2)
        self.maps.mark("corners", corners, theme.current().accent, dot=7)

    def _show_paths(self, paths: Floats) -> None:
        self.maps.mark("paths", paths, "#ffffff", 2)

    def _refuse_start(self, message: str) -> None:
        self.starts = self.starts[:-1]
        self.studio.said.emit(message)
        self.refresh()
