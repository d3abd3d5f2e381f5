"""Polygons on the globe: across 180°, round a pole, and onto a conformal map."""

from functools import partial

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.geometry.datum import LONLAT, Datums, reproject
from gisann.geometry.frame import conformal_crs
from gisann.geometry.repair import mend, owned_parts

_JUMP, _FAR_SIDE = 300.0, 60.0
_LONGEST_DEGREES = 0.05
_METRES_IN_A_DEGREE = 111_000.0


def settle_crs(shapes: np.ndarray, crs: pyproj.CRS | None) -> tuple[pyproj.CRS, list[str]]:
    """The CRS of shapes, checked against their coordinates, and what had to be assumed."""
    west, south, east, north = shapely.total_bounds(shapes)
    fits_degrees = west >= -360 and east <= 360.001 and south >= -90.001 and north <= 90.001
    if crs is None:
        if not fits_degrees:
            raise InputError(
                "it states no coordinate system, and its numbers are not degrees. Set crs, such "
                'as crs = "EPSG:3006", or frame = "plane" if it is not on the Earth.'
            )
        return pyproj.CRS(LONLAT), ["The file states no CRS; its numbers were taken as WGS84."]
    if crs.is_geographic and not fits_degrees and crs.axis_info[0].unit_name != "grad":
        raise InputError(
            f"it says that it is in degrees ({crs.name}), but its coordinates reach "
            f"({east:.7g}, {north:.7g}). Set crs to the true system, or swap the axes."
        )
    if crs.is_projected and fits_degrees and _far_from_home(crs, (west + east) / 2, south):
        raise InputError(
            f"it says that it is in {crs.name}, but its coordinates look like degrees. "
            'Set crs = "EPSG:4326", or the true system.'
        )
    return crs, []


def _far_from_home(crs: pyproj.CRS, x: float, y: float) -> bool:
    code = crs.to_epsg()
    home = (pyproj.CRS(code) if code else crs).area_of_use
    if home is None:
        offsets = crs.coordinate_operation.params if crs.coordinate_operation else []
        return any("false" in p.name.lower() and abs(float(p.value)) > 1e4 for p in offsets)
    lon, lat = reproject(np.array([[x, y]]), crs.to_wkt(), LONLAT)[0]
    # The origin of a world map is open sea, so no one's outline is a speck there.
    at_null_island = abs(lon) < 0.01 and abs(lat) < 0.01
    return at_null_island or not (home.south <= lat <= home.north and home.west <= lon <= home.east)


def subdivide(shapes: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Shorten edges, so that each stays on its course in another projection."""
    longest = _LONGEST_DEGREES
    if crs.is_projected:
        longest *= _METRES_IN_A_DEGREE / crs.axis_info[0].unit_conversion_factor
    west, south, east, north = shapely.total_bounds(shapes)
    step = min(longest, max(max(east - west, north - south) / 100, longest / 100))
    step = max(step, shapely.length(shapes).sum() / 2e6)
    shapes = shapes.copy()
    are_polygons = shapely.get_type_id(shapes) == GeometryType.POLYGON
    shapes[~are_polygons] = shapely.segmentize(shapes[~are_polygons], step)
    if are_polygons.any():
        # Ring by ring: for a polygon, GEOS would check its validity too, which is slow.
        rings, owner = shapely.get_rings(shapes[are_polygons], return_index=True)
        shapes[are_polygons] = shapely.polygons(shapely.segmentize(rings, step), indices=owner)
    return shapes


def unwrap(polygons: np.ndarray) -> np.ndarray:
    """Let the longitudes of rings that jump at 180° run on, and close those round a pole."""
    bounds = shapely.bounds(polygons)
    polygons = polygons.copy()
    for index in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > _JUMP):
        stored = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons[index])]
        rings = [_unwrap_ring(ring) for ring in stored]
        if all(ring is old for ring, old in zip(rings, stored, strict=True)):
            continue
        shell, *holes = (shapely.make_valid(shapely.Polygon(r), method="structure") for r in rings)
        copies = [_shift(hole, turn) for hole in holes for turn in (-360, 0, 360)]
        polygons[index] = shell.difference(shapely.union_all(copies)) if holes else shell
    return polygons


def _unwrap_ring(ring: Floats) -> Floats:
    steps = np.diff(ring[:, 0])
    full_turn = np.abs(steps) >= 360 - 1e-9
    jumps = (np.abs(steps) > _JUMP) & (np.abs(ring[1:, 1]) < 90)
    # An edge from −180° to 180° is a real one in a band or a box round the whole globe.
    stays_near_the_cut = (np.abs(ring[:, 0]) > 90).all() and (np.abs(ring[:, 0]) < 180).any()
    if not stays_near_the_cut:
        jumps &= ~full_turn
    if not jumps.any():
        return ring
    turns = np.concatenate([[0], np.cumsum(-np.sign(steps) * jumps)])
    ring = np.column_stack([ring[:, 0] + 360 * turns, ring[:, 1]])
    if turns[-1] == 0:
        return ring
    return _closed_at_the_pole(ring if turns[-1] > 0 else ring[::-1])


def _closed_at_the_pole(ring: Floats) -> Floats:
    """Of a ring that gains 360°. It is cut where it crosses 180° nearest to the pole, since only
    there do the two sides meet exactly on the map, and cross nothing."""
    (lon, lat), pole = ring.T, np.copysign(90, ring[:, 1].mean())
    turn = np.floor((lon + 180) / 360)
    edges = np.flatnonzero(np.diff(turn))
    cuts = 360 * np.maximum(turn[edges], turn[edges + 1]) - 180
    lats = lat[edges] + (cuts - lon[edges]) / np.diff(lon)[edges] * np.diff(lat)[edges]
    best = np.argmax(lats * pole)
    after = np.vstack([ring[edges[best] + 1 :], ring[1 : edges[best] + 1] + np.array([360, 0])])
    after[:, 0] -= cuts[best] + 180
    return np.vstack([[-180, pole], [-180, lats[best]], after, [180, lats[best]], [180, pole]])


def _shift(shapes: object, degrees: float) -> np.ndarray:
    return shapely.transform(shapes, lambda lonlat: lonlat + np.array([degrees, 0]))


def to_lonlat(
    polygons: np.ndarray, owner: np.ndarray, crs: pyproj.CRS, datums: Datums
) -> tuple[np.ndarray, ...]:
    """Valid polygons in their own CRS, as polygons in WGS84 with short edges, and their owners."""
    polygons = subdivide(polygons, crs)
    if crs.equals(LONLAT, ignore_axis_order=True):
        return polygons, owner
    source = crs.to_wkt()
    polygons = shapely.transform(polygons, lambda xy: datums.convert(xy, source, LONLAT))
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError(f"its coordinates lie outside {crs.name}. Set crs to the true system.")
    polygons, index = owned_parts(unwrap(polygons), GeometryType.POLYGON)
    return polygons, owner[index]


def to_polar_map(
    polygons: np.ndarray, crs: pyproj.CRS, datums: Datums, pole: int
) -> np.ndarray | None:
    """Projected polygons, vertex by vertex: in degrees, their edges would bend round the pole.
    None for others, and for those that reach too far to be drawn whole."""
    if not (pole and crs.is_projected):
        return None
    convert = partial(datums.convert, source=crs.to_wkt(), target=LONLAT)
    lonlat = shapely.transform(subdivide(polygons, crs), convert)
    lat = pole * shapely.get_coordinates(lonlat)[:, 1]
    return project(lonlat, 0.0, pole) if np.all((lat > -_FAR_SIDE) & (lat < np.inf)) else None


def choose_map(polygons: np.ndarray, polar_from: float) -> tuple[float, int]:
    """The central meridian and the pole (1, −1, or 0 for Mercator) that suit the polygons."""
    bounds = shapely.bounds(polygons)
    south, north = bounds[:, 1].min(), bounds[:, 3].max()
    starts = bounds[:, 0] % 360
    order = np.argsort(starts)
    ends = np.maximum.accumulate((starts + bounds[:, 2] - bounds[:, 0])[order])
    ends = np.maximum(ends, ends[-1] - 360)
    gaps = np.append(starts[order][1:], starts.min() + 360) - ends
    if gaps.max() > 1e-6 and max(north, -south) < polar_from:
        cut = ends[gaps.argmax()] + gaps.max() / 2
        crosses = bounds[:, 0].min() <= -180 + 1e-6 or bounds[:, 2].max() >= 180 - 1e-6
        is_wider = bounds[:, 2].max() - bounds[:, 0].min() > 360 - gaps.max() + 1e-6
        meridian = round(cut % 360 - 180, 0 if gaps.max() > 2 else 7)
        return (float(meridian) if crosses or is_wider else 0.0), 0
    if min(north, -south) > 89:
        raise InputError("it reaches both poles, which no one map can show. Clip it with extent.")
    return 0.0, 1 if north > -south else -1


def within(
    polygons: np.ndarray, owner: np.ndarray, window: Floats, short_edges: bool = False
) -> tuple[np.ndarray, ...]:
    """What lies in a window of longitude and latitude, after whole turns of the globe."""
    kept, owners, box = [], [], np.array([shapely.box(*window)])
    box = subdivide(box, pyproj.CRS(LONLAT)) if short_edges else box
    for turn in (0, -360, 360, -720):
        bounds = shapely.bounds(polygons) + np.array([turn, 0, turn, 0])
        meets = np.all((bounds[:, :2] < window[2:]) & (bounds[:, 2:] > window[:2]), axis=1)
        spills = np.any((bounds[:, :2] < window[:2]) | (bounds[:, 2:] > window[2:]), axis=1)[meets]
        moved = _shift(polygons[meets], turn) if turn else polygons[meets]
        cut, cut_owner, *_ = mend(moved[spills], owner[meets][spills])
        cut, index = owned_parts(shapely.intersection(cut, box[0]), GeometryType.POLYGON)
        kept += [moved[~spills], cut]
        owners += [owner[meets][~spills], cut_owner[index]]
    return np.concatenate(kept), np.concatenate(owners)


def project(shapes: np.ndarray, meridian: float, pole: int) -> np.ndarray:
    """Onto the map, where the two sides of a cut at 180° meet exactly."""

    def move(lonlat: Floats) -> Floats:
        on_cut = np.abs(np.abs(lonlat[:, 0]) - 180) < 1e-7
        lon, lat = np.where(on_cut, 180, lonlat[:, 0]), np.clip(lonlat[:, 1], -90, 90)
        xy = reproject(np.column_stack([lon, lat]), LONLAT, conformal_crs(meridian, pole))
        if pole:
            xy[on_cut, 0] = 0
            xy[np.abs(lat) > 90 - 1e-9] = 0
        return xy

    return shapely.transform(shapes, move)
