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


@dataclass(frozen=True, eq=False)
class Levelling:
    """Past its two `limits`, a map's `trend`, `(pieces, 9)`, levels off within `width`.

    The rise from a shore grows with the square of the water's width. Fitted in a narrow lake, it
    would else make a wide one absurdly deep.
    """

    trend: Floats
    limits: Floats
    width: float

    def trend_at(self, locator: Locator, points: Floats) -> Floats:
        piece, local = locator.find(points)
        return basis.horner(basis.polynomials(self.trend[piece]), *local)

    def excess(self, trend: Floats) -> Floats:
        """What is taken off the map."""
        beyond = trend - np.clip(trend, *self.limits)
        return beyond - self.width * np.tanh(beyond / self.width)

    def doubt(self, trend: Floats) -> Floats:
        """The standard error that it gets instead."""
        return 2 * self.width * np.tanh(self.excess(trend) / self.width)


@dataclass(frozen=True, eq=False)
class Kriging:
    """What a map from samples keeps beside its layer, on the same pieces.

    The map is the layer plus `slopes` times the covariates, each less its `centre` and over its
    `spread`. Its variance is a polynomial, `(pieces, 25)`, plus the square of each of the trend's
    independent errors: `doubts`, `(errors, pieces, 9)`, plus the covariates' `shares` in it.
    """

    slopes: Floats
    centre: Floats
    spread: Floats
    variances: Floats
    doubts: Floats
    shares: Floats
    levelling: Levelling

    def variance(self, locator: Locator, points: Floats, covariates: Floats) -> Floats:
        piece, local = locator.find(points)
        x, y = (basis.powers(one, basis.POWERS) for one in local)
        own = self.variances[piece].reshape(-1, basis.POWERS, basis.POWERS)
        total = np.maximum(np.einsum("pab,ap,bp->p", own, x, y, optimize=True), 0)
        for nodal, followed in zip(self.doubts, (covariates @ self.shares).T, strict=True):
            total += (basis.horner(basis.polynomials(nodal[piece]), *local) + followed) ** 2
        total += self.levelling.doubt(self.levelling.trend_at(locator, points)) ** 2
        return np.where(piece == NONE, np.nan, total)

    def fits(self, pieces: int, covariates: int) -> bool:
        shapes = [np.shape(one) for one in (vars(self) | vars(self.levelling)).values()]
        count = len(self.doubts)
        wanted = [(covariates,)] * 3 + [(pieces, 25), (count, pieces, 9), (covariates, count)]
        return shapes == [*wanted, (), (pieces, 9), (2,), ()]
