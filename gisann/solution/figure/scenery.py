"""What there is to paint: a domain, perhaps a solution on it, and the problem's entries."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.domain import Domain
from gisann.geometry.sampling import inside_grid
from gisann.model.inputs import whole_label
from gisann.model.model import Model
from gisann.model.values import CLOSED
from gisann.solution.field import DifferenceField, Field, Layered
from gisann.solution.figure.leaks import leaks
from gisann.solution.figure.residuals import Row, residuals_of
from gisann.solution.figure.shapes import Shapes
from gisann.solution.grid import PLANE, Grid
from gisann.solution.picture import colour_limits

DIMENSIONS = {"point": 0, "observation": 0, "line": 1, "area": 2, "wall": 1}
"""Of the shapes of each table's entries."""

# An interval is shown as a band of this half width.
_BAND = 0.12
# Colour limits come from a grid over the whole domain, so that they hold still under a zoom.
_WHOLE_PIXELS = 400
# In the plane, where the domain is 2 wide.
_LONGEST_PIECE = 0.002

Kept = TypeVar("Kept")


class Memo:
    """The last few results of work that a repainting would repeat."""

    def __init__(self, size: int) -> None:
        self._size, self._kept = size, OrderedDict[Hashable, Any]()

    def __call__(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = make()
        self._kept.move_to_end(key)
        while len(self._kept) > self._size:
            self._kept.popitem(last=False)
        return self._kept[key]


@dataclass(frozen=True)
class Coast:
    """The outline's edges, the entry that claims each, and those entries' names."""

    start: Floats
    end: Floats
    entry: Ints
    names: list[str]

    @classmethod
    def of(cls, domain: Domain, model: Model | None = None) -> "Coast":
        """As it is claimed at the model's time."""
        if domain.dimension != 2:
            corners = shapely.get_coordinates(shapely.box(*bounds_of(domain).ravel()))
            return cls(corners[:-1], corners[1:], np.full(4, CLOSED), [])
        if model is None:
            return cls(*domain.edges, np.full(len(domain.edges[0]), CLOSED), [])
        layout, shore = model.layout, model.layout.is_shore
        edges = layout.partition.start, layout.partition.end, layout.edge_entry
        start, end, entry = (array[shore] for array in edges)
        if model.timeline is not None and layout.claims_change:
            # A stretch that moves in time may end anywhere along an edge.
            start, end, edge = _in_pieces(start, end)
            own = np.flatnonzero(shore)[edge]
            entry = model.shore_points(own, (start + end) / 2, np.ones(len(own))).entry
        return cls(start, end, entry, [one.keys.name or "" for one in model.statement.boundaries])


def _in_pieces(start: Floats, end: Floats) -> tuple[Floats, Floats, Ints]:
    """The ends of each piece, and its edge."""
    counts = 1 + (np.linalg.norm(end - start, axis=1) / _LONGEST_PIECE).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    steps = ((end - start) / counts[:, None])[edge]
    first = start[edge] + steps * (np.arange(len(edge)) - np.searchsorted(edge, edge))[:, None]
    return first, first + steps, edge


@dataclass
class Scenery:
    """`shapes` go by the kind of layer that shows them. `field_of` reads the file behind some keys.

    `views` keeps what was evaluated on grids, and `files` what was read. `limits` gives a layer's
    colour limits, where they are not to be those of the source alone. `suspects` are the places
    of the samples that the solution doubts, and `observations` the rows of its report.
    """

    domain: Domain
    source: Layered | None
    coast: Callable[[], Coast]
    shapes: dict[str, list[Shapes]] = field(default_factory=dict)
    training_points: Callable[[], Floats] | None = None
    field_of: Callable[[dict[str, Any]], Any] | None = None
    views: Memo = field(default_factory=lambda: Memo(12))
    files: Memo = field(default_factory=lambda: Memo(12))
    limits: Callable[[str], tuple[float, float]] | None = None
    suspects: Floats | None = None
    observations: Sequence[Row] | None = None

    @classmethod
    def solved(
        cls,
        source: Layered,
        suspects: Floats | None = None,
        observations: Sequence[Row] | None = None,
    ) -> "Scenery":
        """Of a solution's field, or of the difference of two."""
        model = cast(Field, source.one if isinstance(source, DifferenceField) else source).model
        shapes: dict[str, list[Shapes]] = {}
        for label, one in entries_of(model).items():
            shapes.setdefault(label.split()[0], []).append(one)
        domain = source.domain
        scenery = cls(domain, source, lambda: Coast.of(domain, model), shapes)
        return replace(scenery, suspects=suspects, observations=observations)

    @property
    def of(self) -> str | None:
        """The unknown that is solved."""
        source = self.source.one if isinstance(self.source, DifferenceField) else self.source
        return source.model.name if isinstance(source, Field) else None

    @property
    def residuals(self) -> Shapes:
        if not isinstance(source := self.source, Field):
            return Shapes(0, np.zeros((0, 2)), np.zeros(0, dtype=int))
        return self.views((source, "residuals"), lambda: residuals_of(source, self.observations))

    @property
    def whole(self) -> Grid:
        return grid_over(bounds_of(self.domain) + np.array([[-0.01], [0.01]]), 2 / _WHOLE_PIXELS)

    def inside(self, grid: Grid) -> Bools:
        def find() -> Bools:
            coast = Coast.of(self.domain)
            return inside_grid(coast.start, coast.end, grid.x, grid.y[::-1])[::-1]

        return self.views((self.domain, grid), find)

    def dry(self, grid: Grid) -> Bools:
        if self.source is None or "dry" not in self.source.layers:
            return np.zeros((grid.rows, grid.columns), dtype=bool)
        return self.values("dry", grid) > 0.5

    def limits_of(self, name: str) -> tuple[float, float]:
        if self.limits is not None:
            return self.limits(name)
        return colour_limits(self.values(name, self.whole), name)

    def values(self, name: str, grid: Grid) -> Floats:
        """Of one of the source's layers."""
        source = self.source
        assert source is not None
        return self.on_grid((source, name), lambda points: source.layer(name, points), grid)

    def on_grid(self, key: object, at: Callable[[Floats], Floats], grid: Grid) -> Floats:
        """NaN outside. A box of more than two dimensions is cut through its middle."""

        def evaluate() -> Floats:
            row, column = np.nonzero(self.inside(grid))
            axes, values = self.domain.dimension, np.full((grid.rows, grid.columns), np.nan)
            for some in np.array_split(np.arange(len(row)), 1 + len(row) // 2**17):
                points = np.column_stack([grid.x[column[some]], grid.y[row[some]]])
                if len(points):
                    points = np.pad(points, ((0, 0), (0, max(axes - 2, 0))))[:, :axes]
                    values[row[some], column[some]] = at(points)
            return values

        return self.views((key, grid), evaluate)


def entries_of(model: Model) -> dict[str, Shapes]:
    """Those of its unknown, by label, such as "point 1"."""
    found, first, entries = {}, 0, model.problem.entries(model.name)
    transfers = {one.label: one.transfer.tree for one in model.statement.walls}
    order = {label: number for number, label in enumerate(entries)}
    own = (label for label in model.inputs.placed if whole_label(label) in entries)
    for label in sorted(own, key=lambda label: order[whole_label(label)]):
        table, entry = label.split()[0], entries[whole_label(label)]
        if table in DIMENSIONS:
            placed = model.inputs.placed[label]
            one = Shapes.of(placed.shapes, DIMENSIONS[table], placed.names)
            if label in transfers:
                one = replace(one, leaks=leaks(placed, transfers[label], model.inputs))
            if model.problem.interpolate is not None:
                one = replace(one, values=model.observations.value[first : first + len(one.part)])
                first += len(one.part)
            is_typed = getattr(entry, "file", None) is None
            found[label] = replace(one, names=[entry.name or ""]) if is_typed else one
    return found


def bounds_of(domain: Domain) -> Floats:
    return np.array([[-1, -_BAND], [1, _BAND]]) if domain.dimension == 1 else domain.bounds[:, :2]


def grid_over(view: Floats, pixel: float) -> Grid:
    columns, rows = np.maximum(np.ceil(np.ptp(view, axis=0) / pixel - 1e-6), 2).astype(int)
    return Grid(PLANE, float(view[0, 0]), float(view[1, 1]), float(pixel), int(rows), int(columns))


def view_of(grid: Grid) -> Floats:
    south, east = grid.north - grid.rows * grid.size, grid.west + grid.columns * grid.size
    return np.array([[grid.west, south], [east, grid.north]])
