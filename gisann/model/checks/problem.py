"""All the checks of a problem, in the order in which their faults are best told."""

from itertools import product

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.model.account import reading_warnings
from gisann.model.checks.currents import check_inflow, current_warnings
from gisann.model.checks.entries import (
    check_inner_entries,
    check_stretches,
    checked_shore,
    idle_well_warnings,
    near_miss_warnings,
    refuse_rival_wells,
)
from gisann.model.checks.floors import check_steady_state, floor_warnings
from gisann.model.checks.formulas import (
    check_coefficient,
    check_entry,
    check_gaps,
    check_longitudes,
    has_more_than_diffusion,
    refuse_where,
)
from gisann.model.checks.uniqueness import check_uniqueness
from gisann.model.checks.walls import (
    check_walls,
)
from gisann.model.conditions import shore_condition
from gisann.model.fields import RasterSeries
from gisann.model.model import Model
from gisann.model.parts import inner_points
from gisann.model.values import ShorePoints
from gisann.problem.formulas import starts_steady

_POINTS_FOR_SIGNS = 200
# What follows time is checked at so many times and points, once its course is known this well.
_TIMES, _POINTS_IN_TIME, _ROUGHLY = 8, 2000, 1e-2


def check(model: Model) -> list[str]:
    """Raise `InputError` if the problem has no one solution; else return warnings about it."""
    if model.statement.is_interpolated:
        return _check_interpolation(model)
    return list(dict.fromkeys(note for one in model.members for note in _check_unknown(one)))


def _check_unknown(model: Model) -> list[str]:
    label, statement = model.equation.label, model.statement
    if not (model.has_diffusion or has_more_than_diffusion(model)):
        raise InputError(f"{label}: it has no diffusion, velocity or decay. Give one of them.")
    _check_strong_form(model)
    points, warnings = inner_points(model), check_longitudes(model)
    for table in (model.equation, statement.paths, *(entry for entry, _ in statement.exchanges)):
        for coefficient in table.given:
            check_coefficient(model, coefficient, points, None)
    current = model.equation.velocity.key
    check_gaps(model, current, {current} & model.inputs.fields.keys(), points)
    shore = checked_shore(model)
    warnings += check_stretches(model, shore) + check_inner_entries(model) + check_walls(model)
    if model.wells.held.any():
        refuse_rival_wells(model)
    # Gathering the observations checks their formulas.
    _ = model.observations
    warnings += near_miss_warnings(model) + reading_warnings(model) + model.layout.sharp.warnings()
    across = model.normal_velocity(shore.points, shore.normals, shore.face)
    condition = shore_condition(model, shore, across)
    if not np.isfinite(condition.value).all():
        refuse_where(
            model, f"{label}.exact", "is not a number", shore.points, ~np.isfinite(condition.value)
        )
    if model.timeline is None or starts_steady(model.problem):
        warnings += check_uniqueness(model, shore)
        check_steady_state(model)
    warnings += _check_through_time(model, points, shore)
    check_inflow(model, shore, condition, across)
    warnings += floor_warnings(model) + idle_well_warnings(model)
    return warnings + current_warnings(model, shore, across)


def check_signs(model: Model) -> None:
    """A quick part of `check`, for a problem whose constants alone have changed."""
    points = model.layout.as_plane(model.domain.scatter[:_POINTS_FOR_SIGNS])
    for member in model.members:
        for one in member.statement:
            if one.rule.sign != "any" and (one in member.equation.given or not one.names):
                check_coefficient(member, one, points, None)


def _check_interpolation(model: Model) -> list[str]:
    points = np.vstack([inner_points(model), model.observations.points])
    for covariate in model.statement.covariates:
        check_coefficient(model, covariate, points, None)
    warnings = check_longitudes(model) + check_stretches(model, checked_shore(model))
    return warnings + reading_warnings(model)


def _check_through_time(model: Model, points: Floats, shore: ShorePoints) -> list[str]:
    if (timeline := model.timeline) is None:
        return []
    if model.initial.given:
        check_coefficient(model, model.initial, points, None)
    timeline.cells(_ROUGHLY)
    points = points[:: 1 + len(points) // _POINTS_IN_TIME]
    times = [*timeline.samples(_TIMES)] if timeline.changing else []
    for field in model.inputs.fields.values():
        for t, place, _ in field.extremes if isinstance(field, RasterSeries) else ():
            times.append(t)
            points = np.vstack([points, place[model.domain.contains(place)]])
    for t in sorted(set(times)):
        now = model.at(t)
        with located(timeline.clock.describe(t)):
            exchanged = [entry.transfer for entry, _ in model.statement.exchanges]
            for coefficient in filter(model.statement.changes, model.equation.given + exchanged):
                check_coefficient(now, coefficient, points, None)
            for index, entry in enumerate(model.statement.boundaries):
                own = np.flatnonzero(shore.entry == index)
                own = own[:: 1 + len(own) // _POINTS_IN_TIME]
                check_entry(now, entry, shore.points[own], shore.face[own])
            check_inner_entries(now)
            check_walls(now)
    when = model.observations.t
    late = int(((when < 0) | (when > timeline.end)).sum())
    words = f"{late:,} observation(s) lie before t = 0 or after the end, and get no u."
    return [words] * (late > 0)


def _check_strong_form(model: Model) -> None:
    """A term that only the finite cells know cannot go where they do not."""
    needs = {
        "exact": model.has_exact,
        "the networks alone": model.problem.solver.method != "auto",
        "more than two dimensions": model.domain.dimension > 2,
    }
    for key, what in product(model.cell_terms, filter(needs.get, needs)):
        if what != "exact" or key in model.other_terms:
            raise InputError(
                f"{model.equation.label}.{key}: it does not work with {what}. Remove one of them."
            )
    for other in model.members if model.has_exact and not model.equation.source.given else ():
        if other.alias in model.drivers and not other.has_exact:
            raise InputError(
                f"{model.equation.exact.key}: to derive its source, '{other.name}' needs an exact "
                "too. Give it one, or give the source."
            )
