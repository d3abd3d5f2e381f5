"""The equation as arrays at any points of the solver's plane.

Each coefficient is scaled by its own power of the metric, so the equation keeps its form.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, Self, cast

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.formula.jet import Jet, by_differences
from gisann.formula.tree import COMPARISONS, Call, Node, calls_in, names_in
from gisann.geometry.partition import Partition
from gisann.model.coefficients import Coefficient, Statement
from gisann.model.fields import SolutionValues
from gisann.model.inputs import CURRENT, Inputs
from gisann.model.layout import Layout
from gisann.model.observations import Observations, gather_observations
from gisann.model.scope import Scope
from gisann.model.values import CLOSED, CoefficientValues, Residual, ShorePoints
from gisann.model.wells import Wells, place_wells
from gisann.problem import Problem, schema
from gisann.problem.keys import rules

_KINKS = ("min", "max", "abs", *COMPARISONS)
_IN_THE_STRONG_FORM = ("diffusion", "velocity", "decay", "source", "storage", "exact")
# Central differences of fourth order, in the plane: rounding and truncation are both about 1e-12.
_DIFFERENCE_STEP = 1e-4
# A current this near to parallel with a shore, beside the fastest one, does not cross it.
_PARALLEL = 1e-9


class _Modelled(Protocol):
    model: "Model"


class Model:
    """`shared` is the partition of a model that rides this model's current."""

    def __init__(self, problem: Problem, inputs: Inputs, shared: Partition | None = None) -> None:
        self.problem, self.inputs, self.domain = problem, inputs, inputs.domain
        self.statement = statement = Statement(problem, inputs)
        self.timeline = statement.timeline
        self.now: dict[str, Any] = self.timeline.values(0.0) if self.timeline else {}
        self.equation = equation = statement.equation
        self.conservative = problem.equation.conservative
        self.has_exact, self.has_diffusion = equation.exact.given, not equation.diffusion.is_zero
        self.has_velocity = CURRENT in inputs.fields or not all(
            component.is_zero for component in equation.components
        )
        self.uses_u = any(coefficient.uses_u for coefficient in statement)
        self.diffusion_uses_u = equation.diffusion.uses_u
        self.reacts = any(one.uses_u for one in equation.given if one is not equation.diffusion)
        stated = problem.equation.given(*rules(schema.Equation))
        self.other_terms = [key for key in stated if key not in _IN_THE_STRONG_FORM]
        self.has_other_terms = bool(self.other_terms)
        has_floor = any(entry.floor.given for entry in statement.lines + statement.areas)
        self.nonlinear = self.uses_u or has_floor
        flow = self.current_model.layout if self.current_model else None
        self.layout: Layout = Layout(problem, statement, inputs, self.normal_velocity, flow, shared)

    def restated(self, problem: Problem, inputs: Inputs) -> "Model":
        """With other numbers in its formulas. It keeps this layout, unless they move an edge."""
        other = Model(problem, inputs)
        if other.has_the_edges_of(self):
            other.layout = self.layout
        return other

    def has_the_edges_of(self, other: "Model") -> bool:
        return self._edges == other._edges

    @cached_property
    def _edges(self) -> list[Node]:
        """All in the formulas that decides where something jumps."""
        statement = self.statement
        tests = filter(None, (entry.test for entry in statement.boundaries))
        trees = [one.tree for one in (*statement, *statement.time.given, *tests)]
        edges: list[Node] = [call for tree in trees for call in calls_in(tree, *COMPARISONS)]
        words = [keys.where for keys in self.problem.boundary if isinstance(keys.where, str)]
        if "inflow" in (word.strip().lower() for word in words):
            edges += [one.tree for one in self.equation.components]
        return edges

    @property
    def initial(self) -> Coefficient:
        stated = self.statement.time.initial
        return self.equation.exact if self.has_exact and not stated.given else stated

    def at(self, t: Floats | float) -> Self:
        """With its data as they were up to a time. That may be one for each point of a scope."""
        return (
            self.with_signals(self.timeline.values(self.timeline.before(t)))
            if self.timeline
            else self
        )

    def with_signals(self, now: dict[str, Any]) -> Self:
        other = copy(self)
        other.now = now
        if self.statement.changes(*(entry.rate for entry in self.statement.points)):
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
        problem = self.problem
        if problem.point or problem.line or problem.area or self.inputs.fields:
            return False
        source = self.equation.source
        has_kinks = calls_in(source.tree, "min", "max", "abs") and not source.uses_u
        is_rough = has_kinks or self.has_other_terms or self.layout.has_jumps
        return not is_rough and len(self.layout.landmarks.widths) == 0

    @cached_property
    def current_model(self) -> "Model | None":
        """The flow behind a solved current, if it can be solved again on this model's cells."""
        current = self.inputs.fields.get(CURRENT)
        if isinstance(current, SolutionValues) and current.same_domain:
            flow = cast(_Modelled, current.solved).model
            is_plain = not (flow.has_velocity or flow.timeline or flow.statement.is_interpolated)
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
                is_even = node == "u" or node in self.now or node in self.layout.on_faces
                return isinstance(node, str) and not is_even
            has_kink = node.function in _KINKS and "u" in names_in(node)
            return has_kink or node.function == "distance" or any(map(changes, node.arguments))

        return changes(coefficient.tree)

    @cached_property
    def observations(self) -> Observations:
        return gather_observations(self.problem, self.inputs)

    def scope(
        self,
        points: Floats,
        faces: Ints | None = None,
        u: Floats | Jet | None = None,
        jets: bool = False,
    ) -> Scope:
        on_faces = self.layout.on_faces if faces is not None or jets else {}
        return Scope(self.inputs, points, faces, on_faces, {"u": u, **self.now}, jets)

    def diffusion(self, points: Floats, u: Floats | None, faces: Ints | None = None) -> Floats:
        return self.equation.diffusion.at(self.scope(points, faces, u))

    def source(self, scope: Scope) -> Floats:
        """The stated one, or else the one that makes `exact` a solution."""
        if self.equation.source.given or not self.has_exact:
            return self.equation.source.at(scope)
        points = np.pad(scope.points, ((0, 0), (0, scope.axes - scope.points.shape[1])))
        exact = self.exact_jet(points, scope.faces)
        source = self._operator(points, scope.faces, exact, self.velocity(scope))[0]
        if self.timeline is None:
            return source
        moving = self.scope(points, scope.faces, exact.value)
        storage = self.equation.storage.at(moving)
        moving.given |= self.timeline.rates(self.now["t"])
        return source + storage * self.equation.exact.jet(moving).gradient[0]

    def velocity(self, scope: Scope) -> Floats:
        """`(points, axes)`."""
        velocity = np.zeros((len(scope.points), scope.axes))
        if not self.has_velocity:
            return velocity
        solved = self.inputs.fields.get(CURRENT)
        if isinstance(solved, SolutionValues):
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
        scope = self._scope_by_u(points, u, faces)
        return coefficient.to_plane(coefficient.jet(scope).gradient[0], scope)

    def diffusion_gradient(self, points: Floats, u: Floats | None, faces: Ints | None) -> Floats:
        """At a fixed u, `(points, axes)`."""
        return self._diffusion_jet(points, u, faces).gradient.T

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
            equation, scope = self.equation, self._scope_by_u(points, u.value, faces)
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

    def _scope_by_u(self, points: Floats, u: Floats, faces: Ints | None) -> Scope:
        return self.scope(points, faces, Jet(u, np.ones((1, 1)), 0.0))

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
        by_gradient = (velocity - self.diffusion_gradient(points, u.value, faces)).T
        if self.uses_u:
            by_gradient = by_gradient - self.slope(diffusion, points, u.value, faces) * u.gradient
        by_laplacian = -diffusion.at(scope)
        applied = (
            by_u * u.value + (by_gradient * u.gradient).sum(axis=0) + by_laplacian * u.laplacian
        )
        return applied, by_u, by_gradient, by_laplacian
