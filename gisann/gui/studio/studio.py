"""The document, its workers and its result: all that the widgets show and act on."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from gisann.gui.state.document import Document, Result
from gisann.gui.state.replies import Scene, Subject
from gisann.gui.studio.recovery import Recovery
from gisann.gui.studio.worker import Worker

_SOLVER_IMPORTS = ("gisann.gui.jobs.solving", "geopandas", "sklearn.neighbors", "qdldl")
_MAP_IMPORTS = ("gisann.gui.jobs.opening", "geopandas", "pyogrio", "gisann.gui.jobs.drawing")
_GRACE_MS, _SETTLE_MS = 700, 250


class Studio(QObject):
    """`task` names what the solver's worker is doing: "solve", "export", "load" or nothing."""

    edited = Signal()
    opening = Signal()
    opened = Signal()
    scene_changed = Signal()
    result_changed = Signal()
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
        self._numbers, self._has_round = count(), False
        self._old_files: list[Path] = []
        self._settled, self._grace = (
            QTimer(self, singleShot=True, interval=ms) for ms in (_SETTLE_MS, _GRACE_MS)
        )
        self._settled.timeout.connect(self._refresh)
        self._grace.timeout.connect(self._end_cancelled)

    @property
    def subject(self) -> Subject:
        document, result = self.document, self.document.shown_result
        files = () if result is None else (result.file, self.other)
        return Subject(document.draft, document.folder, *files)

    def open(self, document: Document) -> None:
        if self.task:
            self._end_task()
        self.document, self.scene, self.other, self.scene_fault = document, None, None, ""
        self.fault = document.fault()
        self.opening.emit()
        self.opened.emit()
        self.edited.emit()
        self.result_changed.emit()
        self._refresh()

    def edit(self, change: Callable[[Document], object]) -> None:
        shown = self.document.shown_result
        change(self.document)
        self.fault = self.document.fault()
        self.edited.emit()
        if shown is not self.document.shown_result:
            self.result_changed.emit()
        self._settled.start()

    def solve(self) -> None:
        if self.task or not self.document.draft:
            return
        if self.fault:
            self.failed.emit(self.fault.split("\n")[0])
            return
        self._has_round = False
        arguments = self.document.draft, self.document.folder, self._new_file("")
        self._run("solve", "solving.solve", arguments, self._keep, self._hear)

    def cancel(self) -> None:
        """A solve that has finished no round yet gets a moment to hand in its networks."""
        if self.task == "solve" and not self._has_round:
            self.solver.ask_to_stop()
            self._grace.start()
        elif self.task:
            self._end_cancelled()

    def load_solution(self, path: Path, then: Callable[[Result, Path], object]) -> None:
        arguments = path, self._new_file(".gisann")
        self._run("load", "solving.load", arguments, lambda reply: then(*reply))

    def export(self, kind: str, path: Path, options: dict[str, Any]) -> None:
        def done(written: Path) -> None:
            self.said.emit(f"Wrote {written}")
            if kind == "solution":
                self.document.result_is_saved = True
                if not self.document.is_stale and self.document.path is None:
                    self.document.saved = self.document.draft
                self.edit(lambda document: None)

        self._run("export", "solving.export", (self.subject, kind, path, options), done)

    def compare(self, other: Path | None) -> None:
        def accept(_: object) -> None:
            self.other = other
            self.result_changed.emit()

        subject = Subject(self.subject.draft, self.subject.folder, self.subject.solution, other)
        self.maps.ask("solving.check_other", subject, on_result=accept, on_error=self.failed.emit)

    def close(self) -> None:
        self._settled.stop()
        self._grace.stop()
        self.maps.close()
        self.solver.close()
        self.recovery.close()

    def _new_file(self, suffix: str) -> Path:
        return self.recovery.folder / f"result-{next(self._numbers)}{suffix}"

    def _run(
        self,
        task: str,
        job: str,
        arguments: tuple[Any, ...],
        then: Callable[[Any], object],
        on_news: Callable[[Any], object] | None = None,
    ) -> None:
        def finish(listener: Callable[[Any], object], payload: Any) -> None:
            self._end_task()
            listener(payload)

        if self.task:
            self._end_task()
        self.task = task
        self.task_changed.emit()
        self.solver.ask(
            job,
            *arguments,
            on_result=lambda reply: finish(then, reply),
            on_error=lambda message: finish(self.failed.emit, message),
            on_news=on_news,
        )

    def _end_task(self) -> None:
        """Every solve gets a fresh process, so that none leaves its memory behind."""
        self._grace.stop()
        if self.task == "solve" or not self.solver.is_idle:
            self.solver.stop()
            self.solver.start()
        self.task = ""
        self.task_changed.emit()

    def _end_cancelled(self) -> None:
        kept = self.task == "solve" and self._has_round
        self._end_task()
        self.said.emit("Cancelled. The best result so far is kept." if kept else "Cancelled.")

    def _hear(self, news: Any) -> None:
        if not isinstance(news, Result):
            self.progressed.emit(news)
            return
        self._has_round = True
        self._keep(news)
        if self._grace.isActive():
            self._end_cancelled()

    def _keep(self, result: Result) -> None:
        self._old_files.append(result.file)
        # The map's worker may still be about to read the last few.
        while len(self._old_files) > 4:
            with suppress(OSError):
                self._old_files.pop(0).unlink()
        self.document.result, self.document.result_is_saved = result, False
        self.recovery.keep(self.document)
        self.result_changed.emit()

    def _refresh(self) -> None:
        document = self.document

        def show(scene: Scene | None, fault: str = "") -> None:
            if document is self.document:
                self.scene, self.scene_fault = scene or self.scene, fault
                self.scene_changed.emit()
                self.solver.start()

        self.recovery.keep(document)
        self.maps.ask(
            "drawing.scene", self.subject, on_result=show, on_error=lambda m: show(None, m)
        )
