"""The tabs over the map that choose the unknown on show."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTabBar

from gisann.gui.common.widgets import with_properties
from gisann.gui.state.unknowns import names_of
from gisann.gui.studio.studio import Studio


class UnknownTabs(QTabBar):
    def __init__(self, studio: Studio) -> None:
        super().__init__()
        with_properties(
            self, accessibleName="Unknown on show", expanding=False, drawBase=False, visible=False
        )
        self.setToolTip("The unknown that the map, the equation, the tables and the exports are of")
        # A click takes the keys, so that a name that is being typed is kept.
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.studio = studio
        self.currentChanged.connect(lambda index: studio.choose_unknown(self.tabText(index)))
        studio.edited.connect(self._show)

    def _show(self) -> None:
        document = self.studio.document
        names = names_of(document.draft)
        self.blockSignals(True)
        if names != [self.tabText(index) for index in range(self.count())]:
            while self.count():
                self.removeTab(0)
            for name in names:
                self.addTab(name)
            # This lays them out again. Qt measured the first while it was the only one.
            self.setElideMode(Qt.TextElideMode.ElideNone)
        if document.of is not None:
            self.setCurrentIndex(names.index(document.of))
        self.blockSignals(False)
        self.setVisible(len(names) > 1)
