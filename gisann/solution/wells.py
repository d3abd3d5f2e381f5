"""The report's table of the points."""

from typing import Any

from gisann.arrays import Floats
from gisann.solution.field import Field


def well_rows(field: Field, errors: Floats) -> list[dict[str, Any]]:
    wells, frame = field.model.wells, field.model.domain.frame
    if len(wells.rate) == 0:
        return []
    columns = {"name": wells.names, "rate": field.rates.tolist()}
    columns |= zip(("x", "y"), frame.to_xy(wells.points).T.tolist(), strict=True)
    if frame.georeferenced:
        columns |= zip(("lon", "lat"), frame.to_lonlat(wells.points).T.tolist(), strict=True)
    columns["u"] = field.values(wells.points).tolist()
    columns["error"] = errors.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
