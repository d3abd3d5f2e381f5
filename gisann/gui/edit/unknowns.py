"""Adding, renaming and removing unknowns."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from gisann.errors import InputError
from gisann.gui.common.icons import icon_button, with_icon
from gisann.gui.common.widgets import Text, button, column, named, row, tooltip
from gisann.gui.edit.forms import form_label
from gisann.gui.state.document import Document
from gisann.gui.state.draft import Draft
from gisann.gui.state.unknown_edits import added, removed, renamed
from gisann.gui.state.unknowns import names_of
from gisann.gui.studio.studio import Studio
from gisann.problem.schema import ENTRIES

_ADDS = "Another aquifer or substance, solved together with this one"


class Unknowns(QWidget):
    """`name` is that of the unknown on show. A plain equation has only the button `start`."""

    def __init__(self, studio: Studio) -> None:
        super().__init__()
        self.studio, self.fault = studio, Text(kind="fault")
        self.start = with_icon(button("Add an unknown", self._add), "plus")
        self.start.setToolTip(tooltip(_ADDS))
        self.name = named(QLineEdit(), "Name of the unknown")
        self.name.editingFinished.connect(self._rename)
        self.add = icon_button("plus", "Add an unknown", self._add)
        self.remove = icon_button("delete-outline", "Remove this unknown", self._remove)
        self._named, label = QWidget(), form_label(self.name)
        label.setText("Unknown on show")
        self._named.setLayout(line := row(label, self.name, self.add, self.remove))
        line.setSpacing(3)
        self.setLayout(column(row(self.start, None), self._named, self.fault))
        self._of: str | None = None

    def refresh(self) -> None:
        of = self.studio.document.of
        self.start.setVisible(of is None)
        self._named.setVisible(of is not None)
        if of != self._of:
            self._of = of
            self.name.setText(of or "")
            self.fault.say("")

    def _add(self) -> None:
        self._rename()
        document = self.studio.document
        if self._change(lambda draft: added(draft, document.of), lambda names: names[-1]):
            self.name.setFocus()
            self.name.selectAll()
            self.studio.said.emit(
                "Shore conditions hold for all unknowns until you choose. "
                "Join two by Add ▸ Exchange, or name one in another's formula."
            )

    def _rename(self) -> None:
        old, new = self._of, self.name.text().strip()
        self.fault.say("")
        if old is not None and old == self.studio.document.of and new != old:
            self._change(lambda draft: renamed(draft, old, new), lambda names: new)
        self.name.setText(self._of or "")

    def _remove(self) -> None:
        studio, name, before = self.studio, str(self._of), self.studio.document.draft
        studio.select(None)
        studio.edit(lambda document: document.replace(removed(before, name)))
        after = studio.document.draft
        lost = sum(len(before.get(one, [])) - len(after.get(one, [])) for one in ENTRIES)
        if after == before:
            self.fault.say("A steady equation has no start. Clear this unknown's own first.")
        elif len(before["unknowns"]) > 1:
            entries = f", and {lost} of the entries with it" * bool(lost)
            studio.said.emit(f"Removed {name}{entries}. Undo takes it back.")

    def _change(self, how: Callable[[Draft], Draft], choose: Callable[[list[str]], str]) -> bool:
        """`choose` picks the unknown to show from the new names."""
        try:
            draft = how(self.studio.document.draft)
        except InputError as error:
            self.fault.say(str(error))
            return False

        def change(document: Document) -> None:
            document.replace(draft)
            document.chosen = choose(names_of(draft))

        self.studio.edit(change)
        return True
