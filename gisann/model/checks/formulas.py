"""Formulas that have no value, or the wrong sign, at some points."""

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError, some_of
from gisann.files.tables import TABLE_SUFFIXES
from gisann.formula.tree import COMPARISONS, calls_in
from gisann.model.coefficients import Coefficient, Entry
from gisann.model.fields import SolutionValues
from gisann.model.model import Model
from gisann.problem.formulas import starts_steady
from gisann.problem.paths import resolve


def has_more_than_diffusion(model: Model) -> bool:
    stores = model.timeline is not None and not starts_steady(model.problem)
    loses = model.equation.keys.decay or model.statement.exchanges
    is_local = bool(model.others) and "u" in model.equation.source.unknowns
    return model.has_velocity or bool(loses) or is_local or model.has_other_terms or stores


def refuse_where(
    model: Model, key: str, fault: str, points: Floats, where: Bools, cure: str = ""
) -> None:
    if where.any():
        place = model.domain.frame.describe(points[np.argmax(where)])
        raise InputError(f"{key}: it {fault} at {place}. {cure or 'Mend the formula or its data.'}")


def check_gaps(model: Model, key: str, names: set[str], points: Floats) -> None:
    for name in sorted(names):
        field, subject = model.inputs.fields[name], "" if name == key else f" in '{name}'"
        cure = "Give it a default, or use data that cover the domain."
        if isinstance(field, SolutionValues):
            cure = "Use a solution that covers the domain."
        gaps = field.gaps(points[:, : model.domain.dimension])
        refuse_where(model, key, f"has no data{subject}", points, gaps, cure)


def check_coefficient(
    model: Model,
    coefficient: Coefficient,
    points: Floats,
    faces: Ints | None,
    given: dict[str, Floats] | None = None,
) -> None:
    key, sign = coefficient.key, coefficient.rule.sign
    check_gaps(model, key, coefficient.names & model.inputs.fields.keys(), points)
    if coefficient.uses_u:
        return
    scope = model.scope(points, faces)
    scope.given |= given or {}
    values = coefficient.stated(scope)
    refuse_where(model, key, "is not a number", points, ~np.isfinite(values))
    refuse_where(model, key, "is too large", points, np.abs(values) > 1e100, "Use larger units.")
    if sign == "not negative":
        refuse_where(model, key, "is negative", points, values < 0, "Make it 0 or more everywhere.")
    if sign == "positive":
        refuse_where(model, key, "is 0 or less", points, values <= 0, "Make it positive.")
    if coefficient is model.equation.diffusion and not has_more_than_diffusion(model):
        cure = "Make it positive, or leave that region out of the domain."
        refuse_where(model, key, "is 0, so nothing decides u,", points, values == 0, cure)


def check_entry(
    model: Model, entry: Entry, points: Floats, faces: Ints | None, feature: Ints | None = None
) -> None:
    given = {}
    if feature is not None:
        given = model.inputs.placed[entry.label].given(feature, points)
    for coefficient in entry.given:
        if feature is not None:
            _refuse_empty_cells(model, entry, coefficient, feature, points, faces)
        check_coefficient(model, coefficient, points, faces, given)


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


def check_longitudes(model: Model) -> list[str]:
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
