"""The tables of the flow paths and of the capture zones."""

import math
from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from gisann.gui.common.icons import icon_button
from gisann.gui.common.table import Table
from gisann.gui.common.widgets import Text, button, named, row, typed_number, with_footer
from gisann.gui.map.probes import Probes
from gisann.gui.panels.sheets import Sheet, error_text
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Traced
from gisann.gui.state.wording import (
    FLOW_PATHS,
    NOT_SUBTRACTED,
    STALE,
    budget_line,
    in_words,
    paths_title,
    rounded,
    time_name,
    time_unit_of,
    words_of,
)
from gisann.gui.studio.studio import Studio
from gisann.solution.digits import to_digits

_NO_TIMES = " For their times, fill in Travel times and solve again."
_NOT_TIMES = "Give times above 0, with a comma and a space between them: 0.5, 50, 3650."


class _TracedPanel(QWidget):
    def __init__(
        self, studio: Studio, name: str, export: Callable[[], object], *controls: QWidget
    ) -> None:
        super().__init__()
        self.studio, self.table, self.note = studio, Table(name), Text(kind="faint", hides=False)
        self.export = button("Export…", export)
        copy = icon_button("content-copy", "Copy the table", self.table.copy)
        self._layout = with_footer(self.table, self.note, self.export, copy, *controls)
        self.setLayout(self._layout)
        self._said = "", "faint"
        studio.edited.connect(self._say)

    def _say(self) -> None:
        note, kind = self._said
        if self.export.isEnabled() and self.studio.document.is_stale:
            note, kind = f"{STALE} Solve again. {note}", "fault"
        self.note.say(note, kind)

    def _fill(self, sheet: Sheet, kind: str = "faint") -> None:
        studio, note = self.studio, sheet.note
        self.table.show_rows(sheet.header, sheet.rows)
        self.export.setEnabled(bool(sheet.rows))
        if sheet.rows:
            self.table.fit_names(stretches=False)
            if studio.outputs is not None and studio.t is not None:
                when = time_name(studio.outputs.clock, studio.t)
                note = f"They follow the flow at {when}, as if it stayed so. {note}"
            note += NOT_SUBTRACTED * bool(studio.other)
        self._said = note, kind
        self._say()

    def _heading(self, noun: str, power: str = "") -> str:
        """Of a length, or with a `power` of an area."""
        on_earth = self.studio.on_earth
        return f"{noun} (m{power})" if on_earth else noun


class PathsPanel(_TracedPanel):
    def __init__(self, studio: Studio, probes: Probes, export: Callable[[], object]) -> None:
        clear = icon_button("eraser", "Clear the paths", lambda: probes.set_starts([]))
        super().__init__(studio, "Flow paths", export, clear)
        self._probes = probes
        probes.traced.connect(self._show)
        self._show(None)

    def _show(self, paths: Traced | None) -> None:
        if paths is None:
            hint = "Solve, then click the map with the Flow path tool."
            self._fill(Sheet(note="Tracing…" if self._probes.is_tracing else hint))
            return
        draft, has_times = self.studio.document.solved_draft, "time" in paths.columns
        header = ["Path", self._heading("Length"), *[_time(draft, "Time"), "± Error"] * has_times]
        header.append("Comes from" if self._probes.upstream else "Ends at")
        rows = []
        for one in paths.rows:
            times = _with_error(one["time"], one["time_error"]) if has_times else []
            end = budget_line(draft, str(one["ends_at"] or ""))
            rows.append([str(one["start"]), rounded(one["length"], 4), *times, end])
        wants_times = not has_times and paths_title(draft) == FLOW_PATHS
        note = f"{len(rows):,} in all.{_left_out(paths)}" + _NO_TIMES * wants_times
        self._fill(Sheet(header, rows, note))


class ZonesPanel(_TracedPanel):
    """`within` is where the travel times are typed."""

    def __init__(self, studio: Studio, probes: Probes, export: Callable[[], object]) -> None:
        super().__init__(studio, "Capture zones", export)
        self._probes, self._label = probes, Text("Travel times")
        self._label.setWordWrap(False)
        self.within = named(QLineEdit(placeholderText="such as 50, 3650"), "Travel times")
        self.within.returnPressed.connect(self._choose)
        self.draw = button("Draw the zones", self._choose)
        self._layout.insertLayout(0, row(self._label, self.within, self.draw))
        probes.zoned.connect(self._show)
        studio.edited.connect(lambda: self._label.say(_time(studio.document.worded, "Within")))
        self._show(None, "")

    def _choose(self) -> None:
        text = self.within.text().replace(", ", " ").replace(";", " ").strip(" ,")
        # 50,365 may be one time or two.
        times = [0 if "," in word else typed_number(word) or 0 for word in text.split()]
        if all(time > 0 for time in times):
            self._probes.set_within(tuple(sorted({*times})))
        else:
            self.note.say(_NOT_TIMES, "fault")

    def _show(self, zones: Traced | None, fault: str) -> None:
        draft, times = self.studio.document.solved_draft, self._probes.within
        if not self.within.hasFocus() or not times:
            self.within.setText(", ".join(f"{time:.10g}" for time in times))
        if fault:
            self._fill(Sheet(note=in_words(draft, fault[0].upper() + fault[1:])), "fault")
        elif zones is None:
            hint = (
                "Solve, then give the times." if self.studio.result is None else "Give the times."
            )
            self._fill(Sheet(note="Tracing…" if times and self.studio.result else hint))
        else:
            self._list(zones, draft)

    def _list(self, zones: Traced, draft: Draft) -> None:
        header = [words_of(draft).point, _time(draft, "Within"), self._heading("Area", "²")]
        rows = [
            [
                in_words(draft, one["name"]),
                f"{one['within']:.10g}",
                *_with_error(one["area"], one["area_error"]),
                *(in_words(draft, one[key]) for key in ("reaches", "warning")),
            ]
            for one in zones.rows
        ]
        doubtful = sum(bool(one[-1]) for one in rows)
        header += ["± Error", "Reaches", *["Warning"] * bool(doubtful)]
        note = f"{doubtful} of {len(rows)} have a warning." if doubtful else f"{len(rows)} in all."
        sheet = Sheet(header, [one[: len(header)] for one in rows], note + _left_out(zones))
        self._fill(sheet, "fault" if doubtful else "faint")


def _left_out(traced: Traced) -> str:
    return "".join(f" {note}" for note in traced.columns.get("note", [])[:1])


def _time(draft: Draft, noun: str) -> str:
    return f"{noun} ({unit}s)" if (unit := time_unit_of(draft)) else noun


def _with_error(value: float, error: float) -> list[str]:
    """A path that comes to rest has no limit to its time."""
    known = error if math.isfinite(error) else None
    return [to_digits(value, known), error_text(known)]
