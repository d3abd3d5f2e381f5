"""The masses that entries let go at once, as loads."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Floats, Ints
from gisann.fem.form.joint import Stack
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.fem.space.quadrature import Interior, Measure, Trace
from gisann.fem.space.space import Space
from gisann.fem.time.course import Lines, Release
from gisann.model.masses import Mass, masses_of
from gisann.model.model import Model


@dataclass(frozen=True)
class _Spread:
    """An entry's points, and their true `sizes` for each unit of the plane.

    Each lies in a `group`. The `pairs` tell which shapes cover which groups.
    """

    where: Interior | Trace
    sizes: Floats
    group: Ints
    pairs: Ints

    def density(self, mass: Mass, t: float) -> Floats:
        group, shape = self.pairs
        count = self.group.max(initial=0) + 1
        sizes = np.bincount(self.group.ravel(), (self.sizes * self.where.weights).ravel(), count)
        group, shape = group[group < count], shape[group < count]
        totals = np.bincount(mass.share[shape], sizes[group])[mass.share[shape]]
        each = (mass.amount * (mass.t == t))[shape] / np.maximum(totals, 1e-300)
        return self.sizes * np.bincount(group, each, count)[self.group]


def releases(stack: Stack, knots: Floats) -> list[Release]:
    """Those from the first knot on, and before the last. Each is at its nearest knot."""
    space = stack.space
    loads: dict[float, list[Local]] = defaultdict(lambda: [Local(space) for _ in stack.models])
    lines: dict[float, Lines] = defaultdict(lambda: defaultdict(float))
    for model, mass in ((one, mass) for one in stack.models for mass in masses_of(one)):
        assert model.timeline is not None
        spread, line = _spread_out(mass, model, space), (model.index, mass.name)
        rule: Measure = getattr(spread.where, "by_points", spread.where)
        for t in np.unique(mass.t):
            knot = int(np.abs(knots - t).argmin())
            if knot + 1 < len(knots) and abs(knots[knot] - t) <= 8 * model.timeline.margin:
                density = spread.density(mass, t) / model.flow_unit
                loads[knots[knot]][model.index].load(rule, density, v)
                lines[knots[knot]][line] += float((density * spread.where.weights).sum())
    return [
        Release(t, stack.gather([one.loads for one in own]), dict(lines[t]))
        for t, own in loads.items()
    ]


def _spread_out(mass: Mass, model: Model, space: Space) -> _Spread:
    statement, layout, metric = model.statement, model.layout, model.domain.frame.metric
    shapes = model.inputs.placed[mass.entry.label].shapes
    each = np.tile(np.arange(len(shapes)), (2, 1))
    if mass.entry in statement.points:
        ones = np.ones(len(shapes))
        return _Spread(space.at(shapely.get_coordinates(shapes), ones), ones, each[0], each)
    if mass.entry in statement.lines:
        own = np.flatnonzero(layout.reaches.entry == statement.lines.index(mass.entry))
        trace, reach = space.along(layout.reaches.start[own], layout.reaches.end[own])
        return _Spread(trace, 1 / metric(trace.points), layout.reaches.feature[own[reach]], each)
    # Where features overlap, each still lets go its own.
    pairs = shapely.STRtree(shapes).query(shapely.points(layout.partition.witnesses), "within")
    sizes, faces = metric(space.interior.points) ** -2.0, space.interior.faces
    return _Spread(space.interior, sizes.reshape(9, -1), faces.reshape(9, -1), pairs)
