"""Every formula of a problem, parsed, under the key that messages call it by."""

import keyword
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gisann.errors import InputError, located, suggestion
from gisann.formula.evaluate import ARITY
from gisann.formula.parse import parse
from gisann.formula.tree import Call, Node, calls_in, names_in
from gisann.problem import schema
from gisann.problem.clock import Clock, is_date
from gisann.problem.keys import Rule, rules

STRETCHES = ("all", "outer", "holes", "inflow", "extent")
_NOT_IN_TIME = (".radius", ".mass", ".mean", "paths.divide_by")
RESERVED = {"x", "y", "lon", "lat", "u", "t", "pi", "e", *ARITY, *keyword.kwlist} - {"lambda"}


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
    yield from _times(problem)
    if problem.interpolate is not None:
        yield from _quantities_of("interpolate", problem.interpolate)
    if problem.paths is not None:
        yield from _quantities_of("paths", problem.paths)
    for label, table in {**schema.equations(problem), **problem.entries()}.items():
        # Storage and a start have no part in a steady state.
        idle = () if problem.time else (f"{label}.storage", f"{label}.initial")
        yield from (one for one in _quantities_of(label, table) if one.key not in idle)
        if isinstance(table, schema.Unknown) and table.paths is not None:
            yield from _quantities_of(f"{label}.paths", table.paths)
        if isinstance(table, schema.Boundary) and table.where_word not in (None, *STRETCHES):
            yield Written(f"{label}.where", table.where, Rule())


def follows_time(quantity: Written) -> bool:
    """Whether this key may change with time."""
    is_fixed = quantity.key.endswith(_NOT_IN_TIME) or quantity.key.startswith("observation ")
    return not (is_fixed or quantity.rule.is_time)


def is_start(key: str) -> bool:
    return key.endswith(".initial")


def starts_steady(problem: schema.Tables) -> bool:
    initial = problem.time.initial if problem.time else None
    is_own = isinstance(initial, str) and initial.strip() in (*problem.constants, *problem.fields)
    return isinstance(initial, str) and initial.strip().lower() == "steady" and not is_own


def _times(problem: schema.Tables) -> Iterator[Written]:
    if (time := problem.time) is None:
        return
    if not starts_steady(problem):
        yield from _quantities_of("time", time)
    listed = enumerate(() if isinstance(time.outputs, int) else time.outputs, start=1)
    for key, value in [("time.end", time.end), *((f"time.outputs {n}", one) for n, one in listed)]:
        if value is not None:
            yield Written(key, value, Rule(is_time=True))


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
        elif (
            isinstance(table, schema.Point) and name == "rate" and not table.given("mass", "value")
        ):
            yield Written(key, "rate", rule, columns=True)


def data_fields(problem: schema.Tables) -> dict[str, schema.Table]:
    """The named fields, and those written in place, which go by their key."""
    inline = {q.key: q.value for q in quantities(problem) if isinstance(q.value, schema.Table)}
    return {**problem.fields, **inline}


def field_label(problem: schema.Tables, name: str) -> str:
    """What messages call one of the `data_fields`."""
    return f"fields.{name}" if name in problem.fields else name


def known_names(problem: schema.Tables) -> list[str]:
    axes = coordinate_names(problem.domain.dimension)
    axes = {n: a for n, a in axes.items() if n not in (*problem.constants, *problem.fields)}
    return [*axes, "lon", "lat", *problem.fields]


def constants_of(problem: schema.Tables) -> dict[str, float]:
    constants: dict[str, float] = {}
    axes = coordinate_names(len(problem.domain.box)) if problem.domain.box else {}
    for table in ("constants", "fields"):
        for name in getattr(problem, table):
            if name in RESERVED or name in axes or not name.isidentifier():
                raise InputError(f"{table}.{name}: this name is taken or no name. Use another.")
    for name, written in problem.constants.items():
        with located(f"constants.{name}"):
            value = parse(written, (), constants) if isinstance(written, str) else written
            if name in problem.fields or not isinstance(value, float):
                raise InputError("a constant must be a number, and no field's name. Mend it.")
            constants[name] = value
    return constants


def parse_all(problem: schema.Tables) -> dict[str, Node]:
    constants = constants_of(problem)
    if problem.domain.where is not None:
        with located("domain.where"):
            pixel_test(problem.domain.where)
    trees: dict[str, Node] = {}
    clock = Clock.of(problem)
    known = known_names(problem)
    for quantity in quantities(problem):
        key, written, has_columns = quantity.key, quantity.value, quantity.columns
        names = known + ["u"] * quantity.rule.may_use_u
        names += list(problem.unknowns) * (quantity.rule.may_use_u or key.startswith("exchange "))
        names += ["along"] * key.startswith("line ")
        with located(key):
            if key.endswith(".where") and written.strip().isidentifier():
                hint = suggestion(written, STRETCHES)
                raise InputError(f"'{written}' is no part of the outline and no test. {hint}")
            if quantity.rule.is_time and is_date(written):
                trees[key] = clock.number(written)
            elif isinstance(written, str):
                if key.startswith("interpolate.covariates"):
                    _refuse_columns(written, [*names, *constants])
                timed = problem.time is not None and follows_time(quantity)
                if not has_columns:
                    _refuse_unknowns(written, problem.unknowns.keys() - {*names}, timed)
                trees[key] = parse(written, None if has_columns else names, constants, timed)
            else:
                trees[key] = key if isinstance(written, schema.Table) else written
            is_clock = quantity.rule.is_time and not key.startswith("observation ")
            if is_clock and (names_in(trees[key]) & {*names} or calls_in(trees[key], "distance")):
                raise InputError("a time cannot vary with place. Give a number or a date.")
            if has_columns and "u" in names_in(trees[key]):
                raise InputError("this key may not use u. Remove it.")
            if key.endswith(".where") and not _is_test(trees[key]):
                raise InputError('this is no test. Give one such as "lat > 60".')
    return trees


def _refuse_unknowns(formula: str, unknowns: set[str], timed: bool) -> None:
    used = names_in(parse(formula, None, None, timed)) & unknowns if unknowns else set()
    if used:
        raise InputError(
            f"this key may not use the unknown '{min(used)}'. Only diffusion, decay, source, "
            "storage and an exchange's transfer may."
        )


def _refuse_columns(covariate: str, names: list[str]) -> None:
    name = covariate.strip()
    if name.isidentifier() and name not in (*names, *RESERVED):
        raise InputError(
            f"the name '{name}' is unknown. A covariate must be known everywhere, as a raster or a "
            f"saved map is, and a column of the samples is not. {suggestion(name, names)}"
        )


def pixel_test(text: str) -> Node:
    """The `where` of a raster that is the domain."""
    if not _is_test(tree := parse(text, ["value"])):
        raise InputError('this is no test. Give one such as "value > 0".')
    return tree


def _is_test(node: Node) -> bool:
    tests = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "where")
    return node in (0.0, 1.0) or (isinstance(node, Call) and node.function in tests)
