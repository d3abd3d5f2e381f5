"""The columns that users get with paths and zones. docs/aquifers.md explains them."""

from typing import Any

import numpy as np

from gisann.solution.field import Field
from gisann.solution.paths.tracks import Tracks
from gisann.solution.paths.zone import Zone
from gisann.solution.paths.zones import true_area


def path_columns(tracks: Tracks) -> dict[str, Any]:
    columns = {"start": np.arange(1, len(tracks) + 1), "length": tracks.lengths}
    columns["ends_at"] = tracks.ends_at
    if tracks.field.model.statement.paths.divide_by.given:
        columns |= {"time": tracks.times, "time_error": tracks.time_errors}
    return columns | _noted(tracks.field, len(tracks))


def zone_columns(field: Field, zones: list[Zone]) -> dict[str, Any]:
    wells = [zone.well for zone in zones]
    area = np.array([true_area(field, zone.shape) for zone in zones])
    return {
        "name": np.array(field.model.wells.names, dtype=object)[wells],
        "within": np.array([zone.within for zone in zones]),
        "rate": field.rates[wells],
        "area": area,
        "area_error": area * [zone.error for zone in zones],
        "reaches": np.array([", ".join(zone.reaches) for zone in zones], dtype=object),
        "warning": np.array([zone.warning for zone in zones], dtype=object),
    } | _noted(field, len(zones))


def left_out(field: Field) -> str:
    """What paths and zones do not follow, though their reader may think so."""
    model = field.model
    if model.has_velocity:
        return (
            "They follow the diffusive flux alone, not the current. "
            "For where the water goes, trace on the flow's own solution."
        )
    if len(model.members) > 1:
        return (
            f"They keep to {model.name}: what leaks to or from another unknown is not followed, "
            "so real times may be far shorter or longer."
        )
    return ""


def _noted(field: Field, count: int) -> dict[str, Any]:
    note = left_out(field)
    return {"note": np.full(count, note, dtype=object)} if note else {}
