"""The list of the names that formulas may use."""

from PySide6.QtWidgets import (
    QDialog,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from gisann.gui.common.widgets import column, named, with_properties
from gisann.gui.edit.values import formula_names
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Scene
from gisann.gui.state.unknowns import names_of
from gisann.gui.state.wording import describe, entry_name

_MEANINGS = {
    "x": "eastwards, in the outline's own units",
    "y": "northwards, in the same",
    "lon": "the longitude, in degrees",
    "lat": "the latitude, in degrees",
    "pi": "3.14159…",
    "where(": "where(test, a, b) is a where the test holds, and else b",
    "distance(": "distance(lon, lat) is the metres from that place",
    "log(": "the natural logarithm",
    "min(": "the least of two or more",
    "max(": "the greatest of two or more",
    "atan2(": "atan2(y, x) is the angle of that direction",
}


class FormulaNames(QDialog):
    def __init__(self, draft: Draft, scene: Scene | None, parent: QWidget) -> None:
        super().__init__(parent)
        with_properties(self, windowTitle="Names in formulas")
        self.resize(600, 560)
        self.tree = named(
            with_properties(QTreeWidget(columnCount=2), headerHidden=True), "Names in formulas"
        )
        own, names = draft.get("constants", {}) | draft.get("fields", {}), formula_names(draft)
        usual = [(name, _MEANINGS.get(name, "")) for name in names if name not in own]
        groups = {
            "This problem's constants and fields": [(n, describe(v)) for n, v in own.items()],
            "Unknowns, in the terms and the exchanges": [(name, "") for name in names_of(draft)],
            "Places": [one for one in usual if "(" not in one[0]]
            + [("u", "the solution itself, in the equation's terms")],
        }
        for label, columns in scene.columns.items() if scene else ():
            table, number = label.split()
            groups[f"Columns of {entry_name(draft, table, int(number) - 1)}"] = [
                (c, "") for c in columns
            ]
        groups["Operators"] = [
            ("+ - * / ^", "arithmetic"),
            ("< <= == != >= >", "tests"),
            ("and or not", "join tests"),
        ]
        groups["Functions"] = sorted((f"{n}…)", words) for n, words in usual if "(" in n)
        for title, rows in groups.items():
            if rows:
                group = QTreeWidgetItem(self.tree, [title])
                group.setFirstColumnSpanned(True)
                group.addChildren([QTreeWidgetItem(list(one)) for one in rows])
        self.tree.expandAll()
        self.tree.setColumnWidth(0, 190)
        self.setLayout(column(self.tree, margin=8))
