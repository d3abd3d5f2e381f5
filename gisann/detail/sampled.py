"""The model's coefficients and conditions at one round's points, for one state of u."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.detail.cells import Cells
from gisann.detail.wells import Blobs, spread_rates
from gisann.geometry.partition import NONE
from gisann.model.conditions import exchange_condition, shore_condition
from gisann.model.model import Model
from gisann.model.terms import Condition

# Penalties, in diffusion over cell width. A strong one at every point of a rough shore would lock
# the neurons and a weak one alone would leak, so the strong one holds only each piece's mean.
SHORE_PENALTY, _MEAN_PENALTY = 4.0, 2e5
_SEAM_PENALTY, _AREA_PENALTY = 300.0, 1e5
# A kink within a cell has about this resistance, which the neurons cannot show by themselves.
_LINE_RESISTANCE = 1 / 20
_DRY = 1e-6


@dataclass(frozen=True)
class Exchange:
    """At each point, the inflow is `supply` − `uptake`·u."""

    uptake: Floats
    supply: Floats

    def inflow(self, u: Floats) -> Floats:
        return self.supply - self.uptake * u


@dataclass(frozen=True)
class Current:
    """A flux solved on the same cells: inside, out through shores and seams, and into neurons."""

    inside: Floats
    shore: Floats
    seam: Floats
    into_neurons: Floats


@dataclass(frozen=True)
class State:
    """u inside, `(9, pieces)`, and on the lines. A first guess ignores the `floors`."""

    inside: Floats
    line: Floats | None = None
    floors: bool = True


class Setting:
    """What does not depend on u."""

    def __init__(self, model: Model, cells: Cells, blobs: Blobs, current: Current | None) -> None:
        self.model, self.cells, self.current = model, cells, current
        layout, shore = model.layout, cells.shore
        self.shore = layout.shore_points(cells.shore_edge, shore.points, shore.weights)
        self.across, self.seam_across = self._crossing()
        self.condition = shore_condition(model, self.shore, self.across)
        for own, condition in self.areas:
            # Where a lake at a fixed level reaches the shore, its level counts there too.
            held = cells.interior.faces[own[condition.fixed]]
            self.condition.fixed[np.isin(self.shore.face, held)] = False
        self.blobs, self.wells = blobs, 0.0 * cells.pieces.width
        if len(blobs.reach):
            self.wells, inside = spread_rates(blobs, model.wells.rate, cells.interior)
            # A well on the shore drives all its flow into the part of the circle that is there.
            self.blobs = replace(blobs, strength=blobs.strength / np.where(inside < 0.9, inside, 1))
        self.line = self.line_condition = None
        if model.problem.line:
            self.line, reach = cells.along(layout.reaches)
            self.line_entry, feature = layout.reaches.entry[reach], layout.reaches.feature[reach]
            faces = cells.pieces.face[self.line.piece]
            self.line_condition = exchange_condition(
                model, "line", self.line.points, faces, self.line_entry, feature
            )

    @cached_property
    def areas(self) -> list[tuple[Ints, Condition]]:
        """For each `[[area]]`, its points among the interior's, and its condition there."""
        interior = self.cells.interior
        found: list[tuple[Ints, Condition]] = []
        for index in range(len(self.model.problem.area)):
            feature = self.model.layout.area_feature[index][interior.faces]
            own = np.flatnonzero(feature != NONE)
            at = interior.points[own], interior.faces[own], np.full(len(own), index), feature[own]
            found.append((own, exchange_condition(self.model, "area", *at)))
        return found

    def _crossing(self) -> tuple[Floats, Floats]:
        model, cells, shore, seam = self.model, self.cells, self.shore, self.cells.seam
        if not model.has_velocity:
            return np.zeros(len(shore.points)), np.zeros(len(seam.piece))
        sides = [cells.pieces.face[trace.piece] for trace in (seam, cells.facing)]
        if self.current is not None:
            divisor = np.mean([model.divisor(seam.points, faces) for faces in sides], axis=0)
            ashore = self.current.shore / model.divisor(shore.points, shore.face)
            return ashore, self.current.seam / divisor
        normals = cells.pieces.edges.normals[cells.seam_edge]
        between = np.mean([model.normal_velocity(seam.points, normals, f) for f in sides], axis=0)
        ashore = model.normal_velocity(shore.points, shore.normals, shore.face)
        return np.nan_to_num(ashore), np.nan_to_num(between)


class Sampled:
    """The equation, frozen at a state. Arrays of the interior are `(9, pieces)`."""

    def __init__(self, setting: Setting, state: State | None) -> None:
        self.setting, self.state = setting, state
        self.model, self.cells = model, cells = setting.model, setting.cells
        interior, width = cells.interior, cells.pieces.width
        self.diffusion, self.decay, self.source, *velocity = self._coefficients()
        self.velocity = np.array(velocity) if model.has_velocity else None
        self.is_dry = (self.diffusion <= 0) & model.diffusion_uses_u
        if self.is_dry.any():
            # Mirrored, the equation keeps a solution, which then shows where it is dry.
            size = np.abs(self.diffusion)
            self.diffusion = np.maximum(size, _DRY * (size.max() or 1))
        self.mean_diffusion = interior.mean(self.diffusion)
        self.speed = 0 * width if self.velocity is None else interior.mean(np.hypot(*self.velocity))
        # How strongly the whole operator resists a change within one cell, as a diffusion.
        self.stiffness = self.mean_diffusion + self.speed * width / 4
        self.stiffness = self.stiffness + np.abs(interior.mean(self.decay)) * width**2 / 20
        self.stiffness = np.maximum(self.stiffness, 1e-12 * (self.stiffness.max() or 1))
        self.shore, self.target = self._shore(), setting.condition.value
        self.seam, self.seam_coupling = self._seam()
        self.line = self._line()
        self.areas = [(own, self._area(own, condition)) for own, condition in setting.areas]
        # Wells and areas are integrated by the points alone, where they hold exactly.
        self.sink, self.feed = np.zeros((2, 9, len(width)))
        self.feed += setting.wells
        for own, exchange in self.areas:
            self.sink.ravel()[own] += exchange.uptake
            self.feed.ravel()[own] += exchange.supply

    def shore_inflow(self, u: Floats) -> Floats:
        """At the shore's points, from the layer's values there."""
        trace, fixed = self.cells.shore, self.setting.condition.fixed
        pull = self.mean_hold * trace.total(fixed * (self.target - u))
        return self.shore.inflow(u) + fixed * pull[trace.piece]

    @cached_property
    def mean_hold(self) -> Floats:
        """The penalty on each piece's mean misfit, over the length of its fixed shore."""
        length = self.cells.shore.total(self.setting.condition.fixed)
        hold = _MEAN_PENALTY * self.mean_diffusion / self.cells.pieces.width
        return np.divide(hold, length, out=np.zeros(len(hold)), where=length > 0)

    @cached_property
    def drift(self) -> Floats:
        """The factor of ∇u in the strong form, `(2, 9, pieces)` or what broadcasts to it."""
        trend = self.cells.interior.trend(self.diffusion)[:, None]
        return -trend if self.velocity is None else self.velocity - trend

    @cached_property
    def loss(self) -> Floats:
        """The factor of u in the strong form."""
        loss, interior = self.decay + self.sink, self.cells.interior
        if self.velocity is None or not self.model.conservative or self.setting.current is not None:
            return loss
        return loss + interior.trend(self.velocity[0])[0] + interior.trend(self.velocity[1])[1]

    def _coefficients(self) -> list[Floats]:
        """A cut piece's points may lie outside it, where data can fail. Those take a good value."""
        cells, current = self.cells, self.setting.current
        u = None if self.state is None else self.state.inside
        flux = None if current is None else current.inside

        def at(points: Floats, faces: Ints, u: Floats | None, flux: Floats | None) -> list[Floats]:
            level = None if u is None else u.ravel()
            stream = None if flux is None else flux.reshape(2, -1).T
            terms = self.model.coefficients(points, level, faces, stream)
            k = terms.diffusion
            k = k if self.model.diffusion_uses_u else np.where(k < 0, np.nan, k)
            return [k, terms.decay, terms.source, *terms.velocity.T[: 2 * self.model.has_velocity]]

        arrays = [
            a.reshape(9, -1) for a in at(cells.interior.points, cells.interior.faces, u, flux)
        ]
        bad = np.flatnonzero(~np.isfinite(sum(array.sum(axis=0) for array in arrays)))
        if len(bad) == 0:
            return arrays
        level, stream = (None if a is None else a[..., 4, bad] for a in (u, flux))
        spare = at(cells.anchors[bad], cells.pieces.face[bad], level, stream)
        arrays = [array.copy() for array in arrays]
        for array, value in zip(arrays, spare, strict=True):
            value = np.nan_to_num(value, posinf=0, neginf=0)
            array[:, bad] = np.where(np.isfinite(array[:, bad]), array[:, bad], value)
        return arrays

    def _shore(self) -> Exchange:
        trace, condition, across = self.cells.shore, self.setting.condition, self.setting.across
        hold = SHORE_PENALTY * self.mean_diffusion[trace.piece] / trace.width + np.maximum(
            -across, 0
        )
        transfer = np.where(condition.fixed, hold, condition.transfer)
        carried = across * (self.model.conservative & (condition.fixed | condition.outflow))
        return Exchange(transfer + carried, condition.rate + transfer * condition.value)

    def _seam(self) -> tuple[Floats, Floats]:
        """The outflow through a seam is the first times u here, less the second times u there."""
        seam, across = self.cells.seam, self.setting.seam_across
        here, there = (self.mean_diffusion[trace.piece] for trace in (seam, self.cells.facing))
        harmonic = 2 * here * (there / np.maximum(here + there, 1e-300))
        coupling = _SEAM_PENALTY * harmonic / seam.width + np.maximum(-across, 0)
        return coupling + across * self.model.conservative, coupling

    def _line(self) -> Exchange | None:
        trace, condition = self.setting.line, self.setting.line_condition
        if trace is None or condition is None:
            return None
        most = self.stiffness[trace.piece] / trace.width / _LINE_RESISTANCE
        transfer = np.where(
            condition.fixed, most, most * condition.transfer / (most + condition.transfer)
        )
        # The state is u beside the line. It is dry where the line's own u is under the floor.
        drained = condition.rate + condition.transfer * (
            condition.value - np.nan_to_num(condition.floor, neginf=0)
        )
        is_dry = np.zeros(len(most), dtype=bool)
        if self.state is not None and self.state.floors and self.state.line is not None:
            is_dry = self.state.line + drained / most < condition.floor
        supply = np.where(is_dry, drained, condition.rate + transfer * condition.value)
        return Exchange(np.where(is_dry, 0, transfer), supply)

    def _area(self, own: Ints, condition: Condition) -> Exchange:
        piece = own % len(self.stiffness)
        hold = _AREA_PENALTY * self.stiffness[piece] / self.cells.pieces.width[piece] ** 2
        transfer = np.where(condition.fixed, hold, condition.transfer)
        state = self.state
        is_dry = state is not None and state.floors and state.inside.ravel()[own] < condition.floor
        level = condition.value - np.where(is_dry, condition.floor, 0)
        uptake, supply = np.where(is_dry, 0, transfer), condition.rate + transfer * level
        return Exchange(np.nan_to_num(uptake), np.nan_to_num(supply))
