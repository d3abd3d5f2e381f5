"""A map from samples and its layers, at points of the solver's plane."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.fem.layer import Kriging
from gisann.formula.jet import Jet
from gisann.model.covariates import Covariates
from gisann.solution.field import Field
from gisann.solution.places import Places, Where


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

    def layer(self, name: str, where: Where) -> Floats:
        assert self.detail is not None
        places = Places.of(where)
        if name == "error":
            mapped = self.detail.error(places.located(self.detail.locator))
        elif name == "uncertainty":
            mapped = np.sqrt(self.variance(places))
        else:
            return super().layer(name, places)
        return mapped * self.values(places) if self.is_log else mapped

    def variance(self, where: Where) -> Floats:
        """On the scale that is mapped."""
        assert self.detail is not None
        places = Places.of(where)
        located = places.located(self.detail.locator)
        return self.kriging.variance(located, self._covariates(places.points))

    def jet(self, where: Where, derivatives: bool = True) -> Jet:
        assert self.detail is not None
        if derivatives:
            raise InputError("a map from samples has no equation, and so no flux or flow paths.")
        places, levelling = Places.of(where), self.kriging.levelling
        located = places.located(self.detail.locator)
        mapped = self.detail.jet(located, False).value
        mapped = mapped - levelling.excess(levelling.trend_at(located))
        mapped = mapped + self._covariates(places.points) @ self.kriging.slopes
        return Jet(np.exp(mapped) if self.is_log else mapped, np.zeros((1, 1)), 0.0)

    def _covariates(self, points: Floats) -> Floats:
        return Covariates(self.model, self.kriging.centre, self.kriging.spread).at(points)
