"""What can be wrong with a current: at the shore, and where its water leaves inside the domain."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.model.checks.formulas import refuse_where
from gisann.model.currents import SAME_PLACE, outlets, sink_shapes, sources_and_sinks
from gisann.model.model import Model
from gisann.model.values import CLOSED, Condition, ShorePoints

# A current that crosses a shore at under this angle follows it, but for the outline's chords.
_GRAZING = 1e-3
# The share of all that crosses the shore which may do so where it should not, without a word.
_NEGLIGIBLE = 1e-6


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


def _doubled_sinks(model: Model) -> Iterator[str]:
    for outlet, shapes in outlets(model):
        for entry in sources_and_sinks(model):
            own = sink_shapes(model, entry)
            is_alike = len(own) and np.equal(*shapely.get_dimensions([own[0], shapes[0]]))
            middles = shapely.point_on_surface(own)
            if is_alike and shapely.STRtree(shapes).query(middles, "dwithin", SAME_PLACE).size:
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


def check_inflow(model: Model, shore: ShorePoints, condition: Condition, across: Floats) -> None:
    if model.conservative or not model.has_velocity or model.has_exact:
        return
    crossing = shore.weights * across
    if not model.has_diffusion:
        loose = ~condition.fixed & (condition.transfer == 0) & (across < 0)
        if -crossing[loose].sum() > 1e-3 * np.abs(crossing).sum():
            cure = 'Add a [[boundary]] with where = "inflow" and a value.'
            fault = "gives no value where the current enters,"
            refuse_where(model, "boundary", fault, shore.points, loose, cure)
