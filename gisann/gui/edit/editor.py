"""The panel in which the problem is stated."""

from collections.abc import Callable, Iterator

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QComboBox, QFrame, QLineEdit, QScrollArea, QWidget

from gisann.gui.common.icons import icon_button
from gisann.gui.common.widgets import Fold, Text, button, column, named, row, with_properties
from gisann.gui.edit.entries import Entries
from gisann.gui.edit.forms import Form
from gisann.gui.edit.interpolation import Interpolation
from gisann.gui.edit.names import Names
from gisann.gui.edit.picking import Picking
from gisann.gui.edit.timing import Timing
from gisann.gui.edit.travel import Travel
from gisann.gui.edit.unknowns import Unknowns
from gisann.gui.edit.values import ValueEdit
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.fitting import is_fitted
from gisann.gui.state.kinds import SET_ASIDE, to_equation, to_samples
from gisann.gui.state.presets import PRESETS, SAMPLES, preset_of, with_preset
from gisann.gui.state.unknowns import equation_key
from gisann.gui.state.wording import describe, equation_of, unit_warning
from gisann.gui.studio.studio import Studio
from gisann.problem import schema

_SHAPING = ("parts", "holes", "extent", "water", "snap", "frame")
# On show only where the draft has them.
_SOURCES = ("country", "polygon", "box", "wkb", "where")
_SOLVER_OF_SAMPLES = ("tolerance", "seed", "max_seconds", "max_memory_mb")
_OF_AN_UNKNOWN, _TRAVEL = ("initial", "unit"), "Travel times"
_TITLES_OF_SAMPLES = {"Equation": "Map", "Conditions and observations": "Samples and held shores"}


class Editor(QScrollArea):
    def __init__(self, studio: Studio, picking: Picking) -> None:
        super().__init__(widgetResizable=True)
        with_properties(self, minimumWidth=320)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.studio, self._picking = studio, picking

    def build(self, choose_features: Callable[[], None]) -> Iterator[None]:
        """In short steps, as `Workspace.build`."""
        studio, picking = self.studio, self._picking
        self.title = named(ValueEdit("title"), "Title")
        self.title.setPlaceholderText("Title")
        self.title.changed.connect(
            lambda text, typing: studio.edit(lambda document: document.set(["title"], text, typing))
        )
        self.summary, self.notes = Text(kind="faint"), Text(kind="warning")
        self._features = button("Choose from its file…", choose_features)
        self.domain = Form(studio, schema.Domain, [*_SOURCES, *_SHAPING], picking)
        yield
        self.preset = named(QComboBox(), "Kind of problem")
        self.preset.addItems([preset.title for preset in (*PRESETS.values(), SAMPLES)])
        self.preset.activated.connect(self._choose_preset)
        self.formula = Text(kind="faint")
        self.unknowns = Unknowns(studio)
        terms = [*schema.Equation.model_fields, *_OF_AN_UNKNOWN]
        self.equation, self.more_terms = (
            Form(studio, schema.Unknown, terms, picking) for _ in "ab"
        )
        self.current = Form(studio, schema.Current, ["divide_by"], picking)
        self.travel = Travel(studio, picking)
        yield
        self.display = Form(studio, schema.Display, ["unit"], picking)
        self.unit_note = Text(kind="warning")
        self.figures = Names(studio, picking, self._is_presets, can_remove=False)
        self.names = Names(
            studio, picking, lambda name: not self._is_presets(name), can_remove=True
        )
        self.new_name = named(QLineEdit(placeholderText="A new name, such as K"), "New name")
        self.new_name.returnPressed.connect(self._add_name)
        self.timing = Timing(studio, picking)
        yield
        self.interpolation = Interpolation(studio, picking)
        yield
        self.entries = Entries(studio, picking)
        yield from self.entries.build()
        yield
        self.solver = Form(studio, schema.Solver, list(schema.Solver.model_fields), picking)
        yield from self._arrange()
        for signal in (studio.edited, studio.scene_changed):
            signal.connect(self.refresh)
        studio.opened.connect(self._reveal_fit)
        studio.selected.connect(lambda: QTimer.singleShot(0, self, self._reveal_entry))

    def refresh(self) -> None:
        studio, draft = self.studio, self.studio.document.draft
        worded, place = studio.document.worded, equation_key(studio.document.of)
        preset, scene, domain = preset_of(worded), studio.scene, draft.get("domain", {})
        self.title.show_value(draft.get("title"))
        self.preset.setCurrentText(preset_of(draft).title)
        self.formula.say(equation_of(worded))
        self.summary.say(scene.summary if scene else "")
        self.notes.say("\n".join(scene.notes) if scene else "")
        self._features.setVisible("file" in domain)
        equation, start = studio.document.equation, preset.start["equation"]
        has_storage = "storage" in equation or "time" in draft

        def is_usable(name: str) -> bool:
            if name in _OF_AN_UNKNOWN:
                return "unknowns" in draft and (
                    name == "unit" or "time" in draft or name in equation
                )
            return name != "storage" or has_storage

        def is_main(name: str) -> bool:
            if name == "storage" and not self.more_terms.editors[name].hasFocus():
                # The depth has its own line, and a second would only repeat its name.
                is_named = equation.get(name) == preset.storage and preset.storage in preset.named
                return has_storage and (not is_named or self.equation.editors[name].hasFocus())
            is_own = name in equation and equation[name] != start.get(name)
            return name in preset.main or (is_own and not self.more_terms.editors[name].hasFocus())

        self.domain.show_table(["domain"], lambda name: name in _SHAPING or name in domain)
        self.equation.show_table(place, is_main)
        self.more_terms.show_table(place, lambda name: is_usable(name) and not is_main(name))
        if is_solved := isinstance(equation.get("velocity"), dict):
            self.current.show_table([*place, "velocity"])
        self.current.setVisible(is_solved)
        self.display.show_table(["display"])
        self.unit_note.say(unit_warning(worded))
        self._show_kind()
        for part in (self.figures, self.timing, self.interpolation, self.names, self.entries):
            part.refresh()
        self.unknowns.refresh()
        self.travel.refresh()

    def reveal_travel(self) -> None:
        self.folds[_TRAVEL].button.setChecked(True)
        QTimer.singleShot(20, self, lambda: self.ensureWidgetVisible(self.travel, 0, 8))

    def _show_kind(self) -> None:
        """An equation and a map from samples each hide what only the other has."""
        draft = self.studio.document.draft
        are_samples, stated = is_sampled(draft), draft.get("solver", {})
        for part in (
            self.equation,
            self.unknowns,
            *(self.folds[n] for n in ("terms", "Time", _TRAVEL)),
        ):
            part.setVisible(not are_samples)
        for title, other in _TITLES_OF_SAMPLES.items():
            self.folds[title].button.setText(other if are_samples else title)
        self.solver.show_table(
            ["solver"], lambda name: not are_samples or name in (*_SOLVER_OF_SAMPLES, *stated)
        )
        usual = describe(schema.Solver.model_fields["tolerance"].default)
        self.solver.editors["tolerance"].setPlaceholderText(
            "by the uncertainty" if are_samples else usual
        )

    def _arrange(self) -> Iterator[None]:
        outline = Fold("More about the outline", self._features, self.domain, kind="subfold")
        terms = Fold(
            "More terms, and the unit",
            self.more_terms,
            self.current,
            self.display,
            self.unit_note,
            kind="subfold",
        )
        adding = QWidget()
        adding.setLayout(row(self.new_name, icon_button("plus", "Add the name", self._add_name)))
        body, layout = QWidget(), column(self.title)
        layout.setContentsMargins(8, 2, 8, 8)
        body.setLayout(layout)
        kinds = self.figures, self.unknowns, self.equation, terms, self.interpolation
        folds: list[tuple[str, bool, list[QWidget]]] = [
            ("Domain", True, [self.summary, self.notes, outline]),
            ("Equation", True, [self.preset, self.formula, *kinds]),
            ("Time", True, [self.timing]),
            ("Conditions and observations", True, [self.entries]),
            ("Constants and fields", False, [self.names, adding]),
            (_TRAVEL, False, [self.travel]),
            ("Solver", False, [self.solver]),
        ]
        self.folds = {"outline": outline, "terms": terms}
        for title, is_open, content in folds:
            yield
            self.folds[title] = Fold(title, *content, is_open=is_open)
            layout.addWidget(self.folds[title])
        layout.addStretch(1)
        self.setWidget(body)

    def _is_presets(self, name: str) -> bool:
        return name in preset_of(self.studio.document.draft).named

    def _add_name(self) -> None:
        if name := self.new_name.text().strip():
            holder = self.figures if self._is_presets(name) else self.names
            if name not in holder.editors:
                holder.store(name, 1)
            self.new_name.clear()
            holder.editors[name].setFocus()
            holder.editors[name].selectAll()

    def _reveal_fit(self) -> None:
        if is_fitted(self.studio.document.draft):
            self.folds["Constants and fields"].button.setChecked(True)

    def _reveal_entry(self) -> None:
        if (chosen := self.studio.selection) is not None:
            self.ensureWidgetVisible(self.entries.forms[chosen.table], 0, 8)

    def _change_kind(self, preset: str | None) -> None:
        """Without a `preset`, to a map from samples."""
        studio = self.studio
        if preset is not None:
            studio.select(None)
            studio.edit(lambda document: to_equation(document, preset))
            studio.said.emit(f"The map is set aside. Undo, or “{SAMPLES.title}”, brings it back.")
        elif not is_sampled(studio.document.draft):
            studio.select(None)
            studio.edit(to_samples)
            studio.said.emit(SET_ASIDE)

    def _choose_preset(self, index: int) -> None:
        before = self.studio.document.draft
        if index == len(PRESETS) or is_sampled(before):
            self._change_kind([*PRESETS, None][index])
            return
        name = list(PRESETS)[index]
        self.studio.edit(lambda document: document.replace(with_preset(document.draft, name)))
        after = self.studio.document.draft
        if "unknowns" in after:
            self.studio.said.emit("With several unknowns, only the words change. No figure does.")
        parts = {"equation": "the equation's figures", "boundary": "the shore's conditions"}
        parts |= {"time": "the time"} if "time" in before else {}
        if reset := [words for key, words in parts.items() if before.get(key) != after.get(key)]:
            self.studio.said.emit(
                f"This reset {' and '.join(reset)}. Other entries keep their numbers, "
                "in the new units. Undo takes it back."
            )
