"""The `[[point]]` entries: each a smooth blob under its logarithm, or a ring at its radius."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from scipy.sparse import csr_array, diags_array, eye_array, kron

from gisann.arrays import Bools, Floats, Ints, expand_ranges, kd_tree
from gisann.fem.form.controls import HELD, Controls, controlled
from gisann.fem.form.setting import Setting, Water
from gisann.fem.form.state import State
from gisann.fem.form.term import RESIDUAL_WEIGHT, Exchange, Inflow, Term
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local, Sink
from gisann.fem.space.operators import v
from gisann.fem.space.quadrature import Trace
from gisann.geometry.segments import as_lines
from gisann.model.holders import holders
from gisann.model.model import Model

# A ring has this many points for each width of its finest cell, between these counts.
_POINTS_IN_A_CELL, _FEWEST_POINTS, _MOST_POINTS = 8, 64, 20_000
# Within this distance of a well, in the plane, an error's effect falls with the distance squared:
# the rate is exact, and all else about the source is soon forgotten.
_NEIGHBOURHOOD = 0.03
_MOST_HALVINGS, _BEYOND = 60, 1e-4
# A ring is read at so many even points. All of them would fill the factor.
_READINGS = 8
_QUANTILES = (np.arange(_READINGS) + 0.499) / _READINGS
# Of a blob along each axis, in its reach squared.
_BLOB_VARIANCE = 1 / 8


@dataclass(frozen=True)
class _Source:
    """`density` is the inflow at each point, for a rate of 1 in the `well` there."""

    well: Ints
    density: Floats


class Wells(Term):
    """A well with no reach is a ring. Each side of an edge takes its share by its diffusion.

    `modes` are those of the wells that follow u.
    """

    @staticmethod
    def applies(model: Model) -> bool:
        return len(model.wells.rate) > 0

    def freeze(self, state: State) -> None:
        self._point, self._blobs = self.setting.once(_blobs)
        self.rings, self._ring = self.setting.once(_rings)
        self._controls = controls = Controls(self.model, self.setting.logarithms)
        self._stated, self.modes = self.model.wells.rate.copy(), controls.likely_modes()
        self._stated[[*holders(self.model).wells, *controls.wells]] = 0
        self._exchange = Exchange(np.zeros(0), np.zeros(0))
        if len(controls.wells):
            self._reads = self.setting.once(_reads)
            around = self._around(state.u)
            self.modes = controls.modes(around, state.wells_before) if state.floors else self.modes
            self._exchange = controls.exchange(around, self.modes)
            self.strong.held_supply = self._inside(self._rates(state.u) - self._stated)
        self.source = self._inside(self._rates(state.u))
        self.strong.supply = self.strong.supply + self.source

    def is_same_at(self, u: Function) -> bool:
        if len(self.modes) == 0:
            return True
        return np.array_equal(self.modes, self._controls.modes(self._around(u), self.modes))

    def add_to(self, local: Sink) -> None:
        supply, wells = self._stated.copy(), self._controls.wells
        supply[wells] = self._exchange.supply
        local.load(self.space.interior.by_points, self._inside(supply), v)
        local.load(self.rings, self._on_rings(supply), v)
        if not self.is_definite:
            tests = self.setting.once(_tests)[wells]
            local.add_across(diags_array(self._exchange.uptake) @ tests, self._reads)

    @property
    def is_definite(self) -> bool:
        return not self._exchange.uptake.any()

    @property
    def uptake(self) -> Floats:
        """What each well draws more, for each unit that u around it rises."""
        return np.nan_to_num(self._controls.drawn(self._exchange.uptake))

    def misread(self, errors: Floats) -> tuple[Floats, Bools]:
        """The load that errors of u in the pieces put on held wells, and the pieces that count."""
        rates = self._exchange.uptake * (self._reads @ np.repeat(errors, 9))
        load = self.setting.once(_tests)[self._controls.wells].T @ rates
        is_read = (abs(self._reads).T @ self._exchange.uptake).reshape(-1, 9).any(axis=1)
        return self.space.dofs.gather(load), is_read

    def drawn(self, solved: Function) -> Floats:
        """As `Logarithms` has them."""
        return self._controls.drawn(self._rates(solved)[self._controls.wells])

    def indicator(self, solved: Function) -> Floats:
        squares = self.rings.total(self._on_rings(self._rates(solved)) ** 2)
        return (
            RESIDUAL_WEIGHT * self.space.pieces.width * squares / self.strong.effective_diffusion**2
        )

    def influence(self) -> Floats | float:
        if self.model.statement.paths.divide_by.given:
            # Travel times need the flux round a well.
            return 1.0
        pieces, points = self.space.pieces, self.model.wells.points
        # The rate of a well that follows u is as wrong as u there.
        points = np.delete(points, self._controls.wells[self.modes == HELD], axis=0)
        distance = kd_tree(points).query(pieces.centre.T, distance_upper_bound=_NEIGHBOURHOOD)[0]
        near = np.minimum(np.maximum(distance, pieces.width) / _NEIGHBOURHOOD, 1)
        # A shore or a zone beside a well shapes its whole field.
        return np.where(pieces.is_cut, 1, near**2)

    def budget(self, solved: Function) -> Iterator[Inflow]:
        wells, rates = self.model.wells, self._rates(solved)
        for well in holders(self.model).wells:
            rates[well] = wells.rate[well]
        for index, entry in enumerate(self.model.statement.points):
            own = wells.entry == index
            uptake = self._exchange.uptake * own[self._controls.wells]
            add_load = partial(self._add_load, uptake) if uptake.any() else None
            yield Inflow(entry.name, rates[own], add_load, is_exact=add_load is None)
        for well, name in holders(self.model).wells.items():
            yield Inflow(name, -wells.rate[[well]], is_exact=True)

    def water(self, solved: Function) -> Iterator[Water]:
        rates = self._rates(solved)
        for index, entry in enumerate(self.model.statement.points):
            own = rates * (self.model.wells.entry == index)
            yield Water(entry.name, self._inside(own))
            yield Water(entry.name, self._on_rings(own), self.rings)

    def _add_load(self, uptake: Floats, local: Local, weight: float) -> None:
        loads = (self._reads.T @ (-weight * uptake)).reshape(-1, 9)
        local.load_pieces(np.arange(len(loads)), loads)

    def _around(self, u: Function) -> Floats:
        return self._reads @ u.nodal.ravel()

    def _rates(self, u: Function) -> Floats:
        rates = self._stated.copy()
        if len(self.modes):
            rates[self._controls.wells] = self._exchange.inflow(self._around(u))
        return rates

    def _inside(self, rates: Floats) -> Floats:
        density = self._blobs.density * rates[self._blobs.well]
        return np.bincount(self._point, density, self.space.interior.weights.size).reshape(9, -1)

    def _on_rings(self, rates: Floats) -> Floats:
        return self._ring.density * rates[self._ring.well]


def probe_with_wells(setting: Setting, places: Floats) -> csr_array:
    """From the dofs to u at places that begin with the wells, as those that follow u read it."""
    probe, wells = setting.space.probe(places), controlled(setting.model)
    if len(wells) == 0:
        return probe
    chosen = csr_array(
        (np.ones(len(wells)), (wells, np.arange(len(wells)))), (len(places), len(wells))
    )
    return probe + chosen @ (setting.once(_reads) @ setting.space.dofs.expansion - probe[wells])


def _reads(setting: Setting) -> csr_array:
    """u at the wells that follow it, from all nodal values: mid-blob, or the mean round a ring.

    Read from its middle, a ring would answer late, and swing ever wider in time.
    """
    wells, (rings, ring) = controlled(setting.model), setting.once(_rings)
    places = np.repeat(setting.model.wells.points[wells, None], _READINGS, axis=1)
    for row in np.flatnonzero(setting.logarithms.reach[wells] == 0):
        own = np.flatnonzero(ring.well == wells[row])
        shares = np.cumsum((ring.density * rings.weights)[own])
        places[row] = rings.points[own[np.searchsorted(shares, _QUANTILES)]]
    shapes = setting.space.at(places.reshape(-1, 2), np.ones(len(wells) * _READINGS)).shapes
    return csr_array(kron(eye_array(len(wells)), np.full((1, _READINGS), 1 / _READINGS)) @ shapes)


def _tests(setting: Setting) -> csr_array:
    """For each well, the loads of a rate of 1 on all the pieces' nodes."""
    (point, blobs), (rings, ring) = setting.once(_blobs), setting.once(_rings)
    interior, count = setting.space.interior, len(setting.logarithms.reach)
    local, weights = interior.local.reshape(2, -1)[:, point], interior.weights.ravel()[point]
    inside = Trace(interior.pieces, point % len(interior.pieces), local, weights)
    parts = []
    for trace, source in ((inside, blobs), (rings, ring)):
        places, shape = (source.well, np.arange(len(source.well))), (count, len(source.well))
        parts.append(csr_array((source.density * trace.weights, places), shape) @ trace.shapes)
    return parts[0] + parts[1]


def _blobs(setting: Setting) -> tuple[Ints, _Source]:
    """The interior's points under each blob."""
    blobs, interior, model = setting.logarithms, setting.space.interior, setting.model
    fine = np.flatnonzero(interior.pieces.width <= 2 * blobs.reach.max())
    index = (np.arange(9)[:, None] * len(interior.pieces) + fine).ravel()
    well, point = blobs.near(interior.points[index])
    well, point = (one[blobs.reach[well] > 0] for one in (well, index[point]))
    offset = blobs.offsets(well, interior.points[point])
    density, weights = np.maximum(1 - np.abs(offset) ** 2, 0) ** 2, interior.weights.ravel()[point]
    # A few points miss a blob's centre, which would move the well. A tilt puts it back.
    total, east, north = (
        np.bincount(well, weights * density * one)[well] for one in (1, offset.real, offset.imag)
    )
    tilt = (east * offset.real + north * offset.imag) / np.maximum(total, 1e-300) / _BLOB_VARIANCE
    density *= 1 - tilt * np.isnan(blobs.mean_diffusion[well])
    if (on_edge := np.isfinite(blobs.mean_diffusion[well])).any():
        own = point[on_edge]
        density[on_edge] *= _share(
            model, interior.points[own], blobs.level[well[on_edge]], interior.faces[own]
        )
    return point, _normalised(model, well, density, weights)


def _rings(setting: Setting) -> tuple[Trace, _Source]:
    wells, space, model = setting.logarithms, setting.space, setting.model
    chosen = np.flatnonzero(wells.reach == 0)
    radius, counts = wells.radius.copy(), np.full(len(chosen), _FEWEST_POINTS)
    for _ in range(_MOST_HALVINGS):
        well, points, _ = _on_rings(setting, chosen, radius, counts)
        # A ring that lies wholly beyond the shore is drawn in.
        if len(lost := np.setdiff1d(chosen, well)) == 0:
            break
        radius[lost] /= 2
    finest = np.full(len(radius), np.inf)
    np.minimum.at(finest, well, space.at(points, radius[well]).width)
    counts = np.ceil(
        _POINTS_IN_A_CELL * 2 * np.pi * radius[chosen] / finest[chosen] / _FEWEST_POINTS
    )
    counts = np.clip(_FEWEST_POINTS * counts, _FEWEST_POINTS, _MOST_POINTS).astype(int)
    well, points, lengths = _on_rings(setting, chosen, radius, counts)
    trace = space.at(points, lengths)
    # A solved current, and so its dispersion, begins only beyond its own well's radius.
    beyond = points + _BEYOND * (points - wells.points[well])
    share = _share(model, beyond, wells.level[well], space.pieces.face[trace.piece])
    return trace, _normalised(model, well, share, lengths)


def _on_rings(
    setting: Setting, chosen: Ints, radius: Floats, counts: Ints
) -> tuple[Ints, Floats, Floats]:
    """Even points on each ring, where its well can see them: their wells, places and lengths."""
    ring, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    well, angle = chosen[ring], 2 * np.pi * (step + 0.5) / counts[ring]
    centres, shape = setting.logarithms.points, setting.model.domain.shape
    points = centres[well] + radius[well, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    is_clear = np.zeros(len(centres), dtype=bool)
    discs = shapely.buffer(shapely.points(centres[chosen]), 1.1 * radius[chosen], quad_segs=2)
    is_clear[chosen] = shapely.contains_properly(shape, discs)
    seen = is_clear[well]
    if not seen.all():
        # From a little way out, since the well may stand on the shore.
        start = centres[well[~seen]] + 1e-2 * (points[~seen] - centres[well[~seen]])
        rays = as_lines(start, points[~seen])
        seen[~seen] = shapely.contains_properly(shape, rays)
    if (is_wall := setting.model.layout.is_wall).any():
        edges = setting.space.pieces.edges
        walls = as_lines(edges.start[is_wall], edges.end[is_wall])
        rays = as_lines(centres[well], points)
        seen[shapely.STRtree(walls).query(rays, "intersects")[0]] = False
    return well[seen], points[seen], (2 * np.pi * radius[well] / counts[ring])[seen]


def _share(model: Model, points: Floats, level: Floats, faces: Ints) -> Floats:
    """In proportion to the diffusion, and even where there is none."""
    return np.fmax(model.diffusion(points, level, faces), 1e-100)


def _normalised(model: Model, well: Ints, density: Floats, weights: Floats) -> _Source:
    totals = np.bincount(well, density * weights, len(model.wells.rate))
    return _Source(well, density / totals[well])
