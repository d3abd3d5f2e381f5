"""The detail layer, as a solution keeps it."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.fem.mesh.locator import Locator
from gisann.fem.space import basis
from gisann.fem.space.logarithms import Logarithms
from gisann.formula.jet import Jet
from gisann.geometry.partition import NONE


@dataclass(frozen=True, eq=False)
class Detail:
    """u = share·networks + the layer + the wells' logarithms.

    `nodal` is `(pieces, 9)`, and `errors` holds the estimated error at the same nodes.
    """

    share: float
    locator: Locator
    nodal: Floats
    errors: Floats
    logarithms: Logarithms

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        """NaN in a leaf that holds nothing of the domain."""
        piece, local = self.locator.find(points)
        nodal = np.where((piece == NONE)[:, None], np.nan, self.nodal[piece])

        def at(table: Floats) -> Floats:
            return basis.horner(basis.polynomials(nodal, table), *local)

        if not derivatives:
            return Jet(at(basis.VALUE), np.zeros((1, 1)), 0.0)
        stretch = 2 / (
            self.locator.tree.size[self.locator.leaf[piece]] * self.locator.tree.grid.unit
        )
        gradient = np.array([at(slope) for slope in basis.SLOPES]) * stretch
        return Jet(at(basis.VALUE), gradient, at(basis.LAPLACIAN) * stretch**2)

    def error(self, points: Floats) -> Floats:
        piece, local = self.locator.find(points)
        nodal = self.errors[piece].astype(float)
        curved = basis.horner(basis.polynomials(nodal), *local)
        return np.where(piece == NONE, np.nan, np.maximum(curved, nodal.min(axis=1)))

    def depth(self, points: Floats) -> Floats:
        piece = self.locator.find(points)[0]
        return np.where(piece == NONE, np.nan, self.locator.tree.level[self.locator.leaf[piece]])
