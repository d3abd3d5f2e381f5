"""Bounds on a tree's values and slopes over whole cells, by interval arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol

import numpy as np

from gisann.formula.evaluate import apply
from gisann.formula.interval import EVERYTHING, ONE, Interval
from gisann.formula.tree import COMPARISONS, LOGICAL, Call, Node


@dataclass(frozen=True)
class Enclosure:
    """Over cells in which each axis runs from −1 to 1. `middle` is the value at 0.

    `slopes`, `(axes, cells)`, leave jumps out. A cell that is `unbroken` has no jump, no pole and
    no place without a value. The rest broadcast to `(cells,)`.
    """

    middle: Any
    values: Interval
    slopes: Interval
    unbroken: Any = np.True_

    def tightened(self) -> "Enclosure":
        """By the mean value theorem, whose excess falls with the square of a cell's size."""
        reach = np.where(self.unbroken, self.slopes.largest.sum(axis=0), np.nan)
        reach = np.where(np.isfinite(self.middle), reach, np.nan)
        return replace(self, values=self.values.clip(self.middle - reach, self.middle + reach))


class Region(Protocol):
    def lookup(self, name: str) -> Enclosure: ...

    def distance(self, call: Call) -> Enclosure: ...


_LEVEL = Interval(np.zeros((1, 1)), np.zeros((1, 1)))
_HALF_PI = np.pi / 2


def _bell(x: Interval) -> Interval:
    return Interval.at(2 / np.sqrt(np.pi)) * (-x.power(2)).through(np.exp)


def _sign(x: Interval) -> Interval:
    return Interval(
        np.where(x.low < 0, -1.0, 1.0), np.where((x.high > 0) | (x.low >= 0), 1.0, -1.0)
    )


# Each function's derivative, from its argument x and its value f.
_DERIVATIVES: dict[str, Callable[[Interval, Interval], Interval]] = {
    "negative": lambda x, f: -ONE,
    "sin": lambda x, f: x.wave(np.cos, 0.0),
    "cos": lambda x, f: -x.wave(np.sin, _HALF_PI),
    "tan": lambda x, f: ONE + f.power(2),
    "asin": lambda x, f: (ONE - x.power(2)).power(-0.5),
    "acos": lambda x, f: -(ONE - x.power(2)).power(-0.5),
    "atan": lambda x, f: (ONE + x.power(2)).reciprocal(),
    "sinh": lambda x, f: abs(x).through(np.cosh),
    "cosh": lambda x, f: x.through(np.sinh),
    "tanh": lambda x, f: abs(x).through(np.cosh).power(-2),
    "exp": lambda x, f: f,
    "log": lambda x, f: x.reciprocal(),
    "log10": lambda x, f: (x * Interval.at(np.log(10))).reciprocal(),
    "sqrt": lambda x, f: (f + f).reciprocal(),
    "abs": lambda x, f: _sign(x),
    "erf": lambda x, f: _bell(x),
    "erfc": lambda x, f: -_bell(x),
}
DEFINED_ON = {
    **dict.fromkeys(("sqrt", "log", "log10"), (0.0, np.inf)),
    **dict.fromkeys(("asin", "acos"), (-1.0, 1.0)),
}


def enclose(node: Node, region: Region) -> Enclosure:
    found: dict[Node, Enclosure] = {}

    def visit(part: Node) -> Enclosure:
        if isinstance(part, str):
            return region.lookup(part)
        if not isinstance(part, Call):
            return Enclosure(np.float64(part), Interval.at(part), _LEVEL)
        if (known := found.get(part)) is not None:
            return known
        if part.function == "distance":
            return found.setdefault(part, region.distance(part))
        return found.setdefault(part, _call(part, [visit(one) for one in part.arguments]))

    with np.errstate(all="ignore"):
        return visit(node)


def _call(call: Call, arguments: list[Enclosure]) -> Enclosure:
    name, first, last = call.function, arguments[0], call.arguments[-1]
    if name in _DERIVATIVES:
        return unary(name, first)
    if name in LOGICAL:
        return _logical(name, arguments)
    if name == "where":
        middle = apply(name, [one.middle for one in arguments])
        return _either(*_truth(first), middle, *arguments[1:])
    if name == "**" and isinstance(last, float):
        return _power(first, last)
    if name == "*" and call.arguments[0] == last:
        return _power(first, 2.0)
    return reduce(lambda one, other: _binary(name, one, other), arguments)


def unary(name: str, argument: Enclosure) -> Enclosure:
    x, unbroken = argument.values, argument.unbroken
    if name in DEFINED_ON:
        low, high = DEFINED_ON[name]
        x, unbroken = x.clip(low, high), unbroken & (x.low >= low) & (x.high <= high)
    if name in ("sin", "cos"):
        values = x.wave(getattr(np, name), _HALF_PI * (name == "sin"))
    else:
        values = (abs(x) if name in ("abs", "cosh") else x).through(lambda end: apply(name, [end]))
    if name == "tan":
        has_pole = x.meets_any(_HALF_PI, np.pi)
        values, unbroken = EVERYTHING.where(has_pole, values), unbroken & ~has_pole
    slopes = _DERIVATIVES[name](x, values) * argument.slopes
    return Enclosure(apply(name, [argument.middle]), values, slopes, unbroken)


def _power(base: Enclosure, exponent: float) -> Enclosure:
    x, unbroken = base.values, base.unbroken
    if exponent % 1:
        unbroken = unbroken & (x.low >= 0)
    if exponent < 0:
        unbroken = unbroken & ~x.holds(0)
    slopes = Interval.at(exponent) * x.power(exponent - 1) * base.slopes
    return Enclosure(base.middle**exponent, x.power(exponent), slopes, unbroken)


def _binary(name: str, one: Enclosure, other: Enclosure) -> Enclosure:
    middle, unbroken = apply(name, [one.middle, other.middle]), one.unbroken & other.unbroken
    a, b, da, db = one.values, other.values, one.slopes, other.slopes
    match name:
        case "+":
            values, slopes = a + b, da + db
        case "-":
            values, slopes = a - b, da - db
        case "*":
            values, slopes = a * b, da * b + a * db
        case "/":
            values = a * (inverse := b.reciprocal())
            slopes, unbroken = (da - values * db) * inverse, unbroken & ~b.holds(0)
        case "**":
            power = unary("exp", _binary("*", other, unary("log", one)))
            # A negative base has a value only where the exponent happens to be whole.
            return replace(power, middle=middle, values=EVERYTHING.where(a.low < 0, power.values))
        case "atan2":
            on_cut = (a.low < 0) & (a.high >= 0) & (b.low <= 0) | a.holds(0) & b.holds(0)
            corners = [np.arctan2(y + 0.0, x) for y in (a.low, a.high) for x in (b.low, b.high)]
            values = Interval(reduce(np.minimum, corners), reduce(np.maximum, corners))
            values, unbroken = Interval(-np.pi, np.pi).where(on_cut, values), unbroken & ~on_cut
            slopes = (b * da - a * db) * (a.power(2) + b.power(2)).reciprocal()
        case _:
            lead = _binary("-", *((one, other) if name == "max" else (other, one))).values
            either = _either(lead.low >= 0, lead.high <= 0, middle, one, other)
            values = Interval(apply(name, [a.low, b.low]), apply(name, [a.high, b.high]))
            slopes = either.slopes
    return Enclosure(middle, values, slopes, unbroken).tightened()


def _truth(test: Enclosure) -> tuple[Any, Any]:
    """Where it is surely true, and where it is surely false."""
    return ~test.values.holds(0), (test.values.largest == 0) & test.unbroken


def _either(yes: Any, no: Any, middle: Any, one: Enclosure, other: Enclosure) -> Enclosure:
    def choose(a: Interval, b: Interval) -> Interval:
        return a.where(yes, b.where(no, a.hull(b)))

    unbroken = (yes & one.unbroken) | (no & other.unbroken)
    values, slopes = choose(one.values, other.values), choose(one.slopes, other.slopes)
    return Enclosure(middle, values, slopes, unbroken)


def _logical(name: str, arguments: list[Enclosure]) -> Enclosure:
    if name in COMPARISONS:
        difference = _binary("-", *arguments)
        lead = -difference.values if name[0] == "<" else difference.values
        same, apart = lead.largest == 0, ~lead.holds(0)
        yes, no = (lead.low > 0, lead.high <= 0) if name in "<>" else (lead.low >= 0, lead.high < 0)
        yes, no = {"==": (same, apart), "!=": (apart, same)}.get(name, (yes, no))
        # Where a side has no value, only != holds.
        sure = difference.unbroken
        yes, no = (yes, no & sure) if name == "!=" else (yes & sure, no)
    else:
        yeses, noes = zip(*map(_truth, arguments), strict=True)
        every, some = (np.logical_and, np.logical_or)[:: -1 if name == "or" else 1]
        yes, no = reduce(every, yeses), reduce(some, noes)
        yes, no = (no, yes) if name == "not" else (yes, no)
    middle = apply(name, [one.middle for one in arguments])
    return Enclosure(middle, Interval(1.0 * yes, 1.0 * ~no), _LEVEL, yes | no)
