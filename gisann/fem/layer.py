"""The detail layer, as a solution keeps it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gisann.arrays import Floats, chunks
from gisann.fem.mesh.locator import Located, Locator
from gisann.fem.space import basis
from gisann.fem.space.logarithms import Logarithms
from gisann.formula.jet import Jet
from gisann.geometry.partition import NONE

_CHUNK = 2**13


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

    def jet(self, located: Located, derivatives: bool = True) -> Jet:
        """NaN in a leaf that holds nothing of the domain."""
        piece, local = located
        value = _at(self._values, located)
        if not derivatives:
            return Jet(value, np.zeros((1, 1)), 0.0)
        nodal = np.where((piece == NONE)[:, None], np.nan, self.nodal[piece])
        along_x, along_y, laplacian = (
            basis.horner(basis.polynomials(nodal, table), *local)
            for table in (*basis.SLOPES, basis.LAPLACIAN)
        )
        tree = self.locator.tree
        stretch = 2 / (tree.size[self.locator.leaf[piece]] * tree.grid.unit)
        return Jet(value, np.array([along_x, along_y]) * stretch, laplacian * stretch**2)

    def error(self, located: Located) -> Floats:
        return np.maximum(_at(self._errors, located), self._least_errors.take(located[0]))

    def depth(self, located: Located) -> Floats:
        piece = located[0]
        return np.where(piece == NONE, np.nan, self.locator.tree.level[self.locator.leaf[piece]])

    @cached_property
    def _values(self) -> Floats:
        return _coefficients(self.nodal)

    @cached_property
    def _errors(self) -> Floats:
        return _coefficients(self.errors)

    @cached_property
    def _least_errors(self) -> Floats:
        return self.errors.min(axis=1).astype(float)


def _coefficients(nodal: Floats) -> Floats:
    """Of each piece's monomials, `(9, pieces + 1)`. The last are NaN, for `NONE`."""
    return np.pad(basis.polynomials(nodal), ((0, 0), (0, 1)), constant_values=np.nan)


def _at(coefficients: Floats, located: Located) -> Floats:
    piece, (x, y) = located
    values = np.empty(len(piece))
    for part in chunks(len(piece), _CHUNK):
        values[part] = basis.horner(coefficients.take(piece[part], axis=1), x[part], y[part])
    return values


@dataclass(frozen=True, eq=False)
class Levelling:
    """Past its two `limits`, a map's `trend`, `(pieces, 9)`, levels off within `width`.

    The rise from a shore grows with the square of the water's width. Fitted in a narrow lake, it
    would else make a wide one absurdly deep.
    """

    trend: Floats
    limits: Floats
    width: float

    def trend_at(self, located: Located) -> Floats:
        piece, local = located
        return basis.horner(basis.polynomials(self.trend.take(piece, axis=0)), *local)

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

    def variance(self, located: Located, covariates: Floats) -> Floats:
        piece, local = located
        x, y = (basis.powers(one, basis.POWERS) for one in local)
        own = self.variances[piece].reshape(-1, basis.POWERS, basis.POWERS)
        total = np.maximum(np.einsum("pab,ap,bp->p", own, x, y, optimize=True), 0)
        for nodal, followed in zip(self.doubts, (covariates @ self.shares).T, strict=True):
            total += (basis.horner(basis.polynomials(nodal.take(piece, 0)), *local) + followed) ** 2
        total += self.levelling.doubt(self.levelling.trend_at(located)) ** 2
        return np.where(piece == NONE, np.nan, total)

    def fits(self, pieces: int, covariates: int) -> bool:
        shapes = [np.shape(one) for one in (vars(self) | vars(self.levelling)).values()]
        count = len(self.doubts)
        wanted = [(covariates,)] * 3 + [(pieces, 25), (count, pieces, 9), (covariates, count)]
        return shapes == [*wanted, (), (pieces, 9), (2,), ()]
