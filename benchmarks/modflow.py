"""One unconfined aquifer with a river, a drain and wells, in gisann and in MODFLOW 6.

The program `mf6` must be on the path; conda-forge's package `modflow6` has it.
"""

from typing import Any

import flopy
import numpy as np

import gisann
from benchmarks.measure import median_solve, print_table, timing
from benchmarks.peers import mf6
from gisann.arrays import Floats

_WIDE, _TALL, _CONDUCTIVITY, _BASE, _RECHARGE = 6000.0, 4000.0, 10.0, -30.0, 6e-4
_WELLS = ((2010.0, 1410.0, -1500.0), (4230.0, 2850.0, -1000.0))
# The river runs along one row, and the drain, which is dry in part, along one column.
_RIVER_Y, _RIVER_X, _RIVER_TRANSFER = 2010.0, (0.0, 5400.0), 2.0
_DRAIN_X, _DRAIN_Y, _DRAIN_TRANSFER = 3030.0, (2400.0, 3900.0), 1.0
_CELL_SIZES = (20.0, 20 / 3)


def _river_level(x: Any) -> Any:
    return 0.001 * x


def _drain_level(y: Any) -> Any:
    return 3 + 0.002 * (y - 2400)


def main() -> None:
    if not mf6.is_installed():
        print("\nMODFLOW 6 is left out: mf6 is not on the path.")
        return
    run = median_solve(_problem())
    solution, seconds = run.result, run.seconds
    budget = solution.report.budget
    rows = [["gisann", seconds, "", "", *(f"{budget[name]:.1f}" for name in ("river", "drain"))]]
    for size in _CELL_SIZES:
        seconds, heads, flows = _modflow(size)
        x, y = np.meshgrid(np.arange(size / 2, _WIDE, size), np.arange(_TALL - size / 2, 0, -size))
        # A cell that holds a well has the head of no one place.
        clear = np.all([np.hypot(x - a, y - b) > 60 for a, b, _ in _WELLS], axis=0)
        gap = (solution.sample(x=x, y=y) - heads)[clear]
        gaps = np.sqrt(np.mean(gap**2)) / heads.std(), np.abs(gap).max() / np.ptp(heads[clear])
        rows.append(
            [f"MODFLOW 6, {size:.1f} m cells", seconds, *gaps, *map("{:.1f}".format, flows)]
        )
    header = ["solver", "seconds", "heads: error", "worst, of the range", "river", "drain"]
    print_table(
        f"Beside MODFLOW 6, flows in m³/day. Peer: {timing(1)}; gisann: {timing()}", header, rows
    )


def _problem() -> gisann.Problem:
    river, drain = "0.001 * x", "3 + 0.002 * (y - 2400)"
    return gisann.Problem(
        domain={"box": [[0, _WIDE], [0, _TALL]]},
        equation={"diffusion": f"{_CONDUCTIVITY} * (u - {_BASE})", "source": _RECHARGE},
        boundary=[{"where": "x == 0", "value": 0}],
        point=[{"x": x, "y": y, "rate": rate} for x, y, rate in _WELLS],
        line=[
            {"name": "river", "path": [[x, _RIVER_Y] for x in _RIVER_X], "value": river}
            | {"transfer": _RIVER_TRANSFER, "floor": f"{river} - 1"},
            {"name": "drain", "path": [[_DRAIN_X, y] for y in _DRAIN_Y], "value": drain}
            | {"transfer": _DRAIN_TRANSFER, "floor": drain},
        ],
    )


def _modflow(size: float) -> tuple[float, Floats, list[float]]:
    closure = {"outer_dvclose": 1e-5, "inner_dvclose": 1e-6, "inner_maximum": 2000}
    with mf6.new_model({"complexity": "moderate"} | closure) as model:
        model.name_file.save_flows = True
        _add_packages(model, size)
        seconds = mf6.run(model)
        flows = [model.output.budget().get_data(text=name)[0]["q"].sum() for name in ("RIV", "DRN")]
        return seconds, model.output.head().get_data()[0], flows


def _add_packages(model: Any, size: float) -> None:
    def cell(x: float, y: float) -> tuple[int, int, int]:
        return 0, int((_TALL - y) / size), int(x / size)

    def centres(low: float, high: float) -> Floats:
        return np.arange(low + size / 2, high, size)

    mf6, rows, columns = flopy.mf6, round(_TALL / size), round(_WIDE / size)
    mf6.ModflowGwfdis(model, nrow=rows, ncol=columns, delr=size, delc=size, top=100, botm=_BASE)
    mf6.ModflowGwfic(model, strt=4.0)
    mf6.ModflowGwfnpf(model, icelltype=1, k=_CONDUCTIVITY)
    mf6.ModflowGwfrcha(model, recharge=_RECHARGE)
    # The fixed head is on the cells' faces, half a cell from their centres.
    shore = [(cell(0, y), 0.0, 2 * _CONDUCTIVITY * -_BASE) for y in centres(0, _TALL)]
    mf6.ModflowGwfghb(model, stress_period_data=shore)
    mf6.ModflowGwfwel(model, stress_period_data=[(cell(x, y), rate) for x, y, rate in _WELLS])
    river = [
        (cell(x, _RIVER_Y), _river_level(x), _RIVER_TRANSFER * size, _river_level(x) - 1)
        for x in centres(*_RIVER_X)
    ]
    mf6.ModflowGwfriv(model, stress_period_data=river)
    drain = [
        (cell(_DRAIN_X, y), _drain_level(y), _DRAIN_TRANSFER * size) for y in centres(*_DRAIN_Y)
    ]
    mf6.ModflowGwfdrn(model, stress_period_data=drain)
    saved = [("HEAD", "ALL"), ("BUDGET", "ALL")]
    mf6.ModflowGwfoc(model, head_filerecord="a.hds", budget_filerecord="a.bud", saverecord=saved)
