"""The pictures in the README and the manual: each job's result, and the window."""

import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import shapely
from PySide6.QtWidgets import QWidget

from benchmarks.driver import fresh_window, pause, solve, wait, wait_for_map
from gisann.gui.shell.window import Window
from gisann.gui.state.document import Document
from gisann.gui.state.presets import new_draft, with_time
from gisann.resources import coast_path, example_paths

_IMAGES = Path(__file__).parents[1] / "docs" / "images"
# The README's commands. The figures only have fewer dots per inch, to keep the files small.
_JOBS = [
    "water-table --plot job-steady.png --figure dpi=110",
    "island-seasons --animation job-time.gif",
    "saimaa-samples --plot job-samples.png --figure dpi=110",
    "island-calibration --plot job-calibration.png --figure dpi=110",
]


def main() -> None:
    for job in _JOBS:
        command = [sys.executable, "-m", "gisann", "solve", "--quiet", *job.split()]
        subprocess.run(command, cwd=_IMAGES, check=True)
    _windows()


def _windows() -> None:
    with fresh_window() as (window, folder):
        window.set_theme("light")
        _tutorial(window, folder)
    with fresh_window() as (window, folder):
        window.set_theme("light")
        _seasons(window, folder)
    with fresh_window() as (window, _):
        window.set_theme("light")
        window.files.open_path(example_paths()["water-table"])
        wait_for_map(window)
        solve(window)
        window.menus.actions["beside"].trigger()
        _show(window, "contours", "countries")
        _save(window, "window")
    with fresh_window() as (window, _):
        window.set_theme("light")
        _samples(window)
    with fresh_window() as (window, _):
        window.set_theme("light")
        _calibration(window)
    with fresh_window() as (window, _):
        window.set_theme("light")
        _aquifers(window)
    with fresh_window() as (window, _):
        window.set_theme("dark")
        window.files.open_path(example_paths()["sweden"])
        wait_for_map(window)
        window.studio.edit(lambda document: document.set(["solver"], {"method": "paper"}))
        window.menus.actions["beside"].trigger()
        _show(window, "countries")
        window.studio.solve()
        wait(lambda: "Training y" in window.workspace.banner.text)
        pause(8)
        _save(window, "training")


def _tutorial(window: Window, folder: Path) -> None:
    geopandas.read_file(coast_path("countries")).to_file(path := folder / "countries.shp")
    window.files.open_path(path)
    wait(lambda: window.files.dialog)
    dialog = window.files.dialog
    dialog.search.setText("Sri Lanka")
    wait(lambda: "selected" in dialog.verdict.text())
    _save(dialog, "choose")
    dialog.accept()
    wait_for_map(window)
    workspace = window.workspace

    belts = shapely.box([79, 80.3, 81.2], 5, [80.3, 81.2, 83], 10)
    rocks = {"rock": ["limestone", "gneiss", "granite"]}
    geopandas.GeoDataFrame(rocks, geometry=belts, crs=4326).to_file(folder / "rocks.gpkg")
    classes = {"gneiss": 4000, "granite": 6000, "limestone": 12000}
    zones = {"file": "rocks.gpkg", "column": "rock", "classes": classes}
    workspace.picking.pick("field", zones, lambda keys: None)
    wait(lambda: workspace.picking.dialog and workspace.picking.dialog.ok.isEnabled())
    if (picker := workspace.picking.dialog) is not None:
        _save(picker, "picker")
        picker.reject()

    window.studio.add_entry("point", {"name": "wells", "lon": 80.6, "lat": 7.3, "rate": -5e5})
    solve(window)
    _show(window, "contours", "countries")
    if (scene := window.studio.scene) is not None:
        workspace.tools.probes.identify(scene.frame.from_lonlat(np.array([[80.9, 7.9]]))[0])
    workspace.show_panel(workspace.identify)
    wait_for_map(window)
    _save(window, "tutorial")
    window.exports.export("plot")
    wait(lambda: window.exports.dialog.verdict.text())
    _save(window.exports.dialog, "figure")
    window.exports.dialog.reject()


def _seasons(window: Window, folder: Path) -> None:
    months = np.arange("2024-01", "2026-01", dtype="datetime64[M]")
    rain = 3e-4 * (1 + np.cos(np.arange(len(months)) * np.pi / 6 - 5))
    rows = [f"{month}-01,{value:.2e}" for month, value in zip(months, rain, strict=True)]
    (folder / "rain.csv").write_text("\n".join(["date,recharge", *rows]))
    draft = with_time(new_draft({"country": "Sri Lanka"}, "Sri Lanka"), True)
    draft["time"] = draft["time"] | {"start": "2024-01-01", "end": "2026-01-01", "outputs": 24}
    draft["equation"] |= {"source": {"series": "rain.csv", "column": "recharge"}, "storage": 1e-3}
    studio, workspace = window.studio, window.workspace
    studio.open(Document(draft | {"solver": {"tolerance": 0.02}}, folder))
    wait_for_map(window)
    solve(window)
    if studio.scene is not None and studio.outputs is not None:
        workspace.tools.probes.identify(studio.scene.frame.from_lonlat(np.array([[80.6, 7.5]]))[0])
        studio.choose_output(studio.outputs.times[12])
    workspace.tools.asked.emit("identify")
    wait_for_map(window)
    _save(window, "time")


def _samples(window: Window) -> None:
    # Taller than the others, since the lake is.
    window.resize(1366, 960)
    window.files.open_path(example_paths()["saimaa-samples"])
    wait_for_map(window)
    solve(window)
    if (result := window.studio.result) is not None and (samples := result.samples) is not None:
        highest = samples.places[samples.columns["value"].argmax()]
        window.workspace.tools.probes.identify(highest)
    window.workspace.show_panel(window.workspace.identify)
    wait_for_map(window)
    _save(window, "samples")


def _calibration(window: Window) -> None:
    window.files.open_path(example_paths()["island-calibration"])
    wait_for_map(window)
    solve(window)
    editor = window.workspace.editor
    editor.names.fittings["recharge"].fold.button.setChecked(True)
    pause(0.2)
    editor.ensureWidgetVisible(editor.new_name)
    _save(window, "calibration")


def _aquifers(window: Window) -> None:
    window.files.open_path(example_paths()["well-field"])
    wait_for_map(window)
    solve(window)
    window.workspace.show_zones()
    window.workspace.zones.within.clearFocus()
    window.workspace.tools.probes.set_within((365, 3650))
    wait(lambda: "capture" in window.workspace.maps.drawn_on)
    _show(window, "contours")
    _save(window, "aquifers")


def _show(window: Window, *layers: str) -> None:
    window.workspace.maps.change(lambda stack: stack.ticks.update(dict.fromkeys(layers, True)))
    wait_for_map(window)


def _save(widget: QWidget, name: str) -> None:
    pause(0.2)
    widget.grab().save(str(_IMAGES / f"{name}.png"))
