"""The window. Qt is imported only here, and only once a window is asked for."""

import ctypes
import os
import sys
from importlib.util import find_spec
from pathlib import Path

from gisann.errors import InputError

_LIBRARIES = (
    "On Debian or Ubuntu: sudo apt install libegl1 libgl1 libfontconfig1 libdbus-1-3 "
    "libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0. "
    "The other commands, such as gisann solve, need none of them."
)


def run(path: Path | None = None) -> int:
    """Open the window, and give the exit status once it closes."""
    if path is not None and not path.exists():
        from gisann.resources import example_paths

        if str(path) not in example_paths():
            raise InputError(
                f"{path}: there is no such file, example or command. See gisann --help."
            )
        path = example_paths()[str(path)]
    _check_display()
    try:
        from gisann.gui.shell.application import start
    except ImportError as error:
        raise InputError(f"the window needs a system library ({error}). {_LIBRARIES}") from None
    return start(path)


def _check_display() -> None:
    """Qt would abort, so find out first."""
    platform = os.environ.get("QT_QPA_PLATFORM", "xcb")
    if sys.platform != "linux" or platform != "xcb" or os.environ.get("WAYLAND_DISPLAY"):
        return
    no_display = InputError(
        "there is no display to open the window on. Run gisann on a desktop or through ssh -X, "
        "or solve without a window: gisann solve sweden --raster sweden.tif"
    )
    if not os.environ.get("DISPLAY"):
        raise no_display
    spec = find_spec("PySide6")
    folders = spec.submodule_search_locations if spec else None
    try:
        for folder in folders or ():
            if (plugin := Path(folder, "Qt/plugins/platforms/libqxcb.so")).exists():
                ctypes.CDLL(str(plugin))
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError as error:
        raise InputError(f"the window needs a system library ({error}). {_LIBRARIES}") from None
    xcb.xcb_connect.restype = ctypes.c_void_p
    # The connection stays open: a server that loses its only client may reset.
    if xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None))):
        raise no_display
