"""The masses that entries let go at once, as loads."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.fem.space.quadrature import Interior, Measure, Trace
from gisann.fem.space.space import Space
from gisann.fem.time.course import Lines, Release
from gisann.model.masses import Mass, masses_of
from gisann.model.model import Model


def releases(model: Model, space: Space, knots: Floats) -> list[Release]:
    """Those from the first knot on, and before the last. Each is at its nearest knot."""
    loads: dict[float, Local] = defaultdict(lambda: Local(space))
    lines: dict[float, Lines] = defaultdict(lambda: defaultdict(float))
    assert model.timeline is not None
    for mass, (where, weights, shape) in _spread_out(model, space):
        share = mass.share[shape]
        density = (
            weights
            / np.maximum(np.bincount(share.ravel(), (weights * where.weights).ravel()), 1e-300)[
                share
            ]
        )
        for t in np.unique(mass.t):
            knot = int(np.abs(knots - t).argmin())
            if knot + 1 < len(knots) and abs(knots[knot] - t) <= 8 * model.timeline.margin:
                own = density * (mass.amount * (mass.t == t))[shape] / model.flow_unit
                rule: Measure = getattr(where, "by_points", where)
                loads[knots[knot]].load(rule, own, v)
                lines[knots[knot]][mass.name] += float((own * where.weights).sum())
    return [Release(t, local.vector(), dict(lines[t])) for t, local in loads.items()]


def _spread_out(
    model: Model, space: Space
) -> Iterator[tuple[Mass, tuple[Interior | Trace, Floats, Ints]]]:
    """For each entry: its points, their true sizes for each unit of the plane, and their shapes."""
    statement, layout, metric = model.statement, model.layout, model.domain.frame.metric
    for mass in masses_of(model):
        if mass.entry in statement.points:
            points = shapely.get_coordinates(model.inputs.placed[mass.entry.label].shapes)
            ones = np.ones(len(points))
            yield mass, (space.at(points, ones), ones, np.arange(len(points)))
        elif mass.entry in statement.lines:
            own = np.flatnonzero(layout.reaches.entry == statement.lines.index(mass.entry))
            trace, reach = space.along(layout.reaches.start[own], layout.reaches.end[own])
            yield mass, (trace, 1 / metric(trace.points), layout.reaches.feature[own[reach]])
        else:
            feature = layout.area_feature[statement.areas.index(mass.entry)][space.interior.faces]
            sizes = (feature >= 0) * metric(space.interior.points) ** -2.0
            yield mass, (space.interior, sizes.reshape(9, -1), feature.clip(0).reshape(9, -1))
