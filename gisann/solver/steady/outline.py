"""The error from edges that are curved in the plane, and that the solver follows by chords."""

import numpy as np

from gisann.geometry.frame import GEOD
from gisann.model.model import Model

# A typed number or a projected coordinate is good to about this share.
_ROUNDING = 1e-10


def outline_error(model: Model) -> float:
    """As a share of u's spread, and of any flow."""
    frame, edges = model.domain.frame, model.layout.partition
    if frame.kind != "earth" or model.has_exact:
        return _ROUNDING
    # An edge that is straight on another map bends by up to 1 / radius on this one.
    between = (edges.lengths**3).sum() * frame.half / GEOD.a / 12
    return _ROUNDING + float(np.minimum(2 * between / model.domain.plane_area, 1))
