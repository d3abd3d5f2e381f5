"""A sum of squares over points, as a function of the weights of one network for each unknown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.formula.jet import Jet
from gisann.model.values import Residual
from gisann.network.mlp import Mlp, Pass, product

Misfit = Callable[[Sequence[Jet]], list[Residual]]
"""From some unknowns, the same values with their derivatives by each in turn."""


@dataclass(frozen=True)
class View:
    """One unknown at the points of some rows: its network, or base + factor·network."""

    unknown: int
    derivatives: bool
    base: Jet | None = None
    factor: Jet | None = None
    timed: bool = False

    def jet(self, output: Jet) -> Jet:
        if self.base is None or self.factor is None:
            return output
        return self.base.plus(product(self.factor, output, self.timed))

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


@dataclass(frozen=True)
class Rows:
    """One row for each point: the `misfit` there of the unknowns in its `views`."""

    points: Floats
    misfit: Misfit
    views: Sequence[View]


def linear(rows: Residual) -> Misfit:
    """The misfit of one unknown whose value at u = 0 and whose constant derivatives are `rows`."""

    def misfit(jets: Sequence[Jet]) -> list[Residual]:
        (u,) = jets
        value = rows.value + rows.by_u * u.value + rows.by_laplacian * u.laplacian
        value = value + (rows.by_gradient * u.gradient).sum(axis=0)
        return [Residual(value, rows.by_u, rows.by_gradient, rows.by_laplacian)]

    return misfit


def fitting(unknown: int, points: Floats, targets: Floats) -> Rows:
    """Rows that ask for `targets`, in the mean square."""
    weight, zero = np.full(len(points), max(len(points), 1) ** -0.5), np.zeros(1)
    misfit = linear(Residual(-weight * targets, weight, zero[None], zero))
    return Rows(points, misfit, [View(unknown, False)])


class Objective:
    """Its `weights` are those of the networks that the rows see, end to end."""

    def __init__(self, networks: Sequence[Mlp], rows: Sequence[Rows]) -> None:
        self.rows = [one for one in rows if len(one.points)]
        seen = sorted({view.unknown for one in self.rows for view in one.views})
        self._networks = {index: networks[index] for index in seen}
        ends = np.cumsum([0] + [len(networks[index].weights) for index in seen])
        self.spans = dict(zip(seen, map(slice, ends, ends[1:]), strict=False))
        self.weights = np.concatenate([networks[index].weights for index in seen])

    def networks(self, weights: Floats) -> dict[int, Mlp]:
        return {i: one.with_weights(weights[self.spans[i]]) for i, one in self._networks.items()}

    def __call__(self, weights: Floats) -> "Evaluation":
        networks, passes, residuals = self.networks(weights), [], []
        with np.errstate(all="ignore"):
            for rows in self.rows:
                done = [networks[v.unknown].forward(rows.points, v.derivatives) for v in rows.views]
                jets = [view.jet(one.jet) for view, one in zip(rows.views, done, strict=True)]
                passes.append(done)
                residuals.append(rows.misfit(jets))
        values = np.concatenate([own.value for own, *_ in residuals])
        return Evaluation(self, weights, networks, passes, residuals, values)


@dataclass(frozen=True)
class Evaluation:
    objective: Objective
    weights: Floats
    networks: Mapping[int, Mlp]
    passes: list[list[Pass]]
    residuals: list[list[Residual]]
    values: Floats

    @property
    def cost(self) -> float:
        cost = float(self.values @ self.values / 2)
        return cost if np.isfinite(cost) else np.inf

    def gradient(self) -> Floats:
        gradient = np.zeros(len(self.weights))
        for network, done, seeds, span, columns in self._blocks():
            gradient[span] += network.gradient(done, seeds * self.values[columns])
        return gradient

    def jacobian(self, out: Floats | None = None) -> Floats:
        """`(weights, rows)`. Where rows do not see a network, `out` must be 0 already."""
        if out is None:
            out = np.zeros((len(self.weights), len(self.values)))
        for network, done, seeds, span, columns in self._blocks():
            network.jacobian(done, seeds, out[span, columns])
        return out

    def _blocks(self) -> Iterator[tuple[Mlp, Pass, Floats, slice, slice]]:
        start, spans = 0, self.objective.spans
        for rows, passes, residuals in zip(
            self.objective.rows, self.passes, self.residuals, strict=True
        ):
            columns = slice(start, start := start + len(rows.points))
            for view, done, residual in zip(rows.views, passes, residuals, strict=True):
                network, span = self.networks[view.unknown], spans[view.unknown]
                yield network, done, view.seeds(residual), span, columns
