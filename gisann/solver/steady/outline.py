"""The error from edges that are curved in the plane, and that the solver follows by chords."""

import numpy as np

from gisann.geometry.frame import GEOD
from gisann.model.model import Model

# A typed number or a projected coordinate is good to about this share.
_ROUNDING = 1e-10
# A longer edge is straight in the plane too, or it would have been divided.
_LONGEST_CHORD, _LONGEST_METRES = 0.04, 12e3


def outline_error(model: Model) -> float:
    """As a share of u's spread, and of any flow."""
    frame, edges = model.domain.frame, model.layout.partition
    if frame.kind != "earth" or model.has_exact:
        return _ROUNDING
    # An edge that is straight on another map bends by up to 1 / radius on this one.
    chords = np.minimum(edges.lengths, min(_LONGEST_CHORD, _LONGEST_METRES / frame.half))
    between = edges.lengths @ chords**2 * frame.half / GEOD.a / 12
    return _ROUNDING + float(np.minimum(2 * between / model.domain.plane_area, 1))
