"""Where blending a raster's pixels would mislead: from beyond the shore, or across a barrier."""

from collections.abc import Mapping

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.formula.evaluate import value_with
from gisann.formula.tree import Node, calls_in, names_in
from gisann.model.fields import Field, RasterValues
from gisann.model.fields.raster import filled
from gisann.model.inputs.rasters import leaving_out, noting
from gisann.problem import Problem, schema
from gisann.problem.formulas import data_fields, quantities

# The blend reaches one pixel beyond those that touch the domain, and the solver's points a little.
_REACH = 3
_JUMP = 10.0
_MOST_PAIRS = 200_000


def screen_rasters(
    problem: Problem, trees: Mapping[str, Node], fields: Mapping[str, Field]
) -> dict[str, Field]:
    """Without the pixels off the domain that break a coefficient's sign, and with warnings."""
    fields, keys = dict(fields), data_fields(problem)
    for quantity in quantities(problem):
        tree, sign = trees[quantity.key], quantity.rule.sign
        for name in sorted(names_in(tree) & fields.keys()) if sign != "any" else []:
            field, own = fields[name], keys[name]
            if not isinstance(field, RasterValues) or field.nearest:
                continue
            if _is_plain(tree, fields, field):
                field = leaving_out(field, _wrong_signs(tree, sign, name, field, fields))
            is_chosen = isinstance(own, schema.RasterField) and own.resample is not None
            if quantity.key.endswith(".diffusion") and not is_chosen:
                field = _with_jumps(
                    tree if _is_plain(tree, fields, field) else name, name, field, fields
                )
            fields[name] = field
    return fields


def _is_plain(tree: Node, fields: Mapping[str, Field], field: RasterValues) -> bool:
    places = ("x", "y", "lon", "lat")[: 4 if field.domain.frame.georeferenced else 2]
    return names_in(tree) <= {*fields, *places} and not calls_in(tree, "distance")


def _around(
    tree: Node, name: str, points: Floats, field: RasterValues, fields: Mapping[str, Field]
) -> dict[str, Floats]:
    """The values, at some points, of the formula's other names."""
    frame, given = field.domain.frame, {}
    for other in names_in(tree) - {name}:
        if other in fields:
            given[other] = fields[other].at(points)
        else:
            place = frame.to_xy(points) if other in "xy" else frame.to_lonlat(points)
            given[other] = place[:, int(other in ("y", "lat"))]
    return given


def _wrong_signs(
    tree: Node, sign: str, name: str, field: RasterValues, fields: Mapping[str, Field]
) -> Bools:
    from scipy.ndimage import maximum_filter

    values = field.raster.values
    kept = field.touches & ~np.isnan(values)
    fringe = maximum_filter(kept, 2 * _REACH + 1) & ~field.touches & ~np.isnan(values)
    given = _around(tree, name, field.centres(fringe), field, fields)

    def is_allowed(own: Floats) -> Bools:
        result = value_with(tree, given | {name: own[fringe]})
        return result > 0 if sign == "positive" else result >= 0

    wrong = np.zeros(values.shape, dtype=bool)
    if not (allowed := is_allowed(values)).all():
        # Where the nearest pixel of the domain breaks the sign too, this raster is not at fault.
        wrong[fringe] = ~allowed & (is_allowed(filled(values, ~kept)) | (len(given) > 0))
    return wrong


def _with_jumps(
    tree: Node, name: str, field: RasterValues, fields: Mapping[str, Field]
) -> RasterValues:
    values = np.where(field.touches, field.raster.values, np.nan)
    for step in np.eye(2, dtype=int):
        here = values[: len(values) - step[0], : values.shape[1] - step[1]]
        there = values[step[0] :, step[1] :]
        with np.errstate(all="ignore"):
            contrast = np.nan_to_num(np.abs(here - there) / (np.abs(here) + np.abs(there))).ravel()
        pairs = np.flatnonzero(contrast)
        if len(pairs) > _MOST_PAIRS:
            pairs = pairs[np.argpartition(-contrast[pairs], _MOST_PAIRS)[:_MOST_PAIRS]]
        where = np.unravel_index(pairs, here.shape)
        points = field.points((np.column_stack(where) + 0.5 + step / 2)[:, ::-1])
        given = _around(tree, name, points, field, fields)
        sides = [value_with(tree, given | {name: own[where]}) for own in (here, there)]
        low, high = np.minimum(*sides), np.maximum(*sides)
        if (jumps := (high >= (_JUMP - 1e-5) * low) & (low >= 0) & (high > 0)).any():
            first = int(jumps.argmax())
            return noting(
                field,
                f"the diffusion jumps from {low[first]:.3g} to {high[first]:.3g} between pixels at "
                f"{field.domain.frame.describe(points[first])}, and blending them weakens a "
                'barrier. Set resample = "nearest" for sharp edges, or "bilinear" to keep this.',
            )
    return field
