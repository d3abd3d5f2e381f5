"""The pictures of the window in the README and the tutorial."""

from pathlib import Path

import geopandas

from benchmarks.driver import fresh_window, pause, solve, wait, wait_for_map
from gisann.resources import coast_path

_IMAGES = Path(__file__).parents[1] / "docs" / "images"


def main() -> None:
    with fresh_window() as (window, folder):
        window.set_theme("light")
        geopandas.read_file(coast_path("countries")).to_file(path := folder / "countries.shp")
        window.files.open_path(path)
        wait(lambda: window.files.dialog)
        dialog = window.files.dialog
        dialog.search.setText("Sri Lanka")
        pause(0.5)
        wait(dialog.ok.isEnabled)
        dialog.grab().save(str(_IMAGES / "choose.png"))
        dialog.accept()
        wait_for_map(window)
        window.workspace.editor.entries.add("point", {"lon": 80.6, "lat": 7.3, "rate": -5e5})
        solve(window)
        window.workspace.layers.boxes["contours"].setChecked(True)
        wait_for_map(window)
        window.grab().save(str(_IMAGES / "tutorial.png"))
    with fresh_window() as (window, _):
        window.files.open_path(coast_path("sweden").parents[1] / "examples" / "water-table.toml")
        wait_for_map(window)
        solve(window)
        for name in ("contours", "beside"):
            window.workspace.layers.boxes[name].setChecked(True)
        wait_for_map(window)
        window.grab().save(str(_IMAGES / "window.png"))
