"""What an empty window offers."""

import tomllib
from pathlib import Path

from PySide6.QtCore import QStringListModel, Qt, Signal
from PySide6.QtWidgets import QCompleter, QLineEdit, QListWidget, QListWidgetItem, QWidget

from gisann.gui.common.widgets import Text, button, column, named, row, tooltip
from gisann.resources import example_paths


class StartPage(QWidget):
    browse = Signal()
    chose_path = Signal(Path)
    chose_country = Signal(str)
    recover = Signal(bool)

    def __init__(self) -> None:
        super().__init__()
        self.country = named(QLineEdit(placeholderText="Or type a country's name"), "Country")
        self._names = QStringListModel(self)
        completer = QCompleter(
            self._names, self, caseSensitivity=Qt.CaseSensitivity.CaseInsensitive
        )
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.activated.connect(self._choose_country)
        self.country.setCompleter(completer)
        self.country.returnPressed.connect(lambda: self._choose_country(self.country.text()))
        self.examples, self.recent = (named(QListWidget(), n) for n in ("Examples", "Recent"))
        for path in sorted(example_paths().values(), key=lambda path: "paper" in _title(path)):
            _add(self.examples, _title(path), path)
        for listing in (self.examples, self.recent):
            listing.setSpacing(2)
            listing.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            for signal in (listing.itemClicked, listing.itemActivated):
                signal.connect(
                    lambda item: self.chose_path.emit(item.data(Qt.ItemDataRole.UserRole))
                )
        self.rescue, self.rescue_text = QWidget(visible=False), Text(kind="warning", hides=False)
        self.rescue_button = button("Recover", lambda: self.recover.emit(True))
        offer = row(
            self.rescue_text,
            self.rescue_button,
            button("Discard", lambda: self.recover.emit(False)),
        )
        offer.setStretch(0, 1)
        self.rescue.setLayout(offer)
        lists = row(
            column(Text("Examples", "heading"), self.examples),
            column(Text("Recent files", "heading"), self.recent),
        )
        lists.setStretch(0, 3)
        lists.setStretch(1, 2)
        self.open_button = button("Open a file…", self.browse.emit, "main")
        page = QWidget(maximumWidth=860, maximumHeight=560)
        page.setLayout(
            column(
                Text("gisann", "title"),
                Text("Solve an equation on a real outline, without making a mesh.", "faint"),
                self.rescue,
                row(self.open_button, self.country),
                Text(
                    "You can drop a shapefile, GeoPackage, GeoJSON, KML, problem or solution here.",
                    "faint",
                ),
                lists,
                margin=16,
            )
        )
        page.layout().setSpacing(12)  # type: ignore[union-attr]
        self.setLayout(row(page))

    def show_countries(self, names: list[str]) -> None:
        self._names.setStringList(names)

    def show_recent(self, paths: list[Path]) -> None:
        self.recent.clear()
        for path in paths:
            _add(self.recent, path.name, path)
        if not paths:
            self.recent.addItem("None yet")
            self.recent.item(0).setFlags(Qt.ItemFlag.NoItemFlags)

    def _choose_country(self, text: str) -> None:
        matches = [name for name in self._names.stringList() if text.casefold() in name.casefold()]
        if text.strip() and self.isVisible():
            self.chose_country.emit(matches[0] if len(matches) == 1 and len(text) > 3 else text)


def _title(path: Path) -> str:
    return tomllib.loads(path.read_text(encoding="utf-8"))["title"]


def _add(listing: QListWidget, text: str, path: Path) -> None:
    item = QListWidgetItem(text, listing)
    item.setData(Qt.ItemDataRole.UserRole, path)
    item.setToolTip(tooltip(str(path)))
