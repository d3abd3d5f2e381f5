"""The values at the place that was clicked."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from gisann.gui.common.widgets import Text, column, named, tooltip, with_properties
from gisann.gui.map.probes import Probes

_MOST_LETTERS = 18


class IdentifyPanel(QWidget):
    def __init__(self, probes: Probes) -> None:
        super().__init__()
        self.tree = named(
            with_properties(QTreeWidget(columnCount=2), headerHidden=True, indentation=0),
            "Identify",
        )
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self._hint = Text(kind="faint")
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(column(self._hint, self.tree, margin=6))
        self.groups: dict[str, list[tuple[str, str]]] = {}
        probes.identified.connect(self._show)
        self._show({})

    def _show(self, groups: dict[str, list[tuple[str, str]]]) -> None:
        self.groups = groups
        self._hint.say("" if groups else "Click the map to read its values.")
        self.tree.setVisible(bool(groups))
        self.tree.clear()
        for title, rows in groups.items():
            group = QTreeWidgetItem(self.tree, [title])
            font = group.font(0)
            font.setBold(True)
            group.setFont(0, font)
            group.setFirstColumnSpanned(True)
            for name, text in rows:
                # A long number with its error would leave no room for the names.
                shown = text.replace(" ± ", "\n± ") if len(text) > _MOST_LETTERS else text
                item = QTreeWidgetItem(group, [name, shown])
                item.setTextAlignment(
                    1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )
                item.setToolTip(0, tooltip(name))
        self.tree.expandAll()
