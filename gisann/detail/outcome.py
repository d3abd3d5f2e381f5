"""What one round found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gisann.accuracy import relative_error, root_mean_square, spread
from gisann.arrays import Bools, Floats
from gisann.detail.budget import budget
from gisann.detail.clashes import Clashes
from gisann.detail.layer import Detail
from gisann.detail.newton import Base, Trained
from gisann.detail.starts import is_unstable
from gisann.model.terms import ShorePoints
from gisann.progress import Stop

_NOTABLE_AREA, _NOTABLE_ERROR = 0.01, 10.0
# A piece's score, in u², is about this many times its own mean square error.
_SCORE_OVER_ERROR = 100.0
_MOST_REGIONS = 3
_UNSTABLE = (
    "This steady state is unstable: a small change to u would grow, and no stable state was "
    "found. Check that the decay or the source limits the growth."
)


@dataclass(frozen=True)
class Round:
    """`change` holds nodal values, and `moved` is its relative size.

    A round `is_certain` if its error needs no later round to confirm it.
    """

    trained: Trained
    base: Base | None
    change: Floats
    scores: Floats
    error: float
    moved: float
    is_certain: bool
    stop: Stop | None = None

    @property
    def unknowns(self) -> int:
        return self.trained.terms.cells.space.size

    @property
    def unsettled(self) -> float:
        """The relative size of the last Newton step, if the steps did not converge."""
        step, weights = self.trained.unsettled, self.trained.terms.cells.interior.weights
        return 0.0 if step is None else relative_error(step, self.trained.inside, weights)

    @property
    def dry_share(self) -> float:
        """Of the area, where the diffusion has fallen to 0."""
        return float(np.average(self._is_dry, weights=self.trained.terms.cells.interior.weights))

    @cached_property
    def detail(self) -> Detail:
        terms = self.trained.terms
        share, errors = float(self.base is not None), self._errors.astype(np.float32)
        return Detail(
            share, terms.cells.pieces.locator, self.trained.nodal, errors, terms.setting.blobs
        )

    def quadrature(self) -> tuple[Floats, Floats, ShorePoints]:
        """Points inside with their true areas, and points on the shore."""
        terms = self.trained.terms
        interior, shore, domain = terms.cells.interior, terms.setting.shore, terms.model.domain
        areas = (interior.weights * self._true_area).ravel()
        lengths = shore.weights * terms.model.layout.is_shore[terms.cells.shore_edge]
        return interior.points, areas, replace(shore, weights=lengths / domain.thickness)

    def budget(self) -> dict[str, float]:
        return budget(self.trained, self.base)

    def integral(self) -> float:
        interior = self.trained.terms.cells.interior
        beneath = (interior.weights * self._true_area * self.trained.beneath).sum()
        return float(interior.integral(self._true_area, self.trained.nodal) + beneath)

    def extremes(self) -> tuple[float, float]:
        terms = self.trained.terms
        ashore, condition = terms.cells.shore.values(self.trained.nodal), terms.setting.condition
        if self.trained.ashore is not None:
            ashore += self.trained.ashore.value
        whole = ~terms.cells.pieces.is_cut
        inside = (
            self.trained.inside[:, whole] if self.base is not None else self.trained.nodal[whole]
        )
        values = np.concatenate(
            [inside.ravel(), np.where(condition.fixed, condition.value, ashore)]
        )
        return float(values.min()), float(values.max())

    def faults(self) -> list[str]:
        """What makes the result wrong, whatever its estimate."""
        terms, found = self.trained.terms, []
        interior, describe = terms.cells.interior, terms.model.domain.frame.describe
        if self._is_dry.any():
            place = describe(interior.points[np.argmax(self._is_dry * interior.weights)])
            found.append(
                f"The diffusion falls to 0 or below near {place}: the aquifer runs dry there. "
                "Take out less, or give the diffusion a least value with max(…)."
            )
        whole = np.flatnonzero(np.tile(~terms.cells.pieces.is_cut, 9) & terms.model.uses_u)
        points, u = interior.points[whole], self.trained.inside.ravel()[whole]
        if pole := terms.model.find_pole(points, u, interior.faces[whole]):
            found.append(
                f"{pole[0]} divides by 0 on the way to u = {u[pole[1]]:.3g} near "
                f"{describe(points[pole[1]])}. Keep its divisor from 0, as with abs(u) for u."
            )
        if self.trained.unsettled is not None and self.stop is Stop.DIVERGED:
            place = describe(
                interior.points[
                    np.argmax(np.nan_to_num(np.abs(self.trained.unsettled)) * interior.fill)
                ]
            )
            found.append(
                f"The nonlinear steps did not converge; u still changes most near {place}. "
                "The problem may have no steady state."
            )
        return found

    def warnings(self, tolerance: float) -> list[str]:
        terms = self.trained.terms
        size = spread(self.trained.inside, terms.cells.interior.weights)
        found = [_UNSTABLE] * (self.stop is Stop.TOLERANCE and is_unstable(self.trained))
        return found + Clashes(terms.setting, size).warnings() + self._regional_warnings(tolerance)

    def _regional_warnings(self, tolerance: float) -> list[str]:
        """One figure can hide a part or zone in which u is small."""
        terms, found = self.trained.terms, []
        pieces, interior = terms.cells.pieces, terms.cells.interior
        areas = np.bincount(pieces.face, interior.area)
        held = {
            int(face)
            for own, c in terms.setting.areas
            for face in np.unique(interior.faces[own[c.fixed]])
        }
        notable = set(np.flatnonzero(areas > _NOTABLE_AREA * areas.sum())) - held
        for face in notable if len(areas) > 1 else ():
            own = pieces.face == face
            size = spread(self.trained.inside[:, own], interior.weights[:, own])
            error = root_mean_square(self._errors[own].T, interior.weights[:, own])
            if self.base is None and (energy := self.trained.energies[own].sum()) > 0:
                # A region that was never refined has shown no change; its own score tells.
                error = max(error, size * min(self.scores[own].sum() / energy, 1))
            if size > 0 and error > _NOTABLE_ERROR * tolerance * size:
                found.append((error / size, face))
        describe = terms.model.domain.frame.describe
        others = len(found) - _MOST_REGIONS
        return [
            f"u varies little in the part or zone at {describe(pieces.edges.witnesses[face])}, and "
            f"its own error is about {error:.1e}. Lower the tolerance if that region matters."
            for error, face in sorted(found, reverse=True)[:_MOST_REGIONS]
        ] + [f"{others} more have an error of their own above ten times the tolerance."] * (
            others > 0
        )

    @cached_property
    def _is_dry(self) -> Bools:
        return self.trained.terms.is_dry & ~self.trained.terms.cells.pieces.is_cut

    @cached_property
    def _true_area(self) -> Floats:
        interior, domain = self.trained.terms.cells.interior, self.trained.terms.model.domain
        metric = domain.frame.metric(interior.points).reshape(9, -1)
        return metric**-domain.dimension / domain.thickness

    @cached_property
    def _errors(self) -> Floats:
        """The last change shows how the error spreads, and the scores where it is made."""
        interior = self.trained.terms.cells.interior
        typical = interior.mean(interior.values(self.change) ** 2)
        # The nodes of a cut piece may lie far outside it.
        squares = np.where(interior.pieces.is_cut[:, None], typical[:, None], self.change**2)
        shape = np.sqrt(squares + (self.scores / _SCORE_OVER_ERROR)[:, None])
        size = root_mean_square(shape.T, interior.weights)
        return shape * (
            self.error * spread(self.trained.inside, interior.weights) / size if size > 0 else 0.0
        )
