"""How far a function is from having a continuous gradient."""

import numpy as np

from gisann.arrays import Floats
from gisann.fem.mesh.pieces import SAME_LEVEL
from gisann.fem.space import basis
from gisann.fem.space.space import Space

# A piece that fills less of its leaf than this.
_SLIVER = 0.1
_TWO_POINTS = (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2
_AT_NODES = basis.horner(np.eye(9)[:, :, None], *basis.NODES)
_THROUGH_THREE = np.array([[1, 0, 0], [-3, 4, -1], [2, -4, 2]])
_SLOPES_ON_SIDES = np.stack(
    [
        _THROUGH_THREE @ (basis.SLOPES[1 - side % 2] @ _AT_NODES)[:, nodes].T
        for side, nodes in enumerate(basis.SIDE_NODES)
    ],
    axis=1,
).reshape(12, 9)
"""From nodal values to the slope across each side, by the powers of a place from 0 to 1 on it."""


def kinks(space: Space, nodal: Floats) -> Floats:
    """Width times the squared jump in normal slope along each shared facet, half to each piece.

    A sliver may be very steep across its own thickness, which bears on little. So what a jump has
    beyond the fuller piece's slope counts only in proportion to that thickness.
    """
    pieces = space.pieces
    links, facets = pieces.links, pieces.links.facets
    on_sides = (_SLOPES_ON_SIDES @ nodal.T * (2 / pieces.width)).reshape(3, -1)
    along = facets.low + _TWO_POINTS * (facets.high - facets.low)
    beyond = np.where(links.half == SAME_LEVEL, along, (along + links.half) / 2)
    count = len(pieces)
    here = _parabola(on_sides.take(count * facets.side + facets.piece, axis=1), along)
    there = _parabola(on_sides.take(count * (facets.side ^ 2) + links.other, axis=1), beyond)
    squares = ((here - there) ** 2).sum(axis=0)
    own, other = space.interior.fill[facets.piece], space.interior.fill[links.other]
    lever = np.minimum(own, other) / _SLIVER
    thin = np.flatnonzero(lever < 1)
    fuller = np.where(own[thin] > other[thin], here[:, thin], there[:, thin])
    explained = np.minimum(squares[thin], (fuller**2).sum(axis=0))
    squares[thin] = explained + lever[thin] * (squares[thin] - explained)
    halves = squares / 4 * (facets.high - facets.low) * pieces.width[facets.piece] ** 2
    return np.bincount(facets.piece, halves, count) + np.bincount(links.other, halves, count)


def _parabola(c: Floats, t: Floats) -> Floats:
    return c[0] + t * (c[1] + t * c[2])
