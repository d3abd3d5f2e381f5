"""A dock whose tabs are its title bar, which spares the map a row."""

from PySide6.QtWidgets import QDockWidget, QStackedWidget, QTabBar, QWidget

from gisann.gui.common.icons import icon_button
from gisann.gui.common.widgets import row, with_properties


class Dock(QDockWidget):
    """It is dragged by the room beside its tabs."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        with_properties(self, objectName=title)
        self.tabs, self._pages, bar = QTabBar(expanding=False), QStackedWidget(), QWidget()
        self.tabs.currentChanged.connect(self._pages.setCurrentIndex)
        buttons = (
            icon_button(
                "dock-window", "Float or dock", lambda: self.setFloating(not self.isFloating()), 14
            ),
            icon_button("close", "Close; View ▸ Panels opens it again", self.close, 14),
        )
        layout = row(self.tabs, None, *buttons)
        layout.setContentsMargins(4, 1, 4, 1)
        layout.setSpacing(0)
        bar.setLayout(layout)
        self.setTitleBarWidget(bar)
        self.setWidget(self._pages)

    @property
    def current(self) -> QWidget | None:
        return self._pages.currentWidget()

    def add(self, title: str, panel: QWidget) -> None:
        self._pages.addWidget(panel)
        self.tabs.addTab(title)

    def holds(self, panel: QWidget) -> bool:
        return self._pages.indexOf(panel) >= 0

    def turn_to(self, panel: QWidget) -> None:
        self.tabs.setCurrentIndex(self._pages.indexOf(panel))

    def name(self, panel: QWidget, title: str) -> None:
        """A tab without a title is hidden."""
        index = self._pages.indexOf(panel)
        if title != self.tabs.tabText(index):
            self.tabs.setTabText(index, title)
            self.tabs.setTabVisible(index, bool(title))
