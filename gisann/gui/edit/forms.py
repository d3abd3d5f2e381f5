"""Forms for the tables of a problem, built from its schema."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QLineEdit, QStyle, QWidget

from gisann.gui.common.widgets import Text, tooltip
from gisann.gui.state.document import Key
from gisann.gui.studio.studio import Studio
from gisann.problem import schema
from gisann.problem.keys import help_for
from gisann.problem.paths import relative_name
from gisann.problem.toml import read_value, write_value

ChooseFile = Callable[[], Path | None]

_TEXT_KEYS = (
    "title",
    "name",
    "unit",
    "file",
    "layer",
    "country",
    "encoding",
    "crs",
    "preset",
    "budget",
)
_RASTERS = (".tif", ".tiff", ".asc", ".img", ".nc", ".bil")
_LABELS = {"crs": "CRS", "wkb": "WKB", "max_memory_mb": "Max memory (MB)", "x": "x", "y": "y"}
# A preset's words for a condition's value do not fit what was measured.
_OWN_LABELS = {
    "observation.value": "Measured value",
    "observation.sigma": "Standard deviation",
    "observation.t": "Time t",
    "observation.snap": "Move in from (m)",
    "observation.budget": "Line of the budget",
}


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return min(repr(value).removesuffix(".0"), f"{value:g}", key=lambda t: float(t) != value)
    return "" if value is None else value if isinstance(value, str) else write_value(value)


def as_value(text: str, name: str = "") -> Any:
    """What was typed: a number, a list or a table where it reads as one, and else a formula."""
    if not text.strip():
        return None
    if name in _TEXT_KEYS:
        return text
    value = read_value(text.strip())
    if (
        name in ("velocity", "hidden", "extent")
        and "," in text
        and not isinstance(value, list | dict)
    ):
        return [as_value(part) or 0 for part in _split(text.strip().strip("[]"))]
    return value if isinstance(value, str | int | float | list | dict) else text


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts, depth = [""], 0
    for char in text:
        depth += (char in "([{") - (char in ")]}")
        if char == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += char
    return parts


def field_for(path: Path, folder: Path, name: str) -> Any:
    """What a key should say once a file is chosen for it."""
    file, suffix = relative_name(path, folder), path.suffix.lower()
    if name == "file":
        return file
    if name == "where":
        return {"file": file, "within": 100}
    if suffix in (".gisann", ".toml"):
        return {"solution": file}
    return {"raster": file} if suffix in _RASTERS else {"file": file, "column": "value"}


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _takes_a_field(annotation: Any) -> bool:
    return annotation is schema.RasterField or any(map(_takes_a_field, get_args(annotation)))


class Form(QWidget):
    """Edits some keys of the table at `place`, and shows a fault under the key that has it."""

    def __init__(
        self, studio: Studio, table: type[schema.Table], names: Sequence[str], choose: ChooseFile
    ) -> None:
        super().__init__()
        self.studio, self.table, self._choose = studio, table, choose
        self.place: Key = ()
        self.editors: dict[str, Any] = {}
        self._labels: dict[str, QLabel] = {}
        self._faults: dict[str, Text] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name in names:
            self.editors[name], self._labels[name] = self._editor(name), QLabel()
            self._labels[name].setBuddy(self.editors[name])
            self._faults[name] = Text(kind="fault")
            self._layout.addRow(self._labels[name], self.editors[name])
            self._layout.addRow(self._faults[name])
            self.editors[name].setToolTip(tooltip(help_for(table, name)))

    def show_table(
        self,
        place: Key,
        labels: Mapping[str, str],
        shown: Callable[[str], bool] = lambda name: True,
    ) -> bool:
        """Whether the draft's fault is now on show here."""
        self.place, has_fault, labels = place, False, {**labels, **_OWN_LABELS}
        prefix = "".join(f" {s + 1}" if isinstance(s, int) else f".{s}" for s in place).lstrip(".")
        for name, editor in self.editors.items():
            general = _LABELS.get(name, name.replace("_", " ").capitalize())
            label = labels.get(f"{place[0]}.{name}" if place else name, labels.get(name, general))
            self._labels[name].setText(label)
            editor.setAccessibleName(label)
            self._show_value(name, self.studio.document.get([*place, name]))
            key, _, fault = self.studio.fault.partition(": ")
            own = f"{key}.".replace(" ", ".").startswith(
                f"{prefix}.{name}.".replace(" ", ".").lstrip(".")
            )
            visible = shown(name) or editor.hasFocus()
            self._layout.setRowVisible(editor, visible)
            self._faults[name].setText(fault.split("\n")[0])
            self._layout.setRowVisible(self._faults[name], own and visible)
            has_fault |= own and visible
        return has_fault

    def _editor(self, name: str) -> QWidget:
        field = self.table.model_fields[name]
        if field.annotation is bool:
            box = QCheckBox()
            box.clicked.connect(lambda checked: self._set(name, checked or None))
            return box
        if choices := _choices(field.annotation):
            combo = QComboBox()
            combo.addItems(["default"] * (field.default is None) + choices)
            combo.textActivated.connect(
                lambda text: self._set(name, None if text == "default" else text)
            )
            return combo
        line = QLineEdit(maxLength=2**24, placeholderText=as_text(field.default))
        line.textEdited.connect(lambda text: self._set(name, as_value(text, name), typing=True))
        if name in ("file", "where") or _takes_a_field(field.annotation):
            icon = self.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
            action = QAction(icon, "Take it from a file", line)
            action.triggered.connect(lambda: self._from_file(name))
            line.addAction(action, QLineEdit.ActionPosition.TrailingPosition)
        return line

    def _show_value(self, name: str, value: Any) -> None:
        editor = self.editors[name]
        if isinstance(editor, QCheckBox):
            editor.setChecked(bool(value))
        elif isinstance(editor, QComboBox):
            editor.setCurrentText(
                str(value or self.table.model_fields[name].default or "default").lower()
            )
        elif as_value(editor.text(), name) != value:
            editor.setText(as_text(value))
            editor.setCursorPosition(0)

    def _set(self, name: str, value: Any, typing: bool = False) -> None:
        self.studio.edit(lambda document: document.set([*self.place, name], value, typing))

    def _from_file(self, name: str) -> None:
        if (path := self._choose()) is not None:
            self._set(name, field_for(path, self.studio.document.folder, name))
