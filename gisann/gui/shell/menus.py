"""The menus and their shortcuts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QMessageBox

import gisann
from gisann.gui.shell.chooser import FileChooser
from gisann.gui.shell.exporting import Exporting
from gisann.gui.shell.opening import Opening
from gisann.gui.shell.saving import Saving
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.fitting import is_fitted
from gisann.gui.studio.studio import Studio

if TYPE_CHECKING:
    from gisann.gui.shell.workspace import Workspace

_Key = QKeySequence.StandardKey
_EXPORTS = {
    "raster": ("Export &GeoTIFF…", "Ctrl+E"),
    "netcdf": ("Export all outputs as NetCDF…", ""),
    "animation": ("Export an ani&mation…", ""),
    "contours": ("Export &contours…", ""),
    "plot": ("Export a &figure…", "Ctrl+P"),
    "paths": ("Export flow &paths…", ""),
    "capture": ("Export capture &zones…", ""),
    "profile": ("Export profile &table…", ""),
    "observations": ("Export o&bservations…", ""),
    "report": ("Export &report…", ""),
}
_ABOUT = (
    f"gisann {gisann.__version__}, under the MIT licence.\n\n"
    "It builds on Berg and Nyström, Neurocomputing 317 (2018).\n"
    "Shores: GSHHG, by Wessel and Smith (LGPL). Countries: Natural Earth.\n"
    "Sweden's land border: © OpenStreetMap contributors, ODbL."
)


class Menus:
    """`workspace` is a function, since the workspace is built after the window is shown."""

    def __init__(
        self,
        window: QMainWindow,
        studio: Studio,
        chooser: FileChooser,
        files: Opening,
        saving: Saving,
        exports: Exporting,
        *,
        workspace: Callable[[], "Workspace"],
        show_start: Callable[[], None],
        set_theme: Callable[[str], None],
    ) -> None:
        self._studio, self._files, self.actions = studio, files, dict[str, QAction]()
        self._chooser, self._saving, self._exports = chooser, saving, exports
        self._window, self._workspace = window, workspace
        self.dialog: Any = None
        bar = window.menuBar()
        self._file_menu(bar.addMenu("&File"), show_start, window.close)
        edit = bar.addMenu("&Edit")
        self._add(edit, "undo", "&Undo", lambda: studio.edit(lambda d: d.undo()), _Key.Undo)
        self._add(edit, "redo", "&Redo", lambda: studio.edit(lambda d: d.redo()), _Key.Redo)
        edit.addSeparator()
        self._add(
            edit, "delete", "&Delete the selection", lambda: workspace().tools.editing.delete()
        )
        self._view_menu(bar.addMenu("&View"), set_theme)
        self.tools = bar.addMenu("&Tools")
        self.tools.addSeparator()
        self._switch(
            self.tools,
            "snap",
            "S&nap to the shore and to walls",
            True,
            lambda is_on: setattr(workspace().tools.editing, "snaps", is_on),
        )
        self._switch(
            self.tools,
            "upstream",
            "Trace flow paths &back",
            False,
            lambda is_on: workspace().tools.probes.trace_back(is_on),
        )
        self._add(self.tools, "zones", "&Capture zones…", lambda: workspace().show_zones())
        solve = bar.addMenu("&Solve")
        self._add(solve, "solve", "&Solve", studio.solve, "F5")
        self.actions["solve"].setShortcuts([QKeySequence("F5"), QKeySequence("Ctrl+Return")])
        self._add(solve, "cancel", "&Cancel", self._escape, "Esc")
        solve.addSeparator()
        self._add(solve, "use fitted", "&Use the fitted values for scenarios", saving.use_fitted)
        self._add(
            solve, "start from fitted", "Start the next &fit from them", saving.start_from_fitted
        )
        solve.addSeparator()
        self._add(solve, "compare", "Subtract &another solution…", files.compare)
        self._add(solve, "uncompare", "Stop su&btracting", lambda: studio.compare(None))
        self._add(solve, "plume", "Put a &plume on this flow…", files.start_plume)
        about = bar.addMenu("&Help")
        self._add(about, "manual", "The &manual", self._show_manual, "F1")
        self._add(about, "names", "&Names in formulas", self._show_names)
        self._add(
            about, "about", "&About gisann", lambda: QMessageBox.about(window, "gisann", _ABOUT)
        )
        for signal in (studio.edited, studio.result_changed, studio.task_changed, studio.selected):
            signal.connect(self.enable)
        self.enable()

    def enable(self) -> None:
        studio = self._studio
        document, is_free = studio.document, not studio.task
        has_draft, has_result = bool(document.draft), studio.result is not None
        enabled = dict.fromkeys(("solution", "compare", *_EXPORTS), has_result and is_free)
        enabled |= dict.fromkeys(
            ("save", "save as", "fit", "zoom in", "zoom out", "backdrop", "cancel", "zones"),
            has_draft,
        )
        enabled |= {
            "undo": document.can_undo,
            "redo": document.can_redo,
            "delete": studio.selection is not None,
        }
        enabled |= {"solve": has_draft and is_free, "uncompare": studio.other is not None}
        shown = studio.result
        enabled["plot"] = has_draft and is_free and not studio.is_keeping
        enabled["plume"] = enabled["solution"] and document.get(["display", "preset"]) == "flow"
        can_take = bool(studio.fit) and is_free and not studio.is_keeping
        enabled |= dict.fromkeys(
            ("use fitted", "start from fitted"), can_take and is_fitted(document.draft)
        )
        enabled["save calibrated"] = can_take
        enabled["observations"] &= shown is not None and bool(
            shown.samples or shown.report.observations
        )
        are_samples = is_sampled(document.draft)
        for name in ("paths", "capture", "zones", "upstream", "plume", "netcdf", "animation"):
            self.actions[name].setVisible(not are_samples)
        self.actions["beside"].setText(
            "Unc&ertainty side by side"
            if are_samples or "uncertainty" in studio.layers
            else "&Error side by side"
        )
        for name in ("netcdf", "animation"):
            enabled[name] &= studio.outputs is not None
        for name, is_enabled in enabled.items():
            self.actions[name].setEnabled(is_enabled)

    def _add(
        self, menu: QMenu, name: str, text: str, action: Callable[[], object], keys: str | _Key = ""
    ) -> QAction:
        self.actions[name] = made = menu.addAction(text)
        made.triggered.connect(lambda: action())
        made.setShortcuts(
            QKeySequence.keyBindings(keys) if isinstance(keys, _Key) else [QKeySequence(keys)]
        )
        return made

    def _switch(
        self, menu: QMenu, name: str, text: str, is_on: bool, act: Callable[[bool], object]
    ) -> None:
        action = self._add(menu, name, text, lambda: act(action.isChecked()))
        action.setCheckable(True)
        action.setChecked(is_on)

    def _escape(self) -> None:
        """With nothing to cancel, the key drops a half-drawn line, or else the selection."""
        if self._studio.task:
            self._studio.cancel()
        else:
            self._workspace().tools.escape()

    def _show_manual(self) -> None:
        from gisann.gui.shell.manual import Manual

        self.dialog = Manual(self._window)
        self.dialog.show()

    def _show_names(self) -> None:
        from gisann.gui.shell.formula_names import FormulaNames

        studio = self._studio
        self.dialog = FormulaNames(studio.document.draft, studio.scene, self._window)
        self.dialog.show()

    def _file_menu(
        self, menu: QMenu, show_start: Callable[[], None], close: Callable[[], object]
    ) -> None:
        files, saving, exports = self._files, self._saving, self._exports
        self._add(menu, "new", "&New…", show_start, _Key.New)
        self._add(menu, "open", "&Open…", files.browse, _Key.Open)
        recent = menu.addMenu("Open rec&ent")
        recent.aboutToShow.connect(lambda: self._list_recent(recent))
        self._add(menu, "backdrop", "A&dd a backdrop…", files.add_backdrop, "Ctrl+B")
        menu.addSeparator()
        self._add(menu, "save", "&Save problem", saving.save_problem, _Key.Save)
        self._add(
            menu, "save as", "Save problem &as…", lambda: saving.save_problem(True), "Ctrl+Shift+S"
        )
        self._add(menu, "save calibrated", "Save the calibrated problem…", saving.save_calibrated)
        self._add(menu, "solution", "Save so&lution…", lambda: exports.export("solution"))
        menu.addSeparator()
        for kind, (text, keys) in _EXPORTS.items():
            self._add(menu, kind, text, partial(exports.export, kind), keys)
        menu.addSeparator()
        self._add(menu, "quit", "&Quit", close, "Ctrl+Q")

    def _view_menu(self, menu: QMenu, set_theme: Callable[[str], None]) -> None:
        workspace = self._workspace
        self._add(menu, "fit", "&Fit the domain", lambda: workspace().maps.fit(), "Ctrl+0")
        self._add(menu, "zoom in", "Zoom &in", lambda: workspace().maps.view.zoom(0.6), _Key.ZoomIn)
        self._add(
            menu, "zoom out", "Zoom &out", lambda: workspace().maps.view.zoom(1 / 0.6), _Key.ZoomOut
        )
        menu.addSeparator()
        self._switch(
            menu,
            "beside",
            "&Error side by side",
            False,
            lambda is_on: workspace().maps.change(lambda stack: stack.show_beside(is_on)),
        )
        self._switch(
            menu, "legend", "Le&gend", True, lambda is_on: workspace().maps.show_legend(is_on)
        )
        self.panels = menu.addMenu("&Panels")
        self._add(self.panels, "arrange", "&Put them back", lambda: workspace().arrange())
        self.panels.addSeparator()
        menu.addSeparator()
        group = QActionGroup(menu)
        for name in ("system", "light", "dark"):
            action = self._add(menu, name, f"&{name.capitalize()} theme", partial(set_theme, name))
            action.setCheckable(True)
            group.addAction(action)

    def _list_recent(self, menu: QMenu) -> None:
        open_path = self._files.open_path
        menu.clear()
        for path in self._chooser.recent:
            self._add(menu, "recent", path.name.replace("&", "&&"), partial(open_path, path))
