"""Three aquifers with a river, a wall and wells, in gisann and in MODFLOW 6; and Sagehen.

The site is invented, in metres and days. Its river, wall and wells all follow MODFLOW's grid,
whose rows and columns narrow toward them, so MODFLOW has no error of shape.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import flopy
import numpy as np
import pandas

import gisann
from benchmarks.baseline import baseline_seconds
from benchmarks.measure import cpu_solve, isolated, print_table
from benchmarks.peers import mf6
from benchmarks.references import SHARED
from gisann.arrays import Bools, Floats

_LAYERS = ("upper", "middle", "lower")
# The upper one has a water table, and its top is never reached.
_LEVELS, _CONDUCTIVITY = (30.0, -20.0, -50.0, -100.0), (10.0, 12.0, 20.0)
_RESISTANCES, _RECHARGE = (1000.0, 4000.0), 5e-4
# The layer, x, y and rate of each.
_WELLS = (
    (0, 2825, 1925, -1000.0),
    (0, 3225, 1975, -800.0),
    (1, 3025, 1475, -1500.0),
    (2, 3625, 1675, -2500.0),
)
# The river gains in the west. In the east, the water table is under its bed.
_RIVER_Y, _RIVER_SLOPE, _RIVER_DEPTH, _RIVER_TRANSFER = 2525.0, 1.8e-3, 0.4, 1.0
# A tight wall in the upper aquifer parts the wells from the river. A leaky fault parts the lower.
_WALL = ((2500, 1700), (2500, 2200), (3500, 2200), (3500, 1900))
_FAULT, _FAULT_TRANSFER = ((3900, 0), (3900, 2400)), 0.5
# The west side is at 0 in all three. The lower one is fed from the east too.
_EAST_LEVEL, _EAST_TRANSFER = 9.0, 0.5
_LINES = ("river", "west, upper", "west, middle", "west, lower", "east", "clay 1", "clay 2")

# The coarsest grid. Its cells are cut in odd parts each way, which keeps their centres.
_COLUMNS = np.repeat([200.0, 100, 50, 100, 200], [8, 4, 40, 4, 8])
_ROWS = np.repeat([200.0, 100, 50, 100, 200], [4, 4, 32, 4, 4])
_PARTS, _TOLERANCES = (1, 3, 5, 9, 13), (1e-1, 1e-2, 1e-3, 1e-4)
# The quickest settings found that add under a tenth to a grid's error. The reference needs tight
# ones, since extrapolation magnifies what they leave.
_IMS = {"complexity": "simple", "outer_maximum": 200, "relaxation_factor": 0.9999}
_QUICK = {"outer_dvclose": 1e-4, "inner_dvclose": 1e-5, "inner_maximum": 30}
_TIGHT = {"outer_dvclose": 1e-5, "inner_dvclose": 1e-6, "inner_maximum": 500}

_SAGEHEN = SHARED / "aquifers/sagehen"


@dataclass(frozen=True)
class Result:
    """Heads at the coarsest grid's centres, `(layers, rows, columns)`, and flows as `_LINES`."""

    heads: Floats
    flows: Floats
    seconds: float = 0.0


def main() -> None:
    if not mf6.is_installed():
        print("\nThe three layers are left out: mf6 is not on the path.")
        return
    true = _limit(_PARTS[-3:])

    def row(name: str, found: Result) -> list[Any]:
        heads, flows = _errors(found, true)
        return [name, f"{heads:.1e}", f"{flows:.3%}", found.seconds or ""]

    def rows() -> Iterator[list[Any]]:
        for parts in _PARTS:
            found = _modflow(parts)
            cells = f"{found.heads.size * parts**2:,} cells, from {_ROWS.min() / parts:.2g} m"
            yield row(f"MODFLOW 6, {cells}", found)
        for tolerance in _TOLERANCES:
            found, converged = isolated(_gisann, tolerance).result
            yield row(f"gisann at {tolerance:g}" + ("" if converged else ", unconverged"), found)
        yield row("the reference without the finest grid", _limit(_PARTS[-4:-1]))

    header = ["solver", "heads, worst layer", "budget, worst line", "CPU seconds"]
    print_table("Three layers: errors against MODFLOW's limit", header, rows())
    print_table("That limit's budget, m³/day", _LINES, [[f"{one:.1f}" for one in true.flows]])


def sagehen() -> None:
    if not _SAGEHEN.exists():
        print(f"\nSagehen is left out: it needs {_SAGEHEN}.")
        return
    run = isolated(_solve_sagehen)
    *figures, seconds = run.result
    header = ["converged", "estimate", "from MODFLOW's heads, m", "CPU seconds", "steady solves"]
    print_table("Sagehen", header, [[*figures, seconds, seconds / baseline_seconds()]])


def _solve_sagehen() -> tuple[bool, float, float, float]:
    solution, seconds = cpu_solve(gisann.Problem.load(_SAGEHEN / "problem.toml"))
    heads = pandas.read_csv(_SAGEHEN / "heads.csv")
    gaps = solution.sample(x=heads.x, y=heads.y) - heads.expected.to_numpy()
    report = solution.report
    return report.converged, report.error_estimate, float(np.sqrt(np.mean(gaps**2))), seconds


def _limit(ladder: tuple[int, ...]) -> Result:
    """Of three grids. The wall's ends give errors of first order, and all else of second."""
    weights = np.linalg.inv(np.vander(1 / np.array(ladder), increasing=True))[0]
    results = [_modflow(parts, is_tight=True) for parts in ladder]
    heads = np.tensordot(weights, [one.heads for one in results], 1)
    return Result(heads, weights @ [one.flows for one in results])


def _errors(found: Result, true: Result) -> tuple[float, float]:
    """Of the heads, as gisann defines it; and of a line of the budget, over that line itself."""
    areas = np.outer(_ROWS, _COLUMNS) * _free_of_wells()

    def mean(values: Floats) -> Floats:
        return np.average(values, axis=(1, 2), weights=areas, keepdims=True)

    squares = mean((found.heads - true.heads) ** 2) / mean((true.heads - mean(true.heads)) ** 2)
    return float(np.sqrt(squares.max())), float(np.abs(found.flows / true.flows - 1).max())


def _free_of_wells() -> Bools:
    """A cell that holds a well has the head of no one place."""
    is_free, grid = np.ones((len(_LAYERS), len(_ROWS), len(_COLUMNS)), dtype=bool), _Grid(1)
    for layer, x, y, _ in _WELLS:
        is_free[grid.cell(layer, x, y)] = False
    return is_free


def problem(tolerance: float) -> gisann.Problem:
    wide, tall, stage = _COLUMNS.sum(), _ROWS.sum(), f"{_RIVER_SLOPE} * x"
    confined = np.multiply(_CONDUCTIVITY, -np.diff(_LEVELS)).tolist()
    unknowns = {name: {"diffusion": one} for name, one in zip(_LAYERS, confined, strict=True)}
    unknowns["upper"] = {
        "diffusion": f"{_CONDUCTIVITY[0]} * (upper - {_LEVELS[1]})",
        "source": _RECHARGE,
    }
    east = {"name": "east", "of": "lower", "where": f"x == {wide}", "value": _EAST_LEVEL}
    river = {"name": "river", "path": [[0, _RIVER_Y], [wide, _RIVER_Y]], "value": stage}
    return gisann.Problem(
        domain={"polygon": [[0, 0], [wide, 0], [wide, tall], [0, tall]]},
        unknowns=unknowns,
        exchange=[
            {"name": f"clay {n + 1}", "between": _LAYERS[n : n + 2], "transfer": 1 / days}
            for n, days in enumerate(_RESISTANCES)
        ],
        boundary=[
            {"name": "west", "where": "x == 0", "value": 0},
            east | {"transfer": _EAST_TRANSFER},
        ],
        line=[river | {"transfer": _RIVER_TRANSFER, "floor": f"{stage} - {_RIVER_DEPTH}"}],
        wall=[{"path": _WALL}, {"of": "lower", "path": _FAULT, "transfer": _FAULT_TRANSFER}],
        point=[{"of": _LAYERS[n], "x": x, "y": y, "rate": rate} for n, x, y, rate in _WELLS],
        solver={"tolerance": tolerance},
    )


def _gisann(tolerance: float) -> tuple[Result, bool]:
    solution, seconds = cpu_solve(problem(tolerance))
    layers, grid = [solution.of(name) for name in _LAYERS], _Grid(1)
    x, y = np.meshgrid(grid.x, grid.y)
    upper, middle, lower = budgets = [one.report.budget for one in layers]
    flows = [upper["river"], *(one["west"] for one in budgets), lower["east"]]
    flows += [middle["clay 1"], lower["clay 2"]]
    found = Result(np.array([one.sample(x=x, y=y) for one in layers]), np.array(flows), seconds)
    return found, all(one.report.converged for one in layers)


class _Grid:
    """Rows run from the south, which mirrors MODFLOW's picture and changes nothing else."""

    def __init__(self, parts: int) -> None:
        self.widths, self.heights = (np.repeat(one / parts, parts) for one in (_COLUMNS, _ROWS))
        self.x, self.y = (np.cumsum(one) - one / 2 for one in (self.widths, self.heights))

    def cell(self, layer: int, x: float, y: float) -> tuple[int, int, int]:
        return layer, int(np.abs(self.y - y).argmin()), int(np.abs(self.x - x).argmin())

    def faces(self, layer: int, start: Any, end: Any) -> list[tuple[Any, Any]]:
        """The cells on the two sides of a line along the grid."""
        (left, right), (low, high) = (
            np.searchsorted(centres, sorted(ends)).tolist()
            for centres, *ends in zip((self.x, self.y), start, end, strict=True)
        )
        if left == right:
            return [((layer, row, left - 1), (layer, row, left)) for row in range(low, high)]
        return [((layer, low - 1, n), (layer, low, n)) for n in range(left, right)]


@cache
def _modflow(parts: int, is_tight: bool = False) -> Result:
    grid = _Grid(parts)
    with mf6.new_model(_IMS | (_TIGHT if is_tight else _QUICK)) as model:
        _add_aquifers(model, grid)
        _add_stresses(model, grid)
        seconds = mf6.run(model)
        heads, budget = model.output.head().get_data(), model.output.budget()
        river, west, east = (
            budget.get_data(paknam2=name)[0]["q"] for name in ("RIVER", "WEST", "EAST")
        )
    down = -np.diff(heads, axis=0) @ grid.widths @ grid.heights / _RESISTANCES
    flows = [river.sum(), *west.reshape(len(_LAYERS), -1).sum(axis=1), east.sum(), *down]
    return Result(heads[:, parts // 2 :: parts, parts // 2 :: parts], np.array(flows), seconds)


def _add_aquifers(model: Any, grid: _Grid) -> None:
    shape = {"nlay": len(_LAYERS), "nrow": len(grid.y), "ncol": len(grid.x)}
    levels = {"top": _LEVELS[0], "botm": _LEVELS[1:]}
    flopy.mf6.ModflowGwfdis(model, delr=grid.widths, delc=grid.heights, **shape, **levels)
    flopy.mf6.ModflowGwfic(model, strt=3.0)
    # A clay's resistance is shared between the half layers above and below it.
    shared = min(_RESISTANCES) / 2
    halves = [_RESISTANCES[0] - shared, shared, _RESISTANCES[1] - shared]
    vertical = (-np.diff(_LEVELS) / 2 / halves).tolist()
    flopy.mf6.ModflowGwfnpf(model, icelltype=[1, 0, 0], k=list(_CONDUCTIVITY), k33=vertical)
    wall = [(*cells, 0.0) for ends in pairwise(_WALL) for cells in grid.faces(0, *ends)]
    # MODFLOW multiplies a barrier's number by the layer's thickness.
    leak = _FAULT_TRANSFER / (_LEVELS[2] - _LEVELS[3])
    fault = [(*cells, leak) for cells in grid.faces(2, *_FAULT)]
    flopy.mf6.ModflowGwfhfb(model, stress_period_data=wall + fault)
    saved = [("HEAD", "ALL"), ("BUDGET", "ALL")]
    flopy.mf6.ModflowGwfoc(
        model, head_filerecord="a.hds", budget_filerecord="a.bud", saverecord=saved
    )


def _add_stresses(model: Any, grid: _Grid) -> None:
    flopy.mf6.ModflowGwfrcha(model, recharge=_RECHARGE)
    wells = [(grid.cell(layer, x, y), rate) for layer, x, y, rate in _WELLS]
    flopy.mf6.ModflowGwfwel(model, stress_period_data=wells)
    river = [
        (grid.cell(0, x, _RIVER_Y), stage, _RIVER_TRANSFER * width, stage - _RIVER_DEPTH)
        for x, stage, width in zip(grid.x, _RIVER_SLOPE * grid.x, grid.widths, strict=True)
    ]
    flopy.mf6.ModflowGwfriv(model, stress_period_data=river, pname="river", save_flows=True)
    # The sides' levels are on the cells' faces, half a cell from their centres.
    to_face = np.multiply(_CONDUCTIVITY, -np.diff([0, *_LEVELS[1:]])) / (grid.widths[0] / 2)
    west = [
        ((layer, row, 0), 0.0, transfer * height)
        for layer, transfer in enumerate(to_face)
        for row, height in enumerate(grid.heights)
    ]
    flopy.mf6.ModflowGwfghb(model, stress_period_data=west, pname="west", save_flows=True)
    in_series = 1 / (1 / _EAST_TRANSFER + 1 / to_face[-1])
    east = [
        ((2, row, len(grid.x) - 1), _EAST_LEVEL, in_series * height)
        for row, height in enumerate(grid.heights)
    ]
    flopy.mf6.ModflowGwfghb(model, stress_period_data=east, pname="east", save_flows=True)
