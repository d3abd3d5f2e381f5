"""A model on one space: all that does not depend on u."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gisann.arrays import Floats
from gisann.fem.space.function import Function
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.quadrature import Trace
from gisann.fem.space.space import Space
from gisann.model.coefficients import Coefficient, Coefficients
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
        self._find_shore()
        self._kept: dict[object, Any] = {}
        self._lasting: dict[object, Any] = {}
        self._places: dict[str, Any] = {}
        self.first_rule: Setting | None = None

    @property
    def places(self) -> dict[str, Any] | None:
        """What formulas read at the interior's points, where they are read again and again."""
        return self._places if self.model.nonlinear or self.model.timeline else None

    def once(self, find: Callable[["Setting"], Kept], *tables: Coefficients) -> Kept:
        """What a term finds from the setting alone is kept through Newton's steps, and through
        time unless it reads one of the `tables` that changes."""
        given = (one for table in tables for one in table.given)
        return self.kept(find, lambda: find(self), given, reads_shore=True)

    def kept(
        self,
        key: object,
        find: Callable[[], Kept],
        read: Iterable[Coefficient],
        reads_shore: bool = False,
    ) -> Kept:
        """The same for anything that does not depend on u, and for the coefficients it reads."""
        if key not in self._kept and key not in self._lasting:
            changes = self.model.statement.changes(*read) or (reads_shore and self._shore_changes)
            (self._kept if changes else self._lasting)[key] = find()
        return self._kept[key] if key in self._kept else self._lasting[key]

    def later(self, model: Model) -> "Setting":
        """For the same model at another time."""
        other = copy(self)
        other.model, other._kept = model, {}
        if self._shore_changes:
            other._find_shore()
        return other

    def among(self, u: Function) -> "Setting":
        """Knowing the other unknowns as they are beside u."""
        if not u.others:
            return self
        other = copy(self)
        other.model = self.model.among(u.others)
        return other

    def with_logarithms(self, logarithms: Logarithms) -> "Setting":
        """For the same blobs, at other rates."""
        other = copy(self)
        other.logarithms = logarithms
        return other

    def by_other_rule(self, to_the_sides: bool = False) -> "Setting":
        other = copy(self)
        other.space, other.first_rule = self.space.by_other_rule(to_the_sides), self
        other._kept, other._lasting, other._places = {}, {}, {}
        return other

    @property
    def _shore_changes(self) -> bool:
        model, equation = self.model, self.model.equation
        moving = equation.exact, equation.divisor, *equation.components
        return model.layout.claims_change or model.statement.changes(*moving)

    def _find_shore(self) -> None:
        trace = self.space.shore
        self.shore = self.model.shore_points(self.space.shore_edge, trace.points, trace.weights)
        self.across_shore, self.across_interface = self._crossing()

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
        # A wall passes only its transfer times the jump.
        between[model.layout.is_wall[space.interface_edge]] = 0
        outward = model.normal_velocity(shore.points, shore.normals, shore.face)
        return np.nan_to_num(outward), np.nan_to_num(between)
