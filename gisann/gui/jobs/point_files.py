"""The rows of a table or a vector file of points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.errors import located
from gisann.files.tables import TABLE_SUFFIXES, Table
from gisann.geometry.domain import Domain
from gisann.gui.state.draft import Draft
from gisann.model.inputs.layers import read_vector_file
from gisann.model.inputs.observations import LABELS
from gisann.model.inputs.placing import place
from gisann.model.inputs.point_tables import read_point_table, table_crs
from gisann.model.inputs.samples import without_censored
from gisann.model.inputs.times import as_table
from gisann.model.placed import to_plane
from gisann.problem import schema
from gisann.problem.paths import resolve

FILE_KEYS = ("file", "layer", "select", "crs", "encoding")


@dataclass(frozen=True)
class Rows:
    """`row` is each point's, and `cells` go by column and row."""

    points: Floats
    row: Ints
    cells: dict[str, list[Any]]
    numbers: Callable[[str], Floats]

    @property
    def names(self) -> list[str]:
        labels = next((v for k in LABELS for n, v in self.cells.items() if n.lower() == k), None)
        return [] if labels is None else [str(labels[row] or "") for row in self.row]


def read_rows(entry: Draft, folder: Path, domain: Domain) -> Rows:
    keys = schema.VectorFile(**{key: entry[key] for key in FILE_KEYS if key in entry})
    path = resolve(keys.file or "", folder)
    with located(path):
        if path.suffix.lower() in TABLE_SUFFIXES:
            table = read_point_table(keys, folder, domain)
            crs = table_crs(table, keys.crs)
            points = to_plane(table.coordinates(), crs, domain.frame)
            cells = {name: [row[i] for row in table.rows] for i, name in enumerate(table.header)}
            row = np.arange(len(points))
            return Rows(points, row, cells, partial(_measured, table))
        features = read_vector_file(keys, folder, "point")
        counted = replace(features, columns={"row": np.arange(len(features.geometries))})
        parts = place(counted, domain, [shapely.GeometryType.POINT], {"row": None})
    cells = {n: v.tolist() for n, v in features.columns.items() if v.dtype.kind in "OUif"}
    points, row = shapely.get_coordinates(parts.shapes), parts.columns["row"].astype(int)
    return Rows(points, row, cells, lambda name: _measured(as_table(features.columns), name))


def _measured(table: Table, name: str) -> Floats:
    """One row's "NA" or "<0.5" must not hide the numbers of the others."""
    column, table = table.column(name), table.measured()
    cells = [row[column] for row in table.rows]
    for row, cell in zip(table.rows, without_censored(name, cells, cells)[0], strict=True):
        row[column] = cell
    return table.numbers(column)
