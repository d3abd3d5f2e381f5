"""Saving the problem and its solution, taking a fit into it, and asking about unsaved work."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QMessageBox

from gisann.errors import InputError
from gisann.gui.shell.chooser import FileChooser
from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.state.fitting import for_scenarios, started_from
from gisann.gui.studio.studio import Studio
from gisann.solution.layers import FITTED
from gisann.solution.report import cautions

_CHANGED = "The problem has changed since the fit."
_Answer = QMessageBox.StandardButton


class Saving:
    def __init__(self, studio: Studio, chooser: FileChooser) -> None:
        self.studio, self._chooser = studio, chooser

    def save_problem(self, ask: bool = False) -> bool:
        document = self.studio.document
        # A file holds one kind of problem, so saving the other kind over it would lose that.
        ask |= document.has_changed_kind or document.has_left_its_fit
        path = self._chooser.to_save("problem") if ask or document.path is None else document.path
        if path is None:
            return False
        try:
            self.studio.edit(lambda document: document.save(path))
        except InputError as error:
            self.studio.failed.emit(f"Not saved. {error}")
            return False
        self._chooser.remember(path)
        self.studio.said.emit(f"Saved {path}")
        return True

    def save_calibrated(self, then: Callable[[dict[str, str]], object] | None = None) -> None:
        """`then` gets the names of the maps' files."""
        if (path := self._chooser.to_save("calibrated")) is None:
            return
        if (own := self.studio.document.path) and path.resolve() == own.resolve():
            self.studio.failed.emit(
                f"{path.name} is the problem that is open. Choose another name."
            )
            return

        def done(maps: dict[str, str]) -> None:
            self._chooser.remember(path)
            saved = f"Saved {path}" + ", with its maps beside it" * bool(maps)
            is_stale = self.studio.document.is_stale
            self.studio.said.emit(
                saved + ". It is as it was fitted, without later edits" * is_stale
            )
            if then is not None:
                then(maps)

        self.studio.save_calibrated(path, done)

    def use_fitted(self) -> None:
        """Maps are saved first, so that the draft names only files that last."""
        studio, fit = self.studio, self.studio.fit

        def take(maps: dict[str, str]) -> None:
            studio.edit(lambda one: one.replace(for_scenarios(one.draft, fit, maps)))
            studio.said.emit("Put the fitted values in the problem, and cleared the ticks.")

        doubts = cautions(fit) + [_CHANGED] * studio.document.is_stale
        text = " ".join([*doubts, "Use its values all the same?"])
        if doubts and not self._chooser.agrees("Use for scenarios", text):
            return
        if studio.result and any(name.startswith(FITTED) for name in studio.result.layers):
            self.save_calibrated(take)
        else:
            take({})

    def start_from_fitted(self) -> None:
        studio, fit = self.studio, self.studio.fit
        studio.edit(lambda document: document.replace(started_from(document.draft, fit)))
        studio.said.emit(
            "The ticked constants start from their fitted values, within their bounds."
        )

    def save_solution_now(self) -> Path | None:
        """In the window's own process, for a caller that cannot wait for a worker."""
        from gisann.archive.folders import copy_solution
        from gisann.problem.paths import named_files

        document = self.studio.document
        if document.result is None or (path := self._chooser.to_save("solution")) is None:
            return None
        try:
            copy_solution(document.result.file, path, named_files(document.draft, document.folder))
        except InputError as error:
            self.studio.failed.emit(str(error))
            return None
        document.result_is_saved = True
        self._chooser.remember(path)
        return path

    def may_discard(self) -> bool:
        """Ask before unsaved work is lost."""
        document = self.studio.document
        if (aside := document.unsaved_aside) is not None:
            kind = "map from samples" if is_sampled(aside) else "equation"
            what = f"The {kind} that is set aside has unsaved changes"
            if not self._offer_to_save(what, lambda: self._save_aside(aside)):
                return False
        if document.is_modified:
            return self._offer_to_save("The problem has unsaved changes", self.save_problem)
        which = "solution" if document.shown_result else "last solution, which is not on show,"
        what = f"The {which} is not saved"
        return document.result_is_saved or self._offer_to_save(what, self.save_solution_now)

    def _offer_to_save(self, what: str, save: Callable[[], object]) -> bool:
        """Whether the work was saved or given up."""
        choices = _Answer.Save | _Answer.Discard | _Answer.Cancel
        answer = QMessageBox.question(
            self._chooser.window, "Unsaved work", f"{what}. Save it?", choices
        )
        return bool(save()) if answer == _Answer.Save else answer == _Answer.Discard

    def _save_aside(self, aside: Draft) -> bool:
        if (path := self._chooser.to_save("problem", aside)) is None:
            return False
        try:
            self.studio.document.save_aside(aside, path)
        except InputError as error:
            self.studio.failed.emit(f"Not saved. {error}")
            return False
        self._chooser.remember(path)
        return True
