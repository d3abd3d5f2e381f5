"""Paths that are traced forwards, to mend a zone and to measure it."""

from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.geometry.repair import parts_of
from gisann.solution.paths.exits import Exits
from gisann.solution.paths.fan import STRAY
from gisann.solution.paths.plane import Places, as_places
from gisann.solution.paths.tracer import trace
from gisann.solution.paths.zone import Zone, largest_part

# So many start in each part that is probed.
_PROBES = 32
# Of a zone's width: those beside its edge start between these distances from it.
_NEAREST, _FURTHEST = 0.02, 0.15
# A crack is up to twice this share of the width across, and has at least this share of the area.
_CRACK, _LEAST_CRACK = 0.04, 1e-3
# It is filled if the well captures so much of it.
_CAPTURED = 0.75


def mended(zones: list[Zone], exits: Exits) -> list[Zone]:
    """Paths stand off a wall's tip, where the flux is least true, and leave a crack behind it.

    Zones come well by well, for rising times.
    """
    cracks = [(zone, crack) for zone in zones for crack in _cracks(zone, exits)]
    filled = list(compress(cracks, _captured(cracks, exits) >= _CAPTURED))
    wells, whole = {zone.well for zone, _ in filled}, list[Zone]()
    for zone in zones:
        shape = zone.shape
        if zone.well in wells:
            parts = [shape, *(crack for owner, crack in filled if owner is zone)]
            parts += [one.shape for one in whole[-1:] if one.well == zone.well]
            # They overlap a little, so that no hair is left between them.
            hair = 1e-4 * zone.width
            shape = shapely.union_all(shapely.buffer(parts, hair, quad_segs=1))
            shape = shape.buffer(-hair, quad_segs=1).intersection(exits.flow.field.domain.shape)
        whole.append(replace(zone, shape=largest_part(shape)))
    return whole


def probed(zones: list[Zone], exits: Exits) -> list[Zone]:
    """With the share that is misplaced, in its core and on each side of its edge, in its error."""
    bands = []
    for zone in zones:
        distances = np.array([-_FURTHEST, -_NEAREST, _NEAREST, _FURTHEST]) * zone.width
        core, inner, outer, far = shapely.buffer(zone.shape, distances, quad_segs=3)
        outside = far.difference(outer).intersection(exits.flow.field.domain.shape)
        bands += [(zone, core), (zone, inner.difference(core)), (zone, outside)]
    wrong = np.abs(_captured(bands, exits).reshape(-1, 3) - [1, 1, 0])
    areas = (wrong * shapely.area([band for _, band in bands]).reshape(-1, 3)).sum(axis=1)
    return [
        replace(zone, error=zone.error + area / max(zone.shape.area, 1e-100))
        for zone, area in zip(zones, areas, strict=True)
    ]


def _cracks(zone: Zone, exits: Exits) -> np.ndarray:
    """Within the zone, and between it and a wall or a shore."""
    reach = _CRACK * zone.width
    barriers = exits.barriers_in(zone.shape.buffer(3 * reach, quad_segs=2))
    grown = shapely.union_all(shapely.buffer([zone.shape, barriers], reach, quad_segs=4))
    closed = grown.buffer(-1.01 * reach, quad_segs=4).intersection(exits.flow.field.domain.shape)
    parts = parts_of(closed.difference(zone.shape))
    is_large = shapely.area(parts) > _LEAST_CRACK * zone.shape.area
    return parts[is_large & shapely.dwithin(parts, zone.shape, reach / 1000)]


def _captured(parts: list[tuple[Zone, shapely.Geometry]], exits: Exits) -> Floats:
    """The share of each shape whose water reaches its zone's well in time."""
    rng = np.random.default_rng(0)
    places = [_scattered(shape, rng) for _, shape in parts]
    part = np.repeat(np.arange(len(parts)), np.array([len(one) for one in places], dtype=int))
    if len(part) == 0:
        return np.zeros(len(parts))
    well = np.array([zone.well for zone, _ in parts])[part]
    within = np.array([zone.within for zone, _ in parts])[part]
    stray = STRAY * np.abs(exits.flow.field.rates[well])
    tracks = trace(exits, np.concatenate(places), within, stray)
    return np.bincount(part, (tracks.well == well) & (tracks.times <= within), len(parts)) / _PROBES


def _scattered(shape: shapely.Geometry, rng: np.random.Generator) -> Places:
    """Evenly over a shape, however thin."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(parts_of(shape)))
    if (area := shapely.area(triangles)).sum() == 0:
        return np.zeros(0, dtype=complex)
    chosen = np.searchsorted(np.cumsum(area), (np.arange(_PROBES) + 0.5) / _PROBES * area.sum())
    corners = as_places(shapely.get_coordinates(triangles[chosen])).reshape(-1, 4)[:, :3]
    return (corners * rng.dirichlet(np.ones(3), _PROBES)).sum(axis=1)
