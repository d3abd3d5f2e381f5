"""The connected parts of the domain, and those in which nothing fixes the level of u."""

from weakref import WeakKeyDictionary

import numpy as np

from gisann.arrays import Floats, Ints, components
from gisann.geometry.domain import Box
from gisann.geometry.partition import NONE
from gisann.model.coefficients import Coefficient
from gisann.model.conditions import exchange_condition, shore_condition, wall_transfer
from gisann.model.currents import drained_faces
from gisann.model.fields import RasterSeries, RasterValues
from gisann.model.layout import Layout
from gisann.model.model import Model
from gisann.model.values import ShorePoints

_SAMPLES = 20_000
_KEPT: WeakKeyDictionary[Layout, Ints] = WeakKeyDictionary()


def inner_points(model: Model) -> Floats:
    """Scattered points, one in every face, and every blank pixel."""
    points = [model.domain.scatter]
    fields = (f.common if isinstance(f, RasterSeries) else f for f in model.inputs.fields.values())
    points += [f.blanks for f in fields if isinstance(f, RasterValues)]
    if model.domain.dimension > 2:
        return points[0]
    return np.vstack([model.layout.as_plane(np.vstack(points)), model.layout.partition.witnesses])


def shore_samples(model: Model) -> ShorePoints:
    """The middle of every edge of the shore, and more points on long ones."""
    layout = model.layout
    if isinstance(model.domain, Box) and model.domain.dimension > 2:
        return layout.sample_shore(_SAMPLES, np.random.default_rng(0))
    edges = layout.partition
    counts = np.ceil(edges.lengths * 100).astype(int) * layout.is_shore
    edge = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(edge)) - np.searchsorted(edge, edge) + 0.5) / counts[edge]
    return layout.shore_points(edge, edges.at(edge, along), edges.lengths[edge] / counts[edge])


def parts_of(model: Model) -> Ints:
    """Each face's part. Water and impermeable walls separate parts."""
    if model.domain.dimension > 2:
        return np.zeros(1, dtype=int)
    edges, is_tight = model.layout.partition, model.layout.is_wall.copy()
    if not is_tight.any():
        return edges.part
    walls = np.flatnonzero(is_tight)
    is_tight[walls] = ~(wall_transfer(model, walls, edges.middles[walls]) > 0)
    return edges.joined(~is_tight)


def loose_parts(model: Model, shore: ShorePoints | None = None) -> Ints:
    """`(unknowns, faces)`: a number for each set of parts whose level is free, and else `NONE`.

    An exchange joins the parts of its two unknowns.
    """
    if model.layout not in _KEPT:
        members = model.members
        found = _loose(members, [shore if one is model and shore else None for one in members])
        _KEPT.update({one.layout: found for one in members})
    return _KEPT[model.layout]


def _loose(members: list[Model], shores: list[ShorePoints | None]) -> Ints:
    parts = np.array([parts_of(one) for one in members])
    parts += np.arange(len(members))[:, None] * (parts.max() + 1)
    held, pairs = np.zeros(parts.max() + 1, dtype=bool), [np.zeros((2, 0), dtype=int)]
    names = [one.alias for one in members]
    for model, own, shore in zip(members, parts, shores, strict=True):
        held[own[_held_by_shore(model, shore or shore_samples(model))]] = True
        if not held[own].all():
            held[own[_held_inside(model)]] = True
        for entry, other in model.statement.exchanges:
            faces = _where_given(model, entry.transfer)
            pairs.append(np.array([own[faces], parts[names.index(other), faces]]))
    group = components(len(held), *np.hstack(pairs))[1]
    return np.where(np.isin(group[parts], group[held]), NONE, group[parts])


def _held_by_shore(model: Model, shore: ShorePoints) -> Ints:
    across = model.normal_velocity(shore.points, shore.normals, shore.face)
    condition = shore_condition(model, shore, across)
    holds = condition.fixed | (condition.transfer > 0)
    return shore.face[holds | (model.conservative & condition.outflow & (across > 0))]


def _held_inside(model: Model) -> Ints | slice:
    if model.has_other_terms or _feeds_back(model):
        return slice(None)
    decaying = _where_given(model, model.equation.decay)
    if model.domain.dimension > 2:
        return decaying
    layout, wells = model.layout, model.wells
    holds = wells.held | (wells.controlled & (wells.rate < 0) & (not model.equation.mean.given))
    held = [decaying, drained_faces(model), layout.partition.face_at(wells.points[holds])]
    if model.statement.lines:
        reaches = layout.reaches
        middles = reaches.middles
        condition = exchange_condition(
            model, model.statement.lines, middles, None, reaches.entry, reaches.feature
        )
        held.append(layout.partition.face_at(middles[condition.fixed | (condition.transfer > 0)]))
    for index, entry in enumerate(model.statement.areas):
        if entry.value.given and not (entry.transfer.given and entry.transfer.is_zero):
            held.append(np.flatnonzero(layout.area_feature[index] != NONE))
    faces = np.concatenate(held)
    return faces[faces != NONE]


def _feeds_back(model: Model) -> bool:
    """Whether its source or decay follows u, by itself or through other unknowns' formulas."""

    def named(one: Model) -> set[str]:
        names = one.equation.source.unknowns | one.equation.decay.unknowns
        return {one.alias if name == "u" else name for name in names}

    members, reached = {one.alias: one for one in model.members}, named(model)
    for _ in members:
        reached = reached.union(*(named(members[name]) for name in reached))
    return model.alias in reached


def _where_given(model: Model, coefficient: Coefficient) -> Ints:
    """The faces on which it is not 0."""
    is_plane = model.domain.dimension <= 2
    faces = np.arange(len(model.layout.partition.faces) if is_plane else 1)
    if coefficient.uses_u or not coefficient.names:
        return faces[: 0 if coefficient.is_zero else None]
    points = inner_points(model)
    points = points[coefficient.stated(model.scope(points)) != 0]
    faces = model.layout.partition.face_at(points) if is_plane else faces[: len(points)]
    return np.unique(faces[faces != NONE])
