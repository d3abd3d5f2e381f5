"""What a calibration found, as a solution keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, kd_tree
from gisann.fem.mesh.locator import Locator
from gisann.fem.space import basis
from gisann.fem.space.logarithms import Logarithms
from gisann.files.spill import Spilled
from gisann.geometry.partition import NONE
from gisann.model.model import Model
from gisann.problem import Problem

SHAPES = 10
"""In a piece, a change of u has the monomials 1, η, η², ξ, ξη, … ξ²η², and the wells' potential."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Of u at one output. `roots`, `(pieces + wells, errors, SHAPES)`, are independent errors of u.

    Within a well's radius, u has its own row. It needs few digits, and has coarser cells than u.
    """

    locator: Locator
    logarithms: Logarithms
    roots: Spilled | Floats

    def at(self, points: Floats, model: Model) -> Floats:
        piece, local = self.locator.find(points)
        shapes = np.zeros((len(points), SHAPES))
        shapes[:, :-1] = basis.monomials(*local).T
        if len(self.logarithms.reach):
            near, potential, _ = self.logarithms.potential(points, model.diffusion)
            shapes[near, -1] = potential
            distance, well = kd_tree(self.logarithms.points).query(points)
            in_a_well = (distance <= self.logarithms.radius[well]) & (piece != NONE)
            piece = np.where(in_a_well, len(self.locator.leaf) + well, piece)
        errors = np.einsum("pes,ps->pe", np.asarray(self.roots)[piece], shapes)
        return np.where(piece == NONE, np.nan, np.linalg.norm(errors, axis=1))


@dataclass(frozen=True, eq=False)
class Calibration:
    """The `stated` problem's constants took these `values`. Those that vary are among the model's
    fields, with the standard errors of their pixels in `doubts`.

    It has one of the `uncertainties` for each output, or none if the fit ended too soon.
    """

    stated: Problem
    values: dict[str, float]
    doubts: dict[str, Floats]
    uncertainties: Sequence[Uncertainty]
