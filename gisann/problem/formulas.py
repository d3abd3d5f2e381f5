"""Every formula of a problem, parsed, under the key that messages call it by."""

import keyword
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gisann.errors import InputError, located, suggestion
from gisann.formula.evaluate import ARITY
from gisann.formula.parse import parse
from gisann.formula.tree import Call, Node, names_in
from gisann.problem import schema
from gisann.problem.keys import Rule, rules

STRETCHES = ("all", "outer", "holes", "inflow", "extent")
_RESERVED = {"x", "y", "lon", "lat", "u", "t", "pi", "e", *ARITY, *keyword.kwlist} - {"lambda"}


def coordinate_names(dimension: int) -> dict[str, int]:
    """The axis that each name stands for."""
    names = {"x": 0, "y": 1} if dimension > 1 else {"x": 0}
    return names | {f"x{axis + 1}": axis for axis in range(dimension)}


@dataclass(frozen=True)
class Written:
    """A formula, a number or a field as the user gave it. It may name a file's `columns`."""

    key: str
    value: Any
    rule: Rule
    columns: bool = False


def quantities(problem: schema.Tables) -> Iterator[Written]:
    for label, table in {"equation": problem.equation, **problem.entries()}.items():
        yield from _quantities_of(label, table)
        where = getattr(table, "where", None)
        if isinstance(where, str) and where.strip().lower() not in STRETCHES:
            yield Written(f"{label}.where", where, Rule())


def _quantities_of(label: str, table: schema.Table) -> Iterator[Written]:
    has_file = getattr(table, "file", None) is not None
    for name, rule in rules(type(table)).items():
        key, value = f"{label}.{name}", getattr(table, name)
        if isinstance(value, schema.Current):
            yield from _quantities_of(key, value)
        elif isinstance(value, tuple):
            yield from (Written(f"{key} {axis + 1}", one, rule) for axis, one in enumerate(value))
        elif value is not None:
            yield Written(key, value, rule, has_file)
        elif isinstance(table, schema.Point) and name == "rate":
            yield Written(key, "rate", rule, columns=True)


def data_fields(problem: schema.Tables) -> dict[str, schema.Table]:
    """The named fields, and those written in place, which go by their key."""
    inline = {q.key: q.value for q in quantities(problem) if isinstance(q.value, schema.Table)}
    return {**problem.fields, **inline}


def known_names(problem: schema.Tables) -> list[str]:
    axes = coordinate_names(problem.domain.dimension)
    axes = {n: a for n, a in axes.items() if n not in (*problem.constants, *problem.fields)}
    return [*axes, "lon", "lat", *problem.fields]


def parse_all(problem: schema.Tables) -> dict[str, Node]:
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
    if problem.domain.where is not None:
        with located("domain.where"):
            pixel_test(problem.domain.where)
    trees: dict[str, Node] = {}
    for quantity in quantities(problem):
        key, written, has_columns = quantity.key, quantity.value, quantity.columns
        names = known_names(problem) + ["u"] * quantity.rule.may_use_u
        names += ["along"] * key.startswith("line ")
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


def pixel_test(text: str) -> Node:
    """The `where` of a raster that is the domain."""
    if not _is_test(tree := parse(text, ["value"])):
        raise InputError('this is no test. Give one such as "value > 0".')
    return tree


def _is_test(node: Node) -> bool:
    tests = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "where")
    return node in (0.0, 1.0) or (isinstance(node, Call) and node.function in tests)
