"""Paths that run back from all round a well, and more of them where they leave a gap.

Two neighbours sweep a strip, which ends in a chord of the zone's edge. Paths are added where that
edge bends, and where a strip is larger than its neighbours: something lies between its two paths,
such as an island or another well's zone. Paths that part however near they start are a `split`.
"""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Bools, Floats, Ints, expand_ranges
from gisann.solution.paths.flow import AT_THE_WELL, Flow
from gisann.solution.paths.plane import Places, as_points, cross, unit
from gisann.solution.paths.tracks import Tracks

_FIRST_PATHS, _MOST_PATHS, _MOST_PARTS = 64, 4000, 16
# In radians. The two paths of a split then miss a stagnation point by 1% of its distance.
_NARROWEST = 2.5e-5
# Of a zone's width, how far a path's end may be off the chord between its neighbours' ends.
_OFF_THE_CHORD = 1e-3
# Of a zone's area, what may hide between two paths.
_HIDDEN = 2e-3
# The cells' flux jumps a little, which parts paths too. Such a seam has up to this share of the
# area, a chord of up to this share of the width, and is left alone once it is so narrow.
_SEAM_AREA, _SEAM_CHORD, _SEAM_ANGLE = 0.02, 0.05, 4e-3
# A chord leaps if it is so many times its neighbour's, for the same angle.
_LEAP = 6.0
_WORTH_A_ROUND = 4.0
STRAY = 1e-2
"""A path's steps stray from its curve by no more than this share of the well's flow."""


@dataclass(frozen=True)
class Ray:
    """A path up to one time: its vertices, their `flux_errors`, and where it has ended or None."""

    places: Places
    flux_errors: Floats
    mean_flux_error: float
    ends_at: str | None


class Front:
    """A fan at one time. `gaps` and `strips` lie between each path and the next."""

    def __init__(self, ends: Places, swept: Floats, gaps: Floats) -> None:
        self.gaps, self.chords = gaps, np.roll(ends, -1) - ends
        self.strips = swept - np.roll(swept, -1) + cross(ends, np.roll(ends, -1)) / 2
        density = np.abs(self.strips) / gaps
        usual = np.sort([np.roll(density, n) for n in range(-2, 3)], axis=0)[2]
        self.usual = usual * gaps
        self.area = max(float(self.usual.sum()), 1e-100)
        self.width = self.area / max(float(np.abs(ends).max()), 1e-100)
        self.triangles = np.abs(cross(np.roll(self.chords, 1), self.chords)) / 2

    def excess(self) -> Floats:
        """For each gap, how many times too coarse it is."""
        chord, tolerance = np.abs(self.chords), _OFF_THE_CHORD * self.width
        before, across = np.roll(chord, 1), np.abs(np.roll(self.chords, 1) + self.chords)
        longest = np.maximum(np.max([before, chord, across], axis=0), 1e-100)
        bend = 2 * self.triangles / longest / tolerance
        # A bend between a long chord and a short one is the long one's.
        bend = np.maximum(bend * (chord > before / 2), np.roll(bend * (before > chord / 2), -1)) * (
            chord > tolerance
        )
        is_seam = (np.abs(self.strips) < _SEAM_AREA * self.area) & (self.gaps < _SEAM_ANGLE)
        is_seam &= chord < _SEAM_CHORD * self.width
        # Paths that part leave one long chord, whose strip may net out to any area.
        speed = chord / self.gaps
        leap = speed / np.maximum(np.minimum(np.roll(speed, 1), np.roll(speed, -1)), 1e-100)
        leap *= (leap > _LEAP) & (chord > _SEAM_CHORD * self.width)
        return np.max([bend, leap, self.hidden() / (_HIDDEN * self.area) * ~is_seam], axis=0)

    def hidden(self) -> Floats:
        """How far each strip's area is from what the nearer of its neighbours' would give."""
        density = self.strips / self.gaps
        left, right = (np.abs(density - np.roll(density, n)) for n in (1, -1))
        is_narrow = [self.gaps <= 2 * np.roll(self.gaps, n) for n in (1, -1)]
        both = np.maximum(left * is_narrow[0], right * is_narrow[1])
        return np.maximum(np.minimum(left, right), both) * self.gaps


class Fan:
    """`pending` are the angles of the paths that it asks for next."""

    def __init__(self, flow: Flow, well: int, times: Floats) -> None:
        self.flow, self.well, self.times, self.centre = flow, well, times, flow.centres[well]
        self.stray = STRAY * abs(flow.field.rates[well])
        # No path starts on an axis of symmetry, where it would stop at the stagnation point.
        self.pending = 2 * np.pi * (np.arange(_FIRST_PATHS) + 0.3819) / _FIRST_PATHS
        self.angles, self.rays = np.zeros(0), np.zeros((0, len(times)), dtype=object)
        self._ends, self._swept = np.zeros((0, len(times)), complex), np.zeros((0, len(times)))

    def rim(self, angles: Floats) -> Places:
        """Just outside the bore. Where the diffusion has a direction, as much enters at each."""
        way, detail = np.exp(1j * angles), self.flow.field.detail
        if detail is not None and detail.logarithms.reach[self.well] > 0:
            turned = way.real + 1j * way.imag * detail.logarithms.aspect[self.well]
            way = unit(turned) * np.exp(1j * detail.logarithms.axis[self.well])
        return self.centre + self.flow.bore[self.well] * (1 + 2 * AT_THE_WELL) * way

    def starts(self) -> tuple[Places, Bools]:
        """Of the pending paths, and which of them are in the domain."""
        rim = self.rim(self.pending)
        return rim, self.flow.field.domain.contains(as_points(rim))

    def add(self, is_traced: Bools, rays: np.ndarray, swept: Floats) -> None:
        """The pending paths, `(paths, times)`. Those beyond the shore stay at the well."""
        shape = len(self.pending), len(self.times)
        all_rays, all_swept = (
            np.full(shape, Ray(np.array([self.centre]), np.zeros(1), 0, None)),
            np.zeros(shape),
        )
        all_rays[is_traced], all_swept[is_traced] = rays, swept
        ends = np.array([ray.places[-1] for ray in all_rays.flat]).reshape(shape) - self.centre
        angles = np.append(self.angles, self.pending % (2 * np.pi))
        order = np.argsort(angles)
        self.angles, self.rays = angles[order], np.vstack([self.rays, all_rays])[order]
        self._ends = np.vstack([self._ends, ends])[order]
        self._swept = np.vstack([self._swept, all_swept])[order]
        gaps = np.diff(self.angles, append=self.angles[0] + 2 * np.pi)
        self.fronts = [Front(*one, gaps) for one in zip(self._ends.T, self._swept.T, strict=True)]
        excess = np.max([front.excess() for front in self.fronts], axis=0)
        self._holds_a_well = self._round_other_wells()
        excess[self._holds_a_well] = _MOST_PARTS**2
        parts = np.clip(np.ceil(1.2 * np.sqrt(excess)), 2, _MOST_PARTS).astype(int)
        parts[(excess <= 1) | (gaps <= _NARROWEST)] = 1
        # A round costs the same for a few paths as for many, so none is spent on a little.
        if len(gaps) > 2 * _FIRST_PATHS and excess[parts > 1].max(initial=0) < _WORTH_A_ROUND:
            parts[:] = 1
        self.is_whole = len(gaps) + (parts - 1).sum() <= _MOST_PATHS
        gap, rank = expand_ranges(np.ones(len(gaps), dtype=int), (parts - 1) * self.is_whole)
        self.pending = self.angles[gap] + gaps[gap] * rank / parts[gap]

    def splits(self, front: Front) -> Ints:
        is_wide = np.abs(front.chords) > _SEAM_CHORD * front.width
        is_wide |= np.abs(front.strips) > _SEAM_AREA * front.area
        return np.flatnonzero((front.gaps <= _NARROWEST) & (is_wide | self._holds_a_well))

    def _round_other_wells(self) -> Bools:
        """Whether each strip winds round one. Its zone lies there, however small it is."""
        paths = [ray.places for ray in self.rays[:, -1]]
        z, first = np.concatenate(paths), np.cumsum([0, *map(len, paths[:-1])])
        others = self.flow.field.rates < 0
        others[self.well] = False
        for part in (np.real, np.imag):
            others &= (part(self.flow.centres) > part(z).min()) & (
                part(self.flow.centres) < part(z).max()
            )
        winds, last = np.zeros(len(paths), dtype=bool), np.append(first[1:], len(z)) - 1
        for centre in self.flow.centres[others]:
            turned = np.unwrap(np.angle(z - centre))
            start, end = turned[first], turned[last]
            # Out along one path and back along the next, each chord by the shorter way.
            chords = (np.angle(np.exp(1j * (np.roll(one, -1) - one))) for one in (start, end))
            total = (end - start) - np.roll(end - start, -1) - np.subtract(*chords)
            winds |= np.abs(total) > np.pi
        return winds


def rays_of(tracks: Tracks, centres: Places, times: Floats) -> tuple[np.ndarray, Floats]:
    """Each path up to each time, and the area that it sweeps round its centre."""
    rays = np.empty((len(tracks), len(times)), dtype=object)
    swept = np.empty(rays.shape)
    for column, t in enumerate(times):
        last, end = tracks.until(t)
        swept[:, column] = tracks.swept(centres, last, end)
        ends_at = tracks.ends_at.copy()
        ends_at[last < tracks.last] = None
        rays[:, column] = [
            Ray(
                np.append(tracks.place[first : final + 1], place),
                tracks.flux_error[first : final + 1],
                flux_error,
                name,
            )
            for first, final, place, flux_error, name in zip(
                tracks.first, last, end, tracks.mean_flux_error(last), ends_at, strict=True
            )
        ]
    return rays, swept
