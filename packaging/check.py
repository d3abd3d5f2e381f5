"""Check a gisann program against known answers, with no Python on its path.

    python packaging/check.py dist/gisann/gisann
    python packaging/check.py --install dist/gisann-0.1.0-py3-none-any.whl
    python packaging/check.py --install git+file://$PWD

`--install` needs `uv`, and uses a scratch environment. Without a display, the window opens
offscreen. Each job is on a square, where the answer is a multiple of one arch of sines.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import psutil
import rasterio
import rasterio.warp
import shapely
import xarray

_CRS, _WEST, _SOUTH, _SIDE = "EPSG:3006", 500_000, 6_500_000, 1000
_DIFFUSION, _END = 50, 1000
_RATE = 2 * np.pi**2 * _DIFFUSION / _SIDE**2
_DOMAIN = 'domain = { file = "square.zip", frame = "plane" }\n'
_HELD = _DOMAIN + "boundary = [{ value = 0 }]\n"
_MEASURED = 'observation = [{ file = "measured.csv" }]\n'
_ZONES, _GRID = '{ file = "zones.gpkg", column = "T" }', '{ raster = "source.nc" }'
_PROBLEMS = {
    "steady": f"{_HELD}equation = {{ diffusion = {_ZONES}, source = {_GRID} }}",
    "time": f"""{_HELD}equation = {{ diffusion = {_DIFFUSION} }}
        fields = {{ source = {_GRID} }}
        time = {{ initial = "source / {_RATE}", end = {_END}, outputs = 2 }}""",
    "samples": f"{_DOMAIN}{_MEASURED}[interpolate]",
    "calibration": f"""{_HELD}{_MEASURED}equation = {{ diffusion = "T", source = {_GRID} }}
        constants = {{ T = 10 }}
        calibrate = [{{ name = "T" }}]""",
}
_KEPT = ("SYSTEMROOT", "USERPROFILE", "DISPLAY", "XAUTHORITY")


def check(program: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_inputs(folder)
        _check_jobs(program, folder)
        _check_window(program, folder)


def install_and_check(requirement: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["uv", "venv", "-q", "--python", sys.executable, folder], check=True)
        subprocess.run(["uv", "pip", "install", "-q", "--python", folder, requirement], check=True)
        check(Path(folder, "Scripts" if os.name == "nt" else "bin", "gisann"))


def _arch(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.sin(np.pi * (x - _WEST) / _SIDE) * np.sin(np.pi * (y - _SOUTH) / _SIDE)


def _write_inputs(folder: Path) -> None:
    square = shapely.box(_WEST, _SOUTH, _WEST + _SIDE, _SOUTH + _SIDE)
    zones = geopandas.GeoDataFrame({"T": [_DIFFUSION]}, geometry=[square], crs=_CRS)
    zones.to_file(folder / "zones.gpkg")
    zones.to_file(folder / "square.shp.zip")
    (folder / "square.shp.zip").rename(folder / "square.zip")
    x, y = (low + np.linspace(-10, _SIDE + 10, 205) for low in (_WEST, _SOUTH))
    source = (("y", "x"), _RATE * _arch(x, y[:, None]), {"grid_mapping": "crs"})
    grid = xarray.Dataset({"source": source, "crs": ((), 0, zones.crs.to_cf())}, {"x": x, "y": y})
    grid.to_netcdf(folder / "source.nc")
    x, y = (axis.ravel() for axis in np.meshgrid(x[4::14], y[4::14]))
    table = np.column_stack([x, y, np.random.default_rng(0).normal(_arch(x, y), 1e-3)])
    np.savetxt(folder / "measured.csv", table, delimiter=",", header="x,y,value", comments="")
    for job, text in _PROBLEMS.items():
        (folder / f"{job}.toml").write_text(text)


def _environment(folder: Path) -> dict[str, str]:
    bare = {name: os.environ[name] for name in _KEPT if name in os.environ}
    if sys.platform == "linux" and "DISPLAY" not in bare:
        bare["QT_QPA_PLATFORM"] = "offscreen"
    return bare | dict.fromkeys(("PATH", "HOME", "TEMP"), str(folder))


def _check_jobs(program: Path, folder: Path) -> None:
    def solve(job: str, more: str = "", height: float = 1, allowed: float = 1e-3) -> None:
        run(f"{job}.toml --raster {job}.tif --crs EPSG:4326 --resolution 2e-4 {more}")
        _expect(job, _raster_error(folder / f"{job}.tif", height), allowed)

    def run(arguments: str) -> None:
        command = [str(program), "solve", "--quiet", "--report", "report.json", *arguments.split()]
        subprocess.run(command, cwd=folder, env=_environment(folder), check=True)

    def report() -> dict:
        return json.loads((folder / "report.json").read_text(encoding="utf-8"))

    solve("steady", "--plot steady.png --contours steady.gpkg --save steady.gisann")
    lines = geopandas.read_file(folder / "steady.gpkg").to_crs(_CRS)
    on_lines = lines.get_coordinates().join(lines["level"])
    _expect("contours", abs(_arch(on_lines.x, on_lines.y) - on_lines["level"]).max(), 1e-2)
    left = np.exp(-_RATE * _END)
    solve("time", "--netcdf time.nc --animation time.gif", left)
    with xarray.open_dataset(folder / "time.nc") as written:
        _expect("NetCDF", abs(float(written["u"][-1].max()) / left - 1), 1e-2)
    solve("samples", allowed=1e-2)
    solve("calibration")
    _expect(
        "fitted constant", abs(report()["fit"]["constants"]["T"]["value"] / _DIFFUSION - 1), 1e-3
    )
    run("sweden --set solver.tolerance=1e-3")
    _expect("bundled example", report()["error"], 1e-3)


def _raster_error(path: Path, height: float) -> float:
    """The root mean square over the square, as a share of the height. A gap in it gives NaN."""
    with rasterio.open(path) as raster:
        u = raster.read(1).ravel()
        lon, lat = raster.xy(*np.indices(raster.shape).reshape(2, -1))
        x, y = np.array(rasterio.warp.transform(raster.crs, _CRS, lon, lat))
    inside = np.maximum(abs(x - _WEST - _SIDE / 2), abs(y - _SOUTH - _SIDE / 2)) < _SIDE / 2 - 1
    return float(np.sqrt(np.mean((u / height - _arch(x, y))[inside] ** 2)))


def _expect(what: str, error: float, allowed: float) -> None:
    if not error <= allowed:
        sys.exit(f"{what}: off by {error:.1e}, where {allowed:.0e} is allowed")
    print(f"{what}: right to {error:.1e}", flush=True)


def _check_window(program: Path, folder: Path) -> None:
    """It must start the worker that reads the problem, and then stay up without a fault."""
    with (folder / "window.log").open("w+") as log:
        command = [str(program), "steady.toml"]
        window = psutil.Popen(command, cwd=folder, env=_environment(folder), stderr=log)
        deadline = time.monotonic() + 60
        while window.poll() is None and not window.children() and time.monotonic() < deadline:
            time.sleep(0.2)
        time.sleep(8)
        workers = []
        if window.poll() is None:
            workers = window.children(recursive=True)
            window.terminate()
            window.wait()
        for worker in psutil.wait_procs(workers, timeout=3)[1]:
            worker.kill()
        log.seek(0)
        if "Traceback" in (said := log.read()) or not workers:
            sys.exit(f"The window did not open cleanly.\n{said}")
    print("window: opened")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("target", help="a program; with --install, a wheel or a git URL")
    parser.add_argument("--install", action="store_true")
    given = parser.parse_args()
    if given.install:
        install_and_check(given.target)
    else:
        check(Path(given.target).absolute())
