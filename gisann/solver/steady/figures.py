"""What a solution keeps of a round: its layer with the error map, and its numbers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gisann.accuracy import root_mean_square
from gisann.arrays import Floats
from gisann.fem.adapt.loop import Round
from gisann.fem.form.terms import Boundary
from gisann.fem.form.terms.wells import fitted_logarithms
from gisann.fem.layer import Detail
from gisann.model.values import ShorePoints
from gisann.solver.steady.study import Steady

# A piece's indicator, in u², is about this many times its own mean square error.
_INDICATOR_OVER_ERROR = 100.0


class Figures:
    def __init__(self, latest: Round[Steady]) -> None:
        self.round, self.space = latest, latest.space
        self.u, self.form = latest.result.solved.u, latest.result.solved.form

    @cached_property
    def detail(self) -> Detail:
        share, errors = float(self.round.result.lift is not None), self.errors.astype(np.float32)
        logarithms = fitted_logarithms(self.form.setting)
        return Detail(share, self.space.pieces.locator, self.u.nodal, errors, logarithms)

    @cached_property
    def errors(self) -> Floats:
        """At the nodes. The last change shows how the error spreads, the indicators its origin."""
        interior, result = self.space.interior, self.round.result
        typical = interior.mean(result.change.inside**2)
        # The nodes of a cut piece may lie far outside it.
        squares = np.where(
            interior.pieces.is_cut[:, None], typical[:, None], result.change.nodal**2
        )
        own = self.round.estimate.indicators / _INDICATOR_OVER_ERROR
        shape = np.sqrt(squares + own[:, None])
        size = root_mean_square(shape.T, interior.weights)
        return shape * (self.round.error * result.spread / size if size > 0 else 0.0)

    def quadrature(self) -> tuple[Floats, Floats, ShorePoints]:
        """Points inside with their true areas, and points on the shore."""
        interior, shore, model = self.space.interior, self.form.setting.shore, self.form.model
        areas = (interior.weights * self._true_area).ravel()
        lengths = shore.weights * model.layout.is_shore[self.space.shore_edge]
        return interior.points, areas, replace(shore, weights=lengths / model.domain.thickness)

    def budget(self) -> dict[str, float]:
        return self.form.budget(self.u)

    def integral(self) -> float:
        return self.u.integral(self._true_area)

    def extremes(self) -> tuple[float, float]:
        condition, whole = self.form[Boundary].condition, ~self.space.pieces.is_cut
        is_lifted = self.round.result.lift is not None
        inside = self.u.inside[:, whole] if is_lifted else self.u.nodal[whole]
        shore = np.where(condition.fixed, condition.value, self.u.on_shore)
        values = np.concatenate([inside.ravel(), shore])
        return float(values.min()), float(values.max())

    @cached_property
    def _true_area(self) -> Floats:
        domain = self.form.model.domain
        metric = domain.frame.metric(self.space.interior.points).reshape(9, -1)
        return metric**-domain.dimension / domain.thickness
