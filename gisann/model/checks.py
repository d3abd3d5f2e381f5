"""Naming what is wrong with a problem before the solve."""

from itertools import product

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError, located, some_of
from gisann.files.tables import TABLE_SUFFIXES
from gisann.formula.tree import COMPARISONS, calls_in
from gisann.geometry.build import snap_in_plane
from gisann.geometry.partition import NONE
from gisann.model.account import reading_warnings
from gisann.model.coefficients import Coefficient, Entry
from gisann.model.conditions import shore_condition
from gisann.model.currents import current_warnings
from gisann.model.fields import SolutionValues
from gisann.model.floors import check_steady_state, floor_warnings
from gisann.model.holders import idle_well_warnings, refuse_rival_wells
from gisann.model.inputs import whole_label
from gisann.model.model import Model
from gisann.model.parts import inner_points, loose_parts, points_ashore
from gisann.model.raster_series import RasterSeries
from gisann.model.reaches import find_reaches
from gisann.model.values import Condition, ShorePoints
from gisann.model.wall_checks import (
    crossing_warnings,
    doubling_warnings,
    gap_warnings,
    refuse_lost_stretches,
    refuse_what_lies_on_walls,
)
from gisann.problem.formulas import starts_steady
from gisann.problem.paths import resolve

_POINTS_FOR_SIGNS = 200
# What follows time is checked at so many times and points, once its course is known this well.
_TIMES, _POINTS_IN_TIME, _ROUGHLY = 8, 2000, 1e-2
# A line has just missed the shore within this many times `snap`, or this length in the plane,
# which is a tenth of a pixel of the default raster. It gets a word if it loses this share.
_NEAR_MISS_SNAPS, _NEAR_MISS, _NOTABLE_MISS = 10.0, 1e-4, 0.02


def check(model: Model) -> list[str]:
    """Raise `InputError` if the problem has no one solution; else return warnings about it."""
    if model.statement.is_interpolated:
        return _check_interpolation(model)
    return list(dict.fromkeys(note for one in model.members for note in _check_unknown(one)))


def _check_unknown(model: Model) -> list[str]:
    label, statement = model.equation.label, model.statement
    if not (model.has_diffusion or _has_more_than_diffusion(model)):
        raise InputError(f"{label}: it has no diffusion, velocity or decay. Give one of them.")
    _check_strong_form(model)
    points, warnings = inner_points(model), _check_longitudes(model)
    for table in (model.equation, statement.paths, *(entry for entry, _ in statement.exchanges)):
        for coefficient in table.given:
            _check_coefficient(model, coefficient, points, None)
    current = model.equation.velocity.key
    _check_gaps(model, current, {current} & model.inputs.fields.keys(), points)
    shore = _checked_shore(model)
    warnings += _check_stretches(model, shore) + _check_inner_entries(model) + _check_walls(model)
    refuse_rival_wells(model)
    # Gathering the observations checks their formulas.
    _ = model.observations
    warnings += _check_near_misses(model) + reading_warnings(model) + model.layout.sharp.warnings()
    across = model.normal_velocity(shore.points, shore.normals, shore.face)
    condition = shore_condition(model, shore, across)
    if not np.isfinite(condition.value).all():
        _refuse(
            model, f"{label}.exact", "is not a number", shore.points, ~np.isfinite(condition.value)
        )
    if model.timeline is None or starts_steady(model.problem):
        warnings += _check_uniqueness(model, shore)
        check_steady_state(model)
    warnings += _check_through_time(model, points, shore)
    _check_current(model, shore, condition, across)
    warnings += floor_warnings(model) + idle_well_warnings(model)
    return warnings + current_warnings(model, shore, across)


def check_signs(model: Model) -> None:
    """A quick part of `check`, for a problem whose constants alone have changed."""
    points = model.layout.as_plane(model.domain.scatter[:_POINTS_FOR_SIGNS])
    for member in model.members:
        for one in member.statement:
            if one.rule.sign != "any" and (one in member.equation.given or not one.names):
                _check_coefficient(member, one, points, None)


def _check_interpolation(model: Model) -> list[str]:
    points = np.vstack([inner_points(model), model.observations.points])
    for covariate in model.statement.covariates:
        _check_coefficient(model, covariate, points, None)
    warnings = _check_longitudes(model) + _check_stretches(model, _checked_shore(model))
    return warnings + reading_warnings(model)


def _checked_shore(model: Model) -> ShorePoints:
    shore = points_ashore(model)
    for index, entry in enumerate(model.statement.boundaries):
        own = shore.entry == index
        _check_entry(model, entry, shore.points[own], shore.face[own])
    return shore


def _has_more_than_diffusion(model: Model) -> bool:
    stores = model.timeline is not None and not starts_steady(model.problem)
    loses = model.equation.keys.decay or model.statement.exchanges
    is_local = bool(model.others) and "u" in model.equation.source.unknowns
    return model.has_velocity or bool(loses) or is_local or model.has_other_terms or stores


def _check_through_time(model: Model, points: Floats, shore: ShorePoints) -> list[str]:
    if (timeline := model.timeline) is None:
        return []
    if model.initial.given:
        _check_coefficient(model, model.initial, points, None)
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
                _check_coefficient(now, coefficient, points, None)
            for index, entry in enumerate(model.statement.boundaries):
                own = np.flatnonzero(shore.entry == index)
                own = own[:: 1 + len(own) // _POINTS_IN_TIME]
                _check_entry(now, entry, shore.points[own], shore.face[own])
            _check_inner_entries(now)
            _check_walls(now)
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


def _refuse(
    model: Model, key: str, fault: str, points: Floats, where: Bools, cure: str = ""
) -> None:
    if where.any():
        place = model.domain.frame.describe(points[np.argmax(where)])
        raise InputError(f"{key}: it {fault} at {place}. {cure or 'Mend the formula or its data.'}")


def _check_gaps(model: Model, key: str, names: set[str], points: Floats) -> None:
    for name in sorted(names):
        field, subject = model.inputs.fields[name], "" if name == key else f" in '{name}'"
        cure = "Give it a default, or use data that cover the domain."
        if isinstance(field, SolutionValues):
            cure = "Use a solution that covers the domain."
        gaps = field.gaps(points[:, : model.domain.dimension])
        _refuse(model, key, f"has no data{subject}", points, gaps, cure)


def _check_coefficient(
    model: Model,
    coefficient: Coefficient,
    points: Floats,
    faces: Ints | None,
    given: dict[str, Floats] | None = None,
) -> None:
    key, sign = coefficient.key, coefficient.rule.sign
    _check_gaps(model, key, coefficient.names & model.inputs.fields.keys(), points)
    if coefficient.uses_u:
        return
    scope = model.scope(points, faces)
    scope.given |= given or {}
    values = coefficient.stated(scope)
    _refuse(model, key, "is not a number", points, ~np.isfinite(values))
    _refuse(model, key, "is too large", points, np.abs(values) > 1e100, "Use larger units.")
    if sign == "not negative":
        _refuse(model, key, "is negative", points, values < 0, "Make it 0 or more everywhere.")
    if sign == "positive":
        _refuse(model, key, "is 0 or less", points, values <= 0, "Make it positive.")
    if coefficient is model.equation.diffusion and not _has_more_than_diffusion(model):
        cure = "Make it positive, or leave that region out of the domain."
        _refuse(model, key, "is 0, so nothing decides u,", points, values == 0, cure)


def _check_entry(
    model: Model, entry: Entry, points: Floats, faces: Ints | None, feature: Ints | None = None
) -> None:
    given = {}
    if feature is not None:
        given = model.inputs.placed[entry.label].given(feature, points)
    for coefficient in entry.given:
        if feature is not None:
            _refuse_empty_cells(model, entry, coefficient, feature, points, faces)
        _check_coefficient(model, coefficient, points, faces, given)


def _refuse_empty_cells(
    model: Model,
    entry: Entry,
    coefficient: Coefficient,
    feature: Ints,
    points: Floats,
    faces: Ints | None,
) -> None:
    """Only those that leave the formula without a value."""
    placed = model.inputs.placed[entry.label]
    for name in sorted(coefficient.names & placed.columns.keys()):
        is_empty = np.isnan(placed.columns[name][feature])
        if is_empty.any():
            scope = model.scope(points, faces)
            scope.given |= placed.given(feature, points)
            is_empty &= np.isnan(coefficient.stated(scope))
        if is_empty.any():
            path = resolve(entry.keys.file, model.problem.folder)
            word = "row" if path.suffix.lower() in TABLE_SUFFIXES else "feature"
            rows = some_of(np.unique(placed.rows[feature[is_empty]]).tolist())
            raise InputError(
                f"{coefficient.key}: {path}: column '{name}' is empty in {word} {rows}. "
                f"Fill it in, or remove the {word}."
            )


def _check_stretches(model: Model, shore: ShorePoints) -> list[str]:
    if model.layout.claims_change:
        return []
    warnings = []
    for index in set(range(len(model.statement.boundaries))) - set(np.unique(shore.entry)):
        label = model.statement.boundaries[index].label
        on_hole = np.zeros(len(shore.points), dtype=bool)
        if model.domain.holes:
            on_hole[0] = True
        if not model.layout.claims(shore.points, shore.normals, on_hole)[index].any():
            raise InputError(
                f"{label}.where: it selects nothing of the outline. Widen it, or remove the entry."
            )
        # One that is of all the unknowns may well be overridden for one of them.
        if not model.others or model.statement.boundaries[index].keys.of:
            warnings.append(f"Later entries override all of {label}.")
    return warnings


def _check_inner_entries(model: Model) -> list[str]:
    counted = set()
    for index, entry in enumerate(model.statement.points):
        points = model.wells.points[model.wells.entry == index]
        _check_entry(model, entry, points, None, np.arange(len(points)))
    for index, entry in enumerate(model.statement.lines):
        reaches = model.layout.reaches
        own = reaches.entry == index
        _check_entry(model, entry, reaches.middles[own], None, reaches.feature[own])
        counted |= {whole_label(entry.label)} if own.any() else set()
    for index, entry in enumerate(model.statement.areas):
        feature = model.layout.area_feature[index]
        faces = np.flatnonzero(feature != NONE)
        _check_entry(model, entry, model.layout.partition.witnesses[faces], faces, feature[faces])
        counted |= {whole_label(entry.label)} if len(faces) else set()
    labels = (whole_label(entry.label) for entry in model.statement.lines + model.statement.areas)
    missing = [label for label in dict.fromkeys(labels) if label not in counted]
    return [f"All of {label} lies outside the domain. Are its axes swapped?" for label in missing]


def _check_longitudes(model: Model) -> list[str]:
    """A formula's lon runs from −180 to 180, whatever the outline's file used."""
    warnings = []
    formulas = *model.statement, *model.statement.shore_tests
    for coefficient in (one for one in formulas if "lon" in one.names):
        lon = model.scope(model.domain.scatter).values("lon")
        lon = lon[lon < 0] + 360
        for call in calls_in(coefficient.tree, "-", *COMPARISONS) if len(lon) else ():
            other = [one for one in call.arguments if one != "lon"]
            if (
                len(other) == 1
                and isinstance(other[0], float)
                and abs(other[0] - lon.mean()) <= np.ptp(lon)
                and other[0] > 180
            ):
                words = f"{coefficient.key}: lon runs from −180 to 180. "
                words += f"Write {other[0]:g} as {other[0] - 360:g}."
                if call.function in COMPARISONS and other[0] < 360:
                    raise InputError(words)
                warnings.append(words)
    return warnings


def _check_near_misses(model: Model) -> list[str]:
    """Lines that follow the shore from a little too far out."""
    lines, domain, warnings = model.statement.lines, model.domain, []
    if not lines:
        return []
    unit = float(snap_in_plane(domain.frame, 1.0, np.zeros((1, 2)))[0])
    snap = float(snap_in_plane(domain.frame, model.problem.domain.snap, np.zeros((1, 2)))[0])
    wider = float(f"{max(_NEAR_MISS_SNAPS * snap, _NEAR_MISS) / unit:.1g}")
    placed = [model.inputs.placed[entry.label] for entry in lines]
    counted, nearly = (
        np.bincount(one.entry, one.lengths, len(lines))
        for one in (model.layout.reaches, find_reaches(domain, placed, wider))
    )
    for entry, own, whole in zip(lines, counted, nearly, strict=True):
        if whole - own > _NOTABLE_MISS * whole:
            warnings.append(
                f"{entry.label}: {1 - own / whole:.0%} of it runs just outside the shore, and is "
                f"ignored. To count it, set snap = {wider:g} under [domain]."
            )
    return warnings


def _check_uniqueness(model: Model, shore: ShorePoints) -> list[str]:
    """Something must hold the level of u in every part."""
    groups, mean = loose_parts(model, shore), model.equation.mean
    own = groups[model.index]
    if mean.given and (own == NONE).all():
        return [f"{mean.key}: something else holds u in every part, so it has no effect."]
    earlier = groups[: model.index][
        [one.equation.mean.given for one in model.members[: model.index]]
    ]
    if mean.given and np.isin(own[own != NONE], earlier).all():
        return [
            f"{mean.key}: an exchange ties it to an earlier unknown's mean, so it has no effect."
        ]
    averaged = groups[[one.equation.mean.given for one in model.members]]
    is_loose = (own != NONE) & ~np.isin(own, averaged)
    if not is_loose.any():
        return []
    subject = f"boundary: {model.name or 'u'} has no unique solution"
    cure = "Give a value or a transfer on its shore, or a decay, or a mean if its inflows balance"
    if is_loose.all() and np.ptp(own) == 0:
        raise InputError(f"{subject} in the domain. {cure}.")
    edges, more = model.layout.partition, len(np.unique(own[is_loose])) - 1
    place = model.domain.frame.describe(edges.witnesses[np.argmax(is_loose)])
    others = f" and {more:,} more" if more else ""
    other_cure = 'set parts = "largest" under [domain]'
    if not is_loose[edges.part == edges.part[np.argmax(is_loose)]].all():
        other_cure = "give the wall round it a transfer"
    raise InputError(f"{subject} in the part at {place}{others}. {cure}, or {other_cure}.")


def _check_walls(model: Model) -> list[str]:
    layout, warnings = model.layout, []
    if not model.statement.walls:
        return []
    edges, pieces = layout.partition, layout.walls.pieces
    walled = np.flatnonzero(layout.edge_wall != NONE)
    for index, entry in enumerate(model.statement.walls):
        own = walled[pieces.entry[layout.edge_wall[walled]] == index]
        middles, feature = edges.middles[own], pieces.feature[layout.edge_wall[own]]
        _check_entry(model, entry, middles, edges.face[own], feature)
        if len(own) == 0:
            warnings.append(
                f"{entry.label} has no effect: it lies outside the domain, on the shore or under a "
                "later wall. Are its axes swapped? On the shore, give a [[boundary]] a flux of 0."
            )
    refuse_lost_stretches(model)
    refuse_what_lies_on_walls(model)
    return warnings + gap_warnings(model) + doubling_warnings(model) + crossing_warnings(model)


def _check_current(model: Model, shore: ShorePoints, condition: Condition, across: Floats) -> None:
    if model.conservative or not model.has_velocity or model.has_exact:
        return
    crossing = shore.weights * across
    if not model.has_diffusion:
        loose = ~condition.fixed & (condition.transfer == 0) & (across < 0)
        if -crossing[loose].sum() > 1e-3 * np.abs(crossing).sum():
            cure = 'Add a [[boundary]] with where = "inflow" and a value.'
            fault = "gives no value where the current enters,"
            _refuse(model, "boundary", fault, shore.points, loose, cure)
