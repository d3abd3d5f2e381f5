"""A surrogate: the problem on fixed cells, which is cheap to solve again with other numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.form.well_sites import with_wells
from gisann.fem.space import basis
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.space import Space
from gisann.fem.uncertainty import SHAPES
from gisann.files.spill import Spilled
from gisann.geometry.partition import NONE
from gisann.model.model import Model

_CENTROID = 4


@dataclass(frozen=True, eq=False)
class Snapshot:
    """u at one output."""

    model: Model
    space: Space
    dofs: Spilled | Floats
    logarithms: Logarithms

    def change_to(self, other: "Snapshot") -> Floats:
        """`(pieces + wells, SHAPES)`, on its own space."""
        nodal = self.space.dofs.to_nodal(np.asarray(self.dofs))
        theirs = other.space.dofs.to_nodal(np.asarray(other.dofs))
        if other.space is not self.space:
            theirs = theirs[matching_pieces(self.space, other.space)]
        shares = np.zeros(len(nodal))
        if self.logarithms.strength.any():
            points, piece, potential = self._under_wells
            around = self.space.probe(points) @ np.asarray(self.dofs)
            beyond = other.space.probe(points) @ np.asarray(other.dofs)
            change = with_wells(beyond, points, other.logarithms, other.model) - beyond
            change -= with_wells(around, points, self.logarithms, self.model) - around
            squares = np.bincount(piece, potential**2, len(nodal))
            shares = np.bincount(piece, potential * change, len(nodal)) / np.fmax(squares, 1e-300)
        in_wells = other._in_wells - self._in_wells
        return as_shapes(theirs - nodal, shares, in_wells)

    @cached_property
    def _in_wells(self) -> Floats:
        wells = self.logarithms.points
        around = self.space.probe(wells) @ np.asarray(self.dofs) if len(wells) else np.zeros(0)
        return with_wells(around, wells, self.logarithms, self.model)

    @cached_property
    def _under_wells(self) -> tuple[Floats, Ints, Floats]:
        """Points that logarithms reach, their pieces, and the potential there."""
        points = self.space.interior.points
        near, potential, _ = self.logarithms.potential(points, self.model.diffusion)
        piece = self.space.pieces.locator.find(points[near])[0]
        return points[near[piece != NONE]], piece[piece != NONE], potential[piece != NONE]


def as_shapes(nodal: Floats, shares: Floats, in_wells: Floats) -> Floats:
    """A change of u as `Uncertainty` has it."""
    in_pieces = np.column_stack([nodal @ basis.VALUE, shares])
    return np.vstack([in_pieces, np.outer(in_wells, np.eye(1, SHAPES))])


def matching_pieces(space: Space, other: Space) -> Ints:
    """Of another space on the same tree, whose inner edges lie a little elsewhere."""
    centroids = space.interior.points.reshape(9, -1, 2)[_CENTROID]
    own, found = (one.pieces.locator.find(centroids)[0] for one in (space, other))
    by_anchor = other.pieces.locator.find(space.anchors)[0]
    found = np.where(own == np.arange(len(own)), found, by_anchor)
    leaves, theirs = space.pieces.locator.leaf, other.pieces.locator.leaf
    in_leaf = np.zeros(len(space.pieces.tree.level), dtype=int)
    in_leaf[theirs] = np.arange(len(theirs))
    return np.where((found != NONE) & (theirs[found] == leaves), found, in_leaf[leaves])


class Reading(Protocol):
    """`values` are for the rows of the reports' observations, unknown by unknown. At each output
    there is a snapshot of each unknown."""

    model: Model
    values: Floats

    @property
    def snapshots(self) -> Sequence[Snapshot]: ...


class Surrogate(Reading, Protocol):
    """`nudge` is the share by which to change a number, for a derivative by it."""

    nudge: float

    def at(self, model: Model) -> Self:
        """Solved anew. It raises `ArithmeticError` where there is no solution."""

    def nudged(self, model: Model) -> Reading:
        """For a model that differs very little. It shares this one's work, and so its noise."""
