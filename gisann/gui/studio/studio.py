"""The document, its workers and its result: all that the widgets show and act on."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from gisann.gui.state.document import Document, Result
from gisann.gui.state.draft import Selection, is_sampled
from gisann.gui.state.replies import Glimpse, Outputs, Scene, Subject
from gisann.gui.state.stamps import Stamps, changed, stamps_of
from gisann.gui.state.unknowns import Identities, belongs, names_of, owners_of
from gisann.gui.state.wording import time_name
from gisann.gui.studio.recovery import Recovery
from gisann.gui.studio.result_files import ResultFiles
from gisann.gui.studio.worker import Worker

if TYPE_CHECKING:
    from gisann.solution.report import Report

_SOLVER_IMPORTS = (
    "gisann.gui.jobs.solving",
    "gisann.gui.jobs.exporting",
    "geopandas",
    "sklearn.neighbors",
    "qdldl",
)
_MAP_IMPORTS = ("gisann.gui.jobs.opening", "geopandas", "pyogrio", "gisann.gui.jobs.drawing")
_SETTLE_MS, _WATCH_MS = 200, 1000


class Studio(QObject):
    """`task` names what the solver's worker is doing: "solve", "export", "load" or nothing.

    `glimpse` shows the networks until the solve has a result. After Cancel there is no task, but
    while `is_keeping` the worker still turns that training, the outputs so far or the best values
    of a fit into a result. `was_cancelled` holds from then until the next solve or edit.
    `misfits` are those of a fit that is under way.
    """

    edited = Signal()
    opening = Signal()
    opened = Signal()
    scene_changed = Signal()
    result_changed = Signal()
    output_chosen = Signal()
    glimpsed = Signal()
    selected = Signal()
    task_changed = Signal()
    progressed = Signal(object)
    failed = Signal(str)
    said = Signal(str)

    def __init__(self, home: Path, parent: QObject) -> None:
        super().__init__(parent)
        self.document = Document({}, Path.cwd(), saved={})
        self.recovery = Recovery(home)
        self.maps, self.solver = Worker(_MAP_IMPORTS, self), Worker(_SOLVER_IMPORTS, self)
        self.scene: Scene | None = None
        self.scene_fault = self.fault = self.task = ""
        self.other: Path | None = None
        self.other_report: Report | None = None
        self.glimpse: Glimpse | None = None
        self.selection: Selection | None = None
        self.is_keeping = self.was_cancelled = False
        self._files, self._has_round = ResultFiles(self.recovery.folder), False
        self._shared_outputs: Outputs | None = None
        self._chosen_t: float | None = None
        self._has_output = False
        self.misfits: list[float] = []
        self._debounce = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._debounce.timeout.connect(self._refresh)
        self.edited.connect(self._forget_cancel)
        self._drawn_from: Stamps = {}
        self._solved_from: Stamps = {}
        self._solved_for: Identities = {}
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self.check_files)

    @property
    def result(self) -> Result | None:
        """The one on show. A solve puts the last one away until it has its own, or gives up."""
        is_replacing = self._is_solving and not self._has_round
        return None if is_replacing else self.document.shown_result

    @property
    def fit(self) -> dict[str, Any]:
        """What the result on show has fitted, if it is a calibration."""
        fit = self.result.report.fit if self.result else {}
        return fit if "constants" in fit else {}

    @property
    def outputs(self) -> Outputs | None:
        """Of the map on show, if it follows time."""
        found = self.result and (self._shared_outputs if self.other else self.result.outputs)
        return found if found and found.times else None

    @property
    def t(self) -> float | None:
        """The output on show: the one that was chosen, or else the last."""
        if (outputs := self.outputs) is None:
            return None
        return self._chosen_t if self._chosen_t in outputs.times else outputs.times[-1]

    @property
    def is_settled(self) -> bool:
        """Whether the map's worker has caught up with the last edit."""
        return not self._debounce.isActive() and self.maps.is_idle

    @property
    def dimension(self) -> int:
        """Of the domain, or 0 until it has been read."""
        return len(self.scene.frame.centre) if self.scene else 0

    @property
    def on_earth(self) -> bool:
        """Whether users state places as longitude and latitude, and lengths in metres."""
        return self.scene is not None and self.scene.frame.kind == "earth"

    @property
    def _is_solving(self) -> bool:
        return self.task == "solve" or self.is_keeping

    @property
    def _live(self) -> Glimpse | None:
        """Glimpses are of the first unknown."""
        is_first = self.document.of in (None, *names_of(self.document.draft)[:1])
        return self.glimpse if is_first else None

    @property
    def layers(self) -> list[str]:
        if self._live is not None:
            return self._live.layers
        if self.result is None:
            return []
        return ["difference", "error"] if self.other else self.result.layers

    @property
    def subject(self) -> Subject:
        draft, folder, of = self.document.draft, self.document.folder, self.document.of
        if self.result is not None:
            solved = self.document.solved_draft
            return Subject(
                draft, folder, self.result.file, self.other, t=self.t, solved=solved, of=of
            )
        return Subject(draft, folder, live=self._live.file if self._live else None, of=of)

    def open(self, document: Document) -> None:
        self._end_task()
        self.document, self.scene, self.other, self.scene_fault = document, None, None, ""
        self.fault, self.selection, self.other_report = document.fault(), None, None
        self._chosen_t = None
        if document.result is not None:
            document.stamps = stamps_of(document.result.draft, document.folder)
        self._watch.start()
        self.opening.emit()
        self.opened.emit()
        self.edited.emit()
        self.result_changed.emit()
        self._refresh()

    def edit(self, change: Callable[[Document], object]) -> None:
        shown, before, of = self.result, self.document.draft, self.document.of
        remark, self.document.remark = self.document.remark, ""
        change(self.document)
        if remark != self.document.remark:
            self.said.emit(self.document.remark)
        self.fault = self.document.fault()
        is_other = before.get("domain") != self.document.get(["domain"])
        is_other |= is_sampled(before) != is_sampled(self.document.draft)
        if self._is_solving and is_other:
            self._end_task()
        if self.selection and self.document.get(self.selection[:2]) is None:
            self.select(None)
        if of == self.document.of:
            self._turn_to_the_selection()
        self._tell_of_the_edit(shown, of)
        self._debounce.start()

    def choose_unknown(self, name: str) -> None:
        shown, of = self.result, self.document.of
        self.document.chosen = name
        if of != self.document.of:
            self._tell_of_the_edit(shown, of)

    def check_files(self) -> None:
        """One that was changed on disk is drawn again, and makes the result stale."""
        document = self.document
        if document.check_files():
            self.edited.emit()
        if changed(self._drawn_from, stamps_of(document.draft, document.folder)):
            self._refresh()

    def select(self, selection: Selection | None) -> None:
        if selection != self.selection:
            shown, of, self.selection = self.result, self.document.of, selection
            self._turn_to_the_selection()
            if of != self.document.of:
                self._tell_of_the_edit(shown, of)
            self.selected.emit()

    def choose_output(self, t: float) -> None:
        if t != self.t:
            self._chosen_t = t
            self.output_chosen.emit()

    def read_reports(
        self, reader: str, then: "Callable[[Report, Report | None, str], object]"
    ) -> None:
        """`then` gets the report on show, that of what is subtracted, and the output's name."""
        result, outputs, subject = self.result, self.outputs, self.subject
        if result is not None and outputs is not None:
            when = time_name(outputs.clock, subject.t or 0)
            self.maps.ask(
                *("outputs.reports", subject),
                on_result=lambda both: (
                    then(both[0], both[1], when) if result is self.result else None
                ),
                on_error=lambda message: self.said.emit(message) if result is self.result else None,
                key=f"reports {reader}",
            )
        elif result is not None:
            then(result.report, self.other_report, "")

    def add_entry(self, table: str, entry: dict[str, Any]) -> None:
        """It belongs to the unknown on show."""
        if self.document.of is not None and table != "exchange":
            entry = entry | {"of": self.document.of}
        self.select(None)
        self.edit(lambda document: document.append(table, entry))
        self.select(
            Selection(table, len(self.document.draft[table]) - 1, None if "file" in entry else 0)
        )

    def solve(self) -> None:
        if self.task or not self.document.draft:
            return
        if self.fault:
            self.failed.emit(self.fault.split("\n")[0])
            return
        self._end_task()
        self._has_round = self._has_output = self.was_cancelled = False
        self._solved_from = stamps_of(self.document.draft, self.document.folder)
        self._solved_for = self.document.identities
        arguments = self.document.draft, self.document.folder, self._files.new_name()
        self._run("solve", "solving.solve", arguments, self._take_result, self._take_news)
        self.result_changed.emit()

    def cancel(self) -> None:
        """A fit, or training or outputs that have given no result yet, are left to hand one in."""
        self.was_cancelled |= self.task == "solve"
        is_midway = self.glimpse is not None or (self._has_output and not self._has_round)
        if self.task == "solve" and (is_midway or self.misfits):
            self.solver.ask_to_stop()
            self.task, self.is_keeping = "", True
            self.task_changed.emit()
        elif self.task:
            kept = self.task == "solve" and self._has_round
            self._end_task()
            self.said.emit("Cancelled. The best result so far is kept." if kept else "Cancelled.")

    def load_solution(self, path: Path, then: Callable[[Result, Path], object]) -> None:
        arguments = path, self._files.new_name(".gisann")
        self._run("load", "solving.load", arguments, lambda reply: then(*reply))

    def export(self, kind: str, path: Path, options: dict[str, Any]) -> None:
        def done(written: Path) -> None:
            is_stale = self.document.is_stale
            self.said.emit(f"Wrote {written}" + ", from the stale map" * is_stale)
            if kind == "solution":
                self.document.result_is_saved = True
                if not is_stale and self.document.path is None:
                    self.document.saved = self.document.draft
                self.edit(lambda document: None)

        arguments = self.subject, kind, path, options, self.document.is_stale
        self._run("export", "exporting.export", arguments, done)

    def save_calibrated(self, path: Path, then: Callable[[dict[str, str]], object]) -> None:
        """`then` gets the names of the maps' files."""
        self._run("export", "fitted.save", (self.subject, self.document.text, path), then)

    def write_figure(self, path: Path, *arguments: Any) -> None:
        """As `drawing.figure` takes them."""

        def done(written: Path) -> None:
            self.said.emit(f"Wrote {written}")

        self._run("export", "drawing.figure", (self.subject, *arguments, path), done)

    def compare(self, other: Path | None) -> None:
        def accept(reply: "tuple[Report | None, Outputs]") -> None:
            if subject.of != self.document.of:
                self.compare(other)
                return
            self.other, (self.other_report, self._shared_outputs) = other, reply
            self.result_changed.emit()

        subject = replace(self.subject, other=other, live=None, t=None)
        self.maps.ask(
            "outputs.check_subtracted", subject, on_result=accept, on_error=self.failed.emit
        )

    def close(self) -> None:
        self._debounce.stop()
        self._watch.stop()
        self.maps.close()
        self.solver.close()
        self.recovery.close()

    def _turn_to_the_selection(self) -> None:
        document, chosen = self.document, self.selection
        if chosen and not belongs(document.draft, chosen.table, chosen.number, document.of):
            document.chosen = owners_of(document.draft, chosen.table, document.get(chosen[:2]))[0]

    def _tell_of_the_edit(self, shown: Result | None, of: str | None) -> None:
        """`shown` and `of` are as they were before it."""
        document, chosen, other = self.document, self.selection, self.other
        has_turned = of != document.of
        if has_turned:
            # What is subtracted is checked again for this unknown.
            self.other = self.other_report = None
            if chosen and not belongs(document.draft, chosen.table, chosen.number, document.of):
                self.select(None)
        self.edited.emit()
        if has_turned or shown is not self.result:
            self.result_changed.emit()
        if has_turned and other is not None and self.result is not None:
            self.compare(other)

    def _forget_cancel(self) -> None:
        self.was_cancelled = False

    def _run(
        self,
        task: str,
        job: str,
        arguments: tuple[Any, ...],
        then: Callable[[Any], object],
        on_news: Callable[[Any], object] | None = None,
    ) -> None:
        def finish(reply: Any) -> None:
            then(reply)
            self._end_task()

        def fail(message: str) -> None:
            self._end_task()
            self.failed.emit(message)

        self._end_task()
        self.task = task
        self.task_changed.emit()
        self.solver.ask(job, *arguments, on_result=finish, on_error=fail, on_news=on_news)

    def _end_task(self) -> None:
        """Every solve gets a fresh process, so that none leaves its memory behind."""
        if not self.task and not self.is_keeping:
            return
        was_solving = self._is_solving
        if was_solving or not self.solver.is_idle:
            self.solver.stop()
            self.solver.start()
        self.task, self.is_keeping, self.glimpse, self.misfits = "", False, None, []
        self.task_changed.emit()
        if was_solving and not self._has_round:
            self.result_changed.emit()

    def _take_news(self, news: Any) -> None:
        if isinstance(news, Glimpse):
            self._files.add(news.file)
            self.glimpse = news
            self.glimpsed.emit()
        elif not isinstance(news, Result):
            self._has_output |= news.stage == "time"
            self.misfits += [news.cost] * (news.stage == "fit")
            self.progressed.emit(news)
        else:
            self._take_result(news)
            # A fit's last pass may be older than its best values.
            if self.is_keeping and not self.misfits:
                self._end_task()

    def _take_result(self, result: Result) -> None:
        self._files.add(result.file)
        self._has_round, self.glimpse = True, None
        last = self.document.own_result
        self.document.result, self.document.result_is_saved = result, False
        self.document.solved_identities = self._solved_for
        own = self.document.own_result
        if self.other and last and own and not last.is_like(own):
            self.other = self.other_report = None
            self.said.emit("The outputs or the unit have changed, so nothing is subtracted now.")
        self.document.stamps = self._solved_from
        self.document.check_files()
        self.recovery.keep(self.document)
        self.result_changed.emit()
        if self.is_keeping:
            kept = "outputs so far are" if result.report.history else "training so far is"
            kept = "best values so far are" if self.fit else kept
            self.said.emit(f"Cancelled. The {kept} kept.")

    def _refresh(self) -> None:
        document, draft = self.document, self.document.draft

        def show(scene: Scene | None, fault: str = "") -> None:
            if document is self.document:
                self.scene, self.scene_fault = scene or self.scene, fault
                for number, entry in enumerate(draft.get("observation", []), start=1):
                    if scene and (columns := scene.columns.get(f"observation {number}")):
                        document.headings[entry["file"]] = columns
                self.scene_changed.emit()
                self.solver.start()

        self.recovery.keep(document)
        self._drawn_from = stamps_of(draft, document.folder)
        self.maps.ask(
            "drawing.scene", self.subject, on_result=show, on_error=lambda m: show(None, m)
        )
