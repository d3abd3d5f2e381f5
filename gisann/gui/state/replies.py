"""What the window and its workers say to each other. These are light to import."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from gisann.arrays import Bools, Floats, Ints
    from gisann.geometry.frame import Frame
    from gisann.problem.clock import Clock
    from gisann.solution.figure.shapes import Shapes
    from gisann.solution.figure.style import Key


@dataclass(frozen=True)
class Subject:
    """What a map shows: a draft, perhaps with its solution, perhaps less another.

    While the networks train, `live` is a `Glimpse`'s file, in place of the solution. `t` is
    the output on show, of a run in time. `solved` is the draft that names a stale solution.
    `of` is the unknown on show.
    """

    draft: dict[str, Any]
    folder: Path
    solution: Path | None = None
    other: Path | None = None
    live: Path | None = None
    t: float | None = None
    solved: dict[str, Any] | None = None
    of: str | None = None

    @property
    def solved_of(self) -> str | None:
        """The solution's name for the unknown, which may have been renamed since."""
        return self.of if self.solved is None else self.solved.get("of")

    @property
    def flow(self) -> tuple[object, ...]:
        """What paths and zones follow."""
        return self.solution, self.solved_of, self.t


@dataclass(frozen=True)
class Outputs:
    """The rising times of a run or of a difference, and how to name them."""

    times: list[float]
    clock: Clock


@dataclass(frozen=True)
class Hydrograph:
    """Each array has a row of times and one of values. `name` is the place or its observation.

    A calibration has `standard_errors` for what is solved.
    """

    name: str
    solved: Floats
    measured: Floats
    error: float
    standard_errors: Floats | None = None


@dataclass(frozen=True)
class Samples:
    """A report's observations by column, since a table for each row is slow to send.

    `places` are in the plane, and what is unknown is NaN.
    """

    names: list[str]
    places: Floats
    columns: dict[str, Floats]


@dataclass(frozen=True)
class Traced:
    """Flow paths or capture zones, with the columns that their export has."""

    shapes: Shapes
    columns: dict[str, np.ndarray]

    @property
    def rows(self) -> list[dict[str, Any]]:
        cells = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in cells]


@dataclass(frozen=True)
class Glimpse:
    """The layers of networks that are still training, on a coarse grid in a file."""

    file: Path
    layers: list[str]


@dataclass(frozen=True)
class Inspection:
    """`unique` is a column that tells the features apart. `points` sketch them, line by line."""

    layers: list[str]
    layer: str
    crs: str
    columns: dict[str, list[Any]]
    unique: str
    has_polygons: bool
    points: Floats
    line: Ints
    feature: Ints

    @property
    def count(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True)
class Scene:
    """A domain in the plane. `marks` and their files' `columns` go by labels such as "point 1"."""

    frame: Frame
    bounds: Floats
    summary: str
    notes: list[str]
    marks: dict[str, Shapes] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Panel:
    """One stack of layers as RGBA, with its legend, and the `values` of its result `layer`."""

    image: np.ndarray
    keys: list[Key]
    layer: str = ""
    values: Floats | None = None


@dataclass(frozen=True)
class Picture:
    """One view of a map, `(rows, columns)` from the north-west corner.

    `shore` holds enough of the outline's true edges to snap to, as `(edges, 2, 2)`, and `claims`
    the entry of each. `faults` say why layers are missing, by their ids.
    """

    bounds: Floats
    panels: list[Panel]
    inside: Bools
    shore: Floats
    claims: Ints
    faults: dict[str, str]
    dry: Bools | None = None
