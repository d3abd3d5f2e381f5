"""A problem's formulas as typed coefficients, which know their key and their scaling."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import located
from gisann.formula.jet import Jet
from gisann.formula.signals import is_affine, substituted
from gisann.formula.tree import Node, names_in
from gisann.model.inputs import Inputs
from gisann.model.scope import OTHER, Scope
from gisann.model.timeline import Timeline
from gisann.model.values import CLOSED
from gisann.problem import Problem, schema
from gisann.problem.formulas import parse_all
from gisann.problem.keys import Rule, rules

# A peak that moves is sought at this many times.
_LOOKS_IN_TIME = 16


def unknowns_in(tree: Node) -> set[str]:
    return {name for name in names_in(tree) if name == "u" or name.startswith(OTHER)}


@dataclass(frozen=True)
class Coefficient:
    """`key` is its name in messages. One that is not `given` has its rule's `absent` value."""

    key: str
    tree: Node
    rule: Rule
    given: bool = True

    @cached_property
    def names(self) -> set[str]:
        return names_in(self.tree)

    @cached_property
    def unknowns(self) -> set[str]:
        """Its names for u itself and for the other unknowns."""
        return unknowns_in(self.tree)

    @property
    def uses_u(self) -> bool:
        """Whether it uses u, or any other unknown."""
        return bool(self.unknowns)

    @property
    def is_zero(self) -> bool:
        return self.tree == 0.0

    def stated(self, scope: Scope) -> Floats:
        """In the problem's units."""
        with located(self.key):
            return scope.values(self.tree)

    def at(self, scope: Scope) -> Floats:
        """In the plane's units."""
        return self.to_plane(self.stated(scope), scope)

    def jet(self, scope: Scope) -> Jet:
        """In the problem's units, with derivatives by whatever carries them in the scope."""
        with located(self.key):
            return scope.jet(self.tree)

    def slope(self, scope: Scope, by: str = "u") -> Floats:
        """Its derivative by one of the unknowns, in the plane's units."""
        varied = {by: Jet(scope.lookup(by), np.ones((1, 1)), 0.0)}
        return self.to_plane(
            self.jet(replace(scope, given=scope.given | varied)).gradient[0], scope
        )

    def to_plane(self, values: Floats, scope: Scope) -> Floats:
        power = self.rule.power
        if power == 0:
            return values
        return values / scope.metric**power if power > 0 else values * scope.metric**-power


class Coefficients:
    """One table's coefficients. Each key that holds a formula is an attribute, given or not."""

    def __init__(self, label: str, table: type[schema.Table], trees: Mapping[str, Node]) -> None:
        self.label, self._by_name = label, {}
        self.given: list[Coefficient] = []
        for name, rule in rules(table).items():
            key = f"{label}.{name}"
            one = Coefficient(key, trees.get(key, rule.absent), rule, key in trees)
            self._by_name[name] = one
            self.given += [one] * one.given

    def __getattr__(self, name: str) -> Coefficient:
        try:
            return self.__dict__["_by_name"][name]
        except KeyError:
            raise AttributeError(name) from None


class Equation(Coefficients):
    """`components` are those of a stated velocity, and `divisor` divides a solved one.

    `lengths` are the two dispersivities, if it has any.
    """

    def __init__(self, label: str, problem: Problem, trees: Mapping[str, Node]) -> None:
        super().__init__(label, schema.Equation, trees)
        self.keys = schema.equations(problem)[label]

        def listed(whole: Coefficient, count: int) -> list[Coefficient]:
            keys = [f"{whole.key} {number + 1}" for number in range(count)]
            return [Coefficient(one, trees[one], whole.rule) for one in keys if one in trees]

        self.components = listed(self.velocity, problem.domain.dimension)
        self.lengths = listed(self.dispersivity, 2)
        current = Coefficients(self.velocity.key, schema.Current, trees)
        self.divisor = current.divide_by
        self.given += self.components + self.lengths + current.given


class Entry(Coefficients):
    """A boundary, point, line, area, wall or exchange, with the `keys` that were typed.

    Entries that share a `name` share a line of the budget. With `by`, each `group` is an entry of
    its own.
    """

    def __init__(self, label: str, keys: Any, trees: Mapping[str, Node], group: str = "") -> None:
        super().__init__(label, type(keys), trees)
        self.label, self.name, self.keys = label + group, (keys.name or label) + group, keys
        self.test = None
        if (key := f"{label}.where") in trees:
            self.test = Coefficient(key, trees[key], Rule())

    @property
    def inflow(self) -> Coefficient:
        """The stated inflow, which a shore calls its flux."""
        return self.flux if "flux" in self._by_name else self.rate

    @property
    def is_fixed(self) -> bool:
        """Whether it holds u at its value."""
        only_releases = "mass" in self._by_name and self.mass.given and not self.value.given
        return not (self.inflow.given or self.transfer.given or only_releases)


class Statement:
    """All the coefficients of one unknown, which its own formulas call u.

    `exchanges` come each with the other unknown's name in formulas.
    """

    def __init__(
        self,
        problem: Problem,
        inputs: Inputs,
        of: str | None = None,
        beside: "Statement | None" = None,
    ) -> None:
        if beside is None:
            self._trees = parse_all(problem)
            self.timeline = Timeline(problem, inputs, self._trees) if problem.time else None
        else:
            self._trees, self.timeline = beside._trees, beside.timeline
        trees = self.timeline.trees if self.timeline else self._trees
        if of is not None:
            names: dict[Node, Node] = {name: OTHER + name for name in problem.unknowns}
            trees = {key: substituted(tree, names | {of: "u"}) for key, tree in trees.items()}
        groups, own = dict[str, list[str]](), problem.entries(of)
        for label, mark, group in (label.partition(schema.GROUP) for label in inputs.placed):
            groups.setdefault(label, []).append(mark + group)

        def entries(table: str) -> list[Entry]:
            return [
                Entry(label, keys, trees, group)
                for label, keys in own.items()
                if label.startswith(table)
                for group in groups.get(label, [""])
            ]

        self.equation = Equation(label := schema.equation_label(of), problem, trees)
        start = label if f"{label}.initial" in trees else "time"
        paths = f"{label}.paths" if f"{label}.paths.divide_by" in trees else "paths"
        self.time = Coefficients(start, schema.Time, trees)
        self.paths = Coefficients(paths, schema.Paths, trees)
        self.is_interpolated = problem.interpolate is not None
        listed = [key for key in trees if key.startswith("interpolate.covariates ")]
        self.covariates = [Coefficient(key, trees[key], Rule()) for key in listed]
        self.boundaries, self.points = entries("boundary"), entries("point")
        self.lines, self.areas, self.walls = entries("line"), entries("area"), entries("wall")
        self.exchanges = [
            (entry, OTHER + name)
            for entry in entries("exchange")
            for name in entry.keys.between
            if name != of
        ]

    def __iter__(self) -> Iterator[Coefficient]:
        entries = *self.boundaries, *self.points, *self.inner_entries, *self.lines
        for table in (self.equation, *entries):
            yield from table.given

    @property
    def inner_entries(self) -> list[Entry]:
        """The entries whose tests on position cut the domain, as the equation's do."""
        return [*self.areas, *self.walls, *(entry for entry, _ in self.exchanges)]

    @property
    def inner_coefficients(self) -> list[Coefficient]:
        """Those that are read inside the domain, and not along a shore or a line."""
        tables = [self.equation, self.time, *self.inner_entries]
        return [coefficient for table in tables for coefficient in table.given]

    @property
    def shore_tests(self) -> list[Coefficient]:
        """Each `where` that is a formula."""
        return [entry.test for entry in self.boundaries if entry.test]

    @cached_property
    def names(self) -> set[str]:
        """Every name in the formulas that the solve reads."""
        read = *self, *self.time.given, *self.covariates, *self.shore_tests
        return names_in(*(one.tree for one in read))

    def changes(self, *coefficients: Coefficient | None) -> bool:
        """Whether any of them follows time."""
        changing = self.timeline.changing if self.timeline else []
        return any(one is not None and one.key in changing for one in coefficients)

    def through_time(self, coefficient: Coefficient) -> list[Coefficient]:
        """Itself, and as it is at some times if its shape changes with time."""
        if not self.timeline or is_affine(coefficient.tree, self.timeline.signals):
            return [coefficient]
        found = [coefficient]
        for t in self.timeline.samples(_LOOKS_IN_TIME):
            now = self.timeline.values(self.timeline.before(t))
            tree = substituted(coefficient.tree, {name: float(one) for name, one in now.items()})
            found.append(replace(coefficient, tree=tree))
        return list({one.tree: one for one in found}.values())

    def shore_name(self, entry: int) -> str:
        return "unclaimed boundary" if entry == CLOSED else self.boundaries[entry].name
