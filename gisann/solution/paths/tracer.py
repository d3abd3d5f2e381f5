"""Stepping all paths together, each by the midpoint rule with its own step.

A step is straight and stops at the first edge that it meets or at the side of its cell. So the
flux is smooth along it, and none is read from beyond a wall or in another zone.
"""

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.partition import NONE
from gisann.solution.field import Field
from gisann.solution.paths.exits import CUT_SHORT, DRY, Crossings, Exits, Meetings
from gisann.solution.paths.flow import AT_THE_WELL, Flow, Motion
from gisann.solution.paths.plane import Places, as_places, as_points, dot, unit
from gisann.solution.paths.tracks import Steps, Tracks

_MOST_STEPS = 6000
# Paths that meet a line or an open shore wait for up to so many steps of the others.
_GATHERED = 8
# The most that half a step may turn, in radians, and that two rules for its time may differ.
_BEND, _TIME_MISS = 0.06, 6e-3
# A step turns by no more than this to make up for the drift of those before it.
_MOST_MENDED = 0.02
# A zone's edge is read at every point, so paths with a limit to their stray turn by this instead.
_FINE_BEND = 0.03
# Of the flow's scale. At a jump no step is smooth, so the first is taken anyway. A path that turns
# back within the second has come to where the water stands still.
_ACROSS_A_JUMP, _SHORTEST = 5e-3, 2e-4
# Of the scale too: a step that only takes a path to the other side of something.
_DITHER, _MOST_DITHERS = 1e-4, 8
# A path stands still too if it gains less than this share of the scale in so many steps.
_PROGRESS, _PATIENCE = 0.05, 48
# A step toward an edge looks this much further, since its middle may aim a little to one side.
_OVERSHOOT, _JUST_BEFORE = 1.5, 0.999
# In the plane: a start is moved off any edge that it is on, and a step along one lifts off it.
_NUDGE, _LIFT = 1e-10 * np.exp(0.7j), 1e-9
# Corners of a closed shore trap paths that the true flux leads round. They hop out, by these
# shares of the scale, each once.
_HOPS = np.array([0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 10.0, 30.0])
# In the plane: only where the cells are tiny, as at a wall's tip, is a hop longer than the scale.
_LONGEST_HOP = 2e-3
_COMPASS = np.exp(2j * np.pi * (np.arange(16) + 0.3) / 16)


def tracks_from(field: Field, starts: Floats, upstream: bool) -> Tracks:
    # A map from samples refuses here.
    field.jet(starts[:1])
    return trace(Exits(Flow(field, -1 if upstream else 1)), as_places(starts))


def trace(
    exits: Exits, starts: Places, until: Floats | float = np.inf, stray: Floats | float = np.inf
) -> Tracks:
    """Each path stops once it is older than `until`.

    No more than the flow `stray` passes between a step and the curve that it stands for.
    """
    tracer = _Tracer(exits, starts, np.zeros(len(starts)) + until, np.zeros(len(starts)) + stray)
    for count in range(1, _MOST_STEPS + 1):
        if len(moving := tracer.moving()) == 0:
            break
        tracer.advance(moving)
        if count % _PATIENCE == 0:
            tracer.check_progress()
    return tracer.tracks()


class _Tracer:
    """`edge` is one that a path has just met. It slides along it while the flux leads into it.

    Its `side` is 1 before that edge, and −1 beyond it. Its `drift` is how far to the left its true
    curve lies.
    """

    def __init__(self, exits: Exits, starts: Places, until: Floats, stray: Floats) -> None:
        self.exits, self.flow, count = exits, exits.flow, len(starts)
        self.starts, self.until, self.stray = starts, until, stray
        is_inside = self.flow.field.domain.contains(as_points(starts + _NUDGE))
        self.here = starts + _NUDGE * is_inside
        self.steps = [Steps.jumps(np.arange(count), starts)]
        self.ends_at = exits.lake_at(self.here)
        self.is_over, self.rests = self.ends_at.astype(bool), np.zeros(count, dtype=bool)
        self.well, self.edge, self.side = np.full((3, count), NONE)
        self.drift = np.zeros(count)
        self.time, self.step = np.zeros(count), np.full(count, np.inf)
        self.hops, self.dithers = np.zeros((2, count), dtype=int)
        self.was_blocked = np.zeros(count, dtype=bool)
        self._leave_wells()
        self.flux, self.pores = np.zeros(count, dtype=complex), np.ones(count)
        self._settle(np.arange(count), self.here, self.flow.at(self.here))
        self._checked, self._turn = self.here.copy(), 0

    def moving(self) -> Ints:
        """Those that go on. The others have entered a well, if they are at one."""
        paths = np.flatnonzero(~self.is_over)
        gap, well = self.flow.sinks.nearest(self.here[paths])
        arrived = np.flatnonzero(np.isfinite(gap))
        arrived = arrived[gap[arrived] <= AT_THE_WELL * self.flow.bore[well[arrived]]]
        if len(arrived):
            self._enter(paths[arrived], well[arrived])
        self.is_over |= self.time > self.until
        self._rest(np.flatnonzero(~self.is_over & (self.flux == 0)))
        self._gap = gap[~self.is_over[paths]]
        return paths[~self.is_over[paths]]

    def advance(self, paths: Ints) -> None:
        """Try one step on each."""
        z, scale = self.here[paths], self.flow.scale(self.here[paths])
        h = np.minimum(np.minimum(self.step[paths], scale), self._gap)
        first, along, h = self._sliding(paths, h, scale)
        reach = _OVERSHOOT * h
        near = np.flatnonzero(self.exits.marks.clearance(z, reach.max())[0] < reach)
        ahead = self.exits.crossings(z, unit(first), h, near).first(len(z))
        ahead = np.minimum(ahead, self.flow.to_next_cell(z, unit(first)).min(axis=1))
        reach, h = np.where(ahead <= h, _OVERSHOOT * ahead, h), np.minimum(h, ahead)

        at_middle = self.flow.at(z + h / 2 * unit(first))
        middle = _kept_to(along, at_middle.flux)
        way, is_short = unit(middle), h < _ACROSS_A_JUMP * scale
        bend = np.abs(way - unit(first))
        most_bend = 4 * self.stray[paths] / np.maximum(h * np.abs(first), 1e-100)
        most_bend = np.where(np.isinf(most_bend), _BEND, np.minimum(most_bend, _FINE_BEND))
        goes = (dot(way, first) > 0) & (is_short | (bend <= most_bend))

        is_free, aimed = (along == 0) & ~is_short, way
        mending = self.drift[paths] * is_free / np.maximum(h, 1e-100)
        way = way * np.exp(1j * np.clip(mending, -_MOST_MENDED, _MOST_MENDED))

        # The flux jumps at an edge, and a little between cells. There it is read on both sides.
        to_cell = self.flow.to_next_cell(z, way).min(axis=1)
        length = np.where(to_cell <= reach, to_cell, h)
        found = self.exits.crossings(z, way, np.minimum(to_cell, reach), near[goes[near]])
        waits = self._waiting(found, len(z))
        goes, found = goes & ~waits, found[~waits[found.ray]]
        met = self.exits.meet(found, z, way, np.abs(middle), self.starts[paths])
        inner = np.where(to_cell <= reach, _JUST_BEFORE * length, length)
        length[met.ray], inner[met.ray] = met.distance, _JUST_BEFORE * found.first(len(z))[met.ray]
        is_open = goes.copy()
        is_open[met.ray[met.name.astype(bool)]] = False
        beyond = np.flatnonzero(is_open & (inner != length))
        end = z + length * way
        at_ends = self.flow.at(np.append(z + goes * inner * way, end[beyond]))
        last = _kept_to(along, at_ends.flux[: len(z)])
        onward = np.arange(len(z))
        onward[beyond] = len(z) + np.arange(len(beyond))

        pores = self.pores[paths], at_middle.pores, at_ends.pores[: len(z)]
        paces = [_pace(*one) for one in zip(pores, (first, middle, last), strict=True)]
        pace, skew, miss = _mean_pace(paces, h / 2 / np.maximum(length, 1e-100))
        bend = np.where(goes, np.maximum(bend, np.abs(unit(last) - way)), bend)
        excess = np.maximum(bend / most_bend, np.sqrt(miss / _TIME_MISS) * goes)
        goes &= is_short | (excess <= 1)

        turn = _mean_turn([first, aimed, last], h / 2 / np.maximum(length, 1e-100), way)
        self.drift[paths[goes]] = ((self.drift[paths] + length * turn) * is_free)[goes]

        duration = length * pace
        # Simpson's rule is far better than the one it is checked by, unless the step spans a jump.
        missed = np.minimum(miss, 1) * np.where(miss > _TIME_MISS, 1, 0.25) + bend**2 / 6
        step = Steps(paths, end, duration, skew, duration * missed, at_middle.slope)
        self.steps.append(Steps(*(one[goes] for one in vars(step).values())))
        self.time[paths[goes]] += duration[goes]
        self._settle(paths[goes], end[goes], at_ends[onward[goes]])
        self.edge[paths[goes & (along == 0)]] = NONE
        self._record(paths, met, goes)
        self.dithers[paths[goes]] = ((self.dithers[paths] + 1) * (length < _DITHER * scale))[goes]
        self._resize(*(one[~waits] for one in (paths, h, scale, excess, goes)))

    def _waiting(self, found: Crossings, count: int) -> Bools:
        """Asking a line or a shore costs as much for one path as for many, so they gather."""
        asks = np.zeros(count, dtype=bool)
        asks[found.ray[self.exits.is_asked[found.edge]]] = True
        self._turn += 1
        return asks & (self._turn % _GATHERED > 0 and asks.sum() < count / _GATHERED)

    def _resize(self, paths: Ints, h: Floats, scale: Floats, excess: Floats, went: Bools) -> None:
        resized = h * np.clip(0.8 / np.maximum(excess, 1e-3), 0.2, 3)
        resized = np.where(went, np.maximum(resized, 0.9 * _ACROSS_A_JUMP * scale), resized)
        # One that an edge cut short says little of the next.
        is_cut = went & (h < self.step[paths]) & ((excess < 0.3) | (h < _ACROSS_A_JUMP * scale))
        self.step[paths] = np.where(is_cut, np.maximum(self.step[paths], resized), resized)
        is_stuck = (~went & (h < _SHORTEST * scale)) | (self.dithers[paths] > _MOST_DITHERS)
        self._stall(paths[is_stuck & ~self.is_over[paths]])

    def check_progress(self) -> None:
        paths = np.flatnonzero(~self.is_over)
        gained = np.abs(self.here - self._checked)[paths]
        is_stuck = gained < _PROGRESS * self.flow.scale(self.here[paths])
        self._stall(paths[is_stuck])
        self.hops[paths[gained > 20 * self.flow.scale(self.here[paths])]] = 0
        self._checked = self.here.copy()
        self.was_blocked[:] = False

    def tracks(self) -> Tracks:
        self.ends_at[~self.is_over] = CUT_SHORT
        if len(own := np.flatnonzero(self.rests)):
            names = self.exits.at_rest(self.here[own])
            self.ends_at[own] = np.where(self.pores[own] > 0, names, DRY)
        rests = self.rests | ~self.is_over
        return Tracks(self.flow.field, self.steps, self.ends_at, self.well, rests)

    def _sliding(self, paths: Ints, h: Floats, scale: Floats) -> tuple[Places, Places, Floats]:
        """The flux that leads each path, the way along its edge or else 0, and its step."""
        exits, flux, along = self.exits, self.flux[paths], np.zeros(len(paths), dtype=complex)
        edge = self.edge[paths]
        own = np.flatnonzero(
            (edge != NONE) & (dot(flux, exits.normal[edge]) * self.side[paths] > 0)
        )
        edge, z = edge[own], self.here[paths[own]]
        is_forward = dot(flux[own], exits.tangent[edge]) > 0
        tangent = np.where(is_forward, 1, -1) * exits.tangent[edge]
        left = dot(np.where(is_forward, exits.end[edge], exits.start[edge]) - z, tangent)
        own, edge, tangent, left = (one[left > 0] for one in (own, edge, tangent, left))
        h[own] = np.minimum(h[own], left + 10 * _LIFT)
        away = -self.side[paths[own]] * exits.normal[edge]
        along[own] = unit(tangent + away * np.minimum(_LIFT / h[own], 1e-3))
        # Where the flux of two cells leads into the side between them, it follows that.
        if len(own := np.flatnonzero((self.dithers[paths] > 0) & (along == 0))):
            left = self.flow.to_next_cell(self.here[paths[own]], unit(flux[own]))
            free = np.where(left[:, 0] < left[:, 1], 1j, 1)
            along[own] = unit(free * dot(free, flux[own])) * (
                left.min(axis=1) < _DITHER * scale[own]
            )
        return _kept_to(along, flux), along, h

    def _record(self, paths: Ints, met: Meetings, goes: Bools) -> None:
        kept = goes[met.ray]
        own = paths[met.ray[kept]]
        self.edge[own], self.side[own] = met.edge[kept], np.where(met.is_blocked[kept], 1, -1)
        self.was_blocked[own] |= met.is_blocked[kept]
        self.ends_at[own], self.is_over[own] = met.name[kept], met.name[kept].astype(bool)

    def _settle(self, paths: Ints, places: Places, motion: Motion) -> None:
        self.here[paths], self.flux[paths], self.pores[paths] = places, motion.flux, motion.pores

    def _rest(self, paths: Ints) -> None:
        self.is_over[paths] = self.rests[paths] = True

    def _stall(self, paths: Ints) -> None:
        """They rest, unless they are trapped at an edge and can see lower water."""
        if len(paths) == 0:
            return
        is_trapped = self.was_blocked[paths] | (self.edge[paths] != NONE)
        is_trapped |= self.exits.marks.clearance(self.here[paths], 0)[0] < np.inf
        self._rest(paths[~is_trapped | (self.hops[paths] >= len(_HOPS))])
        if len(paths := paths[~self.is_over[paths]]) == 0:
            return
        scale = self.flow.scale(self.here[paths])
        own, tips = self.exits.past_tips(self.here[paths], scale)
        self.here[paths[own]] = tips
        z = self.here[paths]
        self.steps.append(Steps.jumps(paths[own], tips))
        hops = np.minimum(np.outer(scale, _HOPS), np.maximum(scale, _LONGEST_HOP)[:, None])
        shape = len(z), len(_HOPS), len(_COMPASS)
        start, reach, way = (
            np.broadcast_to(one, shape).ravel()
            for one in (z[:, None, None], hops[..., None], _COMPASS)
        )
        is_free = np.ones(len(start), dtype=bool)
        is_free[self.exits.blocked_rays(start, way, reach)] = False
        tried = np.where(is_free, start + reach * way, start).reshape(shape)
        u = self.flow.sign * self.flow.field.values(as_points(np.append(z, tried)))
        fall = np.nan_to_num(u[: len(z), None, None] - u[len(z) :].reshape(shape))
        fall *= (
            is_free.reshape(shape) & (np.arange(len(_HOPS)) >= self.hops[paths, None])[..., None]
        )
        helps = fall.max(axis=2) > 0
        self._rest(paths[~helps.any(axis=1)])
        if len(own := np.flatnonzero(helps.any(axis=1))) == 0:
            return
        paths, hop = paths[own], helps[own].argmax(axis=1)
        places, length = tried[own, hop, fall[own, hop].argmax(axis=1)], hops[own, hop]
        motion = self.flow.at(places)
        duration = length * _pace(motion.pores, motion.flux) * (motion.flux != 0)
        self.steps.append(Steps.jumps(paths, places, duration))
        self.time[paths] += duration
        self._settle(paths, places, motion)
        self.edge[paths], self.step[paths], self.hops[paths] = NONE, length, hop + 1
        self.was_blocked[paths], self.dithers[paths] = True, 0

    def _enter(self, paths: Ints, well: Ints) -> None:
        wells, model = self.flow.model.wells, self.flow.model
        offset = self.here[paths] - self.flow.centres[well]
        rim = self.flow.centres[well] + wells.radius[well] * unit(offset)
        own = np.abs(offset) > wells.radius[well]
        duration = np.abs(rim - self.here[paths]) * _pace(self.pores[paths], self.flux[paths])
        duration *= self.flux[paths] != 0
        self.steps.append(Steps.jumps(paths[own], rim[own], duration[own]))
        self.ends_at[paths] = [model.statement.points[n].name for n in wells.entry[well]]
        self.well[paths], self.is_over[paths] = well, True

    def _leave_wells(self) -> None:
        """Within a well u is level, so a path that starts in one sets out from its rim."""
        flow = self.flow
        gap, well = flow.springs.nearest(self.starts)
        if len(own := np.flatnonzero((gap < 0) & ~self.is_over)) == 0:
            return
        centre, radius = flow.centres[well[own]], flow.bore[well[own]] * (1 + 2 * AT_THE_WELL)
        way = unit(self.starts[own] - centre)
        is_centred = np.abs(self.starts[own] - centre) < AT_THE_WELL * radius
        if is_centred.any():
            # From the very centre, it goes the way that the most water does.
            compass = np.exp(2j * np.pi * np.arange(360) / 360)
            rim = centre[is_centred, None] + radius[is_centred, None] * compass
            is_inside = flow.field.domain.contains(as_points(rim.ravel())).reshape(rim.shape)
            outflow = dot(flow.at(rim.ravel()).flux.reshape(rim.shape), compass)
            way[is_centred] = compass[np.where(is_inside, outflow, -np.inf).argmax(axis=1)]
        rim = centre + radius * way
        inside = flow.field.domain.contains(as_points(rim))
        self.here[own[inside]] = rim[inside]
        self.steps.append(Steps.jumps(own[inside], rim[inside]))


def _kept_to(along: Places, flux: Places) -> Places:
    return np.where(along == 0, flux, along * dot(along, flux))


def _mean_pace(paces: list[Floats], at: Floats) -> tuple[Floats, Floats, Floats]:
    """With its skew, and the share by which a cruder rule misses it. `at` is the middle's share."""
    (first, middle, last), is_between = paces, at < 0.9
    at = np.where(is_between, at, 0.5)
    bulge = np.where(is_between, (middle - first - at * (last - first)) / (at * (1 - at)), 0)
    mean = (first + last) / 2 + bulge / 6
    miss = np.abs(bulge) / 12 / middle
    # A step that ends where nothing moves has no pace there.
    is_sound = (miss < 1) & (mean > 0) & (last < 100 * middle)
    return np.where(is_sound, mean, middle), (last - first) / (last + first), miss


def _mean_turn(fluxes: list[Places], at: Floats, way: Places) -> Floats:
    """The mean angle from a step to the flux along it. `at` is the middle's share."""
    first, middle, last = (np.angle(unit(one) * way.conj()) for one in fluxes)
    at = np.clip(at, 0.2, 0.8)
    return (first + last) / 2 + (middle - first - at * (last - first)) / (at * (1 - at)) / 6


def _pace(pores: Floats, flux: Places) -> Floats:
    """The time for each length. It is huge, but finite, where nothing moves."""
    return np.where(pores > 0, pores, 1) / np.maximum(np.abs(flux), 1e-60)
