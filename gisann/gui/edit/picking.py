"""Asking for a file, reading what it holds, and opening the picker on it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import (
    QInputDialog,
    QWidget,
)

from gisann.gui.edit.key_form import Keys
from gisann.gui.edit.picker import Picker
from gisann.gui.studio.studio import Studio
from gisann.problem.paths import relative_name, resolve

ChooseFile = Callable[[str], Path | None]
ENTRY_KEYS = ("file", "layer", "select", "crs", "encoding", "by", "outside")
"""Those of an entry that belong to its file."""
SAMPLE_KEYS = ("value", "sigma", "snap")
"""Those that the picker of samples settles too."""
_VECTORS = "*.shp *.zip *.gpkg *.geojson *.json *.kml *.kmz *.gml *.fgb *.parquet"
_RASTERS, _TABLES = (
    "*.tif *.tiff *.asc *.img *.nc *.nc4 *.bil",
    "*.csv *.tsv *.txt *.xlsx *.xls *.ods",
)
FILE_KINDS = {
    "field": f"Maps, series and solutions ({_RASTERS} {_VECTORS} {_TABLES} *.gisann *.toml)",
    "solution": "Solutions and problems (*.gisann *.toml)",
    "backdrop": f"Rasters and shapes ({_RASTERS} {_VECTORS})",
    **dict.fromkeys(
        ("point", "observation", "samples"), f"Tables and points ({_TABLES} {_VECTORS})"
    ),
    **dict.fromkeys(("line", "area", "wall", "where"), f"Shapes ({_VECTORS})"),
}


class Picking(QObject):
    """A `purpose` is an entry's table, "samples", "field", "where", "solution", "backdrop" or
    "domain".
    """

    def __init__(self, studio: Studio, choose: ChooseFile, window: QWidget) -> None:
        super().__init__(window)
        self.studio, self._choose, self._window = studio, choose, window
        self.dialog: Picker | None = None
        self.which: QInputDialog | None = None

    def pick(
        self,
        purpose: str,
        keys: Keys | None,
        then: Callable[[Keys], object],
        path: Path | None = None,
    ) -> None:
        """Look again at the file of some `keys`, or else at `path`, or else ask for one."""
        studio, folder = self.studio, self.studio.document.folder
        if keys is not None:
            path = resolve(keys.get("raster") or keys.get("series") or keys["file"], folder)
        elif (path := path or self._choose(f"{FILE_KINDS[purpose]};;All files (*)")) is None:
            return
        if purpose in ("field", "solution") and path.suffix.lower() in (".gisann", ".toml"):
            then(solved := {"solution": relative_name(path, folder)})
            studio.maps.ask(
                *("opening.unknowns", path),
                on_result=lambda names: self._ask_which(
                    names, lambda of: then(solved | {"of": of})
                ),
                on_error=studio.said.emit,
            )
            return

        def offer(found: Keys) -> None:
            studio.said.emit("")
            self.dialog = dialog = Picker(studio, purpose, path, keys or {}, found, self._window)
            dialog.accepted.connect(lambda: then(dialog.form.keys))
            dialog.open()

        studio.said.emit(f"Reading {path.name}…")
        layer = (keys or {}).get("layer")
        studio.maps.ask(
            "opening.describe", path, layer, on_result=offer, on_error=studio.failed.emit
        )

    def _ask_which(self, names: list[str], then: Callable[[str], object]) -> None:
        if len(names) > 1:
            self.which = dialog = QInputDialog(self._window)
            dialog.setWindowTitle("It has several unknowns")
            dialog.setLabelText("Which one is meant?")
            dialog.setComboBoxItems(names)
            dialog.textValueSelected.connect(then)
            dialog.open()
