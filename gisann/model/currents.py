"""Where the water of a solved current leaves inside the domain, and takes u with it."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import shapely

from gisann.arrays import Ints
from gisann.errors import InputError, suggestion
from gisann.model.coefficients import Entry
from gisann.model.model import Model
from gisann.problem import schema

# In the plane: two entries this near are at one place.
SAME_PLACE = 1e-4


def current_faults(model: Model) -> list[str]:
    """Water leaves with u only if its flow is solved on the same cells."""
    if model.current_model is not None:
        return []
    return [
        f"The current's '{entry.name}' may take water out, but cannot take u with it, since that "
        "flow has another domain or a current of its own. Solve both on one domain, or remove "
        "conservative."
        for entry, shapes in outlets(model)
        if shapely.intersects(model.domain.shape, shapes).any()
    ]


def drained_faces(model: Model) -> Ints:
    """Those from which water may carry u off."""
    faces, flow = model.layout.partition.faces, model.current_model
    if model.conservative and flow is not None and flow.statement.exchanges:
        return np.arange(len(faces))
    shapes = np.concatenate([faces[:0], *(shapes for _, shapes in outlets(model))])
    return shapely.STRtree(faces).query(shapes, "dwithin", SAME_PLACE)[1]


def outlets(model: Model) -> Iterator[tuple[Entry, np.ndarray]]:
    """The flow's entries whose water may leave with u, and their shapes in this plane."""
    keys, field = model.equation.keys.velocity, model.current
    if not (isinstance(keys, schema.Current) and field is not None):
        return
    flow = cast(Any, field.solved).model
    entries = sources_and_sinks(flow)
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
        shapes = sink_shapes(flow, entry)
        evaporates = {entry.name, entry.name.partition(schema.GROUP)[0]} & {*keys.evaporates}
        if len(shapes) and not evaporates:
            frames = flow.domain.frame, model.domain.frame
            yield entry, shapely.transform(shapes, lambda xy, f=frames: f[0].to_frame(xy, f[1]))


def sources_and_sinks(model: Model) -> list[Entry]:
    return [*model.statement.points, *model.statement.lines, *model.statement.areas]


def sink_shapes(model: Model, entry: Entry) -> np.ndarray:
    """An entry's shapes, unless it surely only gives."""
    shapes = model.inputs.placed[entry.label].shapes
    if entry in model.statement.points:
        wells = model.wells
        is_own = wells.entry == model.statement.points.index(entry)
        return shapely.points(wells.points[is_own & ((wells.rate < 0) | wells.held)])
    rate = entry.inflow
    return shapes[:0] if rate.given and isinstance(rate.tree, float) and rate.tree >= 0 else shapes
