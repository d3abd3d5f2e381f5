"""How far each well's logarithm may reach, and how wrong it is there.

The logarithm solves pure, even diffusion, between any edges that meet at the well. Its blob is kept
clear of other edges, and shrinks until all else in the equation hardly matters within it. A well
whose blob would be no wider than its radius has none, and is resolved as a ring.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gisann.arrays import Floats, Ints, kd_tree
from gisann.fem.form.controls import LEAST_BORES_IN_A_REACH, controlled
from gisann.fem.form.form import Form
from gisann.fem.space.function import Function
from gisann.fem.space.logarithms import VOLUME, Logarithms
from gisann.geometry.partition import NONE
from gisann.model import tensors
from gisann.model.conditions import exchange_condition, shore_condition
from gisann.model.holders import holders
from gisann.model.model import Model
from gisann.model.scope import Level

WIDEST_BLOB = 0.03
"""In the plane: half a cell of the first tree."""
CELLS_IN_A_REACH = 1.5
"""Enough to integrate a blob. The indicators ask for more where they are needed."""

# The deepest cells resolve no smaller blob or ring.
_NARROWEST = 2.5e-7
_OF_CLEARANCE, _OVER_RADIUS = 0.7, 1.5
# An edge nearer than this share of the radius passes through the well.
_THROUGH = 1e-3
# A blob that is thinner than this share of its length takes more cells than a ring.
_THINNEST = 0.02
# Among many wells, a blob holds about this many others, so that sampling stays quick.
_NEIGHBOURS = 4
# The share of the tolerance that the logarithm's own error may take, and how much less it gets
# each time that proves too much.
_OF_TOLERANCE, _TIGHTENING = 0.05, 8.0
# Times the root of the tolerance, a reach whose logarithm's volume is well within it.
_WHERE_READ = 0.25
# An exchange with a layer that hardly diffuses shrinks a blob as would one this much weaker.
_MOST_WEAKNESS = 1e4
# The coefficients are tried on circles at these shares of the reach.
_CIRCLES = np.array([1.0, 1 / 2, 1 / 8, 1 / 32])
_WAYS = np.exp(1j * (0.2 + np.pi / 4 * np.arange(8)))


@dataclass(frozen=True)
class Fit:
    """`far` is the share of each well's field that may be wrong, and `near` the error in its blob.

    `volume` is the integral of its logarithm, at the diffusion around it.
    """

    logarithms: Logarithms
    far: Floats
    near: Floats
    volume: Floats


@dataclass(frozen=True)
class _Seen:
    """u around each well and in it, and a loss there."""

    levels: Floats
    loss: Floats


class WellSites:
    def __init__(
        self, model: Model, tolerance: float, widest: Floats | float = WIDEST_BLOB
    ) -> None:
        self.model, self.wells, self.allowed = model, model.wells, _OF_TOLERANCE * tolerance
        count = len(self.wells.rate)
        self.widest = np.full(count, widest)
        # Of the edges through each well: their transfer, how far they miss it, and its wedges.
        self._transfer, self._miss = np.zeros((2, count))
        self._rays: dict[int, np.ndarray] = {}
        self._rates, self._strictness = self.wells.rate, 1.0
        # What a logarithm adds under it is missing from a mean, and from what other formulas read.
        if model.equation.mean.given or any(model.alias in one.drivers for one in model.members):
            self.widest = np.minimum(self.widest, _WHERE_READ * np.sqrt(tolerance))
        for other in model.members if count else ():
            # Another's diffusion must follow all of u round that one's own wells.
            if model.alias in other.equation.diffusion.unknowns and len(other.wells.rate):
                apart = kd_tree(other.wells.points).query(self.wells.points)[0]
                self.widest[apart < 2 * WIDEST_BLOB] = 0
        self._is_controlled = np.isin(np.arange(count), controlled(model))
        if self._is_controlled.any():
            # A well's level is its own logarithm's, so no other may reach it.
            apart = kd_tree(self.wells.points[self._is_controlled]).query(self.wells.points, 2)[0]
            nearest = np.where(self._is_controlled, apart[:, 1], apart[:, 0])
            self.widest = np.minimum(self.widest, _OF_CLEARANCE * nearest)
        if count > _NEIGHBOURS:
            spacing = kd_tree(self.wells.points).query(self.wells.points, [_NEIGHBOURS + 1])[0][
                :, 0
            ]
            self.widest = np.minimum(self.widest, np.maximum(spacing, WIDEST_BLOB / 8))
        if count:
            self._survey()

    def first_fit(self, level: float, loss: Floats | float = 0.0) -> Fit:
        """For a likely value of u, and a loss at each well beyond the equation's."""
        levels = np.full((2, len(self.widest)), level)
        return self._fit(self.widest, _Seen(levels, np.zeros(len(self.widest)) + loss))

    def restated(self, model: Model, earlier: Logarithms) -> Fit:
        """The same blobs in a model with other numbers. Their errors are not measured."""
        other, none = copy(self), np.zeros(len(self.widest))
        other.model, other.wells, other._rates = model, model.wells, model.wells.rate
        return other._fitted(earlier.reach, none, none, earlier.level)

    def as_rings(self, fit: Fit) -> Fit:
        """Where there is no room for the cells that blobs need."""
        none = np.zeros(len(self.widest))
        return self._fitted(none, none, none, fit.logarithms.level)

    def review(self, form: Form, u: Function) -> tuple[Fit, Fit]:
        """The logarithms that gave u, with their errors as u shows them; and those for the next."""
        used = form.setting.logarithms
        if len(used.reach) == 0:
            return (self.first_fit(0.0),) * 2
        self.model, self._rates = form.model, used.rates(self.wells.rate)
        centres = u.space.at(used.points, used.radius)
        around = u.on(centres)
        levels = np.array([around, used.added(around, used.points, self.model.diffusion)])
        # The form knows every term, also those that the model cannot sample by itself.
        loss = u.space.interior.mean(form.strong.loss)[centres.piece]
        self._seen = seen = _Seen(levels, np.abs(loss) * self.model.has_other_terms)
        far, near = np.zeros((2, len(around)))
        if len(blobs := np.flatnonzero(used.reach > 0)):
            far[blobs], near[blobs] = self._defects(blobs, used.reach[blobs], seen)
        measured = replace(self._fitted(used.reach, far, near, around), logarithms=used)
        return measured, self._fit(used.reach, seen) if (far > self.allowed).any() else measured

    def tightened(self, fit: Fit) -> Fit:
        """After a review. Where wells all but cancel, their own errors count for more."""
        self._strictness *= _TIGHTENING
        return self._fit(fit.logarithms.reach, self._seen)

    def _fit(self, reach: Floats, seen: _Seen) -> Fit:
        aspect = self._axes(seen.levels[0])[1]
        over = (
            np.where(self._is_controlled, LEAST_BORES_IN_A_REACH, _OVER_RADIUS)
            * (1 + 1 / aspect)
            / 2
        )
        # The field of an elliptic bore must be round, to the tolerance, where its blob ends.
        over = np.maximum(over, np.sqrt((aspect**-2 - 1) * _OF_TOLERANCE / (4 * self.allowed)))
        least = np.maximum(over * self.wells.radius, _NARROWEST / np.maximum(aspect, _THINNEST))
        can_ring = self.wells.radius >= _NARROWEST
        has_room = (reach >= least) & (aspect > _THINNEST)
        reach = np.where(can_ring, reach * has_room, np.maximum(reach, least))
        far, near = np.zeros((2, len(reach)))
        active = np.flatnonzero(reach > 0)
        while len(active):
            far[active], near[active] = self._defects(active, reach[active], seen)
            active = active[far[active] * self._strictness > self.allowed]
            reach[active] /= 2
            spent = active[reach[active] < least[active]]
            reach[spent] = np.where(can_ring[spent], 0, 2 * reach[spent])
            active = np.setdiff1d(active, spent)
        return self._fitted(reach, far, near, seen.levels[0])

    def _fitted(self, reach: Floats, far: Floats, near: Floats, level: Floats) -> Fit:
        wells, mean = self.wells, np.full(len(reach), np.nan)
        in_domain, (axis, aspect) = np.ones(len(reach)), self._axes(level)
        for well, rays in self._rays.items():
            ways, shares = _wedges(rays, axis[well], aspect[well])
            points = wells.points[well] + ways * max(reach[well], _NARROWEST) / 2
            faces = self.model.layout.partition.face_at(points)
            inside = faces != NONE
            k = self.model.diffusion(
                points[inside], np.full(inside.sum(), level[well]), faces[inside]
            )
            mean[well], in_domain[well] = max(shares[inside] @ k, 1e-300), shares[inside].sum()
        k = np.where(np.isnan(mean), self.model.diffusion(wells.points, level), mean)
        # Where u is held at the well itself, there is no logarithm.
        has_blob, is_held = reach > 0, np.isinf(self._transfer)
        strength = self._rates / (2 * np.pi)
        strength[list(holders(self.model).wells if len(reach) else ())] = 0
        depth = np.divide(np.abs(strength), k, out=np.zeros(len(k)), where=k > 0)
        # An edge that is taken to pass through the well changes the logarithm only nearer than it.
        missed = np.log1p(self._miss / wells.radius) * (self._miss > _THROUGH * wells.radius)
        oval = (aspect**-2 - 1) * (wells.radius / np.where(has_blob, reach, 1)) ** 2 / 4
        near = has_blob * depth * (np.where(is_held, 1.0, near) + 2 * missed + oval)
        strength = strength * (has_blob & ~is_held)
        stated = np.full(len(reach), np.nan)
        own = Logarithms(
            wells.points, reach, wells.radius, strength, mean, level, axis, aspect, stated
        )
        return Fit(own, np.minimum(far, 1) * (strength != 0), near, in_domain * own.volumes(k))

    def _axes(self, level: Floats) -> tuple[Floats, Floats]:
        """Of the ellipses round the wells: their angles, and their widths over their lengths."""
        if not (self.model.has_tensor and len(level)):
            return np.zeros(len(level)), np.ones(len(level))
        axis, aspect = tensors.main_axis(self._tensor(self.wells.points, level, self._face))
        return np.nan_to_num(axis), np.fmax(aspect, _THINNEST / 100)

    def _tensor(self, points: Floats, u: Floats, faces: Ints) -> Floats:
        scope = self.model.scope(points, faces, u)
        return self.model.tensor(scope, np.abs(self.model.equation.diffusion.at(scope)))

    def _defects(self, well: Ints, reach: Floats, seen: _Seen) -> tuple[Floats, Floats]:
        """What the logarithm leaves out, far away and in the blob, relative to its own size."""
        model, shape = self.model, (len(well), len(_CIRCLES), len(_WAYS))
        radii = np.maximum(reach[:, None] * _CIRCLES, self.wells.radius[well, None])
        offsets = (radii[..., None] * _WAYS).ravel()
        points = np.repeat(self.wells.points[well], len(offsets) // len(well), axis=0)
        points += np.column_stack([offsets.real, offsets.imag])
        faces = self._faces(well, points)
        inside = np.flatnonzero(faces != NONE)
        far, near = np.zeros((2, len(well)))
        for level in seen.levels[: 1 + model.uses_u]:
            u = np.repeat(level[well], len(points) // len(well))
            k, speed, loss = np.full((3, len(points)), np.nan)
            k[inside], speed[inside], loss[inside] = self._sample(
                points[inside], u[inside], faces[inside]
            )
            k, speed, loss = (values.reshape(shape) for values in (k, speed, loss))
            with np.errstate(all="ignore"):
                # Along each ray from the well, which stays in one face.
                change = np.nan_to_num(k[:, :-1] / k[:, -1:] - 1, posinf=1)
                drift = _most(speed * radii[..., None] / k) + _most(np.abs(change))
                even = _most(
                    np.abs(change.mean(axis=2, keepdims=True))
                ) + VOLUME * reach**2 * _most((loss + seen.loss[well, None, None]) / k)
                even += reach * _most(self._transfer[well, None, None] / k)
                if model.has_tensor:
                    turn = self._turn(well, points, u, faces).reshape(shape)
                    # A shape that changes evenly across the blob does as little as a drift.
                    drift += _most(turn)
                    even += _most(turn[:, -1:]) * np.isin(well, list(self._rays))
            far, near = np.fmax(far, even + VOLUME * drift**2), np.fmax(near, 4 * even + drift / 4)
        return far, np.minimum(near, np.log1p(reach / self.wells.radius[well]))

    def _turn(self, well: Ints, points: Floats, u: Floats, faces: Ints) -> Floats:
        """How far the tensor's shape at points is from that at their wells."""
        own = np.repeat(well, len(points) // len(well))
        centres = self._tensor(self.wells.points[own], u, self._face[own])
        turn = tensors.unlikeness(self._tensor(points, u, faces), centres)
        return np.where(faces == NONE, 0, np.nan_to_num(turn, nan=1, posinf=1))

    def _sample(self, points: Floats, u: Floats, faces: Ints) -> tuple[Floats, Floats, Floats]:
        """Diffusion, speed, and how strongly the rest of the equation answers to u."""
        model, equation, scope = self.model, self.model.equation, self.model.scope(points, faces, u)
        loss = np.abs(equation.decay.at(scope))
        if model.reacts:
            decay, source = (
                model.slope(c, points, u, faces) for c in (equation.decay, equation.source)
            )
            loss = loss + np.abs(decay * u) + np.abs(source)
        for index, on_face in enumerate(model.layout.area_feature):
            own = np.flatnonzero(on_face[faces] != NONE)
            at = points[own], faces[own], np.full(len(own), index), on_face[faces[own]]
            loss[own] += exchange_condition(model, model.statement.areas, *at).transfer
        k, members = np.abs(model.diffusion(points, u, faces)), {m.alias: m for m in model.members}
        for entry, alias in model.statement.exchanges:
            # What the exchange misses of the logarithm counts for more in a weaker layer.
            beside = members[alias].among({**model.others, model.alias: Level(float(u.mean()))})
            theirs = np.abs(beside.diffusion(points, scope.lookup(alias), faces))
            weakness = np.fmin(k / np.fmax(theirs, 1e-300), _MOST_WEAKNESS).clip(1)
            loss = loss + np.abs(entry.transfer.at(scope)) * weakness
        return k, np.hypot(*model.velocity(scope).T), loss

    def _faces(self, well: Ints, points: Floats) -> Ints:
        faces = np.repeat(self._face[well], len(points) // len(well))
        on_edge = np.repeat(np.isin(well, list(self._rays)), len(points) // len(well))
        faces[on_edge] = self.model.layout.partition.face_at(points[on_edge])
        return faces

    def _survey(self) -> None:
        model, wells, edges = self.model, self.wells, self.model.layout.partition
        self._face = edges.face_at(wells.points)
        well, edge = self._touching(edges.start, edges.end)
        for one in np.unique(well):
            own = edge[well == one]
            self._rays[one] = _rays(
                wells.points[one], edges.start[own], edges.end[own], 4 * float(self._miss[one])
            )
        well, edge = (index[edges.twin[edge] == NONE] for index in (well, edge))
        shore = model.layout.shore_points(edge, wells.points[well], np.ones(len(well)))
        across = model.normal_velocity(shore.points, shore.normals, shore.face)
        touched = [(well, shore_condition(model, shore, across))]
        if model.statement.lines:
            reaches = model.layout.reaches
            well, reach = self._touching(reaches.start, reaches.end)
            at = wells.points[well], None, reaches.entry[reach], reaches.feature[reach]
            touched.append((well, exchange_condition(model, model.statement.lines, *at)))
        for well, condition in touched:
            np.maximum.at(
                self._transfer, well, np.where(condition.fixed, np.inf, condition.transfer)
            )
        self._transfer[model.layout.is_held[self._face]] = np.inf

    def _touching(self, start: Floats, end: Floats) -> tuple[Ints, Ints]:
        """The pairs of a well and an edge through it. Its blob is kept clear of the others."""
        wells, low, high = self.wells, np.minimum(start, end), np.maximum(start, end)
        # An edge too near for the narrowest blob counts as through the well, unless a ring will do.
        through = np.where(
            wells.radius >= _NARROWEST, _THROUGH * wells.radius, _NARROWEST / _OF_CLEARANCE
        )
        span = np.maximum(self.widest / _OF_CLEARANCE, through)
        nearest = kd_tree(wells.points).query((low + high) / 2)[0]
        close = np.flatnonzero(nearest <= span.max() + np.hypot(*(high - low).T) / 2)
        lines = shapely.linestrings(np.stack([start[close], end[close]], axis=1))
        tree, places = shapely.STRtree(lines), shapely.points(wells.points)
        (well, _), distance = tree.query_nearest(
            places, span.max(), return_distance=True, all_matches=False
        )
        is_clear = distance > through[well]
        np.minimum.at(self.widest, well[is_clear], _OF_CLEARANCE * distance[is_clear])
        touched = well[~is_clear]
        well, edge = tree.query(places[touched], "dwithin", span[touched])
        well = touched[well]
        distance = shapely.distance(places[well], lines[edge])
        is_clear = distance > through[well]
        np.minimum.at(self.widest, well[is_clear], _OF_CLEARANCE * distance[is_clear])
        np.maximum.at(self._miss, well[~is_clear], distance[~is_clear])
        return well[~is_clear], close[edge[~is_clear]]


def with_wells(u: Floats, places: Floats, logarithms: Logarithms, model: Model) -> Floats:
    """u at places, with the logarithms."""
    if not logarithms.strength.any():
        return u
    if model.diffusion_uses_u:
        return logarithms.added(u, places, model.diffusion)
    near, potential, _ = logarithms.potential(places, model.diffusion)
    k, u = model.diffusion(places[near], None), u.copy()
    u[near] += potential / np.where(k > 0, k, np.inf)
    return u


def _most(values: Floats) -> Floats:
    return np.nan_to_num(values, nan=0.0, posinf=1e30).max(axis=(1, 2))


def _rays(well: Floats, start: Floats, end: Floats, apart: float) -> np.ndarray:
    """The directions in which edges leave a well, as complex numbers."""
    along, apart = (end - start) @ [1, 1j], max(apart, 1e-8)
    ends = (1, end), (-1, start)
    return np.concatenate([sign * along[np.hypot(*(tip - well).T) > apart] for sign, tip in ends])


def _wedges(rays: np.ndarray, axis: float, aspect: float) -> tuple[Floats, Floats]:
    """Between rays: a direction within each wedge, and its share of the well's flow."""
    turned = rays * np.exp(-1j * axis)
    angles = np.sort(np.append(np.arctan2(turned.imag / aspect, turned.real), 0.0))
    widths = np.diff(angles, append=angles[0] + 2 * np.pi)
    middles = (angles + widths / 2)[widths > 1e-9]
    ways = (np.cos(middles) + 1j * aspect * np.sin(middles)) * np.exp(1j * axis)
    return np.column_stack([ways.real, ways.imag]), widths[widths > 1e-9] / (2 * np.pi)
