"""How many points a training draws, and the networks that it starts from."""

from dataclasses import dataclass

import numpy as np

from gisann import limits
from gisann.model.model import Model
from gisann.network.collocation import Collocation
from gisann.network.mlp import Mlp
from gisann.problem.schema import weight_count

# Points grow with the axes only so far, since every point is a row of the Jacobian.
_INTERIOR_PER_AXIS, _MOST_INTERIOR = 500, 3000
_BOUNDARY_PER_AXIS, _MOST_BOUNDARY = 250, 3000
# A training on few points is still judged on many, so that it cannot pass by fitting its own.
_FEWEST_FRESH, _FRESH_PER_BOUNDARY_POINT = 1000, 2
# The deep network is the paper's in one and two dimensions.
_PAPER_LAYERS = {1: (10, 10), 2: (10,) * 5}
# More axes need a wider first layer, not more depth.
_BASE_WIDTH, _WIDTH_PER_AXIS, _MOST_WIDTH, _SECOND_WIDTH = 16, 2, 44, 10
# D is small, since it only follows the distance to the shore.
_D_LAYERS, _D_LAYERS_ON_INTERVAL = (20,), (5,)


@dataclass(frozen=True)
class Design:
    """What a recipe uses where the problem does not say. Layers left out are the deep network's.

    If `timed`, time counts as one more dimension.
    """

    optimiser: str
    activation: str
    points_on_interval: int
    g_layers: tuple[int, ...] | None = None
    y_layers: tuple[int, ...] | None = None
    timed: bool = False

    def draw_points(
        self, model: Model, rng: np.random.Generator
    ) -> tuple[Collocation, Collocation]:
        """The points to train on, and fresh ones to judge by."""
        settings, dimension = model.problem.solver, model.domain.dimension + self.timed
        usual = min(_INTERIOR_PER_AXIS * dimension, _MOST_INTERIOR)
        interior = settings.interior_points or (
            self.points_on_interval if dimension == 1 else usual
        )
        boundary = settings.boundary_points or min(_BOUNDARY_PER_AXIS * dimension, _MOST_BOUNDARY)
        entries = weight_count(dimension, _deep_layers(model, dimension)) * (interior + boundary)
        entries *= len(model.members) ** 2 if settings.method != "auto" else 1
        limits.require(entries, limits.JACOBIAN_ENTRIES, "solver: weights × points", "Use fewer.")
        draw = Collocation.draw
        if self.timed:
            from gisann.network.space_time import SpaceTime

            draw = SpaceTime.draw
        points = draw(model, interior, boundary, rng, even=True)
        fresh_interior = max(interior, _FEWEST_FRESH)
        fresh_boundary = max(_FRESH_PER_BOUNDARY_POINT * boundary, _FEWEST_FRESH)
        return points, draw(model, fresh_interior, fresh_boundary, rng)

    def draw_networks(self, model: Model, rng: np.random.Generator) -> tuple[Mlp, Mlp, Mlp]:
        """G, D and y, with random weights."""
        dimension = model.domain.dimension + self.timed
        deep = _deep_layers(model, dimension)
        activation = model.problem.solver.activation or self.activation
        d_layers = _D_LAYERS_ON_INTERVAL if dimension == 1 else _D_LAYERS
        layers = (self.g_layers or deep, d_layers, self.y_layers or deep)
        g, d, y = (Mlp.random(dimension, sizes, activation, rng) for sizes in layers)
        return g, d, y


def _deep_layers(model: Model, dimension: int) -> tuple[int, ...]:
    wide = (min(_BASE_WIDTH + _WIDTH_PER_AXIS * dimension, _MOST_WIDTH), _SECOND_WIDTH)
    return model.problem.solver.hidden or _PAPER_LAYERS.get(dimension, wide)
