"""Flow paths, in the plane. Places and directions are complex numbers here."""

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.solution.banks import Banks, segments
from gisann.solution.exits import Exits
from gisann.solution.field import Field

# A path whose steps shrink to the shortest has come to where the water stands still.
_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 4e-3, 2e-7, 5000
# A step that meets a shore or a line is straight, so it is this short: its error is the square.
_MEETING_STEP = _LONGEST_STEP / 16
# A step is tried again above the first bend, in radians, and the next is longer under the second.
_SHARP, _GENTLE = 0.1, 0.03
_SHRINK, _GROW = 0.4, 1.6
# At a zone's edge the bend never shrinks, so a step this short is taken anyway.
_STEP_ACROSS_A_KINK = 1e-5
# Where the way ahead is a closed shore, a path slides along it, up to 60° off its course.
_TURNS = np.exp(1j * np.radians([0, 15, -15, 35, -35, 60, -60]))
# A path has reached a well within this share of its radius.
_AT_THE_WELL = 1e-3


def flow_paths(field: Field, starts: Floats, upstream: bool = False) -> list[Floats]:
    """Follow the flux from each start to where its water leaves, or upstream to where it enters."""
    tracer = _Tracer(field, starts, -1 if upstream else 1)
    moving = np.flatnonzero(~tracer.exits.holds(starts))
    for _ in range(_MOST_STEPS):
        if len(moving) == 0:
            break
        moving = tracer.advance(moving)
    return [_real(np.array(path if len(path) > 1 else path * 2)) for path in tracer.paths]


class _Tracer:
    def __init__(self, field: Field, starts: Floats, sign: int) -> None:
        self.field, self.starts, self.sign, self.banks = field, starts, sign, Banks(field)
        self.exits = Exits(field, self.banks, sign)
        self.here, self.step = starts @ [1, 1j], np.full(len(starts), _LONGEST_STEP / 8)
        self.course = np.zeros(len(starts), dtype=complex)
        self.paths = [[z] for z in self.here]
        self._leave_wells()
        self.level = sign * field.values(_real(self.here))

    def advance(self, moving: Ints) -> Ints:
        """Try one step on each of these paths, and return those that go on."""
        gap, centre, radius = self.exits.sinks.nearest(_real(self.here[moving]))
        arrived = gap <= _AT_THE_WELL * radius
        well = centre[arrived] @ [1, 1j]
        self._move(
            moving[arrived], well + radius[arrived] * _unit(self.here[moving[arrived]] - well)
        )
        if len(moving := moving[~arrived]) == 0:
            return moving
        z, h = self.here[moving], np.minimum(self.step[moving], gap[~arrived])
        first, on_bank = self._heading(z)
        middle = self._heading(z + h / 2 * first)[0]
        meets = self.exits.meets(_real(z), _real(z + h * first))
        middle = np.where(meets | (middle == 0), first, middle)
        ahead, bend = z + h * middle, np.abs(middle - first)
        meets |= self.exits.meets(_real(z), _real(ahead))
        goes = np.where(meets, h < _MEETING_STEP, True)
        goes &= (bend < _SHARP) | (h < _STEP_ACROSS_A_KINK)
        ended = np.zeros(len(z), dtype=bool)
        if len(own := np.flatnonzero(goes & meets)):
            ahead[own], goes[own], ended[own] = self._meet(moving[own], ahead[own])
        # Water runs downhill. On a bank u is blurred, and it is enough not to turn back.
        lower = self.sign * self.field.values(_real(ahead))
        is_onward = (middle * self.course[moving].conj()).real >= 0
        goes &= np.where(on_bank, is_onward & (middle != 0), lower < self.level[moving])
        self._move(moving[goes | ended], ahead[goes | ended])
        self.level[moving[goes]], self.course[moving[goes]] = lower[goes], middle[goes]
        longer = self.step[moving] * np.where(bend < _GENTLE, _GROW, 1)
        self.step[moving] = np.where(goes, np.minimum(longer, _LONGEST_STEP), _SHRINK * h)
        shortest = np.minimum(_SHORTEST_STEP, gap[~arrived] / 100)
        return moving[~ended & (self.step[moving] > shortest)]

    def _meet(self, paths: Ints, ahead: np.ndarray) -> tuple[np.ndarray, Bools, Bools]:
        """Where short steps that meet something lead, whether they can, and whether they end."""
        z, origin = self.here[paths], self.starts[paths]
        share = self.exits.ending(_real(z), _real(ahead), origin)
        tries = z[:, None] + (ahead - z)[:, None] * _TURNS
        ways = segments(_real(np.repeat(z, len(_TURNS))), _real(tries.ravel()))
        is_free = shapely.contains_properly(self.field.domain.shape, ways).reshape(tries.shape)
        if len(slides := np.flatnonzero(np.isinf(share) & is_free.any(axis=1) & ~is_free[:, 0])):
            ahead[slides] = tries[slides, is_free[slides].argmax(axis=1)]
            share[slides] = self.exits.ending(
                _real(z[slides]), _real(ahead[slides]), origin[slides]
            )
        return z + np.minimum(share, 1) * (ahead - z), is_free.any(axis=1), np.isfinite(share)

    def _leave_wells(self) -> None:
        """Within a well u is level, so a path that starts in one sets out from its radius."""
        gap, centre, radius = self.exits.springs.nearest(self.starts)
        if len(own := np.flatnonzero(gap <= 0)) == 0:
            return
        well, radius = centre[own] @ [1, 1j], radius[own] * (1 + _AT_THE_WELL)
        # From the very centre, it goes the way that the most water does.
        compass = np.exp(2j * np.pi * np.arange(360) / 360)
        rim = _real((well[:, None] + radius[:, None] * compass).ravel())
        flux = (self.field.plane_flux(rim) @ [1, 1j]).reshape(len(own), -1)
        is_inside = self.field.domain.contains(rim).reshape(flux.shape)
        outflow = np.where(is_inside, self.sign * (flux * compass.conj()).real, -np.inf)
        offset = self.here[own] - well
        is_centred = np.abs(offset) < _AT_THE_WELL * radius
        exit_at = well + radius * np.where(
            is_centred, compass[outflow.argmax(axis=1)], _unit(offset)
        )
        inside = self.field.domain.contains(_real(exit_at))
        self._move(own[inside], exit_at[inside])

    def _heading(self, z: np.ndarray) -> tuple[np.ndarray, Bools]:
        flux, on_bank = self.banks.flux(_real(z))
        return _unit(np.nan_to_num(self.sign * flux) @ [1, 1j]), on_bank

    def _move(self, paths: Ints, places: np.ndarray) -> None:
        self.here[paths] = places
        for path, place in zip(paths, places, strict=True):
            self.paths[path].append(place)


def _unit(z: np.ndarray) -> np.ndarray:
    return z / np.maximum(np.abs(z), 1e-300)


def _real(z: np.ndarray) -> Floats:
    return np.column_stack([z.real, z.imag])
