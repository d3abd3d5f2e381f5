"""The list of boundaries, points, walls and other entries, and the form of each."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QKeySequence, QShortcut
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QMenu, QPushButton, QWidget

from gisann.gui.common import theme
from gisann.gui.common.icons import icon, icon_button, swatch, with_icon
from gisann.gui.common.widgets import Text, column, named, row, with_properties
from gisann.gui.edit.forms import Form
from gisann.gui.edit.picking import Picking
from gisann.gui.state.draft import Selection, is_sampled
from gisann.gui.state.kinds import SET_ASIDE, add_samples
from gisann.gui.state.presets import condition_for
from gisann.gui.state.unknowns import belongs, names_of
from gisann.gui.state.wording import entry_name, entry_summary, in_words, words_of
from gisann.gui.studio.studio import Studio
from gisann.problem import schema
from gisann.solution.figure.style import COLOURS, SAMPLE, Key

_CONDITION = ("value", "transfer", "floor", "rate", "mass", "at")
_TABLES: dict[str, tuple[type[schema.Table], tuple[str, ...]]] = {
    "boundary": (schema.Boundary, ("name", "of", "where", "value", "flux", "transfer", "outflow")),
    "point": (
        schema.Point,
        (
            "name",
            "of",
            "file",
            "rate",
            "floor",
            "value",
            "mass",
            "at",
            "radius",
            "lon",
            "lat",
            "x",
            "y",
            "outside",
        ),
    ),
    "line": (schema.Line, ("name", "of", "file", "path", *_CONDITION)),
    "area": (schema.Area, ("name", "of", "file", "polygon", *_CONDITION)),
    "wall": (schema.Wall, ("name", "of", "file", "path", "transfer")),
    "exchange": (schema.Exchange, ("name", "between", "transfer")),
    "observation": (
        schema.Observation,
        ("name", "of", "file", "value", "sigma", "t", "lon", "lat", "x", "y", "snap", "budget"),
    ),
}
_PLACES = (("file",), ("lon", "lat"), ("x", "y"), ("path", "polygon"), ("budget",))
_MARKS = {"point": "o", "observation": "D", "area": "patch", "wall": "bar"}
_OF_EQUATIONS = ("flux", "transfer", "outflow", "t", "budget")
_ROWS_SHOWN = 2, 6
_NOTE_LETTERS = 260
_TINY = "1e-7 × the extent"


class Entries(QWidget):
    def __init__(self, studio: Studio, picking: Picking) -> None:
        super().__init__()
        self.studio, self._picking = studio, picking
        self._places: list[tuple[str, int]] = []
        self.list = named(
            with_properties(QListWidget(), uniformItemSizes=True, iconSize=QSize(16, 16)),
            "Conditions",
        )
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(self._choose)
        delete = QShortcut(QKeySequence.StandardKey.Delete, self.list, self._drop)
        delete.setContext(Qt.ShortcutContext.WidgetShortcut)
        self.forms: dict[str, Form] = {}
        self.menu, self.add = QMenu(self), with_icon(QPushButton("Add"), "plus")
        self.menu.aboutToShow.connect(self._fill_menu)
        self.add.setMenu(self.menu)
        self._remove = icon_button("delete-outline", "Remove", self._drop)
        self._later = icon_button("arrow-down", "Move down: later entries win", self._move)
        self.notes = Text(kind="warning")
        self._hint = Text(kind="faint")
        actions = row(self.add, None, self._later, self._remove)
        self._layout = column(self.list, actions, self._hint, self.notes)
        self.setLayout(self._layout)
        studio.selected.connect(self._show_selection)

    def build(self) -> Iterator[None]:
        for name, table in _TABLES.items():
            yield
            self.forms[name] = Form(self.studio, *table, self._picking)
            self._layout.addWidget(self.forms[name])
        self.forms["wall"].editors["transfer"].setPlaceholderText("0: it is tight")

    def add_file(self, table: str, path: Path | None = None) -> None:
        def add(keys: dict[str, Any]) -> None:
            # An observation's name would be taken for a column, if the file had one so called.
            start: dict[str, Any] = (
                {} if table == "observation" else {"name": Path(keys["file"]).stem}
            )
            start |= condition_for(self.studio.document.worded, table) if table != "point" else {}
            self.studio.add_entry(table, start | keys)

        self._picking.pick(table, None, add, path)

    def add_samples(self, path: Path | None = None) -> None:
        """They take the place of an equation, and their map is made at once."""
        studio = self.studio

        def add(keys: dict[str, Any]) -> None:
            picker, was_sampled = self._picking.dialog, is_sampled(studio.document.draft)
            replaces = picker is not None and picker.form.replaces
            studio.select(None)
            studio.edit(lambda document: add_samples(document, keys, replaces))
            studio.said.emit("" if was_sampled else SET_ASIDE)
            studio.solve()

        self._picking.pick("samples", None, add, path)

    def refresh(self) -> None:
        draft, scene = self.studio.document.draft, self.studio.scene
        self._places = [(table, i) for table in _TABLES for i in range(len(draft.get(table, [])))]
        faults = scene.faults if scene else []
        self.list.blockSignals(True)
        while self.list.count() > len(self._places):
            self.list.takeItem(self.list.count() - 1)
        swatches: dict[object, Any] = {"fault": icon("alert", COLOURS["observation"])}
        swatches["exchange"], colours = icon("swap-vertical"), theme.current()
        for number, (table, index) in enumerate(self._places):
            item = self.list.item(number) or QListWidgetItem(self.list)
            words = filter(
                None, (entry_name(draft, table, index), entry_summary(draft, table, index))
            )
            item.setText(": ".join(words)[:200])
            is_all = draft[table] == [draft[table][index]] and "where" not in draft[table][index]
            colour = (
                theme.current().paper.shore
                if table == "boundary" and is_all
                else theme.entry_colour(table, index)
            )
            key = Key("", "", _MARKS.get(table, "line"), colour)
            if table == "observation" and is_sampled(draft):
                key = Key("", "", "o", SAMPLE)
            if table == "wall" and draft[table][index].get("transfer"):
                key = Key("", "", "dashes", colour)
            if key not in swatches:
                swatches[key] = swatch(key)
            has_fault = any(fault.startswith(f"{table} {index + 1}:") for fault in faults)
            item.setIcon(swatches["fault" if has_fault else table if table in swatches else key])
            is_shown = belongs(draft, table, index, self.studio.document.of)
            item.setData(
                Qt.ItemDataRole.ForegroundRole, None if is_shown else QColor(colours.faint)
            )
        self.list.blockSignals(False)
        self.list.setVisible(bool(self._places))
        rows = min(max(len(self._places), _ROWS_SHOWN[0]), _ROWS_SHOWN[1])
        self.list.setFixedHeight(rows * max(self.list.sizeHintForRow(0), 20) + 4)
        self._show_selection()

    def _choose(self, number: int) -> None:
        if number >= 0:
            table, index = self._places[number]
            is_typed = "file" not in self.studio.document.draft[table][index]
            self.studio.select(Selection(table, index, 0 if is_typed else None))

    def _show_selection(self) -> None:
        studio, scene = self.studio, self.studio.scene
        place = studio.selection[:2] if studio.selection else None
        place = place if place in self._places and studio.document.get(place) is not None else None
        self.list.blockSignals(True)
        self.list.setCurrentRow(self._places.index(place) if place else -1)
        self.list.blockSignals(False)
        for table, form in self.forms.items():
            form.setVisible(place is not None and table == place[0])
        is_known = "exact" in studio.document.equation
        rest = "takes the known solution" if is_known else "is closed"
        are_samples = is_sampled(studio.document.draft)
        rest = "follows the samples" if are_samples else rest
        self._hint.say(
            f"Or draw them on the map. A shore that none claims {rest}." * (place is None)
        )
        self._remove.setEnabled(place is not None)
        self._later.setEnabled(place is not None and (place[0], place[1] + 1) in self._places)
        own = f"{place[0]} {place[1] + 1}:" if place else ""
        faults = [fault for fault in scene.faults if fault.startswith(own)] if scene else []
        notes = (fault[:_NOTE_LETTERS] + "…" * (len(fault) > _NOTE_LETTERS) for fault in faults[:2])
        self.notes.say(in_words(studio.document.draft, "\n".join(notes)))
        if place is None:
            return
        entry = studio.document.get(place)
        shapes = [keys for keys in _PLACES if set(keys) & set(entry)]
        is_timed = "time" in studio.document.draft

        def shown(name: str) -> bool:
            if are_samples and name in _OF_EQUATIONS:
                return name in entry
            if name == "of":
                return "unknowns" in studio.document.draft
            if name == "floor" and place[0] == "point":
                return name in entry or "value" not in entry
            if name in ("snap", "outside"):
                return name in entry or "file" in entry
            if name in ("mass", "at"):
                return name in entry or (is_timed and (name == "mass" or "mass" in entry))
            is_shape = any(name in keys for keys in _PLACES)
            return not is_shape or not shapes or any(name in keys for keys in shapes)

        self.forms[place[0]].show_table(place, shown)
        on_earth = self.studio.on_earth
        self.forms["point"].editors["radius"].setPlaceholderText("0.1" if on_earth else _TINY)

    def _fill_menu(self) -> None:
        menu, add, draft = self.menu, self.studio.add_entry, self.studio.document.worded
        words = words_of(draft)
        menu.clear()
        if is_sampled(draft):
            menu.addAction("Samples from a file…", lambda: self.add_samples())
            menu.addAction("Sample by coordinates", lambda: add("observation", {}))
            menu.addAction("Shore held at a value", lambda: add("boundary", {"value": 0}))
            return
        for table in ("point", "line", "area", "wall", "observation"):
            menu.addAction(f"{words.noun(table)}s from a file…", partial(self.add_file, table))
        menu.addAction("Samples, for a map with no equation…", lambda: self.add_samples())
        menu.addSeparator()
        menu.addAction("Shore condition", lambda: add("boundary", {"value": 0}))
        rate = condition_for(draft, "point")
        menu.addAction(f"{words.point} by coordinates", lambda: add("point", rate))
        menu.addAction("Observation by coordinates", lambda: add("observation", {}))
        menu.addAction("Measured flow", self._add_measured_flow)
        if len(names_of(draft)) > 1:
            menu.addAction("Exchange between two unknowns", self._add_exchange)

    def _add_exchange(self) -> None:
        """Of the unknown on show and the one before it, or after the first."""
        document = self.studio.document
        names = names_of(document.draft)
        first = max(names.index(str(document.of)) - 1, 0)
        self.studio.add_entry("exchange", {"between": names[first : first + 2], "transfer": 1e-3})

    def _add_measured_flow(self) -> None:
        """Of the first river, lake or shore, as a start."""
        draft = self.studio.document.draft
        lines = (
            entry.get("name") or f"{table} {number}"
            for table in ("line", "area", "boundary")
            for number, entry in enumerate(draft.get(table, []), start=1)
            if belongs(draft, table, number - 1, self.studio.document.of)
        )
        self.studio.add_entry("observation", {"budget": next(lines, "source")})

    def _drop(self) -> None:
        if (chosen := self.studio.selection) is not None:
            self.studio.select(None)
            self.studio.edit(lambda document: document.set(chosen[:2], None))

    def _move(self) -> None:
        if (chosen := self.studio.selection) is not None:
            entries = list(self.studio.document.draft[chosen.table])
            entries.insert(chosen.number + 1, entries.pop(chosen.number))
            self.studio.edit(lambda document: document.set([chosen.table], entries))
            self.studio.select(chosen._replace(number=chosen.number + 1))
