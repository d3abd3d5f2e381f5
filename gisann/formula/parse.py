"""From a user's text to a tree. The text is never run."""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gisann import limits
from gisann.errors import InputError, suggestion
from gisann.formula.evaluate import ARITY, apply
from gisann.formula.parts import terms_of
from gisann.formula.tree import Call, Node

_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
}
_SPELLINGS = {
    **{"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "²": "**2", "³": "**3"},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "π": "pi", "#": "?"},
}
_NUMBERS = {"pi": math.pi, "e": math.e}
# A common name for a rate, which Python's grammar keeps for itself.
_LAMBDA = "_ambda"


class FormulaError(InputError):
    """A fault in a formula, at a column that counts from 1."""

    def __init__(self, message: str, column: int = 1) -> None:
        super().__init__(message)
        self.column = column


def parse(
    text: str,
    names: Collection[str] | None,
    constants: Mapping[str, float] | None = None,
    has_time: bool = False,
) -> Node:
    """The tree of `text`. Without `names`, any name will do."""
    cure = "Move parts of it to [constants] or [fields]."
    limits.require(len(text), limits.FORMULA_LENGTH, "the formula's length", cure)
    spelled = [" " if char.isspace() else _SPELLINGS.get(char, char) for char in text]
    source = re.sub(r"\blambda\b", _LAMBDA, "".join(spelled))
    indent = len(source) - len(source.lstrip())
    columns = [column for column, part in enumerate(spelled) for _ in part][indent:]
    known = {**_NUMBERS, **(constants or {})}
    return _Parser(text, source.strip(), [*columns, len(text)], names, known, has_time).tree()


@dataclass(frozen=True)
class _Parser:
    text: str
    source: str
    columns: list[int]
    names: Collection[str] | None
    constants: Mapping[str, float]
    has_time: bool

    def tree(self) -> Node:
        if not self.source:
            raise self._error("the formula is empty. Give a number or a formula", 0)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return self._convert(ast.parse(self.source, mode="eval").body, 0)
        except SyntaxError as error:
            if "nested" in error.msg:
                raise self._too_deep() from None
            hint = "Check the brackets, and write products as 2*x and tests as x == 0"
            if self.names is None:
                hint += ". A column such as Chl a (µg/L) is written Chl_a"
            if "leading zeros" in error.msg and re.search(r"\d,0\d", self.source):
                hint = "Write decimals with a point"
            position = (error.offset or len(self.source) + 1) - 1
            raise self._error(f"the formula cannot be read. {hint}", position) from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except InputError:
            raise
        except ValueError:
            raise self._error("the formula holds a character that is no text", 0) from None

    def _convert(self, node: ast.expr, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise self._too_deep()

        def call(function: str, *arguments: ast.expr) -> Node:
            return self._fold(function, [self._convert(a, depth + 1) for a in arguments], node)

        match node:
            case ast.Constant(value=int() | float() as value):
                return self._finite(value, node)
            case ast.Name(id=name):
                return self._name("lambda" if name == _LAMBDA else name, node)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._convert(operand, depth + 1)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return call(_OPERATORS[type(op)], operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return call(_OPERATORS[type(op)], left, right)
            case ast.BoolOp(op=op, values=values):
                return call(_OPERATORS[type(op)], *values)
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                sides = [self._convert(side, depth + 1) for side in (node.left, *node.comparators)]
                tests = [
                    self._fold(_OPERATORS[type(op)], sides[i : i + 2], node)
                    for i, op in enumerate(ops)
                ]
                # Shared sides would double the work of evaluating at each level of nesting.
                if len(ops) > 1 and any(_is_chain(side) for side in node.comparators[:-1]):
                    raise self._at(node, "a chain of tests cannot hold another. Join them by and")
                return tests[0] if len(tests) == 1 else self._fold("and", tests, node)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                self._check_call(name, len(arguments), node)
                return call(name, *arguments)
            case ast.Tuple():
                raise self._at(node, "a comma cannot stand here. Write decimals with a point")
        raise self._at(node, "only numbers, names, arithmetic, tests and functions are allowed")

    def _fold(self, function: str, arguments: list[Node], node: ast.expr) -> Node:
        if function == "distance" or not all(isinstance(a, float) for a in arguments):
            return _with_tests(Call(function, tuple(arguments)))
        with np.errstate(all="ignore"):
            return self._finite(apply(function, [np.float64(a) for a in arguments]), node)  # type: ignore[arg-type]

    def _finite(self, value: Any, node: ast.expr) -> float:
        if (isinstance(value, int) and value.bit_length() > 1023) or not math.isfinite(value):
            raise self._at(node, "this is too large, or no number. Mend it")
        return float(value)

    def _name(self, name: str, node: ast.expr) -> Node:
        # Python's parser turns the micro sign into mu, and so on.
        for known in (*self.constants, *(self.names or ())):
            if unicodedata.normalize("NFKC", known) == name:
                return self.constants.get(known, known)
        if name == "t" and self.has_time:
            return name
        if name == "t":
            raise self._at(
                node,
                "the name t is reserved for time, which needs [time] and a key that can change",
            )
        if self.names is None:
            return name
        if name == "u":
            raise self._at(node, "this key may not use u. Remove it")
        hint = suggestion(name, [*self.names, *self.constants])
        raise self._at(node, f"the name '{name}' is unknown. {hint}")

    def _check_call(self, name: str, count: int, node: ast.expr) -> None:
        if name not in ARITY:
            hint = suggestion("log" if name == "ln" else name, ARITY)
            raise self._at(node, f"the function '{name}' is unknown. {hint}")
        if count != ARITY[name] and not (name in ("min", "max") and count > 2):
            raise self._at(node, f"{name} takes {ARITY[name]} argument(s), not {count}")

    def _too_deep(self) -> FormulaError:
        return self._error(
            f"the formula nests deeper than the limit of {limits.FORMULA_DEPTH}. Simplify it", 0
        )

    def _at(self, node: ast.expr, message: str) -> FormulaError:
        return self._error(message, len(self.source.encode()[: node.col_offset].decode()))

    def _error(self, message: str, position: int) -> FormulaError:
        column = self.columns[min(max(position, 0), len(self.columns) - 1)]
        first = max(column - 40, 0)
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : column + 30])
        pointer = f"\n    {shown}\n    {' ' * (column - first)}^"
        stop = "" if message.endswith(("?", ".", "…")) else "."
        return FormulaError(f"column {column + 1}: {message}{stop}{pointer}", column + 1)


def _with_tests(call: Call) -> Node:
    """Steps that are spelled without a test get one, so that they cut the domain as tests do."""
    match call.function, call.arguments:
        case "sqrt", (Call("**", (base, 2.0)),):
            return Call("abs", (base,))
        case "atan2", (0.0, side):
            return Call("*", (math.pi, Call("<", (side, 0.0))))
        case "/", (top, bottom):
            factors = [factor for factor, divides in terms_of(top, "*", "/") if not divides]
            for factor in factors:
                if Call("abs", (factor,)) == bottom or Call("abs", (bottom,)) == factor:
                    side = bottom if factor == Call("abs", (bottom,)) else factor
                    step: Node = Call("where", (Call("<", (side, 0.0)), -1.0, 1.0))
                    rest = list(terms_of(top, "*", "/"))
                    rest.remove((factor, False))
                    for other, divides in rest:
                        step = Call("/" if divides else "*", (step, other))
                    return step
    return call


def _is_chain(node: ast.expr) -> bool:
    return any(isinstance(part, ast.Compare) and len(part.ops) > 1 for part in ast.walk(node))
