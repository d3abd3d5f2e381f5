"""Where things are in the domain: its faces, which entry claims which shore, and narrow places."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.formula.tree import COMPARISONS, Call, Node, calls_in, names_in
from gisann.geometry.domain import Box, Outline
from gisann.geometry.partition import NONE, Partition, partition, polygon_at
from gisann.model.coefficients import Statement
from gisann.model.fields import RasterValues, ZoneValues
from gisann.model.inputs import Inputs
from gisann.model.levels import Function, zero_lines
from gisann.model.reaches import find_reaches
from gisann.model.scope import Scope
from gisann.model.spikes import LEVELLING, spikes_of
from gisann.model.values import CLOSED, Landmarks, Reaches, ShorePoints
from gisann.problem import Problem, schema
from gisann.problem.formulas import coordinate_names

NormalVelocity = Callable[[Floats, Floats], Floats]
"""The current's outward part, from points and their normals."""


class Layout:
    """`flow` is the layout of a solved current, whose faces and stretches count here too."""

    def __init__(
        self,
        problem: Problem,
        statement: Statement,
        inputs: Inputs,
        normal_velocity: NormalVelocity,
        flow: "Layout | None" = None,
        shared: Partition | None = None,
    ) -> None:
        self.problem, self.statement, self.inputs = problem, statement, inputs
        self.domain, self._normal_velocity = inputs.domain, normal_velocity
        self._flow, self._shared = flow, shared

    @cached_property
    def partition(self) -> Partition:
        if self._shared is not None:
            return self._shared
        layouts = [self] if self._flow is None else [self, self._flow]
        whole = partition(self.domain.shape, np.concatenate([one._cuts for one in layouts]))
        if not any(one._has_stretches for one in layouts) or self.domain.dimension != 2:
            return whole
        return whole.split_shore(lambda *at: np.hstack([one._labels(*at) for one in layouts]))

    @cached_property
    def on_faces(self) -> dict[Node, Floats]:
        constant: list[Node] = [*self._tests, *self._zones]
        if not constant or self.domain.dimension > 2:
            return {}
        scope = Scope(self.inputs, self.partition.witnesses)
        return {node: scope.values(node) for node in constant}

    @cached_property
    def edge_entry(self) -> Ints:
        """The `[[boundary]]` entry that claims each edge of the partition, or `CLOSED`."""
        edges = self.partition
        entry = np.full(len(edges.start), CLOSED)
        shore = np.flatnonzero(self.is_shore)
        middles = (edges.start[shore] + edges.end[shore]) / 2
        entry[shore] = self._entry(self.claims(middles, edges.normals[shore], edges.on_hole[shore]))
        return entry

    @cached_property
    def is_shore(self) -> Bools:
        edges = self.partition
        along_strip = (self.domain.dimension == 1) & (np.abs(edges.normals[:, 0]) < 0.5)
        return (edges.twin == NONE) & ~along_strip

    def claims(self, points: Floats, normals: Floats, on_hole: Bools) -> Bools:
        """Whether each entry's `where` holds at each point, `(entries, points)`."""
        claims = np.zeros((len(self.problem.boundary), len(points)), dtype=bool)
        scope = Scope(self.inputs, points)
        for index, entry in enumerate(self.problem.boundary):
            stated = self.statement.boundaries[index]
            if isinstance(entry.where, schema.Near):
                claims[index] = self._near(stated.label, entry.where.within, points)
            elif stated.test is not None:
                claims[index] = stated.test.stated(scope) != 0
            elif (word := entry.where.strip().lower()) == "inflow":
                claims[index] = self._normal_velocity(points, normals) < 0
            elif word == "extent":
                claims[index] = self._on_window(points)
            else:
                claims[index] = {"all": True, "outer": ~on_hole, "holes": on_hole}[word]
        return claims

    def sample_shore(self, count: int, rng: np.random.Generator) -> ShorePoints:
        """Uniform in arc length; in a box, from a Sobol sequence."""
        if isinstance(self.domain, Box):
            count = 2 if self.domain.dimension == 1 else count
            points, normals, size = self.domain.sample_sides(count, rng)
            entry = self._entry(self.claims(points, normals, np.zeros(count, dtype=bool)))
            face = np.zeros(count, dtype=int)
            if self.on_faces:
                face = self.partition.face_at(self.as_plane(self.domain.settle(points)[0]))
            return ShorePoints(points, normals, face, entry, np.full(count, size / count))
        edges = self.partition
        lengths = np.where(self.is_shore, edges.lengths, 0)
        ends = np.cumsum(lengths)
        arc = (np.arange(count) + rng.random(count)) * ends[-1] / count
        edge = np.searchsorted(ends, arc)
        points = edges.at(edge, 1 - (ends[edge] - arc) / lengths[edge])
        weights = np.full(count, ends[-1] / count)
        return self.shore_points(edge, points, weights)

    def shore_points(self, edge: Ints, points: Floats, weights: Floats) -> ShorePoints:
        edges = self.partition
        entry = self.edge_entry[edge]
        return ShorePoints(points, edges.normals[edge], edges.face[edge], entry, weights)

    @staticmethod
    def as_plane(points: Floats) -> Floats:
        """An interval's points, on the middle line of its strip."""
        return np.pad(points, ((0, 0), (0, max(2 - points.shape[1], 0))))

    @cached_property
    def area_feature(self) -> Ints:
        """For each `[[area]]` and each face, the feature that covers it, or `NONE`."""
        placed = [self.inputs.placed[entry.label] for entry in self.statement.areas]
        return np.array([polygon_at(one.shapes, self.partition.witnesses) for one in placed])

    @cached_property
    def reaches(self) -> Reaches:
        placed = [self.inputs.placed[entry.label] for entry in self.statement.lines]
        return find_reaches(self.domain, placed, self.problem.domain.snap)

    @cached_property
    def landmarks(self) -> Landmarks:
        found = [Landmarks(np.zeros((0, 2)), np.zeros(0))]
        if self.domain.dimension > 2:
            return found[0]
        fields = self.inputs.fields.values()
        found += [field.landmarks() for field in fields if isinstance(field, RasterValues)]
        for call in self._calls(self._inner_trees, *LEVELLING):
            found += spikes_of(call, self._function, self._bounds)
        points, widths = [one.points for one in found], [one.widths for one in found]
        return Landmarks(np.concatenate(points), np.concatenate(widths))

    @property
    def has_jumps(self) -> bool:
        return any(calls_in(tree, *COMPARISONS) for tree in self._inner_trees) or bool(self._zones)

    @cached_property
    def _bounds(self) -> Floats:
        return np.reshape(self.domain.shape.bounds, (2, 2))

    @cached_property
    def _inner_trees(self) -> list[Node]:
        tables = [self.statement.equation, *self.statement.areas]
        return [coefficient.tree for table in tables for coefficient in table.given]

    @cached_property
    def _zones(self) -> dict[str, ZoneValues]:
        fields = self.inputs.fields
        return {name: field for name, field in fields.items() if isinstance(field, ZoneValues)}

    @cached_property
    def _tests(self) -> list[Call]:
        """The tests on position alone, along whose edges a coefficient may jump."""
        return self._calls(self._inner_trees, "<", "<=", ">", ">=")

    def _calls(self, trees: list[Node], *functions: str) -> list[Call]:
        places = {*coordinate_names(self.domain.dimension), "lon", "lat"}
        places -= set(self.inputs.fields)
        calls = dict.fromkeys(call for tree in trees for call in calls_in(tree, *functions))
        return [call for call in calls if names_in(call) <= places]

    def _function(self, node: Node) -> Function:
        return lambda points: Scope(self.inputs, points).values(node)

    @cached_property
    def _cuts(self) -> np.ndarray:
        areas = [self.inputs.placed[entry.label] for entry in self.statement.areas]
        shapes = [one.shapes for one in (*areas, *(field.zones for field in self._zones.values()))]
        cuts = [np.array([], dtype=object), *map(shapely.get_rings, shapes)]
        for level in dict.fromkeys(level for test in self._tests for level in _levels(test)):
            cuts.append(zero_lines(self._function(level), self._bounds))
        return np.concatenate(cuts)

    @cached_property
    def _shore_tests(self) -> list[Call]:
        entries = self.statement.boundaries
        trees = [one.tree for entry in entries for one in (*entry.given, entry.test) if one]
        return self._calls(trees, *COMPARISONS)

    @property
    def _has_stretches(self) -> bool:
        whole = ("all", "outer", "holes")
        partial = any(entry.where not in whole for entry in self.problem.boundary)
        return partial or bool(self._shore_tests)

    def _labels(self, edges: Partition, edge: Ints, points: Floats) -> Ints:
        scope = Scope(self.inputs, points)
        claims = self.claims(points, edges.normals[edge], edges.on_hole[edge])
        tests = [scope.values(test) != 0 for test in self._shore_tests]
        return np.vstack([claims, *tests]).T.astype(np.int8)

    @staticmethod
    def _entry(claims: Bools) -> Ints:
        numbers = np.arange(len(claims))[:, None]
        return np.where(claims, numbers, CLOSED).max(axis=0, initial=CLOSED)

    def _near(self, label: str, within: float, points: Floats) -> Bools:
        shapes = self.inputs.placed[label].shapes
        scale = self.domain.frame.distance_scale(points)
        # A line drawn along the shore misses it by the rounding of a projection.
        reach = np.maximum(within * scale, 1e-7)
        marks = shapely.GeometryCollection(list(shapes))
        low, high = np.reshape(marks.bounds, (2, 2))
        near = np.all((points > low - reach[:, None]) & (points < high + reach[:, None]), axis=1)
        shapely.prepare(marks)
        near[near] = shapely.dwithin(marks, shapely.points(points[near]), reach[near])
        return near

    def _on_window(self, points: Floats) -> Bools:
        if not isinstance(self.domain, Outline) or self.domain.window is None:
            return np.zeros(len(points), dtype=bool)
        shapely.prepare(self.domain.window)
        return shapely.dwithin(self.domain.window, shapely.points(points), 1e-9)


def _levels(test: Call) -> list[Node]:
    """Smooth functions whose signs decide a test. A thin strip, abs(a) < b, gives its two sides."""
    for inner, outer in (test.arguments, test.arguments[::-1]):
        if isinstance(inner, Call) and inner.function == "abs":
            return [Call(sign, (inner.arguments[0], outer)) for sign in "-+"]
    return [Call("-", test.arguments)]
