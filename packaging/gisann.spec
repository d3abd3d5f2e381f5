# The desktop bundle, for Linux, Windows and macOS. packaging/build.py runs it.
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

root = Path(SPECPATH).parent
icon = None if sys.platform == "linux" else str(root / "data" / "icon.png")

# PyInstaller's own hooks miss the PROJ and GDAL data of these two, and their compiled modules.
data, hidden = [(str(root / "data"), "gisann/data")], collect_submodules("gisann")
data += [(str(root / "docs" / "*.md"), "gisann/docs"), (str(root / "docs" / "images"), "gisann/docs/images")]
data += collect_data_files("qtawesome")
for package in ("rasterio", "pyogrio"):
    data += collect_data_files(package, excludes=["tests", "**/*.pyx", "**/*.pxd", "**/*.c"])
    hidden += collect_submodules(package, lambda name: ".tests" not in name and ".rio" not in name)
hidden += ["scipy.spatial", "scipy.special"]
hidden += [f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf", "svg")]

analysis = Analysis(
    [str(root / "gisann" / "__main__.py")],
    pathex=[str(root)],
    datas=data,
    hiddenimports=hidden,
    excludes=["tkinter", "pytest", "hypothesis", "dask", "distributed", "mypy", "pyamg", "openpyxl"],
)
code = PYZ(analysis.pure)


def program(name, console):
    return EXE(code, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)


# Off Linux a program has a console or has none, so the window gets a program of its own.
programs = [program("gisann", console=True)]
if sys.platform != "linux":
    programs.insert(0, program("gisann-window", console=False))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="gisann")
if sys.platform == "darwin":
    BUNDLE(folder, name="gisann.app", icon=icon, info_plist={"LSBackgroundOnly": False})
