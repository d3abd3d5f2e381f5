"""Freyberg's aquifer through two years of monthly recharge, in gisann and in MODFLOW 6.

It needs `mf6` on the path, and the aquifer's files in `../shared/aquifers/freyberg`.
"""

import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy.optimize import brentq

import gisann
from benchmarks.measure import cpu_solve, isolated, print_table
from benchmarks.peers import mf6
from benchmarks.references import SHARED
from gisann.arrays import Floats

_FOLDER = SHARED / "aquifers/freyberg"
_ROWS, _COLUMNS, _CELL = 40, 20, 250.0
_MONTH, _SPECIFIC_YIELD = 365.25 * 86400 / 12, 0.1
_MONTHS = np.arange(24)
# The first month has the steady model's recharge, and the second year is dry.
_RECHARGE = 1.6e-9 * (1 + 0.9 * np.sin(np.pi * _MONTHS / 6)) * np.where(_MONTHS < 12, 1, 0.6)
_TOLERANCES, _MAX_SECONDS = (1e-1, 1e-2, 1e-3), 300
# Parts of a cell each way, and steps in a month. Odd parts keep a centre at each cell's centre.
# MODFLOW's error is about 7.7% / parts and 1.9% / steps, in quadrature, and its time grows as
# parts^2.6 steps^0.75. So it is quickest to any error with about two parts for each step.
_GRIDS = ((1, 1), (3, 2), (9, 4), (23, 10))
# The reference takes the limit of these cells at those steps, and of these steps on those cells.
_PARTS, _AT_STEPS, _STEPS, _ON_PARTS = (3, 9, 23), 10, (16, 32), 3
# The quickest settings found that move no head's change by a hundredth of its error.
_IMS = {"outer_dvclose": 1e-3, "inner_dvclose": 1e-5, "relaxation_factor": 0.99}


def main() -> None:
    if not mf6.is_installed() or not _FOLDER.exists():
        print(f"\nFreyberg's aquifer is left out: it needs mf6 on the path, and {_FOLDER}.")
        return
    finest = modflow(_PARTS[-1], _AT_STEPS)[0]
    ladder = np.array([modflow(parts, _AT_STEPS)[0] for parts in _PARTS])
    finer_cells = _still_to_come(ladder[:, :1]) + _still_to_come(ladder - ladder[:, :1])
    # MODFLOW's steps are of first order.
    used, long, short = (modflow(_ON_PARTS, steps)[0] for steps in (_AT_STEPS, *_STEPS))
    true = finest + finer_cells + (2 * short - long - used)

    def shares(errors: Floats) -> list[str]:
        size = _size(true[1:] - true[0])
        return [f"{_size(part) / size:.2%}" for part in (errors[1:] - errors[0], errors[1:])]

    def rows() -> Iterator[list[Any]]:
        for parts, steps in _GRIDS:
            found, seconds = modflow(parts, steps)
            name = f"MODFLOW 6, {_CELL / parts:.0f} m cells, {steps} a month"
            yield [name, *shares(found - true), seconds]
        for tolerance in _TOLERANCES:
            found, converged, seconds = isolated(_gisann, tolerance).result
            name = f"gisann, tolerance {tolerance:g}" + ("" if converged else ", unconverged")
            yield [name, *shares(found - true[: len(found)]), seconds]
        yield ["the reference's own extrapolation in space", *shares(finer_cells), ""]

    title = f"Freyberg's aquifer: errors over the heads' change, {_size(true[1:] - true[0]):.3f} m"
    print_table(title, ["solver", "of the change", "of the heads", "CPU seconds"], rows())


def _still_to_come(ladder: Floats) -> Floats:
    """After three grids, if the changes keep falling with the power of the cells' size seen."""
    first, second = np.diff(ladder, axis=0)

    def falls(order: float) -> Floats:
        return -np.diff(np.power(_PARTS, -order))

    order = brentq(lambda n: falls(n)[0] / falls(n)[1] - _size(first) / _size(second), 0.1, 4)
    return second * _PARTS[-1] ** -order / falls(order)[1]


def _size(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def problem(folder: Path, tolerance: float) -> gisann.Problem:
    path = folder / "recharge.csv"
    pandas.DataFrame({"t": _MONTH * _MONTHS, "recharge": _RECHARGE}).to_csv(path, index=False)
    settings = {
        "equation.storage": _SPECIFIC_YIELD,
        "equation.source": {"series": str(path), "column": "recharge"},
        "time": {"initial": "steady", "outputs": (_MONTH * np.arange(25)).tolist()},
        "solver.tolerance": tolerance,
        "solver.max_seconds": _MAX_SECONDS,
    }
    return gisann.Problem.load(_FOLDER / "problem.toml").with_settings(settings)


def _gisann(tolerance: float) -> tuple[Floats, bool, float]:
    with tempfile.TemporaryDirectory() as folder:
        solution, seconds = cpu_solve(problem(Path(folder), tolerance))
    cells = _layer("cells")
    heads = [solution.at(t).sample(x=cells.x, y=cells.y) for t in solution.times]
    return np.array(heads), solution.report.converged, seconds


@cache
def _layer(name: str) -> pandas.DataFrame:
    """Each feature is one cell of the original grid."""
    import geopandas

    layer = geopandas.read_file(_FOLDER / f"{name}.gpkg")
    x, y = layer.centroid.x, layer.centroid.y
    place = {"row": (_ROWS - y / _CELL).astype(int), "column": (x / _CELL).astype(int)}
    return pandas.DataFrame(layer.drop(columns="geometry")).assign(x=x, y=y, **place)


@cache
def modflow(parts: int, steps: int) -> tuple[Floats, float]:
    """The heads at the cells' centres, at the start and after each month; and CPU seconds."""
    import flopy

    periods = [(1.0, 1, 1.0)] + [(_MONTH, steps, 1.0)] * len(_MONTHS)
    ims = {"complexity": "simple", "outer_maximum": 200, "inner_maximum": 500} | _IMS
    with mf6.new_model(ims, nper=len(periods), perioddata=periods) as model:
        _add_packages(flopy.mf6, model, parts)
        seconds, cells = mf6.run(model), _layer("cells")
        centres = model.output.head().get_alldata()[:, 0, parts // 2 :: parts, parts // 2 :: parts]
        return centres[:, cells.row, cells.column], seconds


def _add_packages(mf6: Any, model: Any, parts: int) -> None:
    def array(values: Any) -> Floats:
        cells, coarse = _layer("cells"), np.zeros((_ROWS, _COLUMNS))
        coarse[cells.row, cells.column] = values
        return np.kron(coarse, np.ones((parts, parts)))

    def stresses(name: str) -> Iterator[tuple[tuple[int, int, int], Any]]:
        for one in _layer(name).itertuples():
            for down, right in np.ndindex(parts, parts):
                yield (0, one.row * parts + down, one.column * parts + right), one

    cells, size, share = _layer("cells"), _CELL / parts, 1 / parts**2
    grid = {"nrow": _ROWS * parts, "ncol": _COLUMNS * parts, "delr": size, "delc": size}
    mf6.ModflowGwfdis(model, top=100, botm=array(cells.bot), idomain=array(1).astype(int), **grid)
    mf6.ModflowGwfic(model, strt=35.0)
    mf6.ModflowGwfnpf(model, icelltype=1, k=array(cells.K))
    periods = {"steady_state": {0: True}, "transient": {1: True}}
    mf6.ModflowGwfsto(model, iconvert=1, ss=0.0, sy=_SPECIFIC_YIELD, **periods)
    mf6.ModflowGwfrcha(model, recharge=dict(enumerate([_RECHARGE[0], *_RECHARGE])))
    held = [(cell, one.head) for cell, one in stresses("fixed-heads")]
    mf6.ModflowGwfchd(model, stress_period_data=held)
    river = [(cell, one.stage, share * one.cond, one.rbot) for cell, one in stresses("river")]
    mf6.ModflowGwfriv(model, stress_period_data=river)
    wells = [(cell, share * one.q) for cell, one in stresses("wells")]
    mf6.ModflowGwfwel(model, stress_period_data=wells)
    mf6.ModflowGwfoc(model, head_filerecord="a.hds", saverecord=[("HEAD", "LAST")])
