"""A map from samples and its layers, at points of the solver's plane."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.fem.layer import Kriging
from gisann.formula.jet import Jet
from gisann.model.covariates import Covariates
from gisann.solution.field import Field


@dataclass(frozen=True, eq=False, kw_only=True)
class InterpolatedField(Field):
    """Of a logarithm, u is the median, and its errors are u times the logarithm's."""

    kriging: Kriging

    @property
    def layers(self) -> list[str]:
        return ["solution", "uncertainty", "error", "depth"]

    @property
    def is_log(self) -> bool:
        keys = self.model.problem.interpolate
        return keys is not None and keys.transform == "log"

    def layer(self, name: str, points: Floats) -> Floats:
        assert self.detail is not None
        if name not in ("uncertainty", "error"):
            return super().layer(name, points)
        mapped = self.detail.error(points) if name == "error" else np.sqrt(self.variance(points))
        return mapped * self.values(points) if self.is_log else mapped

    def variance(self, points: Floats) -> Floats:
        """On the scale that is mapped."""
        assert self.detail is not None
        return self.kriging.variance(self.detail.locator, points, self._covariates(points))

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        assert self.detail is not None
        if derivatives:
            raise InputError("a map from samples has no equation, and so no flux or flow paths.")
        mapped = self.detail.jet(points, False).value
        levelling = self.kriging.levelling
        mapped = mapped - levelling.excess(levelling.trend_at(self.detail.locator, points))
        mapped = mapped + self._covariates(points) @ self.kriging.slopes
        return Jet(np.exp(mapped) if self.is_log else mapped, np.zeros((1, 1)), 0.0)

    def _covariates(self, points: Floats) -> Floats:
        return Covariates(self.model, self.kriging.centre, self.kriging.spread).at(points)
