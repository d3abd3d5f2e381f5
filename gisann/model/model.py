"""The equation as arrays at any points of the solver's plane.

With m plane lengths to a problem length, the plane's equation has diffusion, velocity / m,
decay / m² and source / m². What is given for each unit of length is divided by m.
"""

from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.errors import located
from gisann.formula.jet import Jet, by_differences
from gisann.formula.tree import Node, calls_in, names_in
from gisann.geometry.partition import Partition
from gisann.model.fields import SolutionValues
from gisann.model.inputs import CURRENT, Inputs
from gisann.model.layout import Layout
from gisann.model.scope import Scope
from gisann.model.terms import CLOSED, Coefficients, Residual, Wells
from gisann.problem import Problem
from gisann.problem.formulas import parse_all

_DIFFUSION, _DECAY, _SOURCE = "equation.diffusion", "equation.decay", "equation.source"
_EXACT, _DIVISOR = "equation.exact", "equation.velocity.divide_by"
_WELL_RADIUS_METRES = 0.1


class Model:
    def __init__(self, problem: Problem, inputs: Inputs, shared: Partition | None = None) -> None:
        self.problem, self.inputs, self.domain = problem, inputs, inputs.domain
        self.trees: dict[str, Node] = parse_all(problem)
        self.layout = Layout(self, shared)
        self.conservative = problem.equation.conservative
        self.has_exact = _EXACT in self.trees
        self.has_diffusion = self.trees.get(_DIFFUSION, 0.0) != 0.0
        self._velocity_keys = [key for key in self.trees if key.startswith(f"{CURRENT} ")]
        self.has_velocity = CURRENT in inputs.fields or any(
            self.trees[key] != 0.0 for key in self._velocity_keys
        )
        self.uses_u = "u" in names_in(*self.trees.values())
        self.diffusion_uses_u = "u" in names_in(self.trees.get(_DIFFUSION, 0.0))
        self.reacts = "u" in names_in(*(self.trees.get(key, 0.0) for key in (_DECAY, _SOURCE)))
        self.nonlinear = self.uses_u or any(key.endswith(".floor") for key in self.trees)

    def labels(self, table: str) -> list[str]:
        return [f"{table} {index + 1}" for index in range(len(getattr(self.problem, table)))]

    def budget_name(self, table: str, index: int) -> str:
        """Entries that share a name share a line of the budget."""
        if index == CLOSED:
            return "unclaimed boundary"
        return getattr(self.problem, table)[index].name or f"{table} {index + 1}"

    @cached_property
    def smooth(self) -> bool:
        """Whether residuals at scattered points can tell that a solution is right."""
        problem = self.problem
        if problem.point or problem.line or problem.area or self.inputs.fields:
            return False
        is_rough = self.source_has_kinks or self.layout.has_jumps
        return not is_rough and len(self.layout.landmarks.widths) == 0

    @cached_property
    def source_has_kinks(self) -> bool:
        """As bilinear pixels have. One that depends on u is left to the rounds to measure."""
        source = self.trees.get(_SOURCE, 0.0)
        names = names_in(source)
        kinks = calls_in(source, "min", "max", "abs") or names & self.inputs.fields.keys()
        return bool(kinks) and "u" not in names

    @cached_property
    def current_model(self) -> "Model | None":
        """The flow behind a solved current, if it can be solved again on this model's cells."""
        current = self.inputs.fields.get(CURRENT)
        if isinstance(current, SolutionValues) and current.same_domain:
            flow = current.solved.model
            return None if flow.has_velocity or self.domain.dimension != 2 else flow
        return None

    def scope(self, points: Floats, faces: Ints | None = None, jets: bool = False) -> Scope:
        on_faces = self.layout.on_faces if faces is not None or jets else {}
        return Scope(self.inputs, points, faces, on_faces, jets=jets)

    def value(self, key: str, scope: Scope, default: float = 0.0) -> Floats:
        with located(key):
            return scope.values(self.trees.get(key, default))

    def diffusion(self, points: Floats, u: Floats | None, faces: Ints | None = None) -> Floats:
        scope = self.scope(points, faces)
        scope.given["u"] = u
        return self.value(_DIFFUSION, scope)

    def source(self, points: Floats, faces: Ints) -> Floats:
        """A stated one that does not depend on u."""
        scope = self.scope(points, faces)
        return self.value(_SOURCE, scope) / scope.metric**2

    def coefficients(
        self,
        points: Floats,
        u: Floats | None = None,
        faces: Ints | None = None,
        current: Floats | None = None,
    ) -> Coefficients:
        """`current` stands in for the flux of a solved current, in the plane."""
        scope = self.scope(points, faces)
        scope.given["u"] = u
        area = scope.metric**2
        velocity = self._velocity(scope, current)
        if self.has_exact and _SOURCE not in self.trees:
            exact = self.exact_jet(points, faces)
            source = self._operator(points, faces, exact, velocity)[0]
        else:
            source = self.value(_SOURCE, scope) / area
        decay = self.value(_DECAY, scope) / area
        return Coefficients(self.value(_DIFFUSION, scope), velocity, decay, source)

    def slopes(self, points: Floats, u: Floats, faces: Ints | None = None) -> tuple[Floats, ...]:
        """The derivatives by u of diffusion, decay and source, and the second of diffusion."""
        scope = self.scope(points, faces)
        scope.given["u"] = Jet(u, np.ones((1, 1)), 0.0)
        k, c, f = (scope.jet(self.trees.get(key, 0.0)) for key in (_DIFFUSION, _DECAY, _SOURCE))
        area = scope.metric**2
        return k.gradient[0], c.gradient[0] / area, f.gradient[0] / area, k.laplacian

    def find_pole(self, points: Floats, u: Floats, faces: Ints) -> tuple[str, int] | None:
        """A key that divides by 0 within the range of u, and a point beyond that pole."""
        scope = self.scope(points, faces)
        scope.given["u"] = u
        for key in (_DIFFUSION, _DECAY, _SOURCE):
            for division in calls_in(self.trees.get(key, 0.0), "/"):
                if "u" in names_in(divisor := division.arguments[1]):
                    values = scope.values(divisor)
                    if (values < 0).any() and (values > 0).any():
                        return key, int(np.nanargmin(values))
        return None

    def diffusion_gradient(self, points: Floats, u: Floats | None, faces: Ints | None) -> Floats:
        """At a fixed u, `(points, axes)`."""
        return self._diffusion_jet(points, u, faces).gradient.T

    def divergence(self, points: Floats, faces: Ints | None = None) -> Floats:
        """What the conservative form adds to decay. A solved current is taken to have none."""
        total = np.zeros(len(points))
        if not self.conservative or not self._velocity_keys:
            return total
        if self.domain.frame.kind != "earth":
            scope = self.scope(points, faces, jets=True)
            for axis, key in enumerate(self._velocity_keys):
                total += scope.jet(self.trees[key]).gradient[axis] / scope.metric
            return total
        for axis in range(2):

            def component(moved: Floats, axis: int = axis) -> Floats:
                return self._velocity(self.scope(moved, faces))[:, axis]

            total += by_differences(component, points, 1e-4).gradient[axis]
        return total

    def residual(self, points: Floats, u: Jet, faces: Ints | None = None) -> Residual:
        terms = self.coefficients(points, u.value, faces)
        applied, by_u, by_gradient, by_laplacian = self._operator(points, faces, u, terms.velocity)
        if self.uses_u:
            dk, dc, df, ddk = self.slopes(points, u.value, faces)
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
        return self.value(_EXACT, self.scope(points, faces))

    def exact_jet(self, points: Floats, faces: Ints | None) -> Jet:
        with located(_EXACT):
            return self.scope(points, faces, jets=True).jet(self.trees[_EXACT])

    def normal_velocity(self, points: Floats, normals: Floats, faces: Ints | None = None) -> Floats:
        velocity = self._velocity(self.scope(points, faces))
        across = (velocity * normals).sum(axis=1)
        if (flow := self.current_model) is not None and not flow.has_exact:
            # The flux of a solution is never quite parallel to a shore that it cannot cross.
            claims = flow.layout.claims(points, normals, np.zeros(len(points), dtype=bool))
            across = np.where(claims.any(axis=0), across, 0.0)
        return np.where(np.abs(across) > 1e-9 * np.abs(velocity).max(initial=0), across, 0.0)

    def divisor(self, points: Floats, faces: Ints | None) -> Floats:
        return self.value(_DIVISOR, self.scope(points, faces), 1.0)

    @cached_property
    def wells(self) -> Wells:
        found: list[tuple[Floats, ...]] = [(np.zeros((0, 2)), np.zeros(0), np.zeros(0))]
        entries: list[int] = []
        names: list[str] = []
        for index, label in enumerate(self.labels("point")):
            placed = self.inputs.placed[label]
            scope = self.scope(shapely.get_coordinates(placed.shapes))
            scope.given |= placed.columns
            radius = self.value(f"{label}.radius", scope, _WELL_RADIUS_METRES) * scope.metric
            if f"{label}.radius" not in self.trees and self.domain.frame.kind != "earth":
                radius = np.full(len(radius), 2e-7)
            found.append((scope.points, self.value(f"{label}.rate", scope), radius))
            entries += [index] * len(radius)
            name = self.budget_name("point", index)
            numbered = [f"{name}, {n + 1}" for n in range(len(radius))]
            names += placed.names or (numbered if len(radius) > 1 else [name])
        points, rates, radii = map(np.concatenate, zip(*found, strict=True))
        return Wells(points, rates, radii, np.array(entries, dtype=int), tuple(names))

    def _diffusion_jet(self, points: Floats, u: Jet | Floats | None, faces: Ints | None) -> Jet:
        scope = self.scope(points, faces, jets=True)
        if isinstance(u, Jet):
            u = Jet(u.value, u.gradient[: self.domain.dimension], u.laplacian)
        scope.given["u"] = u
        return scope.jet(self.trees.get(_DIFFUSION, 0.0))

    def _velocity(self, scope: Scope, current: Floats | None = None) -> Floats:
        velocity = np.zeros((len(scope.points), scope.axes))
        if not self.has_velocity:
            return velocity
        solved = self.inputs.fields.get(CURRENT)
        if current is not None:
            return current / self.value(_DIVISOR, scope)[:, None]
        if isinstance(solved, SolutionValues):
            stated = solved.flux(scope.points) / self.value(_DIVISOR, scope)[:, None]
        else:
            stated = np.column_stack([self.value(key, scope) for key in self._velocity_keys])
        velocity[:, : stated.shape[1]] = self.domain.frame.turn(scope.points, stated, to_plane=True)
        return velocity / scope.metric[:, None]

    def _operator(
        self, points: Floats, faces: Ints | None, u: Jet, velocity: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """L u, and the factors of u, ∇u and ∇²u in it."""
        scope = self.scope(points, faces)
        scope.given["u"] = u.value
        by_u = self.value(_DECAY, scope) / scope.metric**2 + self.divergence(points, faces)
        by_gradient = (velocity - self.diffusion_gradient(points, u.value, faces)).T
        if self.uses_u:
            by_gradient = by_gradient - self.slopes(points, u.value, faces)[0] * u.gradient
        by_laplacian = -self.value(_DIFFUSION, scope)
        applied = (
            by_u * u.value + (by_gradient * u.gradient).sum(axis=0) + by_laplacian * u.laplacian
        )
        return applied, by_u, by_gradient, by_laplacian
