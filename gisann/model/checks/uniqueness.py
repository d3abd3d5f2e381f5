"""Parts of the domain in which nothing holds the level of u."""

import numpy as np

from gisann.errors import InputError
from gisann.geometry.partition import NONE
from gisann.model.model import Model
from gisann.model.parts import loose_parts
from gisann.model.values import ShorePoints


def check_uniqueness(model: Model, shore: ShorePoints) -> list[str]:
    """Something must hold the level of u in every part."""
    groups, mean = loose_parts(model, shore), model.equation.mean
    own = groups[model.index]
    if mean.given and (own == NONE).all():
        return [f"{mean.key}: something else holds u in every part, so it has no effect."]
    earlier = groups[: model.index][
        [one.equation.mean.given for one in model.members[: model.index]]
    ]
    if mean.given and np.isin(own[own != NONE], earlier).all():
        return [
            f"{mean.key}: an exchange ties it to an earlier unknown's mean, so it has no effect."
        ]
    averaged = groups[[one.equation.mean.given for one in model.members]]
    is_loose = (own != NONE) & ~np.isin(own, averaged)
    if not is_loose.any():
        return []
    subject = f"boundary: {model.name or 'u'} has no unique solution"
    cure = "Give a value or a transfer on its shore, or a decay, or a mean if its inflows balance"
    if is_loose.all() and np.ptp(own) == 0:
        raise InputError(f"{subject} in the domain. {cure}.")
    edges, more = model.layout.partition, len(np.unique(own[is_loose])) - 1
    place = model.domain.frame.describe(edges.witnesses[np.argmax(is_loose)])
    others = f" and {more:,} more" if more else ""
    other_cure = 'set parts = "largest" under [domain]'
    if not is_loose[edges.part == edges.part[np.argmax(is_loose)]].all():
        other_cure = "give the wall round it a transfer"
    raise InputError(f"{subject} in the part at {place}{others}. {cure}, or {other_cure}.")
