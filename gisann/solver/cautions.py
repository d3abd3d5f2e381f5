"""What a finished map shows of its wells and its dry ground. `u` is at the domain's scatter."""

import numpy as np

from gisann.accuracy import spread
from gisann.arrays import Bools, Floats
from gisann.model.bases import is_dry
from gisann.solution.field import Field
from gisann.solution.report import percent

_MOST_NAMED = 4
_RIM = np.exp(2j * np.pi * np.arange(12) / 12).view(float).reshape(-1, 2)


def dry_wells(field: Field) -> list[str]:
    model, wells = field.model, field.model.wells
    if not model.diffusion_uses_u or len(wells.rate) == 0:
        return []
    is_empty = ~(model.diffusion(wells.points, field.values(wells.points)) > 0)
    return [
        f"The aquifer runs dry at the well '{wells.names[index]}', "
        f"{model.domain.frame.describe(wells.points[index])}. Lower its rate."
        for index in np.flatnonzero(is_empty)[:10]
    ]


def uneven_rims(field: Field, u: Floats, weights: Floats) -> list[str]:
    """Only the mean round a well is held. Its rate is off by about the square of the rest."""
    wells = field.model.wells
    held = np.flatnonzero(wells.controlled & (field.rates != wells.rate) & (field.rates != 0))
    if len(held) == 0:
        return []
    rims = (wells.points[held, None] + wells.radius[held, None, None] * _RIM).reshape(-1, 2)
    inside = field.domain.contains(rims)
    levels = np.repeat(wells.level[held], len(_RIM))
    levels[inside] = field.values(rims[inside])
    gaps = levels.reshape(len(held), -1) - wells.level[held, None]
    depths = np.abs(wells.level[held] - np.average(u, weights=weights))
    shares = gaps / np.maximum(depths, spread(u, weights))[:, None]
    doubts = 2 * shares.var(axis=1)
    return [
        f"u round the rim of '{wells.names[well]}' is up to {np.abs(gap).max():.2g} off its "
        "level, since only the mean is held. Its rate is then too small: state a pit or a pond "
        "as an [[area]] with a value."
        for well, gap, doubt in zip(held, gaps, doubts, strict=True)
        if doubt > field.model.problem.solver.tolerance
    ][:_MOST_NAMED]


def dry_ground(field: Field, u: Floats, weights: Floats) -> list[str]:
    """Where the diffusion has a least value, u sinks under the base and is no water table."""
    model, wells = field.model, field.model.wells
    if not model.may_be_dry:
        return []

    def dry(points: Floats, levels: Floats) -> Bools:
        is_regular = model.diffusion(points, levels) > 0
        return is_dry(model.equation.diffusion, model.scope(points), levels) & is_regular

    share, notes = np.average(dry(field.domain.scatter, u), weights=weights), []
    if share > 0:
        notes.append(
            f"About {percent(share)} of the ground is dry, as the layer 'dry' shows. There u "
            "lies under the aquifer's base, and is no water table."
        )
    pumps = np.flatnonzero((field.rates < 0) & (field.rates == wells.rate))
    if len(pumps):
        pumps = pumps[dry(wells.points[pumps], field.values(wells.points[pumps]))]
    if len(pumps):
        notes.append(
            f"The aquifer is dry at {listed([repr(wells.names[one]) for one in pumps])}, and "
            "cannot give that rate. Give the well a floor, to see what it can."
        )
    return notes


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
