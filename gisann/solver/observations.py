"""The report's observations: what the solution gives for each, and how well the values fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.errors import suggestion
from gisann.model.model import Model
from gisann.problem.schema import Observation
from gisann.solution.field import Field

Row = dict[str, Any]


def observation_rows(
    field: Field,
    errors: Floats,
    budget: Mapping[str, float],
    budget_errors: Mapping[str, float | None],
) -> list[Row]:
    """`errors` are of u at the places. All have the same keys, with None for what a row lacks."""
    observed = field.model.observations
    u, error = np.full((2, len(observed.names)), np.nan)
    if len(observed.points):
        u[observed.has_place] = field.values(observed.points[:, : field.domain.dimension])
        error[observed.has_place] = errors
    for row, line in enumerate(observed.budget):
        if line is not None:
            u[row], error[row] = budget.get(line), budget_errors.get(line)
    return rows_of(field.model, np.arange(len(u)), observed.t, u, error)


def rows_of(
    model: Model, row: Ints, t: Floats, u: Floats, error: Floats, **more: Floats
) -> list[Row]:
    """For each of these rows of the observations, at these times, and with `more` columns."""
    observed, frame = model.observations, model.domain.frame
    if len(row) == 0:
        return []
    points, has_place = observed.points[:, : model.domain.dimension], observed.has_place

    def at_places(values: Floats) -> list[Any]:
        column = np.full(len(has_place), np.nan)
        column[has_place] = values
        return column[row].tolist()

    columns: dict[str, Any] = {"name": [observed.names[one] for one in row]}
    if not has_place.all():
        columns["budget"] = [observed.budget[one] for one in row]
    if model.domain.dimension <= 2:
        columns |= zip(("x", "y"), map(at_places, frame.to_xy(points).T), strict=False)
    if frame.georeferenced:
        columns |= zip(("lon", "lat"), map(at_places, frame.to_lonlat(points).T), strict=True)
    numbers = {"t": t, "u": u, "error": error, "value": observed.value[row]}
    numbers |= {"sigma": observed.sigma[row], "residual": u - observed.value[row], **more}
    columns |= {key: column.tolist() for key, column in numbers.items()}
    return [
        {key: None if cell != cell else cell for key, cell in zip(columns, cells, strict=True)}
        for cells in zip(*columns.values(), strict=True)
    ]


def fit_of(rows: list[Row]) -> dict[str, Any]:
    """Lines of the budget stay out of it, since their unit is not u's."""
    residuals = [row["residual"] for row in rows if row.get("budget") is None]
    measured = [residual for residual in residuals if residual is not None]
    return {"rmse": math.hypot(*measured) / math.sqrt(len(measured))} if measured else {}


def absent_lines(model: Model, budget: Mapping[str, float]) -> list[str]:
    """Warnings of measured lines that turn out not to be in the budget."""
    return [
        f"{label}.budget: the budget has no line '{keys.budget}'. {suggestion(keys.budget, budget)}"
        for label, keys in model.problem.entries(model.name).items()
        if isinstance(keys, Observation)
        and budget
        and keys.budget is not None
        and keys.budget not in budget
    ]
