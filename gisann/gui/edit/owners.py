"""Choosing the unknowns that an entry belongs to."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from gisann.gui.common.widgets import column, named


class Owners(QWidget):
    """A list for each of a `count` of unknowns, or without one a tick for every unknown."""

    changed = Signal(list)

    def __init__(self, count: int | None) -> None:
        super().__init__()
        self.lists = [named(QComboBox(), f"Unknown {n + 1}") for n in range(count or 0)]
        self.ticks: list[QCheckBox] = []
        self._names, self._chosen = list[str](), list[str]()
        self._layout = column(*self.lists)
        self._layout.setSpacing(2)
        self.setLayout(self._layout)
        for place, one in enumerate(self.lists):
            one.textActivated.connect(lambda name, place=place: self._choose(place, name))

    def show_names(self, names: list[str], chosen: list[str]) -> None:
        for one, name in zip(self.lists, chosen, strict=False):
            if [one.itemText(n) for n in range(one.count())] != names:
                one.clear()
                one.addItems(names)
            one.setCurrentIndex(one.findText(name))
        self._names, self._chosen = names, chosen
        while not self.lists and len(self.ticks) < len(names):
            self.ticks.append(tick := QCheckBox())
            tick.clicked.connect(self._tick)
            self._layout.addWidget(tick)
        for index, tick in enumerate(self.ticks):
            tick.setVisible(index < len(names))
            if index < len(names):
                tick.setText(names[index])
                tick.setChecked(names[index] in chosen)

    def _choose(self, place: int, name: str) -> None:
        """Choosing the other's name swaps the two."""
        chosen = [self._chosen[place] if one == name else one for one in self._chosen]
        chosen[place] = name
        self.changed.emit(chosen)

    def _tick(self) -> None:
        """The last tick stays."""
        pairs = zip(self._names, self.ticks, strict=False)
        self.changed.emit([name for name, tick in pairs if tick.isChecked()] or self._chosen)
