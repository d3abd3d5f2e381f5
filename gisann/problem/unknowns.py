"""What `[unknowns]` and the keys of an equation must agree on."""

from gisann import limits
from gisann.errors import InputError, located, suggestion
from gisann.problem import schema
from gisann.problem.formulas import RESERVED, coordinate_names, starts_steady


def check_unknowns(problem: schema.Tables) -> None:
    names, dimension = list(problem.unknowns), problem.domain.dimension
    limits.require(len(names), limits.UNKNOWNS, "unknowns: their number", "Merge some.")
    if names and problem.equation != schema.Equation():
        raise InputError("equation: [unknowns] take its place. Move its keys under one of them.")
    if len(names) > 1 and dimension > 2:
        raise InputError("unknowns: several need one or two dimensions. Use [equation].")
    taken = {*RESERVED, *coordinate_names(dimension), *problem.constants, *problem.fields} - {"u"}
    for name, table in problem.unknowns.items():
        if name in taken or not name.isidentifier():
            raise InputError(
                f"unknowns.{name}: this name is taken or no name. Use one such as upper_sand."
            )
        _check_start(problem, name, table)
    for label, equation in schema.equations(problem).items():
        _check_equation(label, equation, dimension)
    for label, entry in problem.entries().items():
        key = "between" if isinstance(entry, schema.Exchange) else "of"
        for name in (one for one in schema.owners(entry, names) if one not in names):
            with located(f"{label}.{key}"):
                raise InputError(no_such_unknown(name, names))


def unit_of(problem: schema.Tables, name: str | None) -> str | None:
    return (problem.unknowns[name].unit if name else None) or problem.display.unit


def no_such_unknown(name: str, names: list[str]) -> str:
    hint = suggestion(name, names) if names else "The problem has no [unknowns], so leave it out."
    return f"there is no unknown '{name}'. {hint}"


def _check_start(problem: schema.Tables, name: str, table: schema.Unknown) -> None:
    initial = table.initial.strip().lower() if isinstance(table.initial, str) else table.initial
    is_steady = initial == "steady" and "steady" not in (*problem.constants, *problem.fields)
    if problem.time and initial is not None and (is_steady or starts_steady(problem)):
        raise InputError(
            f'unknowns.{name}.initial: a steady start is of all together. Give initial = "steady" '
            "under [time] alone, or a value for each."
        )


def _check_equation(label: str, keys: schema.Equation, dimension: int) -> None:
    if isinstance(keys.velocity, tuple) and len(keys.velocity) != dimension:
        raise InputError(f"{label}.velocity: give {dimension} entries, one for each axis.")
    if keys.dispersivity is not None and keys.velocity is None:
        raise InputError(f"{label}.dispersivity: it needs a current. Give velocity, or remove it.")
    if keys.angle is not None and keys.anisotropy is None:
        raise InputError(f"{label}.angle: it turns an anisotropy. Give one, or remove it.")
    if keys.anisotropy is not None and dimension != 2:
        raise InputError(f"{label}.anisotropy: it needs two dimensions. Remove it.")
