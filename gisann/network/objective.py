"""A sum of squares over points, as a function of one network's weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.formula.jet import Jet
from gisann.model.values import Residual
from gisann.network.mlp import Mlp, Pass, product


@dataclass(frozen=True)
class Rows:
    """One row for each point: the `misfit` of u = base + factor·network there."""

    points: Floats
    derivatives: bool
    misfit: Callable[[Jet], Residual]
    base: Jet | None = None
    factor: Jet | None = None
    timed: bool = False

    def residual(self, output: Jet) -> Residual:
        if self.base is None or self.factor is None:
            return self.misfit(output)
        return self.misfit(self.base.plus(product(self.factor, output, self.timed)))

    def seeds(self, residual: Residual) -> Floats:
        """The rows' derivatives by the network's output channels."""
        by_u, by_gradient, by_laplacian = residual.by_u, residual.by_gradient, residual.by_laplacian
        if (d := self.factor) is not None:
            by_u = by_u * d.value + (by_gradient * d.gradient).sum(0) + by_laplacian * d.laplacian
            in_space = (
                np.vstack([d.gradient[:-1], 0 * d.gradient[-1]]) if self.timed else d.gradient
            )
            by_gradient = by_gradient * d.value + 2 * by_laplacian * in_space
            by_laplacian = by_laplacian * d.value
        return np.vstack([by_u, by_gradient, by_laplacian]) if self.derivatives else by_u[None]


def linear(rows: Residual) -> Callable[[Jet], Residual]:
    """The misfit whose value at u = 0 and whose constant derivatives are `rows`."""

    def misfit(u: Jet) -> Residual:
        value = rows.value + rows.by_u * u.value + rows.by_laplacian * u.laplacian
        value = value + (rows.by_gradient * u.gradient).sum(axis=0)
        return Residual(value, rows.by_u, rows.by_gradient, rows.by_laplacian)

    return misfit


def fitting(points: Floats, targets: Floats) -> Rows:
    """Rows that ask for `targets`, in the mean square."""
    weight, zero = np.full(len(points), max(len(points), 1) ** -0.5), np.zeros(1)
    return Rows(points, False, linear(Residual(-weight * targets, weight, zero[None], zero)))


@dataclass(frozen=True)
class Evaluation:
    network: Mlp
    rows: Sequence[Rows]
    passes: list[Pass]
    residuals: list[Residual]
    values: Floats

    @property
    def cost(self) -> float:
        cost = float(self.values @ self.values / 2)
        return cost if np.isfinite(cost) else np.inf

    def gradient(self) -> Floats:
        parts = zip(self.rows, self.passes, self.residuals, strict=True)
        return np.sum([self.network.gradient(p, r.seeds(e) * e.value) for r, p, e in parts], axis=0)

    def jacobian(self, out: Floats | None = None) -> Floats:
        """`(weights, rows)`."""
        if out is None:
            out = np.empty((len(self.network.weights), len(self.values)))
        start = 0
        for rows, done, residual in zip(self.rows, self.passes, self.residuals, strict=True):
            columns = out[:, start : (start := start + len(rows.points))]
            self.network.jacobian(done, rows.seeds(residual), columns)
        return out


class Objective:
    def __init__(self, network: Mlp, rows: Sequence[Rows]) -> None:
        self.network, self.rows = network, [one for one in rows if len(one.points)]

    def __call__(self, weights: Floats) -> Evaluation:
        network = self.network.with_weights(weights)
        with np.errstate(all="ignore"):
            passes = [network.forward(rows.points, rows.derivatives) for rows in self.rows]
            residuals = [r.residual(p.jet) for r, p in zip(self.rows, passes, strict=True)]
        values = np.concatenate([residual.value for residual in residuals])
        return Evaluation(network, self.rows, passes, residuals, values)
