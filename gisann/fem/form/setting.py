"""A model on one space: all that does not depend on u."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gisann.arrays import Floats
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.quadrature import Trace
from gisann.fem.space.space import Space
from gisann.model.model import Model

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Water:
    """A flow's inflow along a `trace`, or else inside. What an `entry` takes can carry u off."""

    entry: str | None
    inflow: Floats
    trace: Trace | None = None


@dataclass(frozen=True)
class Flow:
    """A flux that was solved on the same space.

    It is given inside, out through the shore and the interfaces, and as ∫ −flux·∇v for each piece's
    shape functions.
    """

    inside: Floats
    shore: Floats
    interface: Floats
    tested: Floats
    waters: list[Water]


class Setting:
    """`across_shore` and `across_interface` are the velocity's outward part."""

    def __init__(
        self, model: Model, space: Space, logarithms: Logarithms, flow: Flow | None = None
    ) -> None:
        self.model, self.space, self.logarithms, self.flow = model, space, logarithms, flow
        trace = space.shore
        self.shore = model.layout.shore_points(space.shore_edge, trace.points, trace.weights)
        self.across_shore, self.across_interface = self._crossing()
        self._kept: dict[object, Any] = {}

    def once(self, find: Callable[["Setting"], Kept]) -> Kept:
        """What a term finds from the setting alone is kept through Newton's steps."""
        if find not in self._kept:
            self._kept[find] = find(self)
        return self._kept[find]

    def by_other_rule(self) -> "Setting":
        other = copy(self)
        other.space, other._kept = self.space.by_other_rule(), {}
        return other

    def _crossing(self) -> tuple[Floats, Floats]:
        model, space, shore, edge = self.model, self.space, self.shore, self.space.interface
        if not model.has_velocity:
            return np.zeros(len(shore.points)), np.zeros(len(edge.piece))
        sides = [space.pieces.face[trace.piece] for trace in (edge, space.opposite)]
        if self.flow is not None:
            divisor = np.mean([model.divisor(edge.points, faces) for faces in sides], axis=0)
            outward = self.flow.shore / model.divisor(shore.points, shore.face)
            return outward, self.flow.interface / divisor
        normals = space.pieces.edges.normals[space.interface_edge]
        between = np.mean([model.normal_velocity(edge.points, normals, f) for f in sides], axis=0)
        outward = model.normal_velocity(shore.points, shore.normals, shore.face)
        return np.nan_to_num(outward), np.nan_to_num(between)
