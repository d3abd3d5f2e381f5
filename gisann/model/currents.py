"""What can be wrong with a current: at the shore, and where its water leaves inside the domain."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.errors import InputError, suggestion
from gisann.model.coefficients import Entry
from gisann.model.model import Model
from gisann.model.values import CLOSED, ShorePoints
from gisann.problem import schema

# A current that crosses a shore at under this angle follows it, but for the outline's chords.
_GRAZING = 1e-3
# The share of all that crosses the shore which may do so where it should not, without a word.
_NEGLIGIBLE = 1e-6
# In the plane: two entries this near are at one place.
_SAME_PLACE = 1e-4


def current_warnings(model: Model, shore: ShorePoints, across: Floats) -> list[str]:
    """`across` is the current's outward part."""
    if not model.has_velocity or model.has_exact:
        return []
    speed = np.linalg.norm(model.velocity(model.scope(shore.points, shore.face)), axis=1)
    crossing = shore.weights * across * (np.abs(across) > _GRAZING * speed)
    closed, least = crossing[shore.entry == CLOSED], _NEGLIGIBLE * np.abs(crossing).sum()
    warnings = [*_doubled_sinks(model), *_lost_between_layers(model)]
    if model.conservative and (flow := model.current_model) and not flow.equation.decay.is_zero:
        warnings.append(
            "The current's water leaves by its decay as if it evaporated, and takes no u. "
            "For leakage that does, give that flow an [[area]] with a transfer instead."
        )
    if not model.conservative and np.abs(closed).sum() > least:
        warnings.append(
            "The current crosses a closed shore and carries u with it. "
            "Set conservative = true to keep u in, or outflow = true where it should leave."
        )
    if model.conservative and _dams(model, shore):
        warnings.append(
            "Water leaves across a shore that is closed to u, which piles up there. "
            "Add a [[boundary]] with outflow = true where it should leave too."
        )
    return warnings


def current_faults(model: Model) -> list[str]:
    """Water leaves with u only if its flow is solved on the same cells."""
    if model.current_model is not None:
        return []
    return [
        f"The current's '{entry.name}' may take water out, but cannot take u with it, since that "
        "flow has another domain or a current of its own. Solve both on one domain, or remove "
        "conservative."
        for entry, shapes in _outlets(model)
        if shapely.intersects(model.domain.shape, shapes).any()
    ]


def drained_faces(model: Model) -> Ints:
    """Those from which water may carry u off."""
    faces, flow = model.layout.partition.faces, model.current_model
    if model.conservative and flow is not None and flow.statement.exchanges:
        return np.arange(len(faces))
    shapes = np.concatenate([faces[:0], *(shapes for _, shapes in _outlets(model))])
    return shapely.STRtree(faces).query(shapes, "dwithin", _SAME_PLACE)[1]


def _dams(model: Model, shore: ShorePoints) -> bool:
    """Whether most of a stretch by which the flow's water leaves is closed to u."""
    if (flow := model.current_model) is None:
        return False
    budget = cast(Any, model.current).solved.record.report["budget"]
    on_hole = np.zeros(len(shore.points), dtype=bool)
    entries = flow.layout.entry_at(shore.points, shore.normals, on_hole)
    least = _NEGLIGIBLE * max(map(abs, budget.values()))
    return any(
        np.average(shore.entry[own] == CLOSED, weights=shore.weights[own]) > 1 / 2
        for index, entry in enumerate(flow.statement.boundaries)
        if (own := entries == index).any() and budget.get(entry.name, 0.0) < -least
    )


def _outlets(model: Model) -> Iterator[tuple[Entry, np.ndarray]]:
    """The flow's entries whose water may leave with u, and their shapes in this plane."""
    keys, field = model.equation.keys.velocity, model.current
    if not (isinstance(keys, schema.Current) and field is not None):
        return
    flow = cast(Any, field.solved).model
    entries = _inner_entries(flow)
    names = [
        name for entry in entries for name in (entry.name, entry.name.partition(schema.GROUP)[0])
    ]
    names += [entry.name for entry, _ in flow.statement.exchanges]
    for name in keys.evaporates:
        if name not in names:
            raise InputError(
                f"{model.equation.velocity.key}.evaporates: that solution has no point, line or "
                f"area '{name}'. {suggestion(name, names)}"
            )
    for entry in entries if model.conservative else ():
        shapes = _sinks(flow, entry)
        evaporates = {entry.name, entry.name.partition(schema.GROUP)[0]} & {*keys.evaporates}
        if len(shapes) and not evaporates:
            frames = flow.domain.frame, model.domain.frame
            yield entry, shapely.transform(shapes, lambda xy, f=frames: f[0].to_frame(xy, f[1]))


def _doubled_sinks(model: Model) -> Iterator[str]:
    for outlet, shapes in _outlets(model):
        for entry in _inner_entries(model):
            own = _sinks(model, entry)
            is_alike = len(own) and np.equal(*shapely.get_dimensions([own[0], shapes[0]]))
            middles = shapely.point_on_surface(own)
            if is_alike and shapely.STRtree(shapes).query(middles, "dwithin", _SAME_PLACE).size:
                yield (
                    f"The water that '{outlet.name}' takes already carries u off, and "
                    f"{entry.label} takes u there too, so both now count. Remove it, or list "
                    f"'{outlet.name}' under evaporates."
                )


def _lost_between_layers(model: Model) -> Iterator[str]:
    """Water that leaks into a layer brings no u with it, unless a source says so."""
    flow = model.current_model
    for entry, layer in flow.statement.exchanges if flow else ():
        riders = [m for m in model.members if m.current_model and m.current_model.alias == layer]
        flows = cast(Any, model.current).solved.record.report["flows"][entry.name]
        is_carried = model.equation.source.unknowns & {one.alias for one in riders}
        if riders and not is_carried and flows["in"] > _GRAZING * flows["out"]:
            yield (
                f"{model.equation.label}: the water that enters by '{entry.name}' brings none of "
                f"'{riders[0].name}' with it. To carry that over, add a source of the leakage "
                f"times {riders[0].name}."
            )


def _inner_entries(model: Model) -> list[Entry]:
    return [*model.statement.points, *model.statement.lines, *model.statement.areas]


def _sinks(model: Model, entry: Entry) -> np.ndarray:
    """An entry's shapes, unless it surely only gives."""
    shapes = model.inputs.placed[entry.label].shapes
    if entry in model.statement.points:
        wells = model.wells
        is_own = wells.entry == model.statement.points.index(entry)
        return shapely.points(wells.points[is_own & ((wells.rate < 0) | wells.held)])
    rate = entry.inflow
    return shapes[:0] if rate.given and isinstance(rate.tree, float) and rate.tree >= 0 else shapes
