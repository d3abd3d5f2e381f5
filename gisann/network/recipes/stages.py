"""The stages that the recipes are made of."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from gisann.geometry.sampling import nearest_distance
from gisann.network.objective import Rows, fitting
from gisann.network.trainer import Trainer

# How much more a residual on the shore counts than one inside.
_SHORE_WEIGHT = 10.0
# D is small, so in two dimensions a share of many points is enough to fit it.
_MANY_POINTS, _THINNING = 2000, 10


def start_from_g(trainer: Trainer) -> None:
    """The deep G starts where the published recipe does; D·y adds nothing yet.

    Where the terms depend on u, G starts flat too.
    """
    trainer.make_constant("y", 0.0)
    if trainer.model.uses_u:
        trainer.make_constant("G", 0.0)


def fit_boundary_data(trainer: Trainer, name: str, steps: int) -> None:
    condition, networks = trainer.points.condition, trainer.networks
    if condition.fixed.any():
        data = (condition.value[condition.fixed] - networks.offset) / networks.scale
        trainer.minimise(name, [fitting(trainer.points.fixed_points, data)], steps)


def fit_distance(trainer: Trainer, steps: int, by_ball_tree: bool = True) -> None:
    """Fit D to the distance from the shores with a fixed value. Without any, D is 1."""
    shore, inside = trainer.points.fixed_points, trainer.points.interior
    if len(shore) == 0:
        trainer.make_constant("D", 1.0)
        trainer.monitor.report("D", 1, 0.0)
        return
    is_crowded = len(inside) > _MANY_POINTS and trainer.model.domain.dimension == 2
    thinning = _THINNING if is_crowded else 1
    inside = inside[::thinning]
    distance = nearest_distance(inside, shore) if by_ball_tree else KDTree(shore).query(inside)[0]
    distance = distance / distance.max() if trainer.settings.distance == "true" else distance > 0
    shore = shore[::thinning]
    trainer.minimise("D", [fitting(inside, distance), fitting(shore, np.zeros(len(shore)))], steps)


def equation_rows(trainer: Trainer, with_fixed: bool = True) -> list[Rows]:
    """The equation and the shore's conditions, for a network that is all of u."""
    return trainer.points.rows(trainer.networks, _SHORE_WEIGHT, with_fixed)


def correction_rows(trainer: Trainer, with_fixed: bool = True) -> list[Rows]:
    """The same for y in G + D·y, with G and D held."""
    g, d = trainer.networks.G, trainer.networks.D

    def held(rows: Rows) -> Rows:
        base, factor = (one.jet(rows.points, rows.derivatives) for one in (g, d))
        return replace(rows, base=base, factor=factor, timed=g.timed)

    return [held(rows) for rows in equation_rows(trainer, with_fixed)]
