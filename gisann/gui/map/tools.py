"""What clicks, strokes and keys on the map do."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QPoint, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QApplication, QMenu

from gisann.arrays import Floats
from gisann.gui.common import theme
from gisann.gui.map.canvas import Canvas
from gisann.gui.map.editing import Editing
from gisann.gui.map.hit_testing import entry_at
from gisann.gui.map.maps import Maps
from gisann.gui.map.probes import Probes
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.presets import condition_for
from gisann.gui.state.wording import entry_name, words_of
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.style import COLOURS, INK

_BRUSH_PIXELS, _SAME_PLACE_PIXELS = 10, 4
_FINISH = "Click each corner; finish with a double click, a right click or Enter."
_Cursor = Qt.CursorShape


@dataclass(frozen=True)
class Tool:
    """Without a `title`, it has the preset's word for the entries that it makes."""

    title: str
    icon: str
    shortcut: str
    hint: str
    corners: int = 0
    needs_result: bool = False


TOOLS = {
    "select": Tool(
        *("Select", "cursor-default-outline", "Ctrl+1"),
        "Click to select and identify. Drag a point or a vertex to move it, an edge to add one.",
    ),
    "pan": Tool("Pan", "hand-back-right-outline", "Ctrl+9", "Drag to pan, and scroll to zoom."),
    "shore": Tool(
        "Shore", "brush", "Ctrl+2", "Click near a ring, or drag along a stretch of shore."
    ),
    "point": Tool("", "map-marker-plus", "Ctrl+3", "Click to place it."),
    "line": Tool("", "vector-polyline", "Ctrl+4", _FINISH, 2),
    "area": Tool("", "vector-polygon", "Ctrl+5", _FINISH, 3),
    "wall": Tool("", "wall", "Ctrl+L", _FINISH, 2),
    "observation": Tool("", "rhombus", "Ctrl+8", "Click where a value is wanted."),
    "profile": Tool("Profile", "chart-bell-curve", "Ctrl+6", _FINISH, 2, needs_result=True),
    "paths": Tool(
        "Flow path", "arrow-decision-outline", "Ctrl+7", "Click where a path starts.", 0, True
    ),
}
_SNAPPING = ("point", "observation", "line", "area", "wall", "profile")
OF_EQUATIONS = ("point", "line", "area", "wall", "paths")
"""The tools that a map from samples has no use for."""


class Tools(QObject):
    """`asked` names the panel that has something to show: "identify", "profile" or "paths"."""

    asked = Signal(str)

    def __init__(self, studio: Studio, maps: Maps) -> None:
        super().__init__(maps)
        self.studio, self.maps, self.tool = studio, maps, "select"
        self.editing, self.probes = Editing(studio, maps), Probes(studio, maps)
        self.menu = QMenu(maps)
        self._corners: list[tuple[Floats, bool]] = []
        self._cursor: tuple[Floats, bool] | None = None
        self._stroke: list[Floats] = []
        for canvas in maps.canvases:
            canvas.takes_drag, canvas.decorate = self._take, self._decorate
            canvas.hovered.connect(self._hover)
            canvas.clicked.connect(self._click)
            canvas.double_clicked.connect(self._double_click)
            canvas.dragged.connect(self._drag)
            canvas.menu_asked.connect(self._offer)
            canvas.key_pressed.connect(self._press)
        # A line that was never finished must not look like a part of the solved problem.
        studio.task_changed.connect(lambda: self._drop_corners() if studio.task else None)

    def choose(self, tool: str) -> None:
        self.tool = tool
        self._drop_corners()
        self._set_cursor(False)
        self.studio.said.emit(TOOLS[tool].hint)

    def find(self, place: Floats) -> None:
        """Bring the point at a place into view, select it and identify it."""
        view, bounds = self.maps.view, self.maps.canvas.bounds
        if np.any(np.abs(place - view.centre) > 0.45 * np.ptp(bounds, axis=0)):
            view.move(place, view.pixel)
        self.studio.select(entry_at(self.maps, place, points_only=True))
        self._identify(place)

    def escape(self) -> None:
        if self._corners:
            self._drop_corners()
        else:
            self.studio.select(None)
            self.probes.identify(None)

    @property
    def _is_plane(self) -> bool:
        return self.studio.dimension == 2

    def _set_cursor(self, can_move: bool) -> None:
        usual = {"select": _Cursor.ArrowCursor, "pan": _Cursor.OpenHandCursor}
        for canvas in self.maps.canvases:
            shape = usual.get(self.tool, _Cursor.CrossCursor)
            canvas.setCursor(_Cursor.SizeAllCursor if can_move else shape)

    def _hover(self, point: Floats) -> None:
        if self._is_plane and self.tool == "select":
            self._set_cursor(self.editing.can_take(point) is not None)
        elif self._is_plane and self.tool in _SNAPPING:
            self._cursor = self._settle(point)
            self.maps.update_canvases()

    def _settle(self, point: Floats) -> tuple[Floats, bool]:
        if self.tool != "wall":
            return self.editing.settle(point, not TOOLS[self.tool].corners)
        first = [corner for corner, _ in self._corners[:1] if len(self._corners) > 2]
        return self.editing.settle_wall(point, None, first)

    def _click(self, point: Floats) -> None:
        if self.studio.scene is not None and self.tool in ("select", "pan"):
            self._pick(point)
        elif not self._is_plane:
            return
        elif TOOLS[self.tool].corners:
            reach = _SAME_PLACE_PIXELS * self.maps.view.pixel
            places = np.array([point, self._settle(point)[0]])
            if any(np.hypot(*(places - last).T).min() < reach for last, _ in self._corners[-1:]):
                self._finish()
            else:
                self._corners.append(self._settle(point))
                self.maps.update_canvases()
        elif self.tool == "paths":
            self._trace(self.editing.typed(point, False))
        elif self.tool == "shore":
            where = {"ring": self.editing.typed(point, False)}
            self.studio.add_entry("boundary", {"where": where, "value": 0})
        else:
            self._add_point(self.tool, point)

    def _pick(self, point: Floats) -> None:
        if self._is_plane and self.tool == "select":
            if (vertex := self.editing.vertex_at(point)) is None:
                self.studio.select(entry_at(self.maps, point))
            self.editing.vertex = None if vertex is None or vertex.new else vertex
        well = self.editing.place_of(self.studio.selection) if self.tool == "select" else None
        self._identify(point if well is None else well)

    def _identify(self, point: Floats) -> None:
        self.probes.identify(point)
        self.asked.emit("identify")

    def _trace(self, start: list[float]) -> None:
        self.probes.set_starts([*self.probes.starts, start])
        self.asked.emit("paths")

    def _double_click(self, point: Floats) -> None:
        if self.tool != "select":
            self._finish()
        elif (vertex := self.editing.vertex_at(point)) is not None and vertex.new:
            self.editing.put_vertex(vertex, point)

    def _press(self, key: Qt.Key) -> None:
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._finish()
        elif key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace) and self._corners:
            self._corners.pop()
            self.maps.update_canvases()
        elif key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.editing.delete()

    def _take(self, point: Floats) -> bool:
        self._stroke = [point] * (self._is_plane and self.tool == "shore")
        return bool(self._stroke) or (
            self._is_plane and self.tool == "select" and self.editing.take(point)
        )

    def _drag(self, point: Floats, is_done: bool) -> None:
        if not self._stroke:
            self.editing.drag(point, is_done)
            return
        brush = _BRUSH_PIXELS * self.maps.view.pixel
        if is_done or np.hypot(*(point - self._stroke[-1])) > brush:
            self._stroke.append(point)
        if is_done:
            path, self._stroke = [self.editing.typed(one, False) for one in self._stroke], []
            within = brush / self.editing.frame.distance_scale(point[None])[0]
            where = {"path": path, "within": float(f"{within:.2g}")}
            self.studio.add_entry("boundary", {"where": where, "value": 0})
        self.maps.update_canvases()

    def _add_point(self, table: str, point: Floats) -> None:
        names = ("lon", "lat") if self.studio.on_earth else ("x", "y")
        place = dict(zip(names, self.editing.typed(*self.editing.settle(point, True)), strict=True))
        self.studio.add_entry(table, place | condition_for(self.studio.document.worded, table))

    def _finish(self) -> None:
        typed, needed = (
            [self.editing.typed(*one) for one in self._corners],
            TOOLS[self.tool].corners,
        )
        # A wall that has snapped to its own start closes exactly.
        if len(typed) > 3 and np.array_equal(self._corners[0][0], self._corners[-1][0]):
            typed[-1] = list(typed[0])
        self._drop_corners()
        if not needed or len(typed) < needed:
            return
        if self.tool == "profile":
            self.probes.set_profile(typed)
            self.asked.emit("profile")
        else:
            shape = "polygon" if self.tool == "area" else "path"
            condition = condition_for(self.studio.document.worded, self.tool)
            self.studio.add_entry(self.tool, {shape: typed} | condition)

    def _drop_corners(self) -> None:
        self._corners, self._cursor = [], None
        self.maps.update_canvases()

    def _offer(self, point: Floats, at: QPoint) -> None:
        """A right click ends a line, or else opens a menu for what is under it."""
        if self._corners or not self._is_plane:
            self._finish()
            return
        menu, editing, probes, studio = self.menu, self.editing, self.probes, self.studio
        draft, typed = studio.document.worded, editing.typed(point, False)
        menu.clear()
        if editing.vertex_at(point) is None:
            studio.select(entry_at(self.maps, point))
        vertex, editing.vertex = editing.vertex_at(point), None
        if vertex is not None and vertex.new:
            menu.addAction("&Insert a vertex", lambda: editing.put_vertex(vertex, point))
        elif vertex is not None:
            menu.addAction("Delete this &vertex", lambda: editing.delete_vertex(vertex))
        if (chosen := studio.selection) is not None:
            name = entry_name(draft, chosen.table, chosen.number).replace("&", "&&")
            is_one = (
                editing.place_of(chosen) is not None
                and "file" in draft[chosen.table][chosen.number]
            )
            menu.addAction(f"&Delete {'this point of ' * is_one}{name}", editing.delete)
        menu.addSeparator()
        menu.addAction("&What is here?", partial(self._identify, point))
        for table in ("observation",) if is_sampled(draft) else ("point", "observation"):
            noun = words_of(draft).noun(table).lower()
            menu.addAction(f"New {noun} here", partial(self._add_point, table, point))
        if studio.result is not None and not is_sampled(draft):
            menu.addAction("&Trace a flow path", lambda: self._trace(typed))
        if probes.starts:
            menu.addAction("Clear the &flow paths", lambda: probes.set_starts([]))
        if probes.profile:
            menu.addAction("Clear the &profile", lambda: probes.set_profile(None))
        menu.addAction(
            "&Copy the coordinates",
            lambda: QApplication.clipboard().setText("{}, {}".format(*typed)),
        )
        menu.popup(at)

    def _decorate(self, painter: QPainter, canvas: Canvas) -> None:
        accent, round_cap = QColor(theme.current().accent), Qt.PenCapStyle.RoundCap
        if self.probes.place is not None:
            at = canvas.to_screen(self.probes.place[None])[0]
            for colour, width in (("white", 3.5), (INK, 1.5)):
                painter.setPen(QPen(QColor(colour), width, c=round_cap))
                for arm in (QPointF(5, 0), QPointF(0, 5)):
                    painter.drawLine(at - arm, at + arm)
        if self._is_plane:
            self.editing.decorate(painter, canvas)
        if self._stroke:
            accent.setAlpha(120)
            painter.setPen(QPen(accent, 2 * _BRUSH_PIXELS, c=round_cap))
            painter.drawPolyline(canvas.to_screen(np.array(self._stroke)))
        ahead = [self._cursor] if self._cursor and canvas.underMouse() else []
        corners = canvas.to_screen(np.reshape([one for one, _ in self._corners + ahead], (-1, 2)))
        if self._corners:
            painter.setPen(QPen(accent, 2))
            painter.drawPolyline(corners + corners[:1] * (self.tool == "area"))
        painter.setBrush(QColor("white"))
        for number, (at, (_, has_snapped)) in enumerate(
            zip(corners, self._corners + ahead, strict=True)
        ):
            if has_snapped or number < len(self._corners):
                painter.setPen(QPen(QColor(COLOURS["profile"]) if has_snapped else accent, 2))
                painter.drawEllipse(at, 4, 4)
