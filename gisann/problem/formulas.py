"""Every formula of a problem, parsed, under the key that messages call it by."""

import keyword
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gisann.errors import InputError, located, suggestion
from gisann.formula.evaluate import ARITY
from gisann.formula.parse import parse
from gisann.formula.tree import Call, Node, names_in
from gisann.problem import schema

if TYPE_CHECKING:
    from gisann.problem.problem import Problem

STRETCHES = ("all", "outer", "holes", "inflow", "extent")
_DATA = ("value", "flux", "transfer", "rate", "floor", "radius")
_MAY_USE_U = ("equation.diffusion", "equation.decay", "equation.source")
_RESERVED = {"x", "y", "lon", "lat", "u", "t", "pi", "e", *ARITY, *keyword.kwlist} - {"lambda"}


def coordinate_names(dimension: int) -> dict[str, int]:
    """The axis that each name stands for."""
    names = {"x": 0, "y": 1} if dimension > 1 else {"x": 0}
    return names | {f"x{axis + 1}": axis for axis in range(dimension)}


def quantities(problem: "Problem") -> Iterator[tuple[str, Any, bool]]:
    """Each datum's key and what was written, and whether it may name a file's columns."""
    equation = problem.equation
    for name in equation.given("diffusion", "decay", "source", "exact"):
        yield f"equation.{name}", getattr(equation, name), False
    if isinstance(equation.velocity, schema.Current):
        yield "equation.velocity.divide_by", equation.velocity.divide_by, False
    else:
        for axis, component in enumerate(equation.velocity or ()):
            yield f"equation.velocity {axis + 1}", component, False
    for label, entry in problem.entries().items():
        has_file = getattr(entry, "file", None) is not None
        if isinstance(entry, schema.Point) and entry.rate is None:
            yield f"{label}.rate", "rate", True
        for name in _DATA:
            if getattr(entry, name, None) is not None:
                yield f"{label}.{name}", getattr(entry, name), has_file
        where = getattr(entry, "where", None)
        if isinstance(where, str) and where.strip().lower() not in STRETCHES:
            yield f"{label}.where", where, False


def data_fields(problem: "Problem") -> dict[str, schema.Table]:
    """The named fields, and those written in place, which go by their key."""
    inline = {key: v for key, v, _ in quantities(problem) if isinstance(v, schema.Table)}
    return {**problem.fields, **inline}


def known_names(problem: "Problem") -> list[str]:
    axes = coordinate_names(problem.domain.dimension)
    axes = {n: a for n, a in axes.items() if n not in (*problem.constants, *problem.fields)}
    return [*axes, "lon", "lat", *problem.fields]


def parse_all(problem: "Problem") -> dict[str, Node]:
    constants: dict[str, float] = {}
    axes = coordinate_names(len(problem.domain.box)) if problem.domain.box else {}
    for table in ("constants", "fields"):
        for name in getattr(problem, table):
            if name in _RESERVED or name in axes or not name.isidentifier():
                raise InputError(f"{table}.{name}: this name is taken or no name. Use another.")
    for name, written in problem.constants.items():
        with located(f"constants.{name}"):
            value = parse(written, (), constants) if isinstance(written, str) else written
            if name in problem.fields or not isinstance(value, float):
                raise InputError("a constant must be a number, and no field's name. Mend it.")
            constants[name] = value
    trees: dict[str, Node] = {}
    for key, written, has_columns in quantities(problem):
        names = known_names(problem) + ["u"] * (key in _MAY_USE_U)
        with located(key):
            if key.endswith(".where") and written.strip().isidentifier():
                hint = suggestion(written, STRETCHES)
                raise InputError(f"'{written}' is no part of the outline and no test. {hint}")
            if isinstance(written, str):
                trees[key] = parse(written, None if has_columns else names, constants)
            else:
                trees[key] = key if isinstance(written, schema.Table) else written
            if has_columns and "u" in names_in(trees[key]):
                raise InputError("only diffusion, decay and source may use u.")
            if key.endswith(".where") and not _is_test(trees[key]):
                raise InputError('this is no test. Give one such as "lat > 60".')
    return trees


def _is_test(node: Node) -> bool:
    tests = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "where")
    return node in (0.0, 1.0) or (isinstance(node, Call) and node.function in tests)
