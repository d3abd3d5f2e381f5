"""A function on a space: nodal values, on top of a lift."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats, Ints
from gisann.fem.space import basis
from gisann.fem.space.quadrature import Interior, Trace
from gisann.fem.space.space import Space
from gisann.fem.space.transfer import nodes_in_parents
from gisann.formula.jet import Jet


class Smooth(Protocol):
    """A function that is known everywhere, such as the networks."""

    def jet(self, points: Floats, derivatives: bool = True) -> Jet: ...

    def along(self, points: Floats, directions: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Lift:
    """A smooth function at a space's points: inside, and on the shore with its outward slope.

    There is no lift across interfaces or along lines, where u is not smooth.
    """

    inside: Jet
    on_shore: Floats | float
    shore_slope: Floats | float
    smooth: Smooth | None = None

    @classmethod
    def of(cls, smooth: Smooth, space: Space) -> "Lift":
        jet, normals = smooth.jet(space.interior.points), space.pieces.edges.normals
        inside = Jet(jet.value.reshape(9, -1), jet.gradient.reshape(2, 9, -1), jet.laplacian)
        return cls(inside, *smooth.along(space.shore.points, normals[space.shore_edge]), smooth)


NO_LIFT = Lift(Jet(0.0, np.zeros((2, 1, 1)), 0.0), 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Function:
    """`nodal` is `(pieces, 9)`. `on`, `gradient_on` and `energies` leave the lift out.

    `others` are the other unknowns in the same state, under their names in formulas.
    """

    space: Space
    nodal: Floats
    lift: Lift = NO_LIFT
    others: Mapping[str, "Function"] = field(default_factory=dict)

    @classmethod
    def constant(cls, space: Space, level: float, lift: Lift = NO_LIFT) -> "Function":
        return cls(space, np.full((len(space.pieces), 9), level), lift)

    @classmethod
    def from_dofs(cls, space: Space, dofs: Floats, lift: Lift = NO_LIFT) -> "Function":
        return cls(space, space.dofs.to_nodal(dofs), lift)

    def on(self, where: Interior | Trace) -> Floats:
        if where is self.space.shore:
            return self._on_shore
        return self._inside if where is self.space.interior else where.values(self.nodal)

    @cached_property
    def _on_shore(self) -> Floats:
        return _read_only(self.space.shore.values(self.nodal))

    @cached_property
    def _inside(self) -> Floats:
        return _read_only(self.space.interior.values(self.nodal))

    def by_rule_of(self, space: Space) -> "Function":
        """Less its lift, on the same pieces with other points."""
        others = {name: Function(space, one.nodal) for name, one in self.others.items()}
        return Function(space, self.nodal, others=others)

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        """At any points. Far outside the domain, it is that of some piece."""
        own, smooth = self._own_jet(points, derivatives), self.lift.smooth
        return own if smooth is None else own.plus(smooth.jet(points, derivatives))

    def _own_jet(self, points: Floats, derivatives: bool) -> Jet:
        pieces = self.space.pieces
        piece, local = pieces.locator.find(np.pad(points, ((0, 0), (0, 2 - points.shape[1]))))
        trace = Trace(pieces, np.maximum(piece, 0), local, np.ones(1))
        if not derivatives:
            return Jet(self.on(trace), np.zeros((1, 1)), 0.0)
        curvature = trace.values(self.nodal, basis.LAPLACIAN) * 4 / trace.width**2
        return Jet(self.on(trace), self.gradient_on(trace)[: points.shape[1]], curvature)

    def gradient_on(self, where: Interior | Trace) -> Floats:
        return where.gradient(self.nodal)

    @cached_property
    def inside(self) -> Floats:
        """At the interior's points, `(9, pieces)`."""
        return self._inside if self.lift is NO_LIFT else self.lift.inside.value + self._inside

    @property
    def gradient_inside(self) -> Floats:
        return self.lift.inside.gradient + self.gradient_on(self.space.interior)

    @property
    def on_shore(self) -> Floats:
        return self.lift.on_shore + self.on(self.space.shore)

    @cached_property
    def energies(self) -> Floats:
        """∫|∇u|² in each piece."""
        interior = self.space.interior
        slopes = (interior.values(self.nodal, one) for one in basis.SLOPES)
        return 4 * interior.fill * sum(interior.mean(np.square(one, out=one)) for one in slopes)

    @property
    def correction(self) -> float:
        """The size of the nodal values' part, over the spread of the whole."""
        interior = self.space.interior
        size = root_mean_square(self.on(interior), interior.weights)
        return size / (spread(self.inside, interior.weights) or 1)

    def integrals(self, factor: Floats) -> Floats:
        """∫ factor·u in each piece, by the same rule as the weak form."""
        interior = self.space.interior
        lifted = (interior.weights * factor * self.lift.inside.value).sum(axis=0)
        return interior.integrals(factor, self.nodal) + lifted

    def integral_along(self, vectors: Floats) -> float:
        """∫ vectors·∇u."""
        interior = self.space.interior
        own = sum(
            float(interior.integrals(part * 2 / interior.pieces.width, self.nodal, slope).sum())
            for part, slope in zip(vectors, basis.SLOPES, strict=True)
        )
        return own + float((interior.weights * vectors * self.lift.inside.gradient).sum())

    def transferred(self, finer: Space, parent: Ints | None = None) -> "Function":
        """The same function, less its lift, on a refinement of its tree, which holds it exactly."""
        parent = finer.pieces.parents(self.space.pieces) if parent is None else parent
        local = nodes_in_parents(self.space, finer, parent)
        return Function(finer, basis.horner(basis.polynomials(self.nodal[parent]), *local).T)


def _read_only(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
