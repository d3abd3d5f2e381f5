"""Asking for an export's options and its file."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gisann.gui.shell.chooser import FileChooser
from gisann.gui.shell.raster_dialog import RasterDialog
from gisann.gui.state.wording import STALE
from gisann.gui.studio.studio import Studio
from gisann.solution.layers import FITTED

if TYPE_CHECKING:
    from gisann.gui.shell.workspace import Workspace

_EXPORT_STALE = f"{STALE} The file will say so. Export it all the same?"


class Exporting:
    """`workspace` is a function, since the workspace is built after the window is shown."""

    def __init__(
        self, studio: Studio, chooser: FileChooser, workspace: Callable[[], "Workspace"]
    ) -> None:
        self.studio, self._chooser, self._workspace = studio, chooser, workspace
        self.dialog: Any = None

    def export(self, kind: str) -> None:
        workspace = self._workspace()
        probes, shown = workspace.tools.probes, workspace.maps.stack.result
        layer = shown.name if shown else None
        if kind in ("raster", "netcdf"):
            self._export_raster(kind, layer)
        elif kind == "plot":
            self._export_figure()
        elif kind == "profile" and probes.profile is None:
            self.studio.failed.emit("Draw a line with the Profile tool first.")
        elif kind == "paths" and not probes.starts:
            self.studio.failed.emit("Click a start with the Flow path tool first.")
        elif kind == "paths":
            names = ("lon", "lat") if self.studio.on_earth else ("x", "y")
            starts = dict(zip(names, zip(*probes.starts, strict=True), strict=True))
            self._write(kind, starts | {"upstream": probes.upstream})
        elif kind == "capture" and not probes.within:
            workspace.show_zones()
            self.studio.failed.emit("Give the travel times under Capture zones first.")
        elif kind == "capture":
            self._write(kind, {"within": probes.within})
        elif kind == "animation":
            self._write(kind, {"layer": shown})
        elif kind == "profile":
            self._write(kind, {"layer": layer, "path": probes.profile})
        elif kind == "contours":
            self._write(kind, {"layer": layer, "levels": workspace.maps.contour_levels})
        else:
            self._write(kind, {})

    def _write(self, kind: str, options: dict[str, Any]) -> None:
        is_doubtful = kind in ("paths", "capture") and self.studio.document.is_stale
        if is_doubtful and not self._chooser.agrees("Export", _EXPORT_STALE):
            return
        if (path := self._chooser.to_save(kind)) is not None:
            self.studio.export(kind, path, options)
            if kind == "solution":
                self._chooser.remember(path)

    def _export_raster(self, kind: str, layer: str | None) -> None:
        self.dialog = dialog = RasterDialog(
            self._chooser.window,
            kind == "netcdf",
            "uncertainty" in self.studio.layers,
            self.studio.document.is_stale,
        )
        if str(layer).startswith(FITTED):
            dialog.hint.say("It holds the layer on the map, and a fitted map's uncertainty.")
        dialog.accepted.connect(lambda: self._write(kind, {"layer": layer, **dialog.options}))
        dialog.open()

    def _export_figure(self) -> None:
        from gisann.gui.shell.figure_dialog import FigureDialog

        def write() -> None:
            if (path := self._chooser.to_save("plot")) is not None:
                self.studio.write_figure(path, *dialog.arguments(dialog.page))

        self.dialog = dialog = FigureDialog(self._workspace().tools.probes, self._chooser.window)
        dialog.accepted.connect(write)
        dialog.open()
