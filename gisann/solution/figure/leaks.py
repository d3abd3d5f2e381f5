"""Telling tight walls from leaky ones."""

import numpy as np
import shapely

from gisann.arrays import Bools
from gisann.formula.tree import Node, names_in
from gisann.model.fields import Maps, SeriesValues
from gisann.model.inputs import Inputs
from gisann.model.placed import Placed
from gisann.model.scope import Scope, place_names

# The transfer is looked at in so many places along each line.
_LOOKS = 64


def leaks(placed: Placed, transfer: Node, inputs: Inputs) -> Bools:
    """For each line, whether it does anywhere. A transfer that follows time, or is unread, may."""
    still = {n for n, one in inputs.fields.items() if not isinstance(one, SeriesValues | Maps)}
    if names_in(transfer) - {*placed.columns, *place_names(inputs), *still}:
        return np.ones(len(placed.shapes), dtype=bool)
    shares = (np.arange(_LOOKS) + 0.5) / _LOOKS
    places = shapely.line_interpolate_point(placed.shapes[:, None], shares, normalized=True)
    columns = {name: np.repeat(values, _LOOKS) for name, values in placed.columns.items()}
    scope = Scope(inputs, shapely.get_coordinates(places), given=columns)
    return np.asarray((scope.values(transfer).reshape(-1, _LOOKS) > 0).any(axis=1))
