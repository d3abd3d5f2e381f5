"""How firmly each piece of the shore holds u."""

import numpy as np

from gisann.arrays import Floats
from gisann.model.conditions import shore_condition
from gisann.model.model import Model
from gisann.model.values import Condition, ShorePoints

# In the plane: a shore with less slack than this is fixed. As a transfer it would swamp the energy.
_NO_SLACK = 1e-5


def firmed_condition(model: Model, shore: ShorePoints, across: Floats) -> tuple[Condition, Floats]:
    """With its slack: diffusion over transfer, 0 where it is fixed, and ∞ where it is free."""
    asked = shore_condition(model, shore, across)
    slack, k = np.where(asked.fixed, 0.0, np.inf), model.diffusion(shore.points, None, shore.face)
    np.divide(k, asked.transfer, out=slack, where=asked.transfer > 0)
    is_firm = ~asked.fixed & (slack < _NO_SLACK)
    asked.value[is_firm] += asked.rate[is_firm] / asked.transfer[is_firm]
    asked.fixed[is_firm] = True
    asked.transfer[is_firm] = asked.rate[is_firm] = slack[is_firm] = 0
    return asked, slack
