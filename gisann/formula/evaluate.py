"""A tree's value at many points. Where a name stands for a jet, the result is a jet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np

from gisann.errors import InputError
from gisann.formula.jet import Jet, as_jet, value_of
from gisann.formula.tree import COMPARISONS, LOGICAL, Call, Node

# Of arithmetic: a few units in the last place.
_ROUNDING = 2e-15


def special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


def _bell(x: Any) -> Any:
    return 2 / np.sqrt(np.pi) * np.exp(-(x**2))


# Each function, and its first and second derivatives from the argument x and the value f.
_UNARY: dict[str, tuple[Callable[[Any], Any], Callable[[Any, Any], tuple[Any, Any]]]] = {
    "negative": (np.negative, lambda x, f: (-1.0, 0.0)),
    "reciprocal": (np.reciprocal, lambda x, f: (-(f**2), 2 * f**3)),
    "sin": (np.sin, lambda x, f: (np.cos(x), -f)),
    "cos": (np.cos, lambda x, f: (-np.sin(x), -f)),
    "tan": (np.tan, lambda x, f: (1 + f**2, 2 * f * (1 + f**2))),
    "asin": (np.arcsin, lambda x, f: ((1 - x**2) ** -0.5, x * (1 - x**2) ** -1.5)),
    "acos": (np.arccos, lambda x, f: (-((1 - x**2) ** -0.5), -x * (1 - x**2) ** -1.5)),
    "atan": (np.arctan, lambda x, f: (1 / (1 + x**2), -2 * x / (1 + x**2) ** 2)),
    "sinh": (np.sinh, lambda x, f: (np.cosh(x), f)),
    "cosh": (np.cosh, lambda x, f: (np.sinh(x), f)),
    "tanh": (np.tanh, lambda x, f: (1 - f**2, -2 * f * (1 - f**2))),
    "exp": (np.exp, lambda x, f: (f, f)),
    "log": (np.log, lambda x, f: (1 / x, -1 / x**2)),
    "log10": (np.log10, lambda x, f: (1 / (x * np.log(10)), -1 / (x**2 * np.log(10)))),
    "sqrt": (np.sqrt, lambda x, f: (0.5 / f, -0.25 / f**3)),
    "abs": (np.abs, lambda x, f: (np.sign(x), 0.0)),
    "erf": (special("erf"), lambda x, f: (_bell(x), -2 * x * _bell(x))),
    "erfc": (special("erfc"), lambda x, f: (-_bell(x), 2 * x * _bell(x))),
}
_BINARY = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
}
ARITY = {
    **{name: 1 for name in _UNARY if name not in ("negative", "reciprocal")},
    **{"atan2": 2, "min": 2, "max": 2, "distance": 2, "where": 3},
}
"""The functions that users may call. `min` and `max` take more arguments too."""


class Scope(Protocol):
    def lookup(self, name: str) -> Any: ...

    def distance(self, x: Any, y: Any) -> Any: ...

    def settled(self, test: Call) -> Any | None:
        """The outcome of a test, where it is known beforehand."""

    def margin(self, test: Call) -> Any:
        """How far the rounding of coordinates can part the two sides of a comparison."""


def evaluate(node: Node, scope: Scope) -> Any:
    with np.errstate(all="ignore"):
        return _evaluate(node, scope)


def _evaluate(node: Node, scope: Scope) -> Any:
    if isinstance(node, str):
        return scope.lookup(node)
    if not isinstance(node, Call):
        return np.float64(node)
    if node.function in LOGICAL and (outcome := scope.settled(node)) is not None:
        return outcome
    arguments = [_evaluate(argument, scope) for argument in node.arguments]
    if node.function == "distance":
        return scope.distance(*map(value_of, arguments))
    margin = scope.margin(node) if node.function in COMPARISONS else 0.0
    return apply(node.function, arguments, margin)


def apply(function: str, arguments: list[Any], margin: Any = 0.0) -> Any:
    values = [value_of(argument) for argument in arguments]
    if function in COMPARISONS:
        return _compare(function, values[0], values[1], margin)
    if function == "not":
        return 1.0 * (values[0] == 0)
    if function in ("and", "or"):
        join = np.logical_and if function == "and" else np.logical_or
        return 1.0 * reduce(join, (value != 0 for value in values))
    if function == "where":
        return _choose(values[0] != 0, arguments[1], arguments[2])
    if function in _UNARY:
        return _unary(function, arguments[0])
    return reduce(lambda one, other: _binary(function, one, other), arguments)


def _compare(operator: str, left: Any, right: Any, margin: Any) -> Any:
    margin = margin + _ROUNDING * np.minimum(np.abs(left), np.abs(right))
    equal = np.abs(left - right) <= margin
    strict = {"<": left < right, ">": left > right, "!": True, "=": False}[operator[0]] & ~equal
    return 1.0 * (strict | equal if operator in ("<=", ">=", "==") else strict)


def _choose(test: Any, one: Any, other: Any) -> Any:
    if not isinstance(one, Jet) and not isinstance(other, Jet):
        return np.where(test, one, other)
    a, b = as_jet(one), as_jet(other)
    return Jet(
        np.where(test, a.value, b.value),
        np.where(test, a.gradient, b.gradient),
        np.where(test, a.laplacian, b.laplacian),
    )


def _unary(name: str, argument: Any) -> Any:
    function, derivatives = _UNARY[name]
    value = function(value_of(argument))
    if not isinstance(argument, Jet):
        return value
    return argument.through(value, *derivatives(argument.value, value))


def _binary(name: str, one: Any, other: Any) -> Any:
    if not isinstance(one, Jet) and not isinstance(other, Jet):
        return _BINARY[name](one, other)
    a, b = as_jet(one), as_jet(other)
    match name:
        case "+":
            return a.plus(b)
        case "-":
            return a.plus(_unary("negative", b))
        case "*":
            return a.times(b)
        case "/":
            return a.times(_unary("reciprocal", b))
        case "min" | "max":
            return _choose((a.value < b.value) == (name == "min"), a, b)
        case "atan2":
            # Either quotient has the angle's derivatives; take the one that stays small.
            flat = _unary("atan", _binary("/", a, b))
            steep = _unary("negative", _unary("atan", _binary("/", b, a)))
            angle = _choose(np.abs(a.value) <= np.abs(b.value), flat, steep)
            return Jet(np.arctan2(a.value, b.value), angle.gradient, angle.laplacian)
    if isinstance(other, Jet):
        return _unary("exp", b.times(_unary("log", a)))
    x, n = a.value, other
    curvature = np.where(n * (n - 1) == 0, 0.0, n * (n - 1) * x ** (n - 2))
    return a.through(x**n, np.where(n == 0, 0.0, n * x ** (n - 1)), curvature)


@dataclass(frozen=True)
class _PlainScope:
    values: Mapping[str, Any]

    def lookup(self, name: str) -> Any:
        return self.values[name]

    def distance(self, x: Any, y: Any) -> Any:
        raise InputError("distance has no meaning here. Use extent.")

    def settled(self, test: Call) -> None:
        return None

    def margin(self, test: Call) -> float:
        return 0.0


def value_with(node: Node, values: Mapping[str, Any]) -> Any:
    """Where the names stand for plain values, which have no place."""
    return evaluate(node, _PlainScope(values))
