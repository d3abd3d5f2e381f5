"""An entry's points, lines or polygons in the solver's plane, with their columns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.files.crs import parse_crs
from gisann.geometry.frame import Frame
from gisann.model.line_measures import LineMeasures


@dataclass(frozen=True)
class Placed:
    """Simple shapes in the plane, each with its numbers from the file and perhaps a name.

    `measures` hold a number for each vertex of lines. The rest is from the reading, and is saved
    only in the report: `notes` are its warnings, `about` its account of the file, `rows` the
    shapes' rows there, and `groups` their values in the column `by`.
    """

    shapes: np.ndarray
    columns: dict[str, Floats] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    measures: dict[str, Floats] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    groups: tuple[str, ...] = ()

    def given(self, shape: Ints, points: Floats) -> dict[str, Floats]:
        """What the file's names stand for at points that each lie on one shape."""
        own = {name: values[shape] for name, values in self.columns.items()}
        return own | (self._along_lines.at(shape, points) if self.measures else {})

    def subset(self, chosen: Ints) -> "Placed":
        """In rising order. A shape may repeat, unless there are `measures`."""
        counts = shapely.get_num_coordinates(self.shapes) if self.measures else 0
        vertices = np.repeat(np.isin(np.arange(len(self.shapes)), chosen), counts)
        return replace(
            self,
            shapes=self.shapes[chosen],
            columns={name: values[chosen] for name, values in self.columns.items()},
            names=tuple(self.names[one] for one in chosen) if self.names else (),
            measures={name: values[vertices] for name, values in self.measures.items()},
            rows=self.rows[chosen],
            groups=tuple(self.groups[one] for one in chosen) if self.groups else (),
        )

    def noting(self, *notes: str) -> "Placed":
        return replace(self, notes=(*self.notes, *notes))

    @cached_property
    def _along_lines(self) -> LineMeasures:
        return LineMeasures(self.shapes, self.measures)


def to_plane(coordinates: Floats, crs: str | None, frame: Frame) -> Floats:
    if crs is None:
        return frame.from_xy(coordinates)
    return frame.from_crs(coordinates, parse_crs(crs).to_wkt())


def all_shapes(placed: list[Placed]) -> tuple[np.ndarray, Ints, Ints]:
    """Those of several entries, with each one's entry and its number in that."""
    entry = np.repeat(np.arange(len(placed)), [len(one.shapes) for one in placed])
    shapes = np.concatenate([np.array([], dtype=object), *(one.shapes for one in placed)])
    return shapes, entry, np.arange(len(entry)) - np.searchsorted(entry, entry)
