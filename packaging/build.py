"""Build the desktop bundle in dist/gisann, and check it."""

import shutil
import subprocess
import sys
from pathlib import Path

from check import check

_HERE = Path(__file__).resolve().parent
_BUNDLE = _HERE.parent / "dist" / "gisann"


def build() -> None:
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", str(_HERE / "gisann.spec")]
    subprocess.run(command, cwd=_HERE.parent, check=True)
    shutil.copy(_HERE.parent / "LICENSE", _BUNDLE)
    if sys.platform == "linux":
        for name in ("gisann.desktop", "install-launcher.sh"):
            shutil.copy(_HERE / name, _BUNDLE)


if __name__ == "__main__":
    build()
    check(_BUNDLE / "gisann")
    print(f"The bundle is in {_BUNDLE}")
