"""How the window responds, with the Baltic Sea loaded from a zipped shapefile."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import geopandas
import psutil
from PySide6.QtCore import QEvent, QObject, QTimer

from benchmarks.driver import fresh_window, pause, solve, wait, wait_for_map
from benchmarks.measure import print_table
from gisann.gui.shell.window import Window
from gisann.resources import coast_path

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
        yield from _baltic_rows(window, path, _Stalls(window))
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
    first = wait(lambda: studio.document.draft and window.workspace.maps.canvas.marks())
    yield ["first picture", f"{first:.1f} s", stalls.take()]
    yield ["checked, at full detail", f"{first + wait_for_map(window):.1f} s", stalls.take()]
    yield ["solving", f"{solve(window):.1f} s", stalls.take()]
    yield ["pan and zoom", f"{_frames_a_second(window):.0f} frames a second", stalls.take()]
    studio.export("raster", path.with_name("u.tif"), {})
    yield ["writing a raster", f"{wait(lambda: not studio.task):.1f} s", stalls.take()]
    waits = []
    for delay in (0.5, 3, 8, 14):
        studio.solve()
        pause(delay)
        studio.cancel()
        waits.append(wait(lambda: not studio.task))
    yield ["Cancel, worst of four moments", f"{max(waits):.2f} s", stalls.take()]


def _frames_a_second(window: Window) -> float:
    canvas, started = window.workspace.maps.canvas, time.perf_counter()
    paints = _Paints(canvas.viewport())
    for frame in range(120):
        canvas.view.scaleBy((0.96, 0.96) if frame < 60 else (1.04, 1.04))
        canvas.view.translateBy((3 * canvas.pixel, canvas.pixel))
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
