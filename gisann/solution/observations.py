"""Writing the report's observations, as a table or as a layer of points."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.errors import InputError, located
from gisann.files.atomic import write_text
from gisann.files.csv_output import format_table
from gisann.files.vector_output import storable_crs, vector_driver, write_features
from gisann.files.vectors import Features
from gisann.geometry.domain import Domain
from gisann.geometry.frame import crs_of
from gisann.solution.grid import from_plane, output_crs
from gisann.solution.report import TEXT_COLUMNS, Report

NONE_OBSERVED = "there are no observations to write. Add an [[observation]] inside the domain."


def is_table(path: Path) -> bool:
    """Or else a vector file. Any other name is refused."""
    if path.suffix.lower() == ".csv":
        return True
    try:
        vector_driver(path)
    except InputError as error:
        raise InputError(str(error).replace("one of ", "one of .csv, ")) from None
    return False


def check_target(path: Path, domain: Domain, crs: Any) -> None:
    if not is_table(path) and domain.dimension != 2:
        raise InputError(f"{path}: a layer of points needs two dimensions. End the name in .csv.")
    if crs is not None:
        with located(path):
            output_crs(domain, crs)


def write_observations(
    path: Path, report: Report, verdict: str, domain: Domain, crs: Any, inputs: Sequence[Path]
) -> None:
    check_target(path, domain, crs)
    if not report.observations:
        raise InputError(f"{path}: {NONE_OBSERVED}")
    columns = {
        key: np.array(
            [row[key] for row in report.observations], object if key in TEXT_COLUMNS else float
        )
        for key in report.observations[0]
    }
    columns["quality"] = np.full(len(report.observations), verdict, dtype=object)
    if crs is not None or not is_table(path):
        target, has_place = output_crs(domain, crs), np.isfinite(columns["x"])
        points = domain.frame.from_xy(np.column_stack([columns["x"], columns["y"]])[has_place])
        if crs is not None:
            columns["x"][has_place], columns["y"][has_place] = from_plane(domain, points, target).T
    if is_table(path):
        rows = zip(*(map(_cell, column.tolist()) for column in columns.values()), strict=True)
        write_text(path, format_table(list(columns), list(rows)), inputs)
        return
    shapes, target = np.full(len(has_place), None), storable_crs(path, target)
    shapes[has_place] = shapely.points(from_plane(domain, points, target))
    features = Features(shapes, columns, crs_of(target) if target else None)
    # FlatGeobuf's index cannot hold a feature without a shape.
    if vector_driver(path) == "FlatGeobuf":
        features = features.subset(has_place)
    write_features(path, features, "observations", inputs, report.of)


def _cell(value: str | float | None) -> str:
    return "" if value is None or value != value else str(value)
