"""Where things are in the domain: its faces, its walls, and what is too narrow for coarse cells."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.formula.tree import COMPARISONS, Call, Node, calls_in, names_in
from gisann.geometry.domain import Box
from gisann.geometry.partition import NONE, SNAP, Partition, partition, polygon_at, straight_pieces
from gisann.geometry.segments import Segments
from gisann.model.coefficients import Coefficient, Coefficients, Statement
from gisann.model.fields import Maps, RasterValues, ZoneValues
from gisann.model.inputs import Inputs
from gisann.model.layout.edges import EdgeLayout, NormalVelocity
from gisann.model.layout.narrow_features import NarrowFeatures
from gisann.model.layout.stretches import (
    ON_EDGE,
)
from gisann.model.layout.walls import Walls
from gisann.model.scope import Scope, place_names
from gisann.model.tracing.chords import Chords
from gisann.model.tracing.cuts import Cuts
from gisann.model.values import CLOSED, Landmarks, ShorePoints
from gisann.problem import Problem

_TOO_NARROW = (
    "it has a ridge or peaks too narrow to resolve near {}. Widen them, or state them by a test "
    "such as where(abs(x - a) < w, …), a [[line]] or a [[point]]."
)
_TOO_THIN = (
    "a test in it makes shapes too thin or too many to draw near {}. Make them wider or fewer, "
    "write a thin strip as abs(…) < w, or give the shapes as zones in a file."
)
_TOO_OFTEN = "a test in it switches too often to follow near {}. Use its mean along that shore."
# The cached properties that depend only on where the edges are.
_OF_THE_EDGES = (
    *("partition", "on_faces", "edge_entry", "is_shore", "area_feature", "_cuts"),
    *("walls", "edge_wall", "is_wall", "reaches", "_whole_reaches", "_lines"),
    *("_outline", "_shore", "_stretches", "_predicates"),
)


class Layout(EdgeLayout):
    """Of one unknown. `flow` is the layout of its solved current.

    The unknowns that are solved together are listed in `sharing`, and use the first's partition.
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
        super().__init__(problem, statement, inputs, normal_velocity)
        self._flow, self._shared, self.sharing = flow, shared, [self]

    def adopt(self, other: "Layout") -> None:
        """Reuse what another layout has found, if its formulas put every edge in the same place."""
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
        switches = [one._stretches.switches for one in layouts if one._predicates]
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
        """Each face's value of the zones and of the tests on position."""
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
        """The layouts whose cuts the partition has: every unknown's, and their currents'."""
        flows = [other for one in self.sharing if one._flow for other in one._flow.sharing]
        return list(dict.fromkeys(self.sharing + flows))

    def sample_shore(self, count: int, rng: np.random.Generator) -> ShorePoints:
        """Uniform in arc length; in a box, from a Sobol sequence."""
        if isinstance(self.domain, Box):
            count = 2 if self.domain.dimension == 1 else count
            points, normals, size = self.domain.sample_sides(count, rng)
            entry = self.entry_at(points, normals, np.zeros(count, dtype=bool))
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
        return ShorePoints(
            points, edges.normals.take(edge, axis=0), edges.face[edge], entry, weights
        )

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
        found += self._narrow_features.found + (
            [self._stretches.landmarks()] if self._predicates else []
        )
        points, widths = [one.points for one in found], [one.widths for one in found]
        return Landmarks(np.concatenate(points), np.concatenate(widths))

    @cached_property
    def unresolved(self) -> list[str]:
        """A sentence for each key whose formula has features that the solver would not see."""
        if self.domain.dimension > 2:
            return []
        lost = {key: (_TOO_NARROW, place) for key, place in self._narrow_features.lost.items()}
        for coefficient in self.statement.inner_coefficients:
            for test in self._cuts.lost.keys() & calls_in(coefficient.tree, *COMPARISONS):
                lost[coefficient.key] = _TOO_THIN, self._cuts.lost[test]
        for index, entry in enumerate(self.statement.boundaries):
            for coefficient in filter(None, (*entry.given, entry.test)):
                asked = [index] if coefficient is entry.test else self._conditions_in(coefficient)
                for roots in (
                    self._predicates[one].switches for one in asked if one in self._predicates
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

    @cached_property
    def _cuts(self) -> Cuts:
        for coefficient in self.statement.inner_coefficients if self._tests else []:
            self._check_names(coefficient)
        edges = zip(self.domain.edges, straight_pieces(self._rings)[:2], strict=True)
        return Cuts(self._tests, Chords(self.inputs, Segments(*map(np.vstack, edges))))

    @cached_property
    def _narrow_features(self) -> NarrowFeatures:
        statement, finder = (
            self.statement,
            NarrowFeatures(self.inputs, self.problem.solver.tolerance),
        )

        def searched(table: Coefficients) -> Iterator[Coefficient]:
            return filter(finder.varies, chain(*map(statement.through_time, table.given)))

        exchanges = (entry for entry, _ in statement.exchanges)
        for one in chain(*map(searched, (statement.equation, statement.time, *exchanges))):
            finder.search_region(one, self.domain.shape, one.key.endswith(".diffusion"))
        for index, entry in enumerate(statement.areas):
            for one in searched(entry):
                faces = self.partition.faces[self.area_feature[index] != NONE]
                finder.search_region(one, shapely.union_all(faces), False)
        for index, entry in enumerate(statement.boundaries * (self.domain.dimension == 2)):
            for one in searched(entry):
                own, edges = self.edge_entry == index, self.partition
                finder.search_edges(one, Segments(edges.start[own], edges.end[own]))
        for index, entry in enumerate(statement.lines):
            for one in searched(entry):
                finder.search_edges(one, self.reaches.some(self.reaches.entry == index))
        return finder
