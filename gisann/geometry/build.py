"""From features, typed vertices or a box to a domain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyproj
import shapely
from shapely import GeometryType

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.vectors import Features
from gisann.geometry import globe, repair
from gisann.geometry.datum import Datums, Place, reproject
from gisann.geometry.domain import Box, Outline, true_areas
from gisann.geometry.frame import LONLAT, Frame, conformal_scale, crs_of

LEAST_SNAP = 1e-7
"""In the plane. What is drawn on the shore misses it by the rounding of a projection."""

_SNAP_METRES = 0.5
# Of the longer side, where no metre is known.
_SNAP_SHARE = 1e-9
_POLAR_FROM = {"earth": 85.0, "unit": 89.9}


@dataclass(frozen=True)
class Shaping:
    """The keys of `[domain]` that say what to make of its polygons."""

    frame: str | None = None
    parts: str = "all"
    holes: str = "keep"
    water: bool = False
    extent: Sequence[float] | None = None
    snap: float | None = None


@dataclass(frozen=True)
class _OnMap:
    """Valid polygons in map coordinates. `metre` is a true metre's length there."""

    polygons: np.ndarray
    owner: np.ndarray
    frame: Frame
    window: shapely.Geometry | None
    metre: float | None


def build_box(sides: Sequence[Sequence[float]]) -> Box:
    low, high = np.array(sides, dtype=float).T
    half = float((high - low).max() / 2)
    frame = Frame("plane", tuple(((low + high) / 2).tolist()), half)
    return Box(frame, (), (high - low) / 2 / half)


def build_outline(features: Features, shaping: Shaping, notes: Sequence[str] = ()) -> Outline:
    kind = shaping.frame or ("plane" if features.is_local else "earth")
    crs, said = features.crs, list(notes)
    if kind == "earth" and features.is_local:
        raise InputError('it is in a local grid, not on the Earth. Set crs, or frame = "plane".')
    if len(features.geometries) == 0:
        raise InputError("it holds no polygon. Choose a file with the outline as polygons.")
    if kind == "earth" or (kind == "unit" and crs is not None):
        crs, assumed = globe.settle_crs(features.geometries, crs)
        said += assumed
    polygons, owner = _polygons(features.geometries, crs, shaping, said)
    if kind != "plane" and crs is not None and crs.is_geographic:
        polygons, index = repair.owned_parts(globe.unwrap(polygons), GeometryType.POLYGON)
        owner = owner[index]
    polygons, owner, mended, changed = repair.mend(polygons, owner)
    if len(polygons) == 0:
        raise InputError("its polygons have no area. Check the order of their vertices.")
    polygons = repair.node_touches(polygons)
    if kind == "plane" or crs is None:
        on_map = _on_own_plane(polygons, owner, crs, kind, shaping.extent)
    else:
        on_map = _on_conformal_map(polygons, owner, crs, kind, shaping.extent)
    parts, shares = _unite(on_map, shaping)
    outline = _normalise(_choose(parts, on_map.frame, shaping), on_map)
    shares = {f"Mended {mended} polygon(s) that crossed or touched themselves": changed} | shares
    unit = " m²" if kind == "earth" else ""
    said += [
        f"{what}; the area changed by about {share * outline.area:.3g}{unit}."
        for what, share in list(shares.items())[0 if mended else 1 :]
    ]
    return replace(outline, notes=tuple(said))


def snap_in_plane(frame: Frame, snap: float | None, points: Floats) -> Floats:
    """The domain's `snap` as a length in the plane, at each point."""
    if frame.crs is None:
        return np.full(len(points), 2 * _SNAP_SHARE if snap is None else snap / frame.half)
    metres = _SNAP_METRES if snap is None else snap
    in_map_units = _metre(crs_of(frame.crs)) if frame.kind == "plane" else None
    return metres * (in_map_units or 1.0) * frame.distance_scale(points)


def _metre(crs: pyproj.CRS | None) -> float | None:
    if crs is None:
        return None
    return 1 / 111_000 if crs.is_geographic else 1 / crs.axis_info[0].unit_conversion_factor


def _snap(shaping: Shaping, metre: float | None, shapes: np.ndarray) -> float:
    if metre is not None:
        return metre * (_SNAP_METRES if shaping.snap is None else shaping.snap)
    size = np.ptp(np.reshape(shapely.total_bounds(shapes), (2, 2)), axis=0).max()
    return _SNAP_SHARE * size if shaping.snap is None else shaping.snap


def _polygons(
    shapes: np.ndarray, crs: pyproj.CRS | None, shaping: Shaping, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    polygons, owner = repair.owned_parts(shapes, GeometryType.POLYGON)
    if len(polygons):
        return polygons, owner
    lines = repair.parts_of(shapes, GeometryType.LINESTRING)
    if len(lines) == 0:
        raise InputError("it holds no polygon, only points. Choose a file with an outline.")
    polygons = repair.enclose(lines, _snap(shaping, _metre(crs), lines))
    notes.append(f"Joined {len(lines)} line(s) into closed rings; no area changed.")
    return polygons, np.zeros(len(polygons), dtype=int)


def _on_own_plane(
    polygons: np.ndarray,
    owner: np.ndarray,
    crs: pyproj.CRS | None,
    kind: str,
    extent: Sequence[float] | None,
) -> _OnMap:
    if extent is not None and extent[0] >= extent[2]:
        raise InputError("extent: west must be less than east. Give [west, south, east, north].")
    frame = Frame(kind, (0.0, 0.0), 1.0, crs.to_wkt() if crs else None)
    return _OnMap(polygons, owner, frame, shapely.box(*extent) if extent else None, _metre(crs))


def _on_conformal_map(
    polygons: np.ndarray,
    owner: np.ndarray,
    crs: pyproj.CRS,
    kind: str,
    extent: Sequence[float] | None,
) -> _OnMap:
    anchor = _anchor(polygons, crs, extent)
    given, given_owner, datums = polygons, owner, Datums(crs.to_wkt(), anchor)
    polygons, owner = globe.to_lonlat(polygons, owner, crs, datums)
    window = None
    if extent is not None:
        west, south, east, north = extent
        if max(abs(south), abs(north)) > 90 or max(abs(west), abs(east)) > 360:
            raise InputError("extent: give [west, south, east, north] in degrees.")
        corners = np.array([west, south, east if east > west else east + 360, north])
        window = globe.subdivide(np.array([shapely.box(*corners)]), pyproj.CRS(LONLAT))
        margin = min(1e-3, (360 - corners[2] + corners[0]) / 2)
        wider = corners + margin * np.array([-1, -1, 1, 1])
        # Vertices added in degrees would lie off the edges of a projected file.
        polygons, owner = globe.within(polygons, owner, wider, short_edges=crs.is_projected)
        if len(polygons) and not crs.is_projected:
            polygons = globe.subdivide(polygons, pyproj.CRS(LONLAT))
    reach = polygons if window is None else window
    meridian, pole = globe.choose_map(reach, _POLAR_FROM[kind])
    if (on_map := globe.to_polar_map(given, crs, datums, pole)) is not None:
        owner = given_owner
    else:
        if pole:
            polygons, owner = globe.within(polygons, owner, np.array([-180.0, -91, 180, 91]))
        on_map = globe.project(polygons, meridian, pole)
    latitude = np.mean(shapely.total_bounds(reach)[1::2])
    polygons, owner, *_ = repair.mend(on_map, owner)
    if window is not None:
        window = shapely.make_valid(globe.project(window, meridian, pole)[0], method="structure")
    frame = Frame(kind, (0.0, 0.0), 1.0, crs.to_wkt(), meridian, pole, anchor=anchor)
    return _OnMap(polygons, owner, frame, window, float(conformal_scale(latitude, pole)))


def _anchor(polygons: np.ndarray, crs: pyproj.CRS, extent: Sequence[float] | None) -> Place:
    """The middle of the extent, or else the vertex that is most in the middle."""
    if extent is not None:
        west, south, east, north = extent
        return (west + (east - west) % 360 / 2 + 180) % 360 - 180, (south + north) / 2
    xy = shapely.get_coordinates(polygons)
    middle = xy[np.argmin(np.abs(xy - xy.mean(axis=0)).sum(axis=1))]
    lon, lat = np.nan_to_num(reproject(middle[None], crs.to_wkt(), LONLAT)[0], posinf=0, neginf=0)
    return float(lon), float(lat)


def _unite(on_map: _OnMap, shaping: Shaping) -> tuple[np.ndarray, dict[str, float]]:
    """The dissolved and clipped parts, and the share of area that each repair changed."""
    polygons, shares = on_map.polygons, {}
    parts = repair.dissolve(polygons)
    if len(parts):
        area = shapely.area(parts).sum()
        if (overlap := shapely.area(polygons).sum() / area - 1) > 1e-9:
            shares["Counted overlapping features once"] = overlap
        width = _snap(shaping, on_map.metre, polygons)
        gaps = repair.slivers(polygons, on_map.owner, parts, width)
        if len(gaps):
            closed = repair.dissolve(np.concatenate([parts, gaps]))
            if len(shapely.get_rings(closed)) != len(shapely.get_rings(parts)) or (
                shapely.length(closed).sum() < shapely.length(parts).sum() - 4 * width
            ):
                shares["Closed gaps between features"] = shapely.area(closed).sum() / area - 1
                parts = closed
    if on_map.window is not None:
        clip = shapely.difference if shaping.water else shapely.intersection
        parts = repair.parts_of(clip(on_map.window, shapely.MultiPolygon(list(parts))))
    if len(parts) == 0:
        raise InputError("extent: nothing is left in it. Give [west, south, east, north].")
    return parts, shares


def _choose(parts: np.ndarray, frame: Frame, shaping: Shaping) -> np.ndarray:
    if shaping.parts == "largest":
        areas = true_areas(parts, frame) if frame.on_globe else shapely.area(parts)
        parts = parts[[np.argmax(areas)]]
    if shaping.holes == "fill":
        parts = repair.dissolve(shapely.polygons(shapely.get_exterior_ring(parts)))
    return parts


def _normalise(parts: np.ndarray, on_map: _OnMap) -> Outline:
    shape = shapely.multipolygons(shapely.orient_polygons(parts))
    low, high = np.reshape(shape.bounds, (2, 2))
    if not 1e-100 < (high - low).max() < 1e100 or shape.area < 1e-14 * (high - low).max() ** 2:
        raise InputError("it is too thin, small or large to solve on. Check its coordinates.")
    centre: Floats = (low + high) / 2
    frame = replace(
        on_map.frame,
        centre=tuple(centre.tolist()),
        half=float((high - low).max() / 2),
        origin=shape.centroid.coords[0],
    )
    window = on_map.window and shapely.transform(on_map.window.boundary, frame.from_map)
    return Outline(frame, (), shapely.transform(shape, frame.from_map), window)
