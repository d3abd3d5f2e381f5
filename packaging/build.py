"""Build the desktop bundle in dist/gisann, and solve Sweden with it where no Python is in reach."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_HERE = Path(__file__).resolve().parent
_BUNDLE = _HERE.parent / "dist" / "gisann"


def build() -> None:
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", str(_HERE / "gisann.spec")]
    subprocess.run(command, cwd=_HERE.parent, check=True)
    shutil.copy(_HERE.parent / "LICENSE", _BUNDLE)
    if sys.platform == "linux":
        for name in ("gisann.desktop", "install-launcher.sh"):
            shutil.copy(_HERE / name, _BUNDLE)


def try_out() -> None:
    outputs = ["--raster", "a.tif", "--crs", "EPSG:3006", "--plot", "a.png", "--contours", "a.gpkg"]
    bare = {name: os.environ[name] for name in ("SYSTEMROOT", "USERPROFILE") if name in os.environ}
    with tempfile.TemporaryDirectory() as folder:
        bare |= dict.fromkeys(("PATH", "HOME", "TEMP"), folder)
        command = [str(_BUNDLE / "gisann"), "solve", "sweden", *outputs]
        subprocess.run(command, cwd=folder, env=bare, check=True)


if __name__ == "__main__":
    build()
    try_out()
    print(f"The bundle is in {_BUNDLE}")
