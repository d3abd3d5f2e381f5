"""How far a function is from having a continuous gradient."""

import numpy as np

from gisann.arrays import Floats
from gisann.fem.mesh.pieces import SAME_LEVEL, Pieces
from gisann.fem.space import basis

_TWO_POINTS = (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2
_AT_NODES = basis.horner(np.eye(9)[:, :, None], *basis.NODES)


def kinks(pieces: Pieces, nodal: Floats) -> Floats:
    """Width times the squared jump in normal slope along each shared facet, half to each piece."""
    links, facets = pieces.links, pieces.links.facets
    x, y = (nodal @ (slope @ _AT_NODES) * (2 / pieces.width)[:, None] for slope in basis.SLOPES)
    on_sides = np.stack([(y, x)[side % 2][:, basis.SIDE_NODES[side]] for side in range(4)], axis=1)
    along = facets.low + _TWO_POINTS * (facets.high - facets.low)
    beyond = np.where(links.half == SAME_LEVEL, along, (along + links.half) / 2)
    jump = _parabola(on_sides[facets.piece, facets.side], along)
    jump -= _parabola(on_sides[links.other, (facets.side + 2) % 4], beyond)
    halves = (
        (jump**2).sum(axis=0) / 4 * (facets.high - facets.low) * pieces.width[facets.piece] ** 2
    )
    count = len(pieces)
    return np.bincount(facets.piece, halves, count) + np.bincount(links.other, halves, count)


def _parabola(nodes: Floats, t: Floats) -> Floats:
    a, b, c = nodes.T
    return a + t * (4 * b - 3 * a - c + t * 2 * (a - 2 * b + c))
