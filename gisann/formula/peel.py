"""Peeling a test into levels: simpler functions, on whose zeros all its switches lie.

(x − 3)² < 1e-6 gives x − 3.001 and x − 2.999, so a thin strip is no harder than a wide one.
A level may have zeros at which the test does not switch.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gisann.formula.enclosure import DEFINED_ON
from gisann.formula.evaluate import apply, special
from gisann.formula.interval import Interval
from gisann.formula.tree import COMPARISONS, LOGICAL, Call, Node, calls_in

Bounds = Callable[[Node], Interval]
"""A formula's range over the whole region."""

# Each level is traced by itself. Past so many, kinks and periods stay in one level.
_MOST_CASES, _MOST_PERIODS = 32, 12
# Nested functions multiply the levels. After so many steps, what is left is not peeled.
_MOST_STEPS = 5000


# The arguments at which each function takes a value. Those that are no number are dropped.
_INVERSES: dict[str, Callable[[Any], Any]] = {
    "negative": np.negative,
    "exp": np.log,
    "log": np.exp,
    "log10": lambda c: 10**c,
    "sqrt": lambda c: c * c if c >= 0 else [],
    "asin": np.sin,
    "acos": np.cos,
    "atan": np.tan,
    "sinh": np.arcsinh,
    "tanh": np.arctanh,
    "erf": special("erfinv"),
    "erfc": special("erfcinv"),
    "cosh": lambda c: [np.arccosh(c), -np.arccosh(c)],
    "abs": lambda c: [c, -c] if c >= 0 else [],
}
_PERIODIC: dict[str, Callable[[Any], Any]] = {
    "sin": lambda c: [np.arcsin(c), np.pi - np.arcsin(c)],
    "cos": lambda c: [np.arccos(c), -np.arccos(c)],
    "tan": lambda c: [np.arctan(c), np.arctan(c) + np.pi, np.pi / 2, -np.pi / 2],
}


def levels_of(test: Call, bounds: Bounds) -> list[Node]:
    with np.errstate(all="ignore"):
        peeler = _Peeler(bounds)
        return list(dict.fromkeys([*peeler.equal(*test.arguments), *peeler.limits(test)]))


class _Peeler:
    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self.finished: set[Node] = set()
        self.steps = 0

    def limits(self, test: Call) -> Iterator[Node]:
        """Where a part of the test stops having a value."""
        for call in calls_in(test, "**", *DEFINED_ON):
            argument, last = call.arguments[0], call.arguments[-1]
            if call.function != "**" or not isinstance(last, float) or last % 1:
                reach = self.bounds(argument)
                for limit in DEFINED_ON.get(call.function, (0.0,)):
                    if reach.low < limit < reach.high:
                        yield from self.equal(argument, limit)

    def equal(self, one: Node, other: Node) -> Iterator[Node]:
        """The levels on which `one − other` can change its sign."""
        if isinstance(one, float):
            one, other = other, one
        if isinstance(one, float) or one == other:
            return
        level, pairs, self.steps = Call("-", (one, other)), None, self.steps + 1
        if self.steps < _MOST_STEPS:
            pairs = self._solve(one, other) if isinstance(other, float) else self._match(one, other)
            pairs = _cases(level) if pairs is None else pairs
        if pairs is None:
            yield level
            return
        for left, right in pairs:
            if not isinstance(right, float) or math.isfinite(right):
                yield from self.equal(left, float(right) if isinstance(right, float) else right)

    def _match(self, one: Node, other: Node) -> list[tuple[Node, Node]] | None:
        """With two sides that vary."""
        for left, right in ((one, other), (other, one)):
            if (base := _root(left)) is not None:
                root = _root(right)
                if root is None and self.bounds(right).low > 0:
                    root = Call("sqrt", (right,))
                if root is not None:
                    return [(base, root), (base, Call("negative", (root,)))]
        return None

    def _solve(self, node: Node, value: float) -> list[tuple[Node, Node]] | None:
        """Undo the outermost function."""
        if not isinstance(node, Call) or node in self.finished:
            return None
        name, a, b, c = node.function, node.arguments[0], node.arguments[-1], np.float64(value)
        if name in _INVERSES:
            return [(a, root) for root in np.ravel(_INVERSES[name](c))]
        if name in _PERIODIC:
            return [pair for angle in _PERIODIC[name](c) for pair in self._turns(a, angle)]
        if name in COMPARISONS:
            return [(a, b)]
        if name in LOGICAL:
            return [(argument, 0.0) for argument in node.arguments]
        if name in ("min", "max"):
            return [(argument, c) for argument in node.arguments]
        if name == "where":
            return [(a, 0.0), (node.arguments[1], c), (b, c)]
        if name == "atan2":
            # The cut at ±π lies on a = 0.
            ray = Call("*", (a, math.cos(c))), Call("*", (b, math.sin(c)))
            return [(a, 0.0), ray] if c % np.pi else [(a, 0.0)]
        if name == "*" and a == b:
            name, b = "**", 2.0
        return _undo_operator(name, a, b, c)

    def _turns(self, node: Node, angle: float) -> list[tuple[Node, Node]]:
        """Where `node` is the angle, give or take whole turns."""
        if not math.isfinite(angle):
            return []
        reach, turn = self.bounds(node), 2 * np.pi
        if not reach.width < _MOST_PERIODS * turn:
            # This has simple zeros a turn apart, however near the next angle is.
            half = Call("sin", (Call("/", (Call("-", (node, float(angle))), 2.0)),))
            self.finished.add(half)
            return [(half, 0.0)]
        first, last = math.ceil((reach.low - angle) / turn), math.floor((reach.high - angle) / turn)
        return [(node, angle + turn * count) for count in range(first, last + 1)]


def _undo_operator(name: str, a: Node, b: Node, c: Any) -> list[tuple[Node, Node]] | None:
    if name in ("+", "*") and isinstance(a, float):
        a, b = b, a
    if isinstance(b, float):
        if name == "**":
            root = np.abs(c) ** (1 / np.float64(b))
            roots = [np.sign(c) * root] if b % 2 == 1 else [root, -root][: 1 + (b % 2 == 0)]
            return [(a, one) for one in [*roots * bool(c >= 0 or b % 2 == 1), *[0.0] * (b < 0)]]
        undone = {"+": c - b, "-": c + b, "*": c / b, "/": c * b}
        return [(a, undone[name])] if name in undone else None
    if isinstance(a, float):
        undone = {"-": a - c, "/": a / c, "**": np.log(c) / np.log(a)}
        return [(b, undone[name]), *[(b, 0.0)] * (name == "/")] if name in undone else None
    if name == "/":
        return [(a, Call("*", (b, float(c))) if c else 0.0), (b, 0.0)]
    if c == 0 and name in ("-", "*"):
        return [(a, b)] if name == "-" else [(a, 0.0), (b, 0.0)]
    return None


def _root(node: Node) -> Node | None:
    """What it is the square of."""
    match node:
        case Call("**", (base, 2.0)):
            return base
        case Call("*", (one, other)) if one == other:
            return one
    return None


def _cases(level: Call) -> list[tuple[Node, Node]] | None:
    """The level under each branch of its outermost kink or jump, and the jump's own place."""
    choices = {call: _branches(call) for call in _choices(level)}
    if not choices or math.prod(map(len, choices.values())) > _MOST_CASES:
        return None
    call, branches = next(iter(choices.items()))
    pairs = [
        (_replace(level.arguments[0], call, one), _replace(level.arguments[1], call, one))
        for one in branches
    ]
    if call.function == "where" or call.function in LOGICAL:
        pairs.append((call.arguments[0] if call.function == "where" else call, 0.0))
    return pairs


def _choices(node: Node) -> Iterator[Call]:
    if isinstance(node, Call):
        if _branches(node):
            yield node
        if node.function not in LOGICAL:
            for argument in node.arguments[node.function == "where" :]:
                yield from _choices(argument)


def _branches(call: Call) -> tuple[Node, ...]:
    if call.function == "abs":
        return call.arguments[0], Call("negative", call.arguments)
    if call.function in ("min", "max", "where"):
        return call.arguments[call.function == "where" :]
    return (0.0, 1.0) if call.function in LOGICAL else ()


def _replace(node: Node, old: Call, new: Node) -> Node:
    if node == old:
        return new
    if not isinstance(node, Call):
        return node
    arguments = tuple(_replace(argument, old, new) for argument in node.arguments)
    if node.function != "distance" and all(isinstance(one, float) for one in arguments):
        return float(apply(node.function, [np.float64(one) for one in arguments]))  # type: ignore[arg-type]
    return Call(node.function, arguments)
