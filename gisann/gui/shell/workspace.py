"""The map with its tool bar and docks, which the window builds behind its start page."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QCursor
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar, QWidget

from gisann.files.tables import TABLE_SUFFIXES
from gisann.gui.common.dock import Dock
from gisann.gui.common.icons import icon, restyle_icons, with_icon
from gisann.gui.common.widgets import button, column, with_properties
from gisann.gui.edit.editor import Editor
from gisann.gui.edit.picking import ChooseFile, Picking
from gisann.gui.map.maps import Maps
from gisann.gui.map.tools import OF_EQUATIONS, TOOLS, Tools
from gisann.gui.panels import sheets
from gisann.gui.panels.banner import Banner
from gisann.gui.panels.calibration import CalibrationPanel
from gisann.gui.panels.chart import Chart
from gisann.gui.panels.histories import BudgetHistory, HydrographPanel
from gisann.gui.panels.identify import IdentifyPanel
from gisann.gui.panels.layers import LayersPanel
from gisann.gui.panels.networks import NetworksPanel
from gisann.gui.panels.observations import ObservationsPanel
from gisann.gui.panels.pairs import PairsPanel
from gisann.gui.panels.player import Player
from gisann.gui.panels.profile import ProfilePanel
from gisann.gui.panels.report import ReportPanel
from gisann.gui.panels.style import StylePanel
from gisann.gui.panels.table_panel import TablePanel
from gisann.gui.panels.tracing import PathsPanel, ZonesPanel
from gisann.gui.panels.unknown_tabs import UnknownTabs
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.fitting import is_fitted
from gisann.gui.state.presets import uses_networks
from gisann.gui.state.unknowns import equations_of
from gisann.gui.state.wording import paths_title, words_of
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.style import COLOURS, SERIES

_Area = Qt.DockWidgetArea
_DOCKS = {"Problem": _Area.LeftDockWidgetArea, "Results": _Area.BottomDockWidgetArea}
_DOCKS |= dict.fromkeys(("Layers", "Details"), _Area.RightDockWidgetArea)
_PANELS = (
    "networks",
    "calibration",
    "budget",
    "history",
    "hydrograph",
    "points",
    "pairs",
    "observations",
    "profile",
    "paths",
    "zones",
    "report",
)
# The menus' actions on the tool bar, in groups. None is the place of the map's tools.
_BAR = (
    {"open": "folder-open-outline", "save": "content-save-outline"},
    {"undo": "undo", "redo": "redo"},
    None,
    {"snap": "magnet"},
    {
        "fit": "fit-to-screen-outline",
        "zoom in": "magnify-plus-outline",
        "zoom out": "magnify-minus-outline",
        "beside": "view-split-vertical",
    },
    {"backdrop": "layers-plus", "plot": "image-outline", "raster": "export-variant"},
)


class Workspace(QMainWindow):
    """`panels.add` puts a chart or a table under the map."""

    def __init__(self, studio: Studio, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setCorner(Qt.Corner.BottomLeftCorner, _Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        self.studio, self._actions = studio, actions
        self.docks: dict[str, Dock] = {}
        self.tool_actions: dict[str, QAction] = {}
        self._before_the_solve: QWidget | None = None
        self._usual, self._were_samples, self._wants_zones = QByteArray(), False, False

    def build(
        self, choose_file: ChooseFile, choose_features: Callable[[], None], tools_menu: QMenu
    ) -> Iterator[None]:
        """In short steps, between which the window can answer its user."""
        studio, actions = self.studio, self._actions
        icon("plus")  # The first one loads the fonts.
        yield
        self.picking = Picking(studio, choose_file, self)
        self.editor = Editor(studio, self.picking)
        yield from self.editor.build(choose_features)
        yield
        self.maps, self.banner = Maps(studio), Banner(studio)
        self.tools = Tools(studio, self.maps)
        self.unknowns = UnknownTabs(studio)
        self.setCentralWidget(middle := QWidget())
        self.player = Player(studio, self.maps, middle)
        middle.setLayout(layout := column(self.banner, self.unknowns, self.maps, self.player))
        layout.setSpacing(0)
        layout.setStretch(2, 1)
        self.layers = LayersPanel(self.maps, self.tools.probes, actions["backdrop"].trigger)
        self.layer_style = StylePanel(self.maps, self.layers, self.picking)
        self.identify = IdentifyPanel(self.tools.probes)
        for title, area in _DOCKS.items():
            yield
            self.docks[title] = Dock(title)
            self.addDockWidget(area, self.docks[title])
        self.docks["Problem"].add("Problem", self.editor)
        yield
        self.docks["Layers"].add("Layers", self.layers)
        self.docks["Details"].add("Style", self.layer_style)
        self.docks["Details"].add("Identify", self.identify)
        yield from self._build_panels()
        yield
        self._build_tool_bar(tools_menu)
        self._connect()

    @property
    def panels(self) -> Dock:
        return self.docks["Results"]

    def show_panel(self, panel: QWidget) -> None:
        dock = next(dock for dock in self.docks.values() if dock.holds(panel))
        dock.turn_to(panel)
        dock.show()

    def show_zones(self) -> None:
        """With the field that they need, if that is empty."""
        self._wants_zones = True
        self._show_state()
        self.show_panel(self.zones)
        self.zones.within.setFocus()
        if not self._has_speed:
            self.editor.reveal_travel()

    @property
    def _has_speed(self) -> bool:
        draft = self.studio.document.draft
        return any("paths" in one for one in (draft, *equations_of(draft).values()))

    def take(self, path: Path) -> None:
        """A file that was dropped: a table becomes samples or points, and all else a backdrop."""
        if path.suffix.lower() not in TABLE_SUFFIXES:
            self.maps.add_backdrop(path)
            return
        as_samples = partial(self.editor.entries.add_samples, path)
        if is_sampled(self.studio.document.draft):
            as_samples()
            return
        menu, words = self.tools.menu, words_of(self.studio.document.worded)
        menu.clear()
        menu.addAction("As samples, to make a map of them…", lambda: as_samples())
        menu.addSeparator()
        for table in ("point", "observation"):
            menu.addAction(
                f"As {words.noun(table).lower()}s…",
                partial(self.editor.entries.add_file, table, path),
            )
        menu.popup(QCursor.pos())

    def arrange(self, saved: QByteArray | None = None) -> None:
        """The docks as they were `saved`, or else as they first are."""
        if self._usual.isEmpty():
            docks = self.docks
            self.resizeDocks(
                [docks["Problem"], docks["Layers"]], [350, 262], Qt.Orientation.Horizontal
            )
            tall = [docks[name] for name in ("Layers", "Details", "Results")]
            self.resizeDocks(tall, [400, 285, 215], Qt.Orientation.Vertical)
            self._usual = self.saveState()
        if saved is None or not saved.isEmpty():
            self.restoreState(self._usual if saved is None else saved)

    def restyle(self) -> None:
        restyle_icons(self.window())
        self.banner.refresh()
        self.maps.redraw()
        for chart in self.findChildren(Chart):
            chart.restyle()
        self.pairs.redraw()

    def _build_panels(self) -> Iterator[None]:
        studio = self.studio
        yield
        self.networks = NetworksPanel(studio, self.maps)
        yield
        self.report = ReportPanel(studio)
        yield
        self.profile = ProfilePanel(studio, self.tools.probes)
        self.budget = TablePanel(studio, "Budget", sheets.budget)
        self.points = TablePanel(studio, "Points", sheets.points)
        self.observations = ObservationsPanel(studio, self.tools.find)
        yield
        self.pairs = PairsPanel(studio, self.tools)
        yield
        self.calibration = CalibrationPanel(studio, self._actions)
        yield
        self.hydrograph = HydrographPanel(studio, self.tools.probes)
        yield
        self.history = BudgetHistory(studio)
        yield
        self.paths = PathsPanel(studio, self.tools.probes, self._actions["paths"].trigger)
        self.zones = ZonesPanel(studio, self.tools.probes, self._actions["capture"].trigger)
        for name in _PANELS:
            yield
            self.panels.add(name.capitalize(), getattr(self, name))

    def _build_tool_bar(self, tools_menu: QMenu) -> None:
        self.bar = bar = with_properties(
            QToolBar("Tool bar", iconSize=QSize(21, 21)), objectName="tools"
        )
        self.addToolBar(bar)
        group = QActionGroup(self)
        for name, tool in TOOLS.items():
            # A tool that draws has the colour of what it draws.
            colour = SERIES[0] if name == "shore" else COLOURS.get(name, "")
            colour *= name not in ("paths", "wall")
            action = with_icon(QAction(group, checkable=True), tool.icon, colour)
            self.tool_actions[name] = action
            action.setShortcut(tool.shortcut)
            action.triggered.connect(partial(self._choose_tool, name))
        tools_menu.insertActions(tools_menu.actions()[0], group.actions())
        for names in _BAR:
            own = [with_icon(self._actions[name], glyph) for name, glyph in (names or {}).items()]
            bar.addActions(own or group.actions())
            bar.addSeparator()
        self.solve = button("Solve", self.studio.solve, "main")
        self.solve.setIcon(icon("play", "white"))
        self.solve.setToolTip("Solve (F5)")
        self.cancel = with_icon(button("Cancel", self.studio.cancel), "stop")
        bar.addWidget(self.solve)
        bar.addWidget(QWidget(minimumWidth=4))
        bar.addWidget(self.cancel)

    def _connect(self) -> None:
        studio = self.studio
        for signal in (
            studio.edited,
            studio.result_changed,
            studio.scene_changed,
            studio.task_changed,
            self.tools.probes.traced,
        ):
            signal.connect(self._show_state)
        studio.opened.connect(lambda: setattr(self, "_wants_zones", False))
        studio.opened.connect(self.tool_actions["select"].trigger)
        studio.task_changed.connect(self._follow_the_solve)
        self.tools.asked.connect(self._show_asked)
        self.layers.tree.itemPressed.connect(
            lambda: self.docks["Details"].turn_to(self.layer_style)
        )
        self.maps.stack_changed.connect(
            lambda: self._actions["beside"].setChecked(self.maps.stack.is_beside)
        )
        self._show_state()

    def _show_asked(self, name: str) -> None:
        """A click on a run in time brings its hydrograph, unless a table of places is open."""
        self._show_state()
        self.show_panel(getattr(self, name))
        is_reading = self.panels.current in (self.points, self.observations)
        if name == "identify" and self.studio.outputs and not is_reading:
            self.panels.turn_to(self.hydrograph)

    def _choose_tool(self, name: str, _: bool = False) -> None:
        self.tools.choose(name)
        self.maps.canvas.setFocus()

    def _follow_the_solve(self) -> None:
        """The networks while they train, and afterwards too if the result is theirs.

        An interval's solution is a curve.
        """
        before, result = self._before_the_solve, self.studio.result
        trains = uses_networks(self.studio.document.draft)
        if self.studio.task == "solve":
            self._before_the_solve = self.panels.current
            if trains:
                self.panels.turn_to(self.networks)
            elif is_fitted(self.studio.document.draft):
                self.panels.turn_to(self.calibration)
        elif before is not None and not self.studio.is_keeping:
            self._before_the_solve = None
            if before is self.networks and result is not None and not result.report.network_share:
                before = self.budget
            if result is not None and self.studio.dimension == 1:
                before = self.profile
            if self.panels.current is self.networks or (before is self.profile and not trains):
                self.panels.turn_to(before)

    def _show_state(self) -> None:
        studio, draft = self.studio, self.studio.document.worded
        is_plane = studio.dimension == 2
        are_samples = is_sampled(draft)
        if are_samples and self.tools.tool in OF_EQUATIONS:
            self.tool_actions["select"].trigger()
        for name, action in self.tool_actions.items():
            tool = TOOLS[name]
            action.setVisible(not are_samples or name not in OF_EQUATIONS)
            usable = is_plane and (
                studio.document.shown_result is not None or not tool.needs_result
            )
            action.setEnabled(usable or name in ("select", "pan"))
            action.setText(tool.title or words_of(draft).noun(name))
            action.setToolTip(f"{action.text()} ({tool.shortcut})\n{tool.hint}")
        # A button that is disabled hands the keys to the next field, with its text selected.
        if self.window().focusWidget() is (self.solve if studio.task else self.cancel):
            self.maps.canvas.setFocus()
        self.solve.setEnabled(not studio.task and not studio.fault)
        self.cancel.setEnabled(bool(studio.task))
        is_timed = "time" in draft or studio.outputs is not None
        self.panels.name(self.networks, "Networks" * uses_networks(draft))
        self.panels.name(self.history, "Budget in time" * is_timed)
        self.panels.name(self.hydrograph, "Hydrograph" * is_timed)
        self.panels.name(self.points, f"{words_of(draft).point}s" * ("point" in draft))
        observed = f"{words_of(draft).observation}s"
        self.panels.name(self.observations, observed * ("observation" in draft))
        has_zones = self._wants_zones or (self._has_speed and "point" in draft)
        self.panels.name(self.zones, "Capture zones" * (has_zones and not are_samples))
        has_paths = bool(self.tools.probes.starts and not are_samples)
        self.panels.name(self.paths, paths_title(studio.document.solved_draft) * has_paths)
        self.panels.name(self.budget, "Budget" * (not are_samples))
        self.panels.name(self.calibration, "Calibration" * (is_fitted(draft) or bool(studio.fit)))
        is_measured = is_fitted(draft) or bool(studio.result and studio.result.measured)
        pairs = "Predicted against measured" if are_samples else "Against measured" * is_measured
        self.panels.name(self.pairs, pairs)
        if are_samples != self._were_samples:
            self._were_samples = are_samples
            self.panels.turn_to(self.pairs if are_samples else self.budget)
