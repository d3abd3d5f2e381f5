"""What may stand beside `[interpolate]`."""

from gisann.errors import InputError
from gisann.problem import schema
from gisann.problem.keys import rules


def check_interpolation(problem: schema.Tables) -> None:
    if problem.domain.dimension != 2:
        raise InputError("interpolate: it needs two dimensions. Give an outline.")
    others = ["equation"] * bool(problem.equation.given(*rules(schema.Equation)))
    tables = ("unknowns", "time", "point", "line", "area", "wall", "exchange", "paths")
    others += [name for name in tables if getattr(problem, name)]
    if others:
        raise InputError(
            f"{others[0]}: a map from samples has no equation, and so no use for it. "
            "Remove it, or remove [interpolate]."
        )
    if problem.solver.method != "auto":
        raise InputError("solver.method: the networks make no map from samples. Remove it.")
    for number, entry in enumerate(problem.boundary, start=1):
        if entry.value is None or entry.transfer is not None or entry.where_word == "inflow":
            raise InputError(
                f"boundary {number}: in a map from samples it can only hold a stretch of shore "
                "at a value. Give value alone, or remove the entry."
            )
    for number, observed in enumerate(problem.observation, start=1):
        if observed.budget is not None:
            raise InputError(f"observation {number}: a map from samples has no budget. Remove it.")
