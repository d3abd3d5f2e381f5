"""What the model gives less what was measured, at each place."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.geometry.domain import Domain
from gisann.model.layout import Layout
from gisann.solution.field import Field
from gisann.solution.figure.shapes import Shapes

Row = Mapping[str, Any]


def measured_rows(rows: Sequence[Row]) -> list[Row]:
    """Those of a report's observations that have a place and a residual."""
    return [row for row in rows if row.get("budget") is None and row["residual"] is not None]


def places_of(rows: Sequence[Row], domain: Domain) -> Floats:
    """`(rows, 2)`, in the plane."""
    if not rows:
        return np.zeros((0, 2))
    typed = np.array([[row[axis] for axis in "xy"[: domain.dimension]] for row in rows])
    return Layout.as_plane(domain.frame.from_xy(typed))


def residuals_of(field: Field, rows: Sequence[Row] | None) -> Shapes:
    """The mean at each place. Without the report's `rows`, only a steady field tells them."""
    observed, places, values = field.model.observations, np.zeros((0, 2)), np.zeros(0)
    if rows is not None:
        rows = measured_rows(rows)
        places, values = places_of(rows, field.domain), np.array([row["residual"] for row in rows])
    elif field.model.timeline is None and len(observed.points):
        points = observed.points[:, : field.domain.dimension]
        places, values = (
            Layout.as_plane(points),
            field.values(points) - observed.value[observed.has_place],
        )
    known = np.isfinite(values)
    sites, site = np.unique(places[known], axis=0, return_inverse=True)
    means = np.bincount(site, values[known]) / np.bincount(site)
    return Shapes(0, sites, np.arange(len(sites)), values=means)
