"""The panel in which the problem is stated and solved."""

import math
from collections.abc import Callable, Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFrame, QProgressBar, QScrollArea, QWidget

from gisann.gui.common.widgets import Fold, Text, button, column, named, row
from gisann.gui.edit.entries import Entries, Names
from gisann.gui.edit.forms import ChooseFile, Form
from gisann.gui.state.presets import PRESETS, preset_of, with_preset
from gisann.gui.studio.studio import Studio
from gisann.problem import Problem, schema
from gisann.progress import Progress
from gisann.solution.report import percent

_STAGES = {"reading": "Reading the data", "detail": "Adding detail", "report": "Finishing"}
_TASKS = {"solve": "Starting", "export": "Writing", "load": "Opening", "": ""}


class Editor(QWidget):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio = studio

    def build(self, choose: ChooseFile, choose_features: Callable[[], None]) -> Iterator[None]:
        """In short steps, as `Workspace.build`."""
        studio = self.studio
        self.title = Form(studio, Problem, ["title"], choose)
        self.summary, self.notes = Text(kind="faint"), Text(kind="warning")
        self._features = button("Choose features…", choose_features)
        self.domain = Form(studio, schema.Domain, ["parts", "holes"], choose)
        rest = [name for name in schema.Domain.model_fields if name not in ("parts", "holes")]
        self.more_domain = Form(studio, schema.Domain, rest, choose)
        self.preset = named(QComboBox(), "Kind of problem")
        self.preset.addItems([preset.title for preset in PRESETS.values()])
        self.preset.activated.connect(self._choose_preset)
        self.formula = Text(kind="faint")
        terms = list(schema.Equation.model_fields)
        self.equation, self.more_terms = (
            Form(studio, schema.Equation, terms, choose) for _ in "ab"
        )
        self.display = Form(studio, schema.Display, ["unit"], choose)
        yield
        self.entries, self.names = Entries(studio, choose), Names(studio)
        self.solver = Form(studio, schema.Solver, list(schema.Solver.model_fields), choose)
        self.fault, self.stage = Text(kind="fault"), Text(kind="faint")
        self.bar = QProgressBar(textVisible=False)
        self.bar.setMaximumHeight(8)
        self.bar.hide()
        self.solve, self.cancel = (
            button("Solve", studio.solve, "main"),
            button("Cancel", studio.cancel),
        )
        yield from self._arrange()
        for signal in (studio.edited, studio.scene_changed):
            signal.connect(self.refresh)
        studio.task_changed.connect(self._show_task)
        studio.progressed.connect(self._show_progress)

    def refresh(self) -> None:
        studio, draft = self.studio, self.studio.document.draft
        preset, scene = preset_of(draft), studio.scene
        self.preset.setCurrentText(preset.title)
        self.formula.say(preset.equation)
        self.summary.say(
            scene.summary if scene else "" if studio.scene_fault else "Reading the outline…"
        )
        self.notes.say("\n".join(scene.notes) if scene else "")
        self._features.setVisible("file" in draft.get("domain", {}))
        self.names.refresh()

        def is_main(name: str) -> bool:
            used = (
                name in draft.get("equation", {}) and not self.more_terms.editors[name].hasFocus()
            )
            return name in preset.labels or used

        shown = [
            self.title.show_table((), {}),
            self.domain.show_table(["domain"], {}),
            self.equation.show_table(["equation"], preset.labels, is_main),
            self.entries.refresh(),
        ]
        self.more_terms.show_table(["equation"], {}, lambda name: not is_main(name))
        self.more_domain.show_table(["domain"], {})
        self.display.show_table(["display"], {"unit": "Unit of u"})
        self.solver.show_table(["solver"], {})
        fault = "" if any(shown) else studio.fault.split("\n")[0]
        self.fault.say(fault or ("" if studio.fault or not scene else "\n".join(scene.faults[:2])))
        self._show_buttons()

    def _arrange(self) -> Iterator[None]:
        outline = Fold("More about the outline", self._features, self.more_domain)
        terms = Fold("More terms, and the unit", self.more_terms, self.display)
        for inner in (outline, terms):
            inner.button.setStyleSheet("font-weight: normal")
        body, layout = QWidget(), column(self.title, margin=8)
        body.setLayout(layout)
        folds: list[tuple[str, bool, list[QWidget]]] = [
            ("Domain", True, [self.summary, self.notes, self.domain, outline]),
            ("Equation", True, [self.preset, self.formula, self.equation, terms]),
            ("Shores, wells, waters and observations", True, [self.entries]),
            ("Constants and fields", False, [self.names]),
            ("Solver settings", False, [self.solver]),
        ]
        for title, is_open, content in folds:
            yield
            layout.addWidget(Fold(title, *content, is_open=is_open))
        layout.addStretch(1)
        self.scroller = QScrollArea(widgetResizable=True)
        self.scroller.setFrameShape(QFrame.Shape.NoFrame)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scroller.setWidget(body)
        yield
        buttons = row(self.solve, self.cancel)
        buttons.setStretch(0, 1)
        self.setLayout(
            column(self.scroller, column(self.fault, self.stage, self.bar, buttons, margin=8))
        )
        self.setMinimumWidth(330)

    def _choose_preset(self, index: int) -> None:
        name = list(PRESETS)[index]
        self.studio.edit(lambda document: document.replace(with_preset(document.draft, name)))

    def _show_buttons(self) -> None:
        self.solve.setEnabled(not self.studio.task and not self.studio.fault)
        self.cancel.setEnabled(bool(self.studio.task))

    def _show_task(self) -> None:
        task = self.studio.task
        self.stage.say(_TASKS[task] + "…" * bool(task))
        self.bar.setVisible(bool(task))
        self.bar.setRange(0, 0)
        self._show_buttons()

    def _show_progress(self, progress: Progress) -> None:
        words = _STAGES.get(progress.stage, f"Training {progress.stage}")
        step = f", step {progress.step}" if progress.step else ""
        if progress.stage == "detail" and progress.error:
            step += f": error about {percent(progress.error)}"
        self.stage.say(f"{words}{step} ({progress.seconds:.0f} s)")
        if progress.error and math.isfinite(progress.error) and not self.studio.fault:
            tolerance = float(self.studio.document.get(["solver", "tolerance"], 1e-3))
            share = math.log(progress.error) / math.log(min(tolerance, 0.5))
            self.bar.setRange(0, 100)
            self.bar.setValue(round(100 * min(max(share, 0.02), 1)))
