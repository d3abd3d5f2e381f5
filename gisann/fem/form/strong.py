"""The strong form inside the pieces, which the terms add up and then read."""

from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.fem.space import basis
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space

# The gradient of a quadratic that fills a cell of width h is about 4 / h of it, and its Laplacian
# about 20 / h².
_SLOPE, _CURVATURE = 4.0, 20.0
# Keeps penalties and indicators finite where every coefficient is 0.
_LEAST_SHARE = 1e-12


class Strong:
    """−diffusion ∇²u + drift·∇u + loss·u = supply. Each is `(9, pieces)`, or broadcasts to it.

    `speed` and `decay` are each piece's mean sizes, and `sink` is the part of the loss that areas
    take. `velocity` is the current's part of the drift.
    """

    def __init__(self, space: Space) -> None:
        self.space, zero = space, np.zeros((9, 1))
        self.diffusion = self.loss = self.supply = self.sink = self.storage = zero
        self.drift = self.velocity = np.zeros((2, 1, 1))
        self.speed = self.decay = np.zeros(1)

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
        curvature = interior.values(u.nodal, basis.LAPLACIAN)
        residual = self.supply + self.diffusion * curvature * (4 / width**2)
        if self.drift.any():
            residual -= (self.drift * u.gradient_on(interior)).sum(axis=0)
        if self.loss.any():
            residual -= self.loss * u.on(interior)
        return residual
