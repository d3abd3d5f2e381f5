"""Where things are in the domain: its faces, which entry claims which shore, and narrow places."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import located
from gisann.formula.tree import COMPARISONS, Call, Node, calls_in, conditions_in, names_in
from gisann.geometry.domain import Box, Outline
from gisann.geometry.partition import NONE, SNAP, Partition, partition, polygon_at, straight_pieces
from gisann.geometry.segments import Segments
from gisann.model.chords import Chords
from gisann.model.coefficients import Coefficient, Coefficients, Entry, Statement
from gisann.model.cuts import Cuts
from gisann.model.fields import RasterValues, ZoneValues
from gisann.model.inputs import Inputs
from gisann.model.narrows import Narrows
from gisann.model.reaches import find_reaches
from gisann.model.scope import Scope, place_names
from gisann.model.series import Maps
from gisann.model.sharp import SharpRasters
from gisann.model.stretches import ON_EDGE, Question, Stretches, near, probed, switches_of, tested
from gisann.model.values import CLOSED, Landmarks, Reaches, ShorePoints
from gisann.model.walls import Walls
from gisann.problem import Problem, schema

NormalVelocity = Callable[[Floats, Floats], Floats]
"""The current's outward part, from points and their normals."""

_TOO_NARROW = (
    "it has a ridge or peaks too narrow to resolve near {}. Widen them, or state them by a test "
    "such as where(abs(x - a) < w, …), a [[line]] or a [[point]]."
)
_TOO_THIN = (
    "a test in it makes shapes too thin or too many to draw near {}. Make them wider or fewer, "
    "write a thin strip as abs(…) < w, or give the shapes as zones in a file."
)
_TOO_OFTEN = "a test in it switches too often to follow near {}. Use its mean along that shore."
_OF_THE_EDGES = (
    *("partition", "on_faces", "edge_entry", "is_shore", "area_feature", "reaches", "_cuts"),
    *(
        "walls",
        "edge_wall",
        "is_wall",
        "_outline",
        "_shore",
        "_whole_reaches",
        "_lines",
        "_stretches",
        "_questions",
    ),
)


class Layout:
    """Of one unknown. `flow` is the layout of its solved current.

    All that are solved on one tree share a partition: that of the first among the `sharing`.
    """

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
        self._fields = {n: one for n, one in inputs.fields.items() if n in statement.names}
        self.sharp, self.sharing = SharpRasters(self._fields, statement), [self]

    def adopt(self, other: "Layout") -> None:
        """All that another has found of the edges, which its formulas put in the same places."""
        found = vars(other).items()
        vars(self).update({name: one for name, one in found if name in _OF_THE_EDGES})

    @cached_property
    def partition(self) -> Partition:
        if self._shared is not None:
            return self._shared
        if self.sharing[0] is not self:
            return self.sharing[0].partition
        layouts = self.cutting
        cuts = [lines for one in layouts for lines in (one._rings, one._cuts.lines, one._creases)]
        cuts += [one.walls.cuts for one in layouts]
        whole = partition(self.domain.shape, np.concatenate(cuts))
        switches = [one._stretches.switches for one in layouts if one._questions]
        switches += [one._pixel_switches() for one in layouts if one.sharp.all]
        if not any(map(len, switches)):
            return whole
        shore = np.flatnonzero(whole.twin == NONE)
        edges = Segments(whole.start[shore], whole.end[shore])
        edge, along = edges.locate(np.concatenate(switches), ON_EDGE)
        # A test that cuts the domain too has put a vertex there already.
        is_new = (edge != NONE) & (np.minimum(along, 1 - along) * edges.lengths[edge] > 2 * SNAP)
        return whole.split(shore[edge[is_new]], along[is_new])

    @cached_property
    def on_faces(self) -> dict[Node, Floats]:
        if not (self._tests or self._zones or self.sharp.faced) or self.domain.dimension > 2:
            return {}
        scope = Scope(self.inputs, self.partition.witnesses)
        zones: dict[Node, Floats] = {
            name: scope.values(name) for name in (*self._zones, *self.sharp.faced)
        }
        return zones | self._cuts.outcomes(self.partition)

    @cached_property
    def edge_entry(self) -> Ints:
        """The `[[boundary]]` entry that claims each edge of the partition, or `CLOSED`."""
        edges = self.partition
        entry = np.full(len(edges.start), CLOSED)
        shore = np.flatnonzero(self.is_shore)
        middles = edges.middles[shore]
        entry[shore] = self.entry_at(middles, edges.normals[shore], edges.on_hole[shore])
        return entry

    @cached_property
    def is_shore(self) -> Bools:
        edges = self.partition
        along_strip = (self.domain.dimension == 1) & (np.abs(edges.normals[:, 0]) < 0.5)
        return (edges.twin == NONE) & ~along_strip

    @cached_property
    def walls(self) -> Walls:
        placed = [self.inputs.placed[entry.label] for entry in self.statement.walls]
        return Walls(self.domain, placed, self.problem.domain.snap)

    @cached_property
    def edge_wall(self) -> Ints:
        """The piece of its own walls along each edge of the partition, or `NONE`."""
        return self.walls.on(self.partition)

    @cached_property
    def is_wall(self) -> Bools:
        """Whether u may jump across each edge. What holds back a solved current holds back u."""
        is_wall, flow, edges = self.edge_wall != NONE, self._flow, self.partition
        if flow is not None and flow.statement.walls:
            piece = flow.walls.on(edges)
            own = np.flatnonzero(piece != NONE)
            middles, pieces = edges.middles[own], flow.walls.pieces
            for index, entry in enumerate(flow.statement.walls):
                on = pieces.entry[piece[own]] == index
                feature = pieces.feature[piece[own[on]]]
                given = flow.inputs.placed[entry.label].given(feature, middles[on])
                scope = Scope(flow.inputs, middles[on], given=given)
                is_wall[own[on]] |= entry.transfer.stated(scope) == 0
        return is_wall

    @cached_property
    def regions(self) -> Ints:
        """For each face, the part or zone that users see: the loops that close walls part none."""
        edges = self.partition
        is_drawn = np.any([one.walls.closing(edges) for one in self.cutting], axis=0)
        return edges.joined(is_drawn & ~self.is_wall)

    @property
    def cutting(self) -> list["Layout"]:
        """All whose cuts the partition has."""
        flows = [other for one in self.sharing if one._flow for other in one._flow.sharing]
        return list(dict.fromkeys(self.sharing + flows))

    @cached_property
    def claims_change(self) -> bool:
        """Whether some stretch of shore passes from one entry to another in time."""
        statement = self.statement
        words = (entry.keys.where_word for entry in statement.boundaries)
        turns = statement.changes(*statement.equation.components) and "inflow" in words
        return turns or statement.changes(*statement.shore_tests)

    def entry_at(self, *where: Any) -> Ints:
        """The last entry among those that `claims` gives."""
        return self._entry(self.claims(*where))

    def claims(
        self,
        points: Floats,
        normals: Floats,
        on_hole: Bools,
        now: Mapping[str, Any] | None = None,
        normal_velocity: NormalVelocity | None = None,
    ) -> Bools:
        """Whether each entry's `where` holds at each point, `(entries, points)`.

        The last two are those of a time other than 0.
        """
        timeline = self.statement.timeline
        now = now or (timeline.values(0.0) if timeline else {})
        claims = np.zeros((len(self.statement.boundaries), len(points)), dtype=bool)
        edge, along = np.full(len(points), NONE), np.zeros(len(points))
        if self._questions:
            edge, along = self._shore.segments.locate(points, ON_EDGE)
        on, off = edge != NONE, edge == NONE
        for index, entry in enumerate(self.statement.boundaries):
            test, word = entry.test, entry.keys.where_word
            if word in ("all", "outer", "holes"):
                claims[index] = {"all": True, "outer": ~on_hole, "holes": on_hole}[word]
            elif word == "inflow":
                claims[index] = (normal_velocity or self._normal_velocity)(points, normals) < 0
            elif word == "extent":
                claims[index] = self._on_window(points)
            elif test is not None and self.statement.changes(test):
                scope = Scope(self.inputs, points, given=dict(now))
                self.settle(entry, scope)
                claims[index] = test.stated(scope) != 0
            elif test is not None and off.any():
                claims[index, off] = test.stated(Scope(self.inputs, points[off])) != 0
            if index in self._questions and word not in ("inflow", "extent"):
                claims[index, on] = self._stretches.outcomes([index], edge[on], along[on])[0]
        return claims

    def settle(self, entry: Entry, scope: Scope) -> None:
        """Decide the tests in an entry's data as its edges were stated, not as projected."""
        tests = self._conditions(entry)
        if not tests or self.domain.dimension != 2 or entry.label.startswith("area "):
            return
        chords = self._lines if entry.label.startswith("line ") else self._shore
        edge, along = chords.segments.locate(scope.points, ON_EDGE)
        edge, along, on = edge[edge != NONE], along[edge != NONE], edge != NONE
        for test in tests:
            outcomes = np.array(scope.values(test))
            if chords is self._shore:
                outcomes[on] = self._stretches.outcomes([test], edge, along)[0]
            else:
                outcomes[on] = chords.scope(edge, along, test).values(test)
            scope.outcomes[test] = outcomes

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
    def is_held(self) -> Bools:
        """Whether an area holds each face at its value."""
        is_held = np.zeros(len(self.partition.faces), dtype=bool)
        for entry, feature in zip(self.statement.areas, self.area_feature, strict=True):
            is_held |= entry.is_fixed & (feature != NONE)
        return is_held

    @cached_property
    def reaches(self) -> Reaches:
        """Split wherever a test in the lines' data can switch."""
        whole, cuts = self._whole_reaches, [np.arange(len(self._whole_reaches.start)) + 0j]
        for index, entry in enumerate(self.statement.lines):
            for test in self._conditions(entry) if len(whole.start) else []:
                roots = switches_of(test, self._lines)
                cuts.append((roots.piece + 1j * roots.along)[whole.entry[roots.piece] == index])
            cuts += self._data_switches(index, entry)
        if len(cuts) == 1:
            return whole
        reach, start, end = self._lines.segments.split(np.concatenate(cuts), ON_EDGE)
        return Reaches(start, end, whole.entry[reach], whole.feature[reach])

    @cached_property
    def landmarks(self) -> Landmarks:
        found = [Landmarks(np.zeros((0, 2)), np.zeros(0))]
        if self.domain.dimension > 2:
            return found[0]
        found += [
            one.landmarks()
            for name, one in self._rasters.items()
            if name not in (*self._creased, *self.sharp.exact)
        ]
        found += [one.landmarks() for one in self._fields.values() if isinstance(one, Maps)]
        found += self._narrows.found + ([self._stretches.landmarks()] if self._questions else [])
        points, widths = [one.points for one in found], [one.widths for one in found]
        return Landmarks(np.concatenate(points), np.concatenate(widths))

    @cached_property
    def unresolved(self) -> list[str]:
        """A sentence for each key whose formula has features that the solver would not see."""
        if self.domain.dimension > 2:
            return []
        lost = {key: (_TOO_NARROW, place) for key, place in self._narrows.lost.items()}
        for coefficient in self.statement.inner_coefficients:
            for test in self._cuts.lost.keys() & calls_in(coefficient.tree, *COMPARISONS):
                lost[coefficient.key] = _TOO_THIN, self._cuts.lost[test]
        for index, entry in enumerate(self.statement.boundaries):
            for coefficient in filter(None, (*entry.given, entry.test)):
                asked = [index] if coefficient is entry.test else self._conditions_in(coefficient)
                for roots in (
                    self._questions[one].switches for one in asked if one in self._questions
                ):
                    places = self._shore.segments.at(roots.piece, roots.along)[roots.crowded]
                    if len(places):
                        lost[coefficient.key] = _TOO_OFTEN, places[0]
        describe = self.domain.frame.describe
        return [f"{key}: {words.format(describe(place))}" for key, (words, place) in lost.items()]

    @property
    def has_jumps(self) -> bool:
        return any(
            calls_in(one.tree, *COMPARISONS) for one in self.statement.inner_coefficients
        ) or bool(self._zones)

    @cached_property
    def _zones(self) -> dict[str, ZoneValues]:
        """A map from samples reads its covariates beside the cells, so their zones cut nothing."""
        fields = {} if self.statement.is_interpolated else self._fields
        return {name: field for name, field in fields.items() if isinstance(field, ZoneValues)}

    @cached_property
    def _tests(self) -> list[Call]:
        """The tests on position alone, along whose edges a coefficient may jump."""
        calls = dict.fromkeys(
            call
            for one in self.statement.inner_coefficients
            for call in calls_in(one.tree, *COMPARISONS)
        )
        return [call for call in calls if names_in(call) <= place_names(self.inputs)]

    def _conditions_in(self, coefficient: Coefficient) -> list[Call]:
        return conditions_in(coefficient.tree, place_names(self.inputs))

    def _conditions(self, entry: Entry) -> list[Call]:
        timed = [entry.test] if entry.test and self.statement.changes(entry.test) else []
        return [test for one in (*entry.given, *timed) for test in self._conditions_in(one)]

    @cached_property
    def _rings(self) -> np.ndarray:
        """Of the areas and the zones."""
        areas = [self.inputs.placed[entry.label] for entry in self.statement.areas]
        shapes = [one.shapes for one in (*areas, *(field.zones for field in self._zones.values()))]
        return np.concatenate([np.array([], dtype=object), *map(shapely.get_rings, shapes)])

    @cached_property
    def _rasters(self) -> dict[str, RasterValues]:
        fields = self._fields
        return {name: field for name, field in fields.items() if isinstance(field, RasterValues)}

    @cached_property
    def _creased(self) -> list[str]:
        """The rasters in the diffusion whose steep pixels become faces."""
        names = sorted(self.statement.equation.diffusion.names & self._rasters.keys())
        return [
            name
            for name in names
            if name not in self.sharp.all and len(self._rasters[name].creases)
        ]

    @cached_property
    def _creases(self) -> np.ndarray:
        """With the edges of sharp pixels."""
        lines = [self._rasters[name].creases for name in self._creased]
        lines += [field.edges for field in self.sharp.faced.values()]
        return np.concatenate([np.array([], dtype=object), *lines])

    def _pixel_switches(self) -> Floats:
        """The places on the shore where its data pass between sharp pixels that are no faces."""
        given = [one for entry in self.statement.boundaries for one in (*entry.given, entry.test)]
        names = {name for one in given if one for name in one.names} - self.sharp.faced.keys()
        start, end = self.domain.edges
        return Segments(start, end).at(*self.sharp.crossings(names, start, end))

    def _data_switches(self, index: int, entry: Entry) -> list[np.ndarray]:
        """Where a line passes between sharp pixels, or a test on `z` or `along` switches."""
        whole, placed = self._whole_reaches, self.inputs.placed[entry.label]
        own, names = np.flatnonzero(whole.entry == index), names_in(*(c.tree for c in entry.given))
        segments = whole.some(own)
        found = [self.sharp.crossings(names, segments.start, segments.end)]
        for test in (test for one in entry.given for test in calls_in(one.tree, *COMPARISONS)):

            def holds(reach: Ints, along: Floats, test: Call = test) -> Bools:
                points = segments.at(reach, along)
                given = placed.given(whole.feature[own[reach]], points)
                return Scope(self.inputs, points, given=given).values(test) != 0

            if names_in(test) & placed.measures.keys() and len(own):
                roots = probed(holds, segments).switches
                found.append((roots.piece, roots.along))
        return [own[reach] + 1j * along for reach, along in found if len(reach)]

    @cached_property
    def _cuts(self) -> Cuts:
        for coefficient in self.statement.inner_coefficients if self._tests else []:
            self._check_names(coefficient)
        edges = zip(self.domain.edges, straight_pieces(self._rings)[:2], strict=True)
        return Cuts(self._tests, Chords(self.inputs, Segments(*map(np.vstack, edges))))

    def _check_names(self, coefficient: Coefficient) -> None:
        """Refuse lon and lat off the Earth under the key that uses them."""
        scope = Scope(self.inputs, self.domain.bounds)
        with located(coefficient.key):
            for name in coefficient.names & place_names(self.inputs):
                scope.lookup(name)

    @cached_property
    def _outline(self) -> Partition:
        return partition(self.domain.shape, self._rings[:0])

    @cached_property
    def _shore(self) -> Chords:
        return Chords(self.inputs, Segments(self._outline.start, self._outline.end))

    @cached_property
    def _whole_reaches(self) -> Reaches:
        placed = [self.inputs.placed[entry.label] for entry in self.statement.lines]
        return find_reaches(self.domain, placed, self.problem.domain.snap)

    @cached_property
    def _lines(self) -> Chords:
        return Chords(self.inputs, self._whole_reaches)

    @cached_property
    def _stretches(self) -> Stretches:
        return Stretches(self._outline, self._shore, self._questions)

    @cached_property
    def _questions(self) -> dict[Hashable, Question]:
        """What can change along an edge: claims by their entry's number, and tests in the data."""
        questions: dict[Hashable, Question] = {}
        for index, entry in enumerate(self.statement.boundaries * (self.domain.dimension == 2)):
            for coefficient in filter(None, (*entry.given, entry.test)):
                self._check_names(coefficient)
            where = entry.keys.where
            if isinstance(where, schema.Near):
                shapes = self.inputs.placed[entry.label].shapes
                questions[index] = near(shapes, where.within, self._shore)
            elif entry.test is not None and not self.statement.changes(entry.test):
                questions[index] = tested(entry.test.tree, self._shore)
            elif (word := entry.keys.where_word) in ("inflow", "extent"):
                holds = self._flows_in if word == "inflow" else self._follows_window
                questions[index] = probed(holds, self._shore.segments)
            questions |= {test: tested(test, self._shore) for test in self._conditions(entry)}
        return questions

    def _flows_in(self, edge: Ints, along: Floats) -> Bools:
        return self._normal_velocity(self._outline.at(edge, along), self._outline.normals[edge]) < 0

    def _follows_window(self, edge: Ints, along: Floats) -> Bools:
        return self._on_window(self._outline.at(edge, along))

    @cached_property
    def _narrows(self) -> Narrows:
        statement, narrows = self.statement, Narrows(self.inputs, self.problem.solver.tolerance)

        def searched(table: Coefficients) -> Iterator[Coefficient]:
            return filter(narrows.varies, chain(*map(statement.through_time, table.given)))

        exchanges = (entry for entry, _ in statement.exchanges)
        for one in chain(*map(searched, (statement.equation, statement.time, *exchanges))):
            narrows.search_region(one, self.domain.shape, one.key.endswith(".diffusion"))
        for index, entry in enumerate(statement.areas):
            for one in searched(entry):
                faces = self.partition.faces[self.area_feature[index] != NONE]
                narrows.search_region(one, shapely.union_all(faces), False)
        for index, entry in enumerate(statement.boundaries * (self.domain.dimension == 2)):
            for one in searched(entry):
                own, edges = self.edge_entry == index, self.partition
                narrows.search_edges(one, Segments(edges.start[own], edges.end[own]))
        for index, entry in enumerate(statement.lines):
            for one in searched(entry):
                narrows.search_edges(one, self.reaches.some(self.reaches.entry == index))
        return narrows

    @staticmethod
    def _entry(claims: Bools) -> Ints:
        numbers = np.arange(len(claims))[:, None]
        return np.where(claims, numbers, CLOSED).max(axis=0, initial=CLOSED)

    def _on_window(self, points: Floats) -> Bools:
        if not isinstance(self.domain, Outline) or self.domain.window is None:
            return np.zeros(len(points), dtype=bool)
        shapely.prepare(self.domain.window)
        return shapely.dwithin(self.domain.window, shapely.points(points), 1e-9)
