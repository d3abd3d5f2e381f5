"""The options of a GeoTIFF or a NetCDF file that is exported."""

from typing import Any

from PySide6.QtWidgets import (
    QDialog,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from gisann.gui.common.widgets import Text, column, ok_or_cancel, typed_number


class RasterDialog(QDialog):
    def __init__(
        self, parent: QWidget, is_netcdf: bool, has_uncertainty: bool, is_stale: bool
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export NetCDF" if is_netcdf else "Export a GeoTIFF")
        self.crs = QLineEdit(placeholderText="the outline's own, or such as EPSG:3857")
        self.resolution = QLineEdit(
            placeholderText=f"{1000 if is_netcdf else 2000} pixels on the longer side"
        )
        self.crs.setMinimumWidth(300)
        (self.buttons, self.ok), form = ok_or_cancel(self, "Export…"), QFormLayout()
        form.addRow("C&RS", self.crs)
        form.addRow("&Pixel size, in its units", self.resolution)
        self.resolution.textChanged.connect(self._check)
        self.hint = hint = Text(
            "Band 1 is the layer on the map, and band 2 the estimated error.", "faint"
        )
        if is_netcdf:
            hint.say("It holds the layer on the map and the estimated error, at every output.")
        elif has_uncertainty:
            hint.say("Band 1 is the layer on the map, 2 the numerical error and 3 the uncertainty.")
        stale = Text(kind="warning")
        self.setLayout(column(form, hint, stale, self.buttons, margin=10))
        stale.say(
            "The map is stale: this writes it as last solved, and its metadata say so." * is_stale
        )

    @property
    def options(self) -> dict[str, Any]:
        size = typed_number(self.resolution.text())
        return {"crs": self.crs.text().strip() or None, "resolution": size}

    def _check(self, text: str) -> None:
        self.ok.setEnabled(not text.strip() or (typed_number(text) or 0) > 0)
