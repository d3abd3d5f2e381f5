"""The dialogs that ask for a file, and the files and the folder that were last used."""

from pathlib import Path

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.studio.studio import Studio

_LINES = "GeoPackage (*.gpkg);;Shapefile (*.shp);;GeoJSON (*.geojson)"
FILTERS = {
    "problem": "Problem (*.toml)",
    "calibrated": "Problem (*.toml)",
    "solution": "Solution (*.gisann)",
    "raster": "GeoTIFF (*.tif *.tiff)",
    "netcdf": "NetCDF (*.nc)",
    "animation": "Animation (*.gif)",
    "contours": _LINES,
    "paths": _LINES,
    "capture": _LINES,
    "plot": "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)",
    "profile": "Table (*.csv)",
    "observations": f"Table (*.csv);;{_LINES}",
    "report": "Report (*.json)",
}
_OF_ONE_OUTPUT = ("raster", "contours", "paths", "capture", "plot", "profile")
_GEOPACKAGE_LAYERS = {"contours": "contours", "paths": "flow paths", "capture": "capture zones"}
_GEOPACKAGE_LAYERS |= {"observations": "observations"}
_OF_ALL_UNKNOWNS = ("problem", "calibrated", "solution")
_MOST_RECENT = 10
_Answer = QMessageBox.StandardButton


class FileChooser(QObject):
    recent_changed = Signal()

    def __init__(self, window: QWidget, studio: Studio, settings: QSettings) -> None:
        super().__init__(window)
        self.window, self.studio, self._settings = window, studio, settings

    @property
    def recent(self) -> list[Path]:
        return [Path(name) for name in str(self._settings.value("recent", "")).splitlines()]

    @property
    def folder(self) -> str:
        return str(self._settings.value("folder", str(Path.cwd())))

    def to_open(self, kinds: str) -> Path | None:
        name = QFileDialog.getOpenFileName(self.window, "Open", self.folder, kinds)[0]
        return self._chosen(name)

    def to_save(self, kind: str, aside: Draft | None = None) -> Path | None:
        """`kind` is a key of `FILTERS`. `aside` is saved in place of the open draft."""
        document = self.studio.document
        title = "".join(c if c.isalnum() else " " for c in str(document.get(["title"], "")))
        stem = document.path.stem if document.path else "-".join(title.lower().split()[:4]) or kind
        if kind == "problem" and (aside or document.has_changed_kind):
            stem += "-samples" if is_sampled(aside or document.draft) else "-equation"
        elif kind == "problem" and document.has_left_its_fit:
            stem += "-scenario"
        stem += "-calibrated" * (kind == "calibrated")
        if kind not in _OF_ALL_UNKNOWNS and (of := self.studio.subject.solved_of) is not None:
            stem += f"-{of}"
        if kind in _OF_ONE_OUTPUT and self.studio.t is not None:
            stem += f"-t{self.studio.t:.10g}"
        offer = Path(self.folder, stem + _suffixes(FILTERS[kind])[0])
        options = (
            QFileDialog.Option.DontConfirmOverwrite
            if kind in _GEOPACKAGE_LAYERS
            else QFileDialog.Option(0)
        )
        name, chosen = QFileDialog.getSaveFileName(
            self.window, "Save", str(offer), FILTERS[kind], "", options
        )
        path = self._chosen(name)
        if path is None or path.suffix.lower() in _suffixes(FILTERS[kind]):
            if (
                path
                and kind in _GEOPACKAGE_LAYERS
                and path.exists()
                and not self._may_write_over(path, kind)
            ):
                return None
            return path
        # The dialog asked about replacing another name than the one that will be written.
        path = path.with_name(path.name + _suffixes(chosen or FILTERS[kind])[0])
        if path.exists():
            self.studio.failed.emit(f"{path} exists. To replace it, choose it by its full name.")
            return None
        return path

    def remember(self, path: Path) -> None:
        paths = [path, *(old for old in self.recent if old != path)][:_MOST_RECENT]
        self._settings.setValue("recent", "\n".join(map(str, paths)))
        self.recent_changed.emit()

    def agrees(self, title: str, text: str) -> bool:
        answers = _Answer.Yes | _Answer.Cancel
        return QMessageBox.question(self.window, title, text, answers) == _Answer.Yes

    def _may_write_over(self, path: Path, kind: str) -> bool:
        """A GeoPackage keeps its other layers, which the file dialog's question would deny."""
        if path.suffix.lower() != ".gpkg":
            return self.agrees("Export", f"{path.name} exists. Replace it?")
        of = self.studio.subject.solved_of
        what = _GEOPACKAGE_LAYERS[kind] + f" of {of}" * (of is not None)
        return self.agrees(
            "Export",
            f"Add the {what} to {path.name}? They replace any {what} that gisann wrote there "
            "before. Its other layers stay.",
        )

    def _chosen(self, name: str) -> Path | None:
        """The next dialog starts in its folder. A dialog that was cancelled gives no name."""
        if name:
            self._settings.setValue("folder", str(Path(name).parent))
        return Path(name) if name else None


def _suffixes(filters: str) -> list[str]:
    return [word.split("*")[1].split(")")[0] for word in filters.split() if "*" in word]
