"""The strong form inside the pieces, which the terms add up and then read."""

from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.fem.space.function import Function
from gisann.fem.space.operators import Shape, hessian, laplacian
from gisann.fem.space.operators import u as trial
from gisann.fem.space.quadrature import Trace
from gisann.fem.space.space import Space
from gisann.model import tensors

# The gradient of a quadratic that fills a cell of width h is about 4 / h of it, and its Laplacian
# about 20 / h².
_SLOPE, _CURVATURE = 4.0, 20.0
# Keeps penalties and indicators finite where every coefficient is 0.
_LEAST_SHARE = 1e-12


class Strong:
    """−diffusion ∇²u + drift·∇u + loss·u = supply. Each is `(9, pieces)`, or broadcasts to it.

    `speed` and `decay` are each piece's mean sizes, and `sink` is the part of the loss that areas
    take. `velocity` is the current's part of the drift.

    With a `tensor`, the diffusion is its size. The supply gains `exchanges` times other unknowns,
    and `held_supply` is its part from wells that follow u. `uphill` is a flux beside that of u's
    slope, which takes back what upwinding adds along the base.
    """

    def __init__(self, space: Space) -> None:
        self.space, zero = space, np.zeros((9, 1))
        self.diffusion = self.loss = self.supply = self.sink = self.storage = zero
        self.drift = self.velocity = np.zeros((2, 1, 1))
        self.speed = self.decay = np.zeros(1)
        self.held_supply = zero
        self.tensor: Floats | None = None
        self.uphill: Floats | None = None
        self.exchanges: dict[str, Floats] = {}

    @property
    def curvatures(self) -> list[tuple[Floats, Shape]]:
        """The terms of second order."""
        if self.tensor is None:
            return [(self.diffusion, laplacian(trial))]
        return list(zip(self.tensor, hessian(trial), strict=True))

    def across(self, trace: Trace, normals: Floats) -> Floats:
        """The mean diffusion of each point's piece, along its normal."""
        if self.tensor is None:
            return self.mean_diffusion[trace.piece]
        own = self.space.interior.mean(self.tensor)[:, trace.piece]
        return (tensors.times(own, normals.T) * normals.T).sum(axis=0)

    def inflow(self, u: Function, trace: Trace, normals: Floats) -> Floats:
        """What diffuses in against the normals, by u's slope."""
        gradient, interior = u.gradient_on(trace), self.space.interior
        if self.tensor is None:
            inward = self.mean_diffusion[trace.piece] * gradient
        else:
            own = np.array([interior.continued(part, trace) for part in self.tensor])
            inward = tensors.times(own, gradient)
        if self.uphill is not None:
            inward -= interior.mean(self.uphill)[:, trace.piece]
        return (inward * normals.T).sum(axis=0)

    def flux(self, u: Function) -> Floats:
        """At the interior's points."""
        gradient, own = -u.gradient_on(self.space.interior), self.tensor
        flux = self.diffusion * gradient if own is None else tensors.times(own, gradient)
        return flux if self.uphill is None else flux + self.uphill

    @cached_property
    def wide_diffusion(self) -> Floats:
        """Each piece's mean over all directions, for penalties that must hold in any."""
        if self.tensor is None:
            return self.mean_diffusion
        return self.space.interior.mean(self.tensor[0] + self.tensor[2]) / 2

    @cached_property
    def mean_diffusion(self) -> Floats:
        return self.space.interior.mean(self.diffusion)

    @cached_property
    def effective_diffusion(self) -> Floats:
        """How strongly the whole operator resists a change within one cell, as a diffusion."""
        width = self.space.pieces.width
        total = self.mean_diffusion + self.speed * width / _SLOPE
        total = total + self.decay * width**2 / _CURVATURE
        return np.maximum(total, _LEAST_SHARE * (total.max() or 1))

    @cached_property
    def with_sinks(self) -> Floats:
        """The effective diffusion, with what areas add to it."""
        sink = self.space.interior.mean(self.sink)
        return self.effective_diffusion + sink * self.space.pieces.width**2 / _CURVATURE

    def residual(self, u: Function) -> Floats:
        interior, width = self.space.interior, self.space.pieces.width
        bends = (part * interior.values(u.nodal, shape.table) for part, shape in self.curvatures)
        residual = self.supply + sum(bends) * (4 / width**2)
        for other, transfer in self.exchanges.items():
            residual += transfer * u.others[other].on(interior)
        if self.drift.any():
            residual -= (self.drift * u.gradient_on(interior)).sum(axis=0)
        if self.loss.any():
            residual -= self.loss * u.on(interior)
        return residual
