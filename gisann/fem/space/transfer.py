"""A space's functions on a refinement of its tree, which holds them exactly."""

import numpy as np
from scipy.sparse import bsr_array, csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.space import basis
from gisann.fem.space.space import Space


def nodes_in_parents(coarse: Space, fine: Space, parent: Ints) -> Floats:
    """Each fine piece's nodes in its parent's own coordinates, `(2, 9, pieces)`."""
    pieces, width = fine.pieces, coarse.pieces.width[parent]
    offset = (pieces.centre - coarse.pieces.centre[:, parent]) * 2 / width
    return offset[:, None] + basis.NODES[:, :, None] * (pieces.width / width)


def transfer_matrix(coarse: Space, fine: Space, parent: Ints | None = None) -> csr_array:
    """From the coarse degrees of freedom to the fine nodal values."""
    parent = fine.pieces.parents(coarse.pieces) if parent is None else parent
    x, y = nodes_in_parents(coarse, fine, parent).transpose(0, 2, 1)[..., None]
    blocks = basis.horner(basis.VALUE.T[:, None, None], x, y)
    shape = 9 * len(parent), 9 * len(coarse.pieces)
    apart = bsr_array((blocks, parent, np.arange(len(parent) + 1)), shape).tocsr()
    apart.eliminate_zeros()
    return apart @ coarse.dofs.expansion
