"""Along the shore and the lines: which entry claims each stretch, and where its data switch."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import located
from gisann.formula.tree import COMPARISONS, Call, calls_in, conditions_in, names_in
from gisann.geometry.domain import Outline
from gisann.geometry.partition import NONE, Partition, partition
from gisann.geometry.segments import Segments
from gisann.model.coefficients import Coefficient, Entry, Statement
from gisann.model.inputs import Inputs
from gisann.model.layout.reaches import find_reaches
from gisann.model.layout.sharp_rasters import SharpRasters
from gisann.model.layout.stretches import (
    ON_EDGE,
    Predicate,
    Stretches,
    near,
    probed,
    switches_of,
    tested,
)
from gisann.model.scope import Scope, place_names
from gisann.model.tracing.chords import Chords
from gisann.model.values import CLOSED, Reaches
from gisann.problem import Problem, schema

NormalVelocity = Callable[[Floats, Floats], Floats]
"""The current's outward part, from points and their normals."""


class EdgeLayout:
    """The part of a `Layout` that needs no faces."""

    def __init__(
        self,
        problem: Problem,
        statement: Statement,
        inputs: Inputs,
        normal_velocity: NormalVelocity,
    ) -> None:
        self.problem, self.statement, self.inputs = problem, statement, inputs
        self.domain, self._normal_velocity = inputs.domain, normal_velocity
        self._fields = {n: one for n, one in inputs.fields.items() if n in statement.names}
        self.sharp = SharpRasters(self._fields, statement)

    @cached_property
    def claims_change(self) -> bool:
        """Whether some stretch of shore passes from one entry to another in time."""
        statement = self.statement
        words = (entry.keys.where_word for entry in statement.boundaries)
        turns = statement.changes(*statement.equation.components) and "inflow" in words
        return turns or statement.changes(*statement.shore_tests)

    def entry_at(self, *where: Any) -> Ints:
        """The last entry that claims each point, or `CLOSED`. It takes what `claims` does."""
        claims = self.claims(*where)
        numbers = np.arange(len(claims))[:, None]
        return np.where(claims, numbers, CLOSED).max(axis=0, initial=CLOSED)

    def claims(
        self,
        points: Floats,
        normals: Floats,
        on_hole: Bools,
        now: Mapping[str, Any] | None = None,
        normal_velocity: NormalVelocity | None = None,
    ) -> Bools:
        """Whether each entry's `where` holds at each point, `(entries, points)`.

        `now` and `normal_velocity` are for a time other than 0.
        """
        timeline = self.statement.timeline
        now = now or (timeline.values(0.0) if timeline else {})
        claims = np.zeros((len(self.statement.boundaries), len(points)), dtype=bool)
        edge, along = np.full(len(points), NONE), np.zeros(len(points))
        if self._predicates:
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
            if index in self._predicates and word not in ("inflow", "extent"):
                claims[index, on] = self._stretches.outcomes([index], edge[on], along[on])[0]
        return claims

    def settle(self, entry: Entry, scope: Scope) -> None:
        """Decide the tests in an entry's data as its edges were stated, not as projected."""
        tests = self._conditions(entry)
        if not tests or self.domain.dimension != 2 or entry.label.startswith("area "):
            return
        is_line = entry.label.startswith("line ")
        chords = self._lines if is_line else self._shore
        edge, along = chords.segments.locate(scope.points, ON_EDGE)
        edge, along, on = edge[edge != NONE], along[edge != NONE], edge != NONE
        for test in tests:
            outcomes = np.array(scope.values(test))
            if is_line:
                outcomes[on] = chords.scope(edge, along, test).values(test)
            else:
                outcomes[on] = self._stretches.outcomes([test], edge, along)[0]
            scope.outcomes[test] = outcomes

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
    def _whole_reaches(self) -> Reaches:
        placed = [self.inputs.placed[entry.label] for entry in self.statement.lines]
        return find_reaches(self.domain, placed, self.problem.domain.snap)

    @cached_property
    def _lines(self) -> Chords:
        return Chords(self.inputs, self._whole_reaches)

    def _conditions_in(self, coefficient: Coefficient) -> list[Call]:
        return conditions_in(coefficient.tree, place_names(self.inputs))

    def _conditions(self, entry: Entry) -> list[Call]:
        timed = [entry.test] if entry.test and self.statement.changes(entry.test) else []
        return [test for one in (*entry.given, *timed) for test in self._conditions_in(one)]

    def _check_names(self, coefficient: Coefficient) -> None:
        """Refuse lon and lat off the Earth under the key that uses them."""
        scope = Scope(self.inputs, self.domain.bounds)
        with located(coefficient.key):
            for name in coefficient.names & place_names(self.inputs):
                scope.lookup(name)

    @cached_property
    def _outline(self) -> Partition:
        return partition(self.domain.shape, np.array([], dtype=object))

    @cached_property
    def _shore(self) -> Chords:
        return Chords(self.inputs, Segments(self._outline.start, self._outline.end))

    @cached_property
    def _stretches(self) -> Stretches:
        return Stretches(self._outline, self._shore, self._predicates)

    @cached_property
    def _predicates(self) -> dict[Hashable, Predicate]:
        """What can change along an edge: claims by their entry's number, and tests in the data."""
        predicates: dict[Hashable, Predicate] = {}
        for index, entry in enumerate(self.statement.boundaries * (self.domain.dimension == 2)):
            for coefficient in filter(None, (*entry.given, entry.test)):
                self._check_names(coefficient)
            where = entry.keys.where
            if isinstance(where, schema.Near):
                shapes = self.inputs.placed[entry.label].shapes
                predicates[index] = near(shapes, where.within, self._shore)
            elif entry.test is not None and not self.statement.changes(entry.test):
                predicates[index] = tested(entry.test.tree, self._shore)
            elif (word := entry.keys.where_word) in ("inflow", "extent"):
                holds = self._flows_in if word == "inflow" else self._follows_window
                predicates[index] = probed(holds, self._shore.segments)
            predicates |= {test: tested(test, self._shore) for test in self._conditions(entry)}
        return predicates

    def _flows_in(self, edge: Ints, along: Floats) -> Bools:
        return self._normal_velocity(self._outline.at(edge, along), self._outline.normals[edge]) < 0

    def _follows_window(self, edge: Ints, along: Floats) -> Bools:
        return self._on_window(self._outline.at(edge, along))

    def _on_window(self, points: Floats) -> Bools:
        if not isinstance(self.domain, Outline) or self.domain.window is None:
            return np.zeros(len(points), dtype=bool)
        shapely.prepare(self.domain.window)
        return shapely.dwithin(self.domain.window, shapely.points(points), 1e-9)
