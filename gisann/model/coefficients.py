"""A problem's formulas as typed coefficients, which know their key and their scaling."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from gisann.arrays import Floats
from gisann.errors import located
from gisann.formula.jet import Jet
from gisann.formula.signals import is_affine, substituted
from gisann.formula.tree import Node, names_in
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope
from gisann.model.timeline import Timeline
from gisann.model.values import CLOSED
from gisann.problem import Problem, schema
from gisann.problem.formulas import parse_all
from gisann.problem.keys import Rule, rules

# A peak that moves is sought at this many times.
_LOOKS_IN_TIME = 16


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

    @property
    def uses_u(self) -> bool:
        return "u" in self.names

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

    def to_plane(self, values: Floats, scope: Scope) -> Floats:
        power = self.rule.power
        if power == 0:
            return values
        return values / scope.metric**power if power > 0 else values * scope.metric**-power


class Coefficients:
    """Those of one table. Each key with a rule in the schema is an attribute, given or not."""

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
    """`components` are those of a stated velocity, and `divisor` divides a solved one."""

    def __init__(self, problem: Problem, trees: Mapping[str, Node]) -> None:
        super().__init__("equation", schema.Equation, trees)
        key, rule = self.velocity.key, self.velocity.rule
        keys = [f"{key} {axis + 1}" for axis in range(problem.domain.dimension)]
        self.components = [Coefficient(one, trees[one], rule) for one in keys if one in trees]
        current = Coefficients(key, schema.Current, trees)
        self.divisor = current.divide_by
        self.given += self.components + current.given


class Entry(Coefficients):
    """A boundary, point, line or area. Entries that share a `name` share a line of the budget.

    With `by`, each `group` is an entry of its own.
    """

    def __init__(
        self, label: str, keys: schema.Entry, trees: Mapping[str, Node], group: str = ""
    ) -> None:
        super().__init__(label, type(keys), trees)
        self.label, self.name = label + group, (keys.name or label) + group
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
    """All the coefficients of a problem."""

    def __init__(self, problem: Problem, inputs: Inputs) -> None:
        trees, groups = parse_all(problem), dict[str, list[str]]()
        self.timeline = Timeline(problem, inputs, trees) if problem.time else None
        trees = self.timeline.trees if self.timeline else trees
        for label, mark, group in (label.partition(schema.GROUP) for label in inputs.placed):
            groups.setdefault(label, []).append(mark + group)

        def entries(table: str) -> list[Entry]:
            listed = enumerate(getattr(problem, table), start=1)
            return [
                Entry(f"{table} {number}", keys, trees, group)
                for number, keys in listed
                for group in groups.get(f"{table} {number}", [""])
            ]

        self.equation, self.time = (
            Equation(problem, trees),
            Coefficients("time", schema.Time, trees),
        )
        self.is_interpolated = problem.interpolate is not None
        listed = [key for key in trees if key.startswith("interpolate.covariates ")]
        self.covariates = [Coefficient(key, trees[key], Rule()) for key in listed]
        self.boundaries, self.points = entries("boundary"), entries("point")
        self.lines, self.areas = entries("line"), entries("area")

    def __iter__(self) -> Iterator[Coefficient]:
        for table in (self.equation, *self.boundaries, *self.points, *self.lines, *self.areas):
            yield from table.given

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
