"""The map with its panels, which the window builds behind its start page."""

from collections.abc import Callable, Iterator

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QSplitter, QTabWidget, QToolBar, QWidget

from gisann.gui.common.widgets import Text, column
from gisann.gui.edit.editor import Editor
from gisann.gui.edit.forms import ChooseFile
from gisann.gui.map.maps import Maps
from gisann.gui.map.tools import TOOLS, Tools
from gisann.gui.panels.chart import Chart
from gisann.gui.panels.layers import LayersPanel
from gisann.gui.panels.profile import ProfilePanel
from gisann.gui.panels.report import ReportPanel
from gisann.gui.panels.training import TrainingPanel
from gisann.gui.studio.studio import Studio


class Workspace(QSplitter):
    def __init__(self, studio: Studio) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.studio = studio

    def build(
        self,
        choose_file: ChooseFile,
        choose_features: Callable[[], None],
        tools_menu: QMenu,
        bar_actions: list[QAction],
    ) -> Iterator[None]:
        """In short steps, between which the window can answer its user.

        The map's tools join `tools_menu`, and `bar_actions` follow them on the tool bar.
        """
        studio = self.studio
        self.editor = Editor(studio)
        yield from self.editor.build(choose_file, choose_features)
        yield
        self.maps, self.verdict = Maps(studio), Text(kind="plain", kept=True)
        self.tools = Tools(studio, self.maps, self.editor.entries.add)
        self.layers, self.report = LayersPanel(studio, self.maps, self.tools), ReportPanel(studio)
        yield
        self.training = TrainingPanel(studio)
        yield
        self.profile = ProfilePanel(studio, self.tools)
        self.tabs = QTabWidget(documentMode=True)
        for panel, title in (
            (self.layers, "Layers"),
            (self.report, "Report"),
            (self.training, "Training"),
            (self.profile, "Profile"),
        ):
            self.tabs.addTab(panel, title)
        self.tool_actions: dict[str, QAction] = {}
        bar = self._tool_bar(tools_menu, bar_actions)
        middle, layout = QWidget(), column(bar, self.verdict, self.maps)
        layout.setSpacing(0)
        layout.setStretch(2, 1)
        middle.setLayout(layout)
        for part in (self.editor, middle, self.tabs):
            yield
            self.addWidget(part)
        self.setStretchFactor(1, 1)
        self.setCollapsible(1, False)
        self.setSizes([370, 700, 290])
        for signal in (
            studio.edited,
            studio.result_changed,
            studio.scene_changed,
            studio.task_changed,
        ):
            signal.connect(self._show_state)
        studio.opened.connect(self.tool_actions["pan"].trigger)
        studio.task_changed.connect(self._follow_the_solve)
        self.tools.profile_drawn.connect(lambda: self.tabs.setCurrentWidget(self.profile))
        self._show_state()

    def restyle(self) -> None:
        self.maps.recolour()
        for chart in self.findChildren(Chart):
            chart.restyle()

    def _tool_bar(self, tools_menu: QMenu, bar_actions: list[QAction]) -> QToolBar:
        bar, group = QToolBar(), QActionGroup(self)
        for name, tool in TOOLS.items():
            action = QAction(
                tool.title, group, checkable=True, toolTip=f"{tool.hint} ({tool.shortcut})"
            )
            action.setShortcut(tool.shortcut)
            action.triggered.connect(lambda _=False, name=name: self.tools.choose(name))
            self.tool_actions[name] = action
        bar.addActions(group.actions())
        tools_menu.addActions(group.actions())
        bar.addSeparator()
        bar.addActions(bar_actions)
        return bar

    def _follow_the_solve(self) -> None:
        if self.studio.task == "solve" and self.tabs.currentWidget() is self.layers:
            self.tabs.setCurrentWidget(self.training)
        elif not self.studio.task and self.tabs.currentWidget() is self.training:
            self.tabs.setCurrentWidget(self.layers)

    def _show_state(self) -> None:
        studio, result = self.studio, self.studio.document.shown_result
        is_plane = studio.scene is not None and len(studio.scene.frame.centre) == 2
        for name, action in self.tool_actions.items():
            usable = is_plane and (result is not None or not TOOLS[name].needs_result)
            action.setEnabled(usable or name == "pan")
        self.verdict.say(*self._verdict())

    def _verdict(self) -> tuple[str, str]:
        studio, result = self.studio, self.studio.document.shown_result
        if studio.scene_fault:
            return studio.scene_fault, "bad"
        if studio.task == "solve":
            return "Solving. The map sharpens as it goes.", "plain"
        if result is None:
            return "State the problem on the left, then press Solve.", "plain"
        if studio.document.is_stale:
            return (
                "Stale: the problem has changed since this map was solved. Solve again.",
                "warning",
            )
        report = result.report
        if not report.converged:
            return " ".join(report.warnings[:2]), "bad"
        less = f" Showing it minus {studio.other.name}." if studio.other else ""
        notes = studio.scene.notes if studio.scene else []
        warnings = [warning for warning in report.warnings if warning not in notes]
        return " ".join([report.verdict + less, *warnings[:1]]), "warning" if warnings else "good"
