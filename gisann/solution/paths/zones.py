"""Capture zones: all the places whose water reaches a well within a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from gisann import limits
from gisann.arrays import Floats, chunks
from gisann.errors import InputError
from gisann.model.holders import holders
from gisann.solution.field import Field
from gisann.solution.paths.exits import CUT_SHORT, DRY, STAGNATION, Exits
from gisann.solution.paths.fan import Fan, Front, rays_of
from gisann.solution.paths.flow import Flow
from gisann.solution.paths.plane import Places, as_points
from gisann.solution.paths.tracer import trace
from gisann.solution.paths.tracks import DRIFT
from gisann.solution.paths.verification import mended, probed
from gisann.solution.paths.zone import Zone, largest_part

_WELLS_AT_ONCE, _MOST_TIMES = 24, 100
# Of a zone's width: the slits between the paths of a split are closed up to this.
_SLIT = 2e-3
# Errors all round a well mostly cancel.
_OF_NEAR_ERROR = 0.3


def checked_times(within: Any) -> Floats:
    """In rising order, each once."""
    try:
        is_number = np.asarray(within).dtype.kind in "iuf"
    except ValueError:
        is_number = False
    times = np.unique(np.asarray(within, dtype=float)) if is_number else np.zeros(0)
    if len(times) == 0 or not (times > 0).all():
        raise InputError(
            "give one or more travel times above 0, as numbers in the problem's unit of time."
        )
    limits.require(len(times), _MOST_TIMES, "the number of times", "Ask for fewer.")
    return times


def pumping_wells(field: Field) -> np.ndarray:
    """It refuses a solution that has no zones."""
    model = field.model
    if not model.statement.paths.divide_by.given:
        raise InputError(
            "capture zones need the water's speed. Add [paths] with divide_by, which is "
            "porosity × thickness, to the problem and solve it again."
        )
    if len(wells := np.flatnonzero(field.rates < 0)) == 0:
        others = [
            one.name for one in model.members if one.statement.points and one.name != model.name
        ]
        cure = "Give a [[point]] a negative rate."
        if field.model.wells.controlled.any():
            cure = "Its wells take no water at their levels. Lower those, and solve again."
        elif others:
            cure = f"Choose the unknown that has the wells, such as '{others[0]}'."
        where = f" from '{model.name}'" if model.name else ""
        raise InputError(f"no well pumps{where}, so there is no capture zone. {cure}")
    return wells


def capture_zones(field: Field, times: Floats) -> list[Zone]:
    """Well by well, for rising times."""
    wells, zones = pumping_wells(field), []
    back, forth = Exits(Flow(field, -1)), Exits(Flow(field, 1))
    for some in chunks(len(wells), _WELLS_AT_ONCE):
        fans = [Fan(back.flow, well, times) for well in wells[some]]
        while growing := [fan for fan in fans if len(fan.pending)]:
            _grow(growing, back, times)
        zones += probed(mended([zone for fan in fans for zone in _zones(fan)], forth), forth)
    return zones


def true_area(field: Field, shape: shapely.Polygon) -> float:
    """In the units of length that users state."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    scale = field.domain.frame.distance_scale(shapely.get_coordinates(shapely.centroid(triangles)))
    return float((shapely.area(triangles) / scale**2).sum())


def _grow(fans: list[Fan], exits: Exits, times: Floats) -> None:
    rims, inside = zip(*(fan.starts() for fan in fans), strict=True)
    owner = np.repeat(np.arange(len(fans)), [one.sum() for one in inside])
    stray, centres = np.array([fan.stray for fan in fans]), np.array([fan.centre for fan in fans])
    tracks = trace(exits, np.concatenate(rims)[np.concatenate(inside)], times[-1], stray[owner])
    rays, swept = rays_of(tracks, centres[owner], times)
    for index, fan in enumerate(fans):
        fan.add(inside[index], rays[owner == index], swept[owner == index])


def _zones(fan: Fan) -> Iterator[Zone]:
    """Each holds the one before it, and the first the well itself."""
    field = fan.flow.field
    shape = _filled(fan.rim(np.linspace(0, 2 * np.pi, 64, endpoint=False)))
    holder = holders(field.model).wells.get(fan.well)
    for t, front, rays in zip(fan.times, fan.fronts, fan.rays.T, strict=True):
        splits, slit = fan.splits(front), _SLIT * front.width
        sectors = [_filled(one) for one in _sectors(rays, splits)] if holder is None else []
        whole = shapely.union_all(sectors).buffer(slit, quad_segs=2).buffer(-slit, quad_segs=2)
        whole = shapely.union(shapely.simplify(whole, slit / 40), shape)
        shape = largest_part(shapely.intersection(whole, field.domain.shape))
        error = _error(front, rays, splits) + 1 - shape.area / max(whole.area, 1e-300)
        ends = {ray.ends_at for ray in rays if ray.ends_at}
        faults = {
            f"the well lies on '{holder}', which gives all its water": holder is not None,
            "some of its paths were cut short, so it may be larger": CUT_SHORT in ends,
            "it has more fingers than could be drawn": not fan.is_whole,
        }
        reaches = [holder] if holder else sorted(ends - {CUT_SHORT, STAGNATION, DRY})
        found = [words for words, holds in faults.items() if holds]
        if DRY in ends:
            found.append("it reaches ground where paths.divide_by is not above 0")
        yield Zone(fan.well, t, shape, front.width, 0 if holder else error, reaches, found)


def _sectors(rays: np.ndarray, splits: np.ndarray) -> Iterator[Places]:
    """Out along the path after one split, round the ends, and back along that before the next."""
    ends = np.array([ray.places[-1] for ray in rays])
    if len(splits) == 0:
        yield ends
    for after, last in zip(splits, np.roll(splits, -1), strict=True):
        own = (after + 1 + np.arange((last - after - 1) % len(rays) + 1)) % len(rays)
        if len(own) > 1:
            yield np.concatenate([rays[own[0]].places, ends[own], rays[last].places[::-1]])


def _filled(ring: Places) -> shapely.Geometry:
    polygon = shapely.Polygon(as_points(ring))
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def _error(front: Front, rays: np.ndarray, splits: np.ndarray) -> float:
    """What the chords cut off, and what the flux's error may move, as a share of the area."""
    is_smooth = np.ones(len(rays), dtype=bool)
    is_smooth[splits] = is_smooth[(splits + 1) % len(rays)] = False
    flux_errors = np.array([ray.mean_flux_error for ray in rays])
    # How wide a long zone is depends on the flux round the well's stagnation point.
    places = np.concatenate([ray.places[: len(ray.flux_errors)] - ray.places[0] for ray in rays])
    is_near = (np.abs(places) < front.width) & (np.abs(places) > front.width / 10)
    near = np.concatenate([ray.flux_errors for ray in rays])[is_near]
    moved = max(
        front.usual @ flux_errors / front.area, _OF_NEAR_ERROR * np.median(near) if len(near) else 0
    )
    return float(front.triangles[is_smooth].sum() / 3 / front.area + moved) + DRIFT
