"""The stages that the recipes are made of."""

from dataclasses import replace

import numpy as np

from gisann.arrays import Floats, kd_tree
from gisann.geometry.sampling import nearest_distance
from gisann.network.objective import Rows, View, fitting
from gisann.network.trainer import Trainer

# How much more a residual on the shore counts than one inside.
_SHORE_WEIGHT = 10.0
# D is small, so in two dimensions a share of many points is enough to fit it.
_MANY_POINTS, _THINNING = 2000, 10


def start_from_g(trainer: Trainer) -> None:
    """The deep G starts where the published recipe does; D·y adds nothing yet.

    Where the terms depend on u, G starts flat too.
    """
    for own in trainer.model.members:
        trainer.make_constant("y", 0.0, own.index)
        if any(one.uses_u for one in trainer.model.members):
            trainer.make_constant("G", 0.0, own.index)


def fit_boundary_data(trainer: Trainer, name: str, steps: int) -> None:
    for index, points in enumerate(trainer.points):
        condition, networks = points.condition, trainer.team[index]
        if condition.fixed.any():
            data = (condition.value[condition.fixed] - networks.offset) / networks.scale
            trainer.minimise(name, [fitting(index, points.fixed_points, data)], steps)


def fit_distance(trainer: Trainer, steps: int, by_ball_tree: bool = True) -> None:
    """Fit each D to the distance from the shores with a fixed value. Without any, D is 1."""
    for index in range(len(trainer.team)):
        _fit_distance(trainer, index, steps, by_ball_tree)


def _fit_distance(trainer: Trainer, index: int, steps: int, by_ball_tree: bool) -> None:
    shore, inside = trainer.points[index].fixed_points, trainer.points[index].interior
    if len(shore) == 0:
        trainer.make_constant("D", 1.0, index)
        trainer.monitor.report("D", 1, 0.0)
        return
    is_crowded = len(inside) > _MANY_POINTS and trainer.model.domain.dimension == 2
    thinning = _THINNING if is_crowded else 1
    inside = inside[::thinning]
    distance = nearest_distance(inside, shore) if by_ball_tree else kd_tree(shore).query(inside)[0]
    distance = distance / distance.max() if trainer.settings.distance == "true" else distance > 0
    shore = shore[::thinning]
    rows = [fitting(index, inside, distance), fitting(index, shore, np.zeros(len(shore)))]
    trainer.minimise("D", rows, steps)


def equation_rows(trainer: Trainer, with_fixed: bool = True) -> list[Rows]:
    """The equation and the shore's conditions, for a network that is all of u."""
    found = (one.rows(trainer.team, _SHORE_WEIGHT, with_fixed) for one in trainer.points)
    return [rows for own in found for rows in own]


def correction_rows(trainer: Trainer, with_fixed: bool = True) -> list[Rows]:
    """The same for y in G + D·y, with G and D held."""

    def held(view: View, points: Floats) -> View:
        own = trainer.team[view.unknown]
        base, factor = (one.jet(points, view.derivatives) for one in (own.G, own.D))
        return replace(view, base=base, factor=factor, timed=own.G.timed)

    return [
        replace(rows, views=[held(view, rows.points) for view in rows.views])
        for rows in equation_rows(trainer, with_fixed)
    ]
