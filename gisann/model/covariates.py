"""The covariates of a map from samples, standardised over the domain."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.model.model import Model


@dataclass(frozen=True, eq=False)
class Covariates:
    model: Model
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, model: Model) -> "Covariates":
        count = len(model.statement.covariates)
        stated = cls(model, np.zeros(count), np.ones(count)).at(model.domain.scatter)
        return cls(model, stated.mean(axis=0), np.where(np.ptp(stated, 0), stated.std(axis=0), 1))

    def __len__(self) -> int:
        return len(self.centre)

    def at(self, points: Floats) -> Floats:
        """`(points, covariates)`. Beyond the shore, one that has no data takes its mean."""
        values, scope = np.empty((len(points), len(self))), self.model.scope(points)
        for column, covariate in enumerate(self.model.statement.covariates):
            values[:, column] = covariate.stated(scope)
        return np.where(np.isfinite(values), (values - self.centre) / self.spread, 0.0)
