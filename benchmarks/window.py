"""How the window responds, with the Baltic Sea loaded from a zipped shapefile.

Then again, with a backdrop of 10,000 × 10,000 pixels and 5,000 wells.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import geopandas
import numpy as np
import psutil
import rasterio
import shapely
from PySide6.QtCore import QEvent, QObject, QTimer

from benchmarks.driver import fresh_window, pause, solve, wait, wait_for_map
from benchmarks.measure import print_table
from gisann.gui.shell.window import Window
from gisann.resources import coast_path

_BACKDROP_PIXELS, _WELLS, _CROWDED_TOLERANCE = 10_000, 5000, 0.1
# The program as users start it, which says when the event loop has painted its window.
_START = """
from PySide6.QtWidgets import QApplication
def painted(app):
    while not any(window.isExposed() for window in app.topLevelWindows()):
        app.processEvents()
    app.processEvents()
    print(flush=True)
    app.closeAllWindows()
    return 0
QApplication.exec = painted
from gisann.cli import main
main()
"""


class _Stalls:
    """The longest that the event loop kept a timer waiting."""

    def __init__(self, window: Window) -> None:
        self._last, self._longest = time.perf_counter(), 0.0
        self._timer = QTimer(window, interval=2)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def take(self) -> int:
        longest, self._longest = self._longest, 0.0
        return round(1000 * longest)

    def _tick(self) -> None:
        self._longest = max(self._longest, time.perf_counter() - self._last)
        self._last = time.perf_counter()


class _Paints(QObject):
    def __init__(self, widget: QObject) -> None:
        super().__init__(widget)
        self.count = 0
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def main() -> None:
    print_table("The window", ["what", "measured", "longest stall, ms"], _rows())


def _rows() -> Iterator[list[Any]]:
    yield ["the empty window", f"{median(_start() for _ in range(5)):.2f} s", ""]
    with fresh_window() as (window, folder):
        geopandas.read_file(coast_path("baltic-sea")).to_file(path := folder / "baltic.shp.zip")
        backdrop, wells = _write_backdrop(folder), _write_wells(folder)
        stalls = _Stalls(window)
        yield from _baltic_rows(window, path, stalls)
        yield from _crowded_rows(window, backdrop, wells, stalls)
    with fresh_window() as (window, _):
        window.files.open_country("Iceland")
        wait_for_map(window)
        sizes = [_mb_after_solve(window) for _ in range(20)]
        yield ["memory after 5 and 20 solves", f"{sizes[4]} and {sizes[-1]} MB", ""]


def _start() -> float:
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", _START], stdout=subprocess.PIPE) as program:
        if not (program.stdout and program.stdout.readline()):
            raise RuntimeError("the window did not open")
        return time.perf_counter() - started


def _baltic_rows(window: Window, path: Path, stalls: _Stalls) -> Iterator[list[Any]]:
    studio = window.studio
    window.files.open_path(path)
    first = wait(lambda: studio.document.draft and window.workspace.maps.canvas.sketch)
    yield ["first picture", f"{first:.1f} s", stalls.take()]
    yield ["checked, at full detail", f"{first + wait_for_map(window):.1f} s", stalls.take()]
    yield ["solving", f"{solve(window):.1f} s", stalls.take()]
    yield ["pan and zoom", f"{_frames_a_second(window):.0f} frames a second", stalls.take()]
    studio.export("raster", path.with_name("u.tif"), {})
    yield ["writing a raster", f"{wait(lambda: not studio.task):.1f} s", stalls.take()]
    yield ["Cancel, worst of four moments", f"{_worst_cancel(window):.2f} s", stalls.take()]


def _crowded_rows(
    window: Window, backdrop: Path, wells: Path, stalls: _Stalls
) -> Iterator[list[Any]]:
    studio, maps = window.studio, window.workspace.maps

    def shows(title: str) -> float:
        return wait(
            lambda: maps.picture and any(k.title == title for k in maps.picture.panels[0].keys)
        )

    maps.fit()
    maps.add_backdrop(backdrop)
    yield ["adding the backdrop", f"{shows(backdrop.stem):.1f} s", stalls.take()]
    studio.add_entry("point", {"name": "wells", "file": wells.name})
    yield ["adding the wells", f"{shows('Wells'):.1f} s", stalls.take()]
    yield ["with both: Cancel", f"{_worst_cancel(window):.2f} s", stalls.take()]
    studio.edit(lambda document: document.set(["solver", "tolerance"], _CROWDED_TOLERANCE))
    yield [
        f"with both: solving to {_CROWDED_TOLERANCE:.0%}",
        f"{solve(window):.1f} s",
        stalls.take(),
    ]
    if studio.result is None or len(studio.result.report.points) != _WELLS:
        raise RuntimeError("the wells were not solved")
    rate = _frames_a_second(window)
    yield ["with both: pan and zoom", f"{rate:.0f} frames a second", stalls.take()]
    maps.view.zoom(0.05)
    yield [
        "with both: sharp again after a zoom",
        f"{wait(lambda: maps.is_settled):.1f} s",
        stalls.take(),
    ]
    started = time.perf_counter()
    window.workspace.show_panel(window.workspace.points)
    pause(0.01)
    yield ["with both: the table of wells", f"{time.perf_counter() - started:.2f} s", stalls.take()]


def _write_backdrop(folder: Path) -> Path:
    """In another CRS than the map's, compressed, and without overviews."""
    path, axis = folder / "relief.tif", np.arange(_BACKDROP_PIXELS, dtype=np.float32)
    place = rasterio.Affine(170, 0, 4.0e6, 0, -170, 5.0e6)
    shape = _BACKDROP_PIXELS, _BACKDROP_PIXELS, 1, "EPSG:3035", place, "int16"
    with rasterio.open(
        path, "w", "GTiff", *shape, tiled=True, compress="deflate", zlevel=1
    ) as file:
        file.write((np.outer(np.sin(axis / 300), np.cos(axis / 470)) * 900).astype("int16"), 1)
    return path


def _write_wells(folder: Path) -> Path:
    sea = geopandas.read_file(coast_path("baltic-sea")).geometry[0]
    shapely.prepare(sea)
    places = np.random.default_rng(0).uniform(sea.bounds[:2], sea.bounds[2:], (10 * _WELLS, 2))
    places = places[shapely.contains_xy(sea, places)][:_WELLS]
    rows = (f"W{n},{lon},{lat},-1000\n" for n, (lon, lat) in enumerate(places))
    (path := folder / "wells.csv").write_text("name,lon,lat,rate\n" + "".join(rows))
    return path


def _worst_cancel(window: Window) -> float:
    """Until the window is free again. Networks that were training are handed in a little later."""
    studio, waits = window.studio, []
    for delay in (0.5, 3, 8, 14):
        studio.solve()
        pause(delay)
        started = time.perf_counter()
        studio.cancel()
        wait(lambda: not studio.task)
        waits.append(time.perf_counter() - started)
        wait(lambda: not studio.is_keeping)
    return max(waits)


def _frames_a_second(window: Window) -> float:
    canvas, started = window.workspace.maps.canvas, time.perf_counter()
    paints = _Paints(canvas)
    for frame in range(120):
        view = canvas.view
        view.zoom(0.96 if frame < 60 else 1.04)
        view.move(view.centre + np.array([3, 1]) * view.pixel, view.pixel)
        while paints.count <= frame:
            pause(0)
        paints.count = frame + 1
    return 120 / (time.perf_counter() - started)


def _mb_after_solve(window: Window) -> int:
    """Of the window and its workers, once the next solve's worker has made its imports."""
    solve(window)
    pause(3)
    own = psutil.Process()
    return round(sum(one.memory_info().rss for one in (own, *own.children())) / 2**20)
