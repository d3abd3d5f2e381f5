"""Forms for the tables of a problem, built from its schema."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, get_args, get_origin

from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QWidget

from gisann.gui.common.widgets import Text, tooltip
from gisann.gui.edit.owners import Owners
from gisann.gui.edit.picking import ENTRY_KEYS, SAMPLE_KEYS, Picking
from gisann.gui.edit.values import ValueEdit, formula_names
from gisann.gui.state.columns import formula_words
from gisann.gui.state.draft import KeyPath, is_sampled
from gisann.gui.state.edits import set_key
from gisann.gui.state.unknowns import names_of, owners_of
from gisann.gui.state.wording import about_entry, describe, in_words, label_of
from gisann.gui.studio.studio import Studio
from gisann.problem import schema
from gisann.problem.formulas import STRETCHES
from gisann.problem.keys import help_for, rules

# So that the fields of all the forms line up.
_LABEL_LETTERS = 21
_WORDED_AS: dict[type, str] = {schema.Unknown: "equation", schema.Paths: "paths"}
# How many unknowns an entry has. None is any number.
_OWNER_COUNTS: dict[type, int | None] = {
    schema.Boundary: None,
    schema.Wall: None,
    schema.Exchange: 2,
}


def form_layout(parent: QWidget) -> QFormLayout:
    layout = QFormLayout(parent, verticalSpacing=4)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def form_label(buddy: QWidget) -> QLabel:
    label = Text(hides=False)
    label.setWordWrap(False)
    label.setFixedWidth(_LABEL_LETTERS * label.fontMetrics().horizontalAdvance("n"))
    label.setBuddy(buddy)
    return label


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _holds(annotation: Any, table: type) -> bool:
    return annotation is table or any(_holds(one, table) for one in get_args(annotation))


class Form(QWidget):
    """Edits some keys of the table at `place`, and shows a fault under the key that has it."""

    def __init__(
        self, studio: Studio, table: type[schema.Table], names: Sequence[str], picking: Picking
    ) -> None:
        super().__init__()
        self.studio, self.table, self._picking = studio, table, picking
        self.place: KeyPath = ()
        self.editors: dict[str, Any] = {}
        self.labels: dict[str, QLabel] = {}
        self.faults: dict[str, Text] = {}
        self._layout = form_layout(self)
        for name in names:
            self.editors[name] = editor = self._editor(name)
            self.labels[name], self.faults[name] = form_label(editor), Text(kind="fault")
            self._layout.addRow(self.labels[name], editor)
            self._layout.addRow(self.faults[name])
            editor.setToolTip(tooltip(_plain_help(table, name)))

    def show_table(self, place: KeyPath, shown: Callable[[str], bool] = lambda name: True) -> None:
        self.place, draft = place, self.studio.document.worded
        table = _WORDED_AS.get(self.table, str(place[0]) if place else "")
        draft = about_entry(draft, table, int(place[1])) if self._is_entry else draft
        prefix = "".join(f" {s + 1}" if isinstance(s, int) else f".{s}" for s in place).lstrip(".")
        key, _, fault = self.studio.fault.partition(": ")
        for name, editor in self.editors.items():
            label = label_of(draft, table, name)
            self.labels[name].setText(label)
            editor.setAccessibleName(label)
            self._show_value(name)
            own = f"{key}.".replace(" ", ".").startswith(
                f"{prefix}.{name}.".replace(" ", ".").lstrip(".")
            )
            visible = shown(name) or editor.hasFocus()
            self._layout.setRowVisible(editor, visible)
            self.faults[name].setText(in_words(draft, fault.split("\n")[0]) if own else "")
            self._layout.setRowVisible(self.faults[name], own and visible)

    @property
    def _is_entry(self) -> bool:
        return len(self.place) == 2 and isinstance(self.place[1], int)

    def _editor(self, name: str) -> QWidget:
        field = self.table.model_fields[name]
        if name in ("of", "between"):
            owners = Owners(_OWNER_COUNTS.get(self.table, 1))
            owners.changed.connect(partial(self._set_owners, name))
            return owners
        if field.annotation is bool:
            box = QCheckBox()
            box.clicked.connect(lambda checked: self._set(name, checked or None))
            return box
        choices: dict[str, Any] = {choice: choice for choice in _choices(field.annotation)}
        if choices := {"yes": True, "no": False} if field.annotation == bool | None else choices:
            combo = QComboBox()
            for words, choice in [("default", None)] * (field.default is None) + [*choices.items()]:
                combo.addItem(words, choice)
            combo.activated.connect(lambda index: self._set(name, combo.itemData(index)))
            return combo
        kinds = {schema.Current: "solution", schema.Near: "where", schema.RasterField: "field"}
        purpose = next((word for one, word in kinds.items() if _holds(field.annotation, one)), name)
        has_file = purpose in ("file", "field", "solution") or _holds(field.annotation, schema.Near)
        has_file &= name != "dispersivity"
        has_names = name in (*rules(self.table), "where", "by")
        names = partial(self._names, name) if has_names else None
        line = ValueEdit(name, names, partial(self._pick, name, purpose) if has_file else None)
        usual = "" if field.is_required() else describe(field.default)
        line.setPlaceholderText("the whole shore" if usual == "all" else usual)
        line.changed.connect(partial(self._set, name))
        return line

    def _names(self, name: str) -> list[str]:
        scene, rule = self.studio.scene, rules(self.table).get(name)
        label = f"{self.place[0]} {int(self.place[1]) + 1}" if self._is_entry else ""
        columns = scene.columns.get(label, []) if scene else []
        if name == "by":
            return columns
        own = [*STRETCHES] if name == "where" else ["u"] * bool(rule and rule.may_use_u)
        if own == ["u"] or self.table is schema.Exchange:
            own += names_of(self.studio.document.draft)
        return [
            *own,
            *formula_words(columns).values(),
            *formula_names(self.studio.document.draft),
        ]

    def _show_value(self, name: str) -> None:
        editor, table = self.editors[name], self.studio.document.get(self.place, {})
        value = table.get(name)
        if isinstance(editor, Owners):
            draft = self.studio.document.draft
            editor.show_names(names_of(draft), owners_of(draft, str(self.place[0]), table))
        elif isinstance(editor, QCheckBox):
            editor.setChecked(bool(value))
        elif isinstance(editor, QComboBox):
            usual = self.table.model_fields[name].default
            choice = value if isinstance(value, bool) else str(value or usual).lower()
            editor.setCurrentIndex(max(editor.findData(choice), 0))
        else:
            editor.show_value(table if name == "file" and value else value)

    def _set(self, name: str, value: Any, typing: bool = False) -> None:
        self.studio.edit(lambda document: set_key(document, [*self.place, name], value, typing))

    def _set_owners(self, name: str, owners: list[str]) -> None:
        is_all = self.table is schema.Boundary and owners == names_of(self.studio.document.draft)
        self._set(name, None if is_all else owners[0] if len(owners) == 1 else owners)

    def _pick(self, name: str, purpose: str, keys: dict[str, Any] | None) -> None:
        place, studio = self.place, self.studio

        def put(chosen: dict[str, Any]) -> None:
            key = [*place, name]
            if name == "file":
                own = ENTRY_KEYS + SAMPLE_KEYS * (purpose == "samples")
                own += ("transfer",) * (purpose == "wall" and keys is not None)
                kept = {k: v for k, v in studio.document.get(place).items() if k not in own}
                key, chosen = list(place), kept | chosen
            studio.edit(lambda document: document.set(key, chosen))

        if name == "file":
            purpose = "samples" if is_sampled(studio.document.draft) else str(place[0])
        self._picking.pick(purpose, keys, put)


def _plain_help(table: type[schema.Table], name: str) -> str:
    if name == "where" and table is schema.Boundary:
        return "outer, holes, inflow, extent, a test such as lat > 60, or the shapes of a file"
    return help_for(table, name).removeprefix("In place of file: ")
