"""What `[[calibrate]]` may name, and the problem with other values in its constants' place."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from gisann import limits
from gisann.errors import InputError, located, suggestion
from gisann.formula.parse import parse
from gisann.formula.tree import names_in
from gisann.problem import schema
from gisann.problem.clock import is_date
from gisann.problem.formulas import Written, constants_of, quantities

Stated = TypeVar("Stated", bound=schema.Tables)

_GIVEN = (".sigma", ".t")


def check_calibration(problem: schema.Tables) -> None:
    cure = "Fit fewer, or let one of them vary."
    limits.require(len(problem.calibrate), limits.FITTED_CONSTANTS, "calibrate: entries", cure)
    maps = sum(keys.varies for keys in problem.calibrate)
    limits.require(maps, limits.FITTED_MAPS, "calibrate: constants that vary", "Map fewer.")
    if problem.interpolate is not None:
        raise InputError("calibrate: a map from samples fits itself. Remove one of the two.")
    if problem.solver.method != "auto":
        raise InputError("solver.method: a calibration needs the finite cells. Remove it.")
    constants, seen = constants_of(problem), set[str]()
    read = [(one, _names(one.value)) for one in quantities(problem) if _is_formula(one)]
    for number, keys in enumerate(problem.calibrate, start=1):
        with located(f"calibrate {number}"):
            if keys.name in problem.fields:
                raise InputError(
                    f"'{keys.name}' is a field. Multiply it by a constant of 1, and fit that."
                )
            if keys.name not in constants:
                hint = suggestion(keys.name, constants) if constants else "Give its start there."
                raise InputError(f"'{keys.name}' is not under [constants]. {hint}")
            if keys.name in seen:
                raise InputError(f"'{keys.name}' is named twice. Remove one of the entries.")
            seen.add(keys.name)
            _check_start(keys, constants[keys.name])
            followers = list(_followers(problem, keys.name))
            _check_uses(keys, [one for one, names in read if names & {keys.name, *followers}])
            if keys.varies and followers:
                raise InputError(
                    f"constants.{followers[0]} uses '{keys.name}', and a constant cannot vary. "
                    f"Write its formula where '{followers[0]}' stands, and remove it."
                )
            if keys.prior == "network" and problem.time is not None:
                raise InputError("in time, a map can only be a random field. Remove prior.")
            if keys.varies and problem.domain.dimension != 2:
                raise InputError("a map needs two dimensions. Remove varies, and fit zones.")
    if not problem.observation:
        raise InputError("calibrate: there is nothing to fit to. Add [[observation]] with values.")


def is_log(keys: schema.Calibrate, start: float) -> bool:
    """A least value under 0 says that the sign is not known."""
    return start > 0 and (keys.min or 0) >= 0 if keys.log is None else keys.log


def settled(problem: Stated, values: Mapping[str, float]) -> Stated:
    """With these values, and no `[[calibrate]]`. A map is a field whose file is yet to be named."""
    maps = {
        keys.name: schema.RasterField(raster=f"{keys.name}.tif")
        for keys in problem.calibrate
        if keys.varies and keys.name not in values
    }
    constants = {n: values.get(n, one) for n, one in problem.constants.items() if n not in maps}
    changed = {"constants": constants, "fields": problem.fields | maps, "calibrate": ()}
    return problem.model_copy(update=changed)


def _is_formula(quantity: Written) -> bool:
    text = quantity.value
    return isinstance(text, str) and not (quantity.rule.is_time and is_date(text))


def _names(formula: str) -> set[str]:
    return names_in(parse(formula, None, None, True))


def _followers(problem: schema.Tables, name: str) -> Iterator[str]:
    """The constants that are worked out from this one, unless they are fitted themselves."""
    leaders, fitted = {name}, {keys.name for keys in problem.calibrate}
    for other, written in problem.constants.items():
        if other not in fitted and isinstance(written, str) and _names(written) & leaders:
            leaders.add(other)
            yield other


def _check_start(keys: schema.Calibrate, start: float) -> None:
    if (keys.min is not None and start < keys.min) or (keys.max is not None and start > keys.max):
        raise InputError(
            f"the start, {start:g}, is not between min and max. Change constants.{keys.name}."
        )
    if keys.log and (start <= 0 or (keys.min or 0) < 0):
        raise InputError(
            "log needs a positive start, and no min under 0. Remove log, or fit the constant's "
            "size and write a minus in the formula."
        )


def _check_uses(keys: schema.Calibrate, uses: list[Written]) -> None:
    if not uses:
        raise InputError(f"no formula uses '{keys.name}'. Use it, or remove this entry.")
    for use in uses:
        is_observed = use.key.startswith("observation ")
        if use.key.startswith(("time.end", "time.outputs")) or use.key.endswith(_GIVEN):
            raise InputError(f"{use.key} uses '{keys.name}', and cannot be fitted. Give a number.")
        if keys.varies and (is_observed or use.rule.is_time or use.key.endswith(".where")):
            raise InputError(
                f"{use.key} uses '{keys.name}', and cannot hold a map. Use another constant there."
            )
