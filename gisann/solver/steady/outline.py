"""The error from edges that are curved in the plane, and that the solver follows by chords."""

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.geometry.frame import GEOD
from gisann.geometry.partition import SNAP
from gisann.model.model import Model

# A typed number or a projected coordinate is good to about this share.
_ROUNDING = 1e-10
# A longer edge is straight in the plane too, or it would have been divided. That is at this length
# in the plane, but between so many metres on the map.
_LONGEST_CHORD, _CHORD_METRES = 0.04, (300.0, 12e3)
# Chords keep the area within a formula's curve to this share.
_CURVED = 5e-8


def outline_error(model: Model) -> float:
    """As a share of u's spread, and of any flow."""
    frame, edges = model.domain.frame, model.layout.partition
    if frame.kind != "earth" or model.has_exact:
        return _ROUNDING
    # An edge that is straight on another map bends by up to 1 / radius on this one.
    chords = np.minimum(
        edges.lengths, np.clip(_LONGEST_CHORD, *np.divide(_CHORD_METRES, frame.half))
    )
    between = edges.lengths @ chords**2 * frame.half / GEOD.a / 12
    return _ROUNDING + float(np.minimum(2 * between / model.domain.plane_area, 1))


def face_errors(model: Model) -> Floats:
    """The share of each face's area that its drawing may have wrong."""
    edges = model.layout.partition
    if len(edges.faces) == edges.part.max() + 1:
        return np.zeros(len(edges.faces))
    return _CURVED + SNAP * shapely.length(edges.faces) / shapely.area(edges.faces)
