"""The equation as arrays at any points of the solver's plane.

Each coefficient is scaled by its own power of the metric, so the equation keeps its form.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol, Self, cast

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.formula.jet import Jet, by_differences
from gisann.formula.tree import COMPARISONS, Call, Node, calls_in
from gisann.geometry.partition import Partition
from gisann.model import tensors
from gisann.model.bases import base_of, holds_under_base
from gisann.model.coefficients import Coefficient, Statement, unknowns_in
from gisann.model.fields import SolutionValues
from gisann.model.inputs import Inputs
from gisann.model.layout import Layout
from gisann.model.observations import Observations, gather_observations
from gisann.model.scope import OTHER, Known, Level, Scope
from gisann.model.values import CLOSED, CoefficientValues, Residual, ShorePoints
from gisann.model.wells import Wells, place_wells
from gisann.problem import Problem, schema
from gisann.problem.keys import rules

_KINKS = ("min", "max", "abs", *COMPARISONS)
_IN_THE_STRONG_FORM = ("diffusion", "velocity", "decay", "source", "storage", "exact")
_FOR_THE_CELLS_ALONE = ("anisotropy", "angle", "dispersivity", "mean")
# Central differences of fourth order, in the plane: rounding and truncation are both about 1e-12.
_DIFFERENCE_STEP = 1e-4
# A current this near to parallel with a shore, beside the fastest one, does not cross it.
_PARALLEL = 1e-9


class _Modelled(Protocol):
    model: "Model"


@dataclass(frozen=True)
class _Exact:
    model: "Model"

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        return self.model.exact_jet(points, None)


class Model:
    """The equation of one unknown. The first one makes the others, passing `of` and `first`.

    `members` are the models of all the unknowns, and `others` the other unknowns' values, under
    their names in formulas. A flow that is solved again as a current gets, as `shared`, the
    partition of the model that it carries.
    """

    def __init__(
        self,
        problem: Problem,
        inputs: Inputs,
        shared: Partition | None = None,
        of: str | None = None,
        first: "Model | None" = None,
    ) -> None:
        self.problem, self.inputs, self.domain = problem, inputs, inputs.domain
        names = list(problem.unknowns)
        self.name = of or next(iter(names), None)
        self.index = 0 if of is None else names.index(of)
        self.statement: Statement = Statement(
            problem, inputs, self.name, first.statement if first else None
        )
        self.timeline, self.equation = self.statement.timeline, self.statement.equation
        self.now: dict[str, Any] = self.timeline.values(0.0) if self.timeline else {}
        self.others: Mapping[str, Known] = {OTHER + n: Level(0.0) for n in names if n != self.name}
        self._find_terms()
        flow = self.current_model.layout if self.current_model else None
        self.layout: Layout = Layout(
            problem, self.statement, inputs, self.normal_velocity, flow, shared
        )
        self.members: list[Model] = first.members if first else []
        self.members.append(self)
        self.layout.sharing = first.layout.sharing if first else []
        self.layout.sharing.append(self.layout)
        for name in names[1:] if first is None else ():
            Model(problem, inputs, shared, name, self)

    def _find_terms(self) -> None:
        statement, equation = self.statement, self.equation
        self.conservative, self.has_exact = equation.keys.conservative, equation.exact.given
        self.has_velocity = self.current is not None or not all(
            component.is_zero for component in equation.components
        )
        disperses = self.has_velocity and not all(one.is_zero for one in equation.lengths)
        self.has_diffusion = disperses or not equation.diffusion.is_zero
        self.has_tensor = disperses or equation.anisotropy.tree != 1.0
        self.uses_u = any(coefficient.uses_u for coefficient in statement)
        self.diffusion_uses_u = equation.diffusion.uses_u
        self.reacts = any(one.uses_u for one in equation.given if one is not equation.diffusion)
        # The other unknowns that it depends on, by their names in formulas.
        self.drivers = {name for one in statement for name in one.unknowns} - {"u"}
        self.drivers |= {name for _, name in statement.exchanges}
        stated = equation.keys.given(*rules(schema.Equation))
        self.cell_terms = [key for key in stated if key not in _IN_THE_STRONG_FORM]
        self.other_terms = [key for key in self.cell_terms if key not in _FOR_THE_CELLS_ALONE]
        self.has_other_terms = bool(self.other_terms)
        entries = statement.points + statement.lines + statement.areas
        self.has_floor = any(entry.floor.given for entry in entries)
        self.nonlinear = self.uses_u or self.has_floor

    def restated(self, problem: Problem, inputs: Inputs) -> "Model":
        """With other numbers in its formulas. It keeps this layout, unless they move an edge."""
        other = Model(problem, inputs)
        if other.has_the_edges_of(self):
            for new, old in zip(other.members, self.members, strict=True):
                new.layout = old.layout
        return other.members[self.index]

    def has_the_edges_of(self, other: "Model") -> bool:
        return all(a._edges == b._edges for a, b in zip(self.members, other.members, strict=True))

    @cached_property
    def _edges(self) -> list[Node]:
        """The parts of the formulas that decide where something jumps."""
        statement = self.statement
        trees = [one.tree for one in (*statement, *statement.time.given, *statement.shore_tests)]
        edges: list[Node] = [call for tree in trees for call in calls_in(tree, *COMPARISONS)]
        if any(entry.keys.where_word == "inflow" for entry in statement.boundaries):
            edges += [one.tree for one in self.equation.components]
        return edges

    @property
    def alias(self) -> str:
        """What the other unknowns' formulas call this one."""
        return f"{OTHER}{self.name}"

    def among(self, values: Mapping[str, Known]) -> Self:
        """A copy in which the other unknowns have these values."""
        if not self.others:
            return self
        other = copy(self)
        other.others = {alias: values[alias] for alias in self.others}
        return other

    def among_exact(self) -> Self:
        members = self.members if self.others else []
        return self.among({one.alias: _Exact(one.with_signals(self.now)) for one in members})

    @property
    def current(self) -> SolutionValues | None:
        field = self.inputs.fields.get(self.equation.velocity.key)
        return field if isinstance(field, SolutionValues) else None

    @property
    def initial(self) -> Coefficient:
        stated = self.statement.time.initial
        return self.equation.exact if self.has_exact and not stated.given else stated

    def at(self, t: Floats | float) -> Self:
        """A copy with the data that held just before t, which may be an array of times."""
        timeline = self.timeline
        return self.with_signals(timeline.values(timeline.before(t))) if timeline else self

    def with_signals(self, now: dict[str, Any]) -> Self:
        other = copy(self)
        other.now = now
        if self.statement.changes(*(one for entry in self.statement.points for one in entry.given)):
            vars(other).pop("wells", None)
        return other

    def shore_points(self, edge: Ints, points: Floats, weights: Floats) -> ShorePoints:
        shore, layout = self.layout.shore_points(edge, points, weights), self.layout
        if not layout.claims_change:
            return shore
        on_hole = layout.partition.on_hole[edge]
        entry = layout.entry_at(points, shore.normals, on_hole, self.now, self.normal_velocity)
        return replace(shore, entry=np.where(layout.is_shore[edge], entry, CLOSED))

    @cached_property
    def smooth(self) -> bool:
        """Whether residuals at scattered points can tell that a solution is right."""
        own = self.statement
        if own.points or own.lines or own.areas or own.walls or self.inputs.fields:
            return False
        source = self.equation.source
        has_kinks = calls_in(source.tree, "min", "max", "abs") and not source.uses_u
        is_rough = has_kinks or self.cell_terms or self.layout.has_jumps
        return not is_rough and len(self.layout.landmarks.widths) == 0

    @cached_property
    def has_base(self) -> bool:
        """Whether the diffusion thins with u to a least value, as an aquifer does."""
        diffusion, edges = self.equation.diffusion, self.layout.partition
        if diffusion.unknowns != {"u"}:
            return False
        faces = np.arange(len(edges.witnesses))
        return bool(np.isfinite(base_of(diffusion, self.scope(edges.witnesses, faces))).any())

    @cached_property
    def may_be_dry(self) -> bool:
        """Whether the diffusion has a meaning under that base."""
        points = self.layout.partition.witnesses
        return self.has_base and holds_under_base(self.equation.diffusion, self.scope(points))

    @cached_property
    def current_model(self) -> "Model | None":
        """The flow behind a solved current, if it can be solved again on this model's cells."""
        if (current := self.current) is not None and current.same_domain:
            flow = cast(_Modelled, current.solved).model
            moves = any(one.has_velocity for one in flow.members)
            is_plain = not (moves or flow.timeline or flow.statement.is_interpolated)
            return flow if is_plain and self.domain.dimension == 2 else None
        return None

    @cached_property
    def wells(self) -> Wells:
        return place_wells(self.statement.points, self.inputs, self.now)

    @cached_property
    def flow_unit(self) -> float:
        """A flow of 1 in the plane. Its equation is the true one over m², but an interval's areas
        scale by m alone."""
        domain = self.domain
        stretch = domain.frame.metric(domain.bounds)[0] ** (2 - domain.dimension)
        return float(stretch / domain.thickness)

    def varies(self, coefficient: Coefficient) -> bool:
        """Whether it may change within a face, other than smoothly with u."""

        def changes(node: Node) -> bool:
            if node in self.layout.on_faces or not isinstance(node, Call):
                is_even = unknowns_in(node) or node in self.now or node in self.layout.on_faces
                return isinstance(node, str) and not is_even
            has_kink = node.function in _KINKS and bool(unknowns_in(node))
            return has_kink or node.function == "distance" or any(map(changes, node.arguments))

        return changes(coefficient.tree)

    @cached_property
    def observations(self) -> Observations:
        return gather_observations(self.problem, self.inputs, self.name)

    @property
    def all_observations(self) -> Observations:
        return Observations.joined([one.observations for one in self.members])

    def by_member(self, rows: Floats) -> list[Floats]:
        """Split values for `all_observations` into those of each unknown."""
        return np.split(
            rows, np.cumsum([len(one.observations.names) for one in self.members[:-1]], dtype=int)
        )

    def scope(
        self,
        points: Floats,
        faces: Ints | None = None,
        u: Floats | Jet | None = None,
        jets: bool = False,
    ) -> Scope:
        on_faces = self.layout.on_faces if faces is not None or jets else {}
        given = {"u": u, **self.now}
        return Scope(self.inputs, points, faces, on_faces, given, jets, others=self.others)

    def diffusion(self, points: Floats, u: Floats | None, faces: Ints | None = None) -> Floats:
        """As a scalar: where it differs with direction, the geometric mean."""
        scope = self.scope(points, faces, u)
        k = self.equation.diffusion.at(scope)
        return np.copysign(tensors.size(self.tensor(scope, k)), k) if self.has_tensor else k

    def tensor(self, scope: Scope, k: Floats | None = None) -> Floats:
        """The whole diffusion, with dispersion. `k` is the stated one."""
        k = self.equation.diffusion.at(scope) if k is None else k
        tensor = k * self.anisotropy(scope)
        if lengths := [one.at(scope) for one in self.equation.lengths]:
            velocity = self.layout.as_plane(self.velocity(scope)).T
            tensor += tensors.dispersion(lengths[0], lengths[1], velocity)
        return tensor

    def anisotropy(self, scope: Scope) -> Floats:
        """The tensor for a diffusion of 1."""
        angle = np.radians(self.equation.angle.at(scope))
        axis = np.column_stack([np.cos(angle), np.sin(angle)])
        direction = self.domain.frame.turn(scope.points, axis, to_plane=True) @ [1, 1j]
        return tensors.oriented(np.ones(1), self.equation.anisotropy.at(scope), direction)

    def times_diffusion(
        self, points: Floats, u: Floats, gradient: Floats, faces: Ints | None = None
    ) -> Floats:
        """The diffusion, scalar or tensor, times a gradient `(axes, points)`."""
        if not self.has_tensor:
            return self.diffusion(points, u, faces) * gradient
        tensor = self.tensor(self.scope(points, faces, u))
        return tensors.times(tensor, self.layout.as_plane(gradient.T).T)[: len(gradient)]

    def source(self, scope: Scope) -> Floats:
        """The stated one, or else the one that makes `exact` a solution."""
        if self.equation.source.given or not self.has_exact:
            return self.equation.source.at(scope)
        points = np.pad(scope.points, ((0, 0), (0, scope.axes - scope.points.shape[1])))
        exact = self.exact_jet(points, scope.faces)
        known = self.among_exact()
        source = known._operator(points, scope.faces, exact, self.velocity(scope))[0]
        if self.has_tensor:
            source -= known._beyond_the_scalar(points, scope.faces)
        if self.timeline is None:
            return source
        moving = known.scope(points, scope.faces, exact.value)
        storage = self.equation.storage.at(moving)
        moving.given |= self.timeline.rates(self.now["t"])
        return source + storage * self.equation.exact.jet(moving).gradient[0]

    def velocity(self, scope: Scope) -> Floats:
        """`(points, axes)`."""
        velocity = np.zeros((len(scope.points), scope.axes))
        if not self.has_velocity:
            return velocity
        if (solved := self.current) is not None:
            stated = solved.flux(scope.points) / self.equation.divisor.at(scope)[:, None]
        else:
            stated = np.column_stack([one.stated(scope) for one in self.equation.components])
        velocity[:, : stated.shape[1]] = self.domain.frame.turn(scope.points, stated, to_plane=True)
        return self.equation.velocity.to_plane(velocity.T, scope).T

    def coefficients(
        self, points: Floats, u: Floats | None = None, faces: Ints | None = None
    ) -> CoefficientValues:
        scope, equation = self.scope(points, faces, u), self.equation
        diffusion, decay = equation.diffusion.at(scope), equation.decay.at(scope)
        return CoefficientValues(diffusion, self.velocity(scope), decay, self.source(scope))

    def slope(
        self, coefficient: Coefficient, points: Floats, u: Floats, faces: Ints | None = None
    ) -> Floats:
        """Its derivative by u."""
        return coefficient.slope(self.scope(points, faces, u))

    def divergence(self, points: Floats, faces: Ints | None = None) -> Floats:
        """What the conservative form adds to decay. A solved current is taken to have none."""
        total = np.zeros(len(points))
        if not self.conservative or not self.equation.components:
            return total
        if self.domain.frame.kind != "earth":
            scope = self.scope(points, faces, jets=True)
            for axis, stated in enumerate(self.equation.components):
                total += stated.to_plane(stated.jet(scope).gradient[axis], scope)
            return total
        for axis in range(2):

            def component(moved: Floats, axis: int = axis) -> Floats:
                return self.velocity(self.scope(moved, faces))[:, axis]

            total += by_differences(component, points, _DIFFERENCE_STEP).gradient[axis]
        return total

    def residual(self, points: Floats, u: Jet, faces: Ints | None = None) -> Residual:
        terms = self.coefficients(points, u.value, faces)
        applied, by_u, by_gradient, by_laplacian = self._operator(points, faces, u, terms.velocity)
        if self.uses_u:
            equation = self.equation
            scope = self.scope(points, faces, Jet(u.value, np.ones((1, 1)), 0.0))
            k = equation.diffusion.jet(scope)
            dk, ddk = k.gradient[0], k.laplacian
            dc, df = (
                one.to_plane(one.jet(scope).gradient[0], scope)
                for one in (equation.decay, equation.source)
            )
            # With u sloping by ±∇u, the Laplacians of diffusion differ by 4 ∇(∂k/∂u)·∇u.
            rising, falling = (
                self._diffusion_jet(points, Jet(u.value, sign * u.gradient, 0.0), faces)
                for sign in (1, -1)
            )
            mixed = (rising.laplacian - falling.laplacian) / 4
            steepness = (u.gradient**2).sum(axis=0)
            by_u = by_u - dk * u.laplacian - ddk * steepness - mixed + dc * u.value - df
            by_gradient = by_gradient - dk * u.gradient
        return Residual(applied - terms.source, by_u, by_gradient, by_laplacian)

    def exact(self, points: Floats, faces: Ints | None = None) -> Floats:
        return self.equation.exact.at(self.scope(points, faces))

    def exact_jet(self, points: Floats, faces: Ints | None) -> Jet:
        return self.equation.exact.jet(self.scope(points, faces, jets=True))

    def normal_velocity(self, points: Floats, normals: Floats, faces: Ints | None = None) -> Floats:
        velocity = self.velocity(self.scope(points, faces))
        across = (velocity * normals).sum(axis=1)
        if (flow := self.current_model) is not None and not flow.has_exact:
            # The flux of a solution is never quite parallel to a shore that it cannot cross.
            claims = flow.layout.claims(points, normals, np.zeros(len(points), dtype=bool))
            across = np.where(claims.any(axis=0), across, 0.0)
        return np.where(np.abs(across) > _PARALLEL * np.abs(velocity).max(initial=0), across, 0.0)

    def divisor(self, points: Floats, faces: Ints | None) -> Floats:
        return self.equation.divisor.at(self.scope(points, faces))

    def _beyond_the_scalar(self, points: Floats, faces: Ints | None) -> Floats:
        """What the tensor adds to ∇·(diffusion ∇u), for the exact u."""

        def part(moved: Floats, axis: int) -> Floats:
            u = self.exact_jet(moved, faces)
            k = self.equation.diffusion.at(self.scope(moved, faces, u.value))
            return (self.times_diffusion(moved, u.value, u.gradient, faces) - k * u.gradient)[axis]

        parts = (partial(part, axis=axis) for axis in range(self.domain.dimension))
        jets = (by_differences(one, points, _DIFFERENCE_STEP) for one in parts)
        return np.sum([jet.gradient[axis] for axis, jet in enumerate(jets)], axis=0)

    def _diffusion_jet(self, points: Floats, u: Jet | Floats | None, faces: Ints | None) -> Jet:
        if isinstance(u, Jet):
            u = Jet(u.value, u.gradient[: self.domain.dimension], u.laplacian)
        return self.equation.diffusion.jet(self.scope(points, faces, u, jets=True))

    def _operator(
        self, points: Floats, faces: Ints | None, u: Jet, velocity: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """L u, and the factors of u, ∇u and ∇²u in it."""
        scope, diffusion = self.scope(points, faces, u.value), self.equation.diffusion
        by_u = self.equation.decay.at(scope) + self.divergence(points, faces)
        by_gradient = velocity.T - self._diffusion_jet(points, u.value, faces).gradient
        if self.uses_u:
            by_gradient = by_gradient - self.slope(diffusion, points, u.value, faces) * u.gradient
        by_laplacian = -diffusion.at(scope)
        applied = (
            by_u * u.value + (by_gradient * u.gradient).sum(axis=0) + by_laplacian * u.laplacian
        )
        for entry, other in self.statement.exchanges:
            transfer = entry.transfer.at(scope)
            applied, by_u = applied + transfer * (u.value - scope.lookup(other)), by_u + transfer
        return applied, by_u, by_gradient, by_laplacian
