"""One line over the map that says where things stand. Its height never changes."""

import math

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QLabel, QProgressBar, QSizePolicy

from gisann.gui.common.icons import icon, icon_button
from gisann.gui.common.widgets import Text, row, tooltip, with_properties
from gisann.gui.state.document import Result
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.fitting import is_fitted
from gisann.gui.state.presets import preset_of
from gisann.gui.state.unknowns import shared_unit
from gisann.gui.state.wording import in_words, unit_warning
from gisann.gui.studio.studio import Studio
from gisann.problem import schema
from gisann.progress import Progress, Stop
from gisann.solution.report import percent

_STAGES = {"reading": "Reading the data", "detail": "Adding detail", "report": "Finishing"}
_STAGES |= {"time": "Following time", "search": "Searching for the settings that fit the samples"}
_STAGES |= {"fit": "Fitting"}
_TO_FIT = "Press Solve to fit the constants that are ticked."
_NO_SAMPLES = "Drop a table of samples on the map, or choose Add ▸ Samples from a file."
_USUAL_OUTPUTS = schema.Time.model_fields["outputs"].default
_TASKS = {"solve": "Starting…", "export": "Writing…", "load": "Opening…"}
_GLYPHS = {"plain": "information-outline", "good": "check-circle-outline"}
_GLYPHS |= {"warning": "alert-outline", "bad": "alert-circle-outline"}


class Banner(QFrame):
    """`text` is all that it says, of which it shows what fits."""

    more_asked = Signal()

    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.text, self._stage = studio, "", ""
        self._glyph, self._label = QLabel(), Text(hides=False)
        self._label.setWordWrap(False)
        self._label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._more = icon_button("dots-horizontal", "Read it all", self.more_asked.emit)
        self._bar = with_properties(QProgressBar(self, textVisible=False), visible=False)
        layout = row(self._glyph, self._label, self._more)
        layout.setContentsMargins(10, 0, 4, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.setFixedHeight(self.fontMetrics().height() + 16)
        for signal in (studio.edited, studio.result_changed, studio.scene_changed):
            signal.connect(self.refresh)
        studio.task_changed.connect(self._show_task)
        studio.progressed.connect(self._show_progress)

    def refresh(self) -> None:
        text, kind = self._verdict()
        self.text = in_words(self.studio.document.draft, text)
        if kind != self.property("verdict"):
            self.setProperty("verdict", kind)
            self.style().unpolish(self)
            self.style().polish(self)
        self._glyph.setPixmap(icon(_GLYPHS[kind]).pixmap(16, 16))
        self.setToolTip(tooltip(self.text))
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._bar.setGeometry(0, self.height() - 3, self.width(), 3)
        self._fit()

    def _fit(self) -> None:
        line, room = self.text.split("\n")[0], self.width() - 76
        self._label.setText(self.fontMetrics().elidedText(line, Qt.TextElideMode.ElideRight, room))
        self._more.setVisible(self._label.text() != line)

    def _show_task(self) -> None:
        self._stage = _TASKS.get(self.studio.task, "")
        self._bar.setVisible(bool(self.studio.task) or self.studio.is_keeping)
        self._bar.setRange(0, 0)
        self.refresh()

    def _show_progress(self, progress: Progress) -> None:
        words = _STAGES.get(progress.stage, f"Training {progress.stage}")
        step = f", step {progress.step}" if progress.step else ""
        if progress.stage == "detail" and progress.error:
            kind = "numerical " * is_sampled(self.studio.document.draft)
            step += f": {kind}error about {percent(progress.error)}"
        if progress.stage == "time":
            stated = self.studio.document.get(["time", "outputs"], _USUAL_OUTPUTS)
            count = max(len(stated) if isinstance(stated, list) else stated, progress.step)
            step = f", output {progress.step} of {count}"
            # Not the last round's, which may be that of a flow that was solved first.
            if (last := self.studio.result) and (error := last.report.error_estimate):
                step += f"; the last run's error was about {percent(error)}"
            self._bar.setRange(0, count)
            self._bar.setValue(progress.step)
        self._stage = f"{words}{step} ({progress.seconds:.0f} s)"
        if misfits := self.studio.misfits:
            unit = shared_unit(self.studio.document.draft) or ""
            misfit = f"Fitting, step {len(misfits) - 1}: misfit {misfits[-1]:.4g} {unit}".strip()
            rest = f" ({progress.seconds:.0f} s)" if progress.stage == "fit" else f". {self._stage}"
            self._stage = misfit + rest
        if self.studio.task == "solve":
            self.text = self._stage
            self._fit()
        if progress.error and math.isfinite(progress.error) and not self.studio.fault:
            usual = 1e-2 if is_sampled(self.studio.document.draft) else 1e-3
            tolerance = float(self.studio.document.get(["solver", "tolerance"], usual))
            share = math.log(progress.error) / math.log(min(tolerance, 0.5))
            self._bar.setRange(0, 100)
            self._bar.setValue(round(100 * min(max(share, 0.02), 1)))

    def _verdict(self) -> tuple[str, str]:
        studio, result = self.studio, self.studio.result
        if studio.is_keeping:
            kept = "best values" if studio.misfits else "training" if studio.glimpse else "outputs"
            return f"Cancelled. Keeping the {kept} so far…", "plain"
        if studio.task:
            return self._stage, "plain"
        text, kind = self._at_rest()
        is_cut_short = result is not None and result.report.stop == Stop.CANCELLED
        if studio.was_cancelled or (is_cut_short and not studio.document.is_stale):
            text = "Cancelled. " + text.replace(" The solve was cancelled.", "")
        return text, kind

    def _at_rest(self) -> tuple[str, str]:
        studio, result = self.studio, self.studio.result
        if studio.scene_fault or studio.fault:
            return studio.scene_fault or studio.fault.split("\n")[0], "bad"
        if result is None:
            draft = studio.document.draft
            is_bare = is_sampled(draft) and "observation" not in draft
            hint = (
                _NO_SAMPLES if is_bare else _TO_FIT if is_fitted(draft) else preset_of(draft).hint
            )
            return hint if studio.scene else "Reading the outline…", "plain"
        if studio.document.is_stale:
            what = next(iter(studio.document.changed_files), "the problem")
            return f"Stale: {what} has changed since this map was solved. Solve again.", "warning"
        report = result.report_for(studio.document.draft)
        if not report.converged:
            lead = [report.verdict] * is_sampled(result.draft)
            return " ".join([*lead, *report.warnings[:2]]), "bad"
        less = f" Showing it minus {studio.other.name}." if studio.other else ""
        notes = studio.scene.notes if studio.scene else []
        warnings = [warning for warning in report.warnings if warning not in notes]
        warnings[:0] = filter(
            None, [unit_warning(studio.document.worded), _no_change_warning(result)]
        )
        return " ".join([report.verdict + less, *warnings[:1]]), "warning" if warnings else "good"


def _no_change_warning(result: Result) -> str:
    """A pumping test that starts from the steady state has its cone already."""
    first, *later = result.report.history or [{}]
    if not later or result.draft.get("time", {}).get("initial") != "steady":
        return ""
    figures = ((row[key], first[key]) for row in later for key in ("min", "max", "integral"))
    is_still = all(math.isclose(*pair) for pair in figures)
    return is_still * (
        "All the outputs are alike. For wells or loads that begin at t = 0, "
        "untick “Start from the steady state”."
    )
