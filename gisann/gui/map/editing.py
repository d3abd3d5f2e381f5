"""Moving, adding and deleting the points and vertices of entries. Each is one step to undo."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.crs import parse_crs
from gisann.geometry.frame import LONLAT, Frame
from gisann.gui.common import theme
from gisann.gui.map.canvas import Canvas
from gisann.gui.map.hit_testing import (
    REACH_PIXELS,
    entry_at,
    nearest_on,
    snapped,
    snapped_to_a_wall,
)
from gisann.gui.map.maps import Maps
from gisann.gui.state.document import Document
from gisann.gui.state.draft import Draft, KeyPath, Selection
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.style import COLOURS, INK

_POINTS = ("point", "observation")
# Among more points than this, a drag pans unless it starts on the selected one.
_CROWD = 200
_MOST_HANDLES = 2000


@dataclass(frozen=True)
class Chain:
    """Typed vertices at `key` of the draft, and the same as `points` of the plane."""

    key: KeyPath
    typed: list[list[float]]
    points: Floats
    crs: str | None
    is_ring: bool

    @property
    def edges(self) -> tuple[Floats, Floats]:
        count = len(self.points) - (not self.is_ring)
        return self.points[:count], np.roll(self.points, -1, axis=0)[:count]


@dataclass(frozen=True)
class Vertex:
    """A `new` one would go in at `index`."""

    chain: Chain
    index: int
    new: bool = False


class Editing(QObject):
    def __init__(self, studio: Studio, maps: Maps) -> None:
        super().__init__(maps)
        self.studio, self.maps, self.snaps = studio, maps, True
        self.vertex: Vertex | None = None
        self._held: Vertex | Selection | None = None
        self._ghost: Floats | None = None
        studio.selected.connect(self._let_go)
        studio.edited.connect(self._let_go)

    @property
    def frame(self) -> Frame:
        assert self.studio.scene is not None
        return self.studio.scene.frame

    def settle(self, point: Floats, is_well: bool) -> tuple[Floats, bool]:
        """The point, and whether it has snapped to the shore."""
        place = snapped(self.maps, point, is_well) if self.snaps else None
        return (point, False) if place is None else (place, True)

    def settle_wall(
        self, point: Floats, own: Selection | None, ends: list[Floats]
    ) -> tuple[Floats, bool]:
        """A wall's vertex snaps to other walls too, and to its `own` entry's `ends`."""
        place = snapped_to_a_wall(self.maps, point, own, ends) if self.snaps else None
        return self.settle(point, False) if place is None else (place, True)

    def typed(self, point: Floats, is_exact: bool, convert: Any = None) -> list[float]:
        """To about a tenth of a pixel, unless it must stay on the shore."""
        here, beside = (convert or self.frame.to_typed)(
            point + np.outer([0, 1], [1, 1]) * self.maps.view.pixel
        )
        digits = int(1.5 - np.log10(np.abs(beside - here).max()))
        return np.round(here, digits + 7 * is_exact).tolist()

    def chains(self) -> list[Chain]:
        """Those of the selected entry, if it is typed."""
        if (chosen := self.studio.selection) is None or self.studio.scene is None:
            return []
        key: KeyPath = (*chosen[:2], "where") if chosen.table == "boundary" else chosen[:2]
        entry = self.studio.document.get(key)
        name = next((n for n in ("path", "polygon") if isinstance(entry, dict) and n in entry), "")
        if not name or self.studio.fault.startswith(f"{chosen.label}.{name}"):
            return []
        if not self._has_a_known_crs(entry):
            return []
        rings = {(*key, name): entry[name]}
        if isinstance(entry[name][0][0], list):
            rings = {(*key, name, number): ring for number, ring in enumerate(entry[name])}
        chains, crs = [], entry.get("crs") if self.frame.georeferenced else None
        for own, typed in rings.items():
            typed = typed[:-1] if name == "polygon" and typed[0] == typed[-1] else typed
            xy = np.array(typed, dtype=float)
            points = self.frame.from_crs(xy, str(crs)) if crs else self.frame.from_typed(xy)
            chains.append(Chain(own, typed, points, crs and str(crs), name == "polygon"))
        return chains

    def vertex_at(self, point: Floats) -> Vertex | None:
        """A vertex of the selected entry, or else a new one on its edge."""
        reach, chains = REACH_PIXELS * self.maps.view.pixel, self.chains()
        for new in (False, True):
            for chain in chains:
                start, end = chain.edges if new else (chain.points, chain.points)
                index, _, distance = nearest_on(start, end, point)
                if distance <= reach:
                    return Vertex(chain, index + new, new)
        return None

    def can_take(self, point: Floats) -> Vertex | Selection | None:
        if (vertex := self.vertex_at(point)) is not None:
            return vertex
        hit, scene = entry_at(self.maps, point, points_only=True), self.studio.scene
        if hit is None or scene is None:
            return None
        is_crowded = len(scene.marks[hit.label].part) > _CROWD
        return None if is_crowded and hit != self.studio.selection else hit

    def take(self, point: Floats) -> bool:
        held = self.can_take(point)
        if isinstance(held, Selection):
            self.studio.select(held)
        self._held = held
        return held is not None

    def drag(self, point: Floats, is_done: bool) -> None:
        held = self._held
        self._ghost, is_exact = self.settle(point, isinstance(held, Selection))
        if isinstance(held, Vertex) and held.chain.key[0] == "wall":
            points = held.chain.points
            can_close = len(points) > 3 and not held.new and held.index in (0, len(points) - 1)
            ends = [points[-1 if held.index == 0 else 0]] * can_close
            self._ghost, is_exact = self.settle_wall(point, self.studio.selection, ends)
        if is_done and isinstance(held, Vertex):
            self.put_vertex(held, self._ghost, is_exact)
        elif is_done and isinstance(held, Selection):
            self._move_point(held, self._ghost, is_exact)
        self.maps.update_canvases()

    def put_vertex(self, vertex: Vertex, point: Floats, is_exact: bool = False) -> None:
        chain, typed = vertex.chain, list(vertex.chain.typed)
        convert = (lambda points: self.frame.to_crs(points, chain.crs)) if chain.crs else None
        typed[vertex.index : vertex.index + (not vertex.new)] = [
            self.typed(point, is_exact, convert)
        ]
        self.studio.edit(lambda document: document.set(chain.key, typed))

    def delete_vertex(self, vertex: Vertex) -> None:
        chain, typed = vertex.chain, list(vertex.chain.typed)
        if len(typed) <= 2 + chain.is_ring:
            self.studio.said.emit(f"It needs its last {len(typed)} vertices. Delete it whole.")
            return
        del typed[vertex.index]
        self.studio.edit(lambda document: document.set(chain.key, typed))

    def delete(self) -> None:
        """The selected vertex, or the selected point of a file, or else the selected entry."""
        if self.vertex is not None:
            self.delete_vertex(self.vertex)
        elif (chosen := self.studio.selection) is not None and self._is_from_file(chosen):
            self._detach(chosen, lambda entries: entries[:-1])
        elif chosen is not None:
            self.studio.select(None)
            self.studio.edit(lambda document: document.set(chosen[:2], None))

    def place_of(self, chosen: Selection | None) -> Floats | None:
        """Of one point, as the draft has it now."""
        if chosen is None or chosen.table not in _POINTS or self.studio.scene is None:
            return None
        entry = self.studio.document.get(chosen[:2], {})
        axes, crs = self._axes(entry)
        if not self._has_a_known_crs(entry):
            return None
        if all(isinstance(entry.get(axis), int | float) for axis in axes) and not self.studio.fault:
            xy = np.array([[entry[axis] for axis in axes]], dtype=float)
            return (self.frame.from_crs(xy, crs) if crs else self.frame.from_xy(xy))[0]
        marks = self.studio.scene.marks.get(chosen.label)
        is_known = marks is not None and chosen.part is not None and chosen.part < len(marks.part)
        return marks.points[chosen.part] if marks and is_known else None

    def decorate(self, painter: QPainter, canvas: Canvas) -> None:
        accent, held, ghost = QColor(theme.current().accent), self._held, self._ghost
        place = self.place_of(self.studio.selection)
        if isinstance(held, Selection) and ghost is not None:
            place = ghost
        if place is not None:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for colour, width in ((INK, 4.5), (COLOURS["selection"], 2.5)):
                painter.setPen(QPen(QColor(colour), width))
                painter.drawEllipse(canvas.to_screen(place[None])[0], 9, 9)
        for chain in self.chains():
            if isinstance(held, Vertex) and ghost is not None and held.chain.key == chain.key:
                rest = chain.points[held.index + (not held.new) :]
                chain = replace(chain, points=np.vstack([chain.points[: held.index], ghost, rest]))
                corners = canvas.to_screen(chain.points)
                painter.setPen(QPen(accent, 2, Qt.PenStyle.DashLine))
                painter.drawPolyline(corners + corners[:1] * chain.is_ring)
            painter.setPen(QPen(accent, 1.5))
            for index, at in enumerate(canvas.to_screen(chain.points[:_MOST_HANDLES])):
                mine = self.vertex and (self.vertex.chain.key, self.vertex.index) == (
                    chain.key,
                    index,
                )
                painter.setBrush(accent if mine else QColor("white"))
                painter.drawRect(QRectF(at - QPointF(3.5, 3.5), at + QPointF(3.5, 3.5)))

    def _let_go(self) -> None:
        self.vertex = self._held = self._ghost = None
        self.maps.update_canvases()

    def _has_a_known_crs(self, entry: Draft) -> bool:
        try:
            return "crs" not in entry or bool(parse_crs(entry["crs"]))
        except InputError:
            return False

    def _axes(self, entry: Draft) -> tuple[tuple[str, str], str | None]:
        if "lon" in entry and self.frame.georeferenced:
            return ("lon", "lat"), LONLAT
        return ("x", "y"), str(
            entry["crs"]
        ) if "crs" in entry and self.frame.georeferenced else None

    def _is_from_file(self, chosen: Selection) -> bool:
        has_file = "file" in self.studio.document.get(chosen[:2], {})
        return has_file and chosen.table in _POINTS and chosen.part is not None

    def _move_point(self, chosen: Selection, point: Floats, is_exact: bool) -> None:
        def moved(entry: Draft) -> Draft:
            axes, crs = self._axes(entry)
            convert = (lambda points: self.frame.to_crs(points, crs)) if crs else self.frame.to_xy
            return entry | dict(zip(axes, self.typed(point, is_exact, convert), strict=True))

        if self._is_from_file(chosen):
            self._detach(chosen, lambda entries: [*entries[:-1], moved(entries[-1])])
        else:
            self.studio.edit(
                lambda document: document.set(chosen[:2], moved(document.get(chosen[:2])))
            )

    def _detach(self, chosen: Selection, then: Callable[[list[Draft]], list[Draft]]) -> None:
        """Take one point out of its file's entry. `then` gets the two, and gives what to keep."""
        studio, subject, (table, number, _) = self.studio, self.studio.subject, chosen
        file = studio.document.get([table, number, "file"])

        def apply(document: Document, split: list[Draft]) -> None:
            entries, kept = list(document.draft[table]), then(split)
            # The point goes last, so that no other entry's number changes.
            entries[number : number + 1] = kept[:1]
            document.set([table], entries + kept[1:])
            index = len(entries) if len(kept) == 2 else number
            studio.selection = Selection(table, index, 0) if len(kept) == len(split) else None

        def finish(split: list[Draft]) -> None:
            if studio.document.draft == subject.draft:
                studio.edit(lambda document: apply(document, split))
                studio.selected.emit()
                studio.said.emit(f"{file} is unchanged: the problem now selects its other rows.")
            self._let_go()

        def refuse(message: str) -> None:
            self._let_go()
            studio.failed.emit(message)

        studio.maps.ask("detaching.detach", subject, *chosen, on_result=finish, on_error=refuse)
