"""What the window and its workers say to each other. These are light to import."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gisann.arrays import Bools, Floats, Ints
    from gisann.geometry.frame import Frame


@dataclass(frozen=True)
class Subject:
    """What a map shows: a draft, perhaps with its solution, perhaps less another."""

    draft: dict[str, Any]
    folder: Path
    solution: Path | None = None
    other: Path | None = None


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
    """A domain in the plane. `marks` hold each entry's points, with NaN between its lines."""

    frame: Frame
    bounds: Floats
    summary: str
    notes: list[str]
    marks: dict[str, Floats] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Picture:
    """One view of a map, `(rows, columns)` from the north-west corner.

    `shore` is the entry that claims the shore in each pixel, and `ink` how much shore there is.
    """

    bounds: Floats
    inside: Bools
    shore: Ints
    ink: Ints
    layers: dict[str, Floats]
    limits: dict[str, tuple[float, float]]
    overlays: dict[str, Floats]
