"""Polygons from loose rings, in time that is not quadratic in their number."""

from pathlib import Path

import numpy as np
import shapely

from gisann import limits


def nest_rings(discs: np.ndarray) -> shapely.Geometry:
    """The area that rings enclose, each given as a polygon: a ring within a ring is a hole."""
    if len(discs) == 1:
        return discs[0]
    discs = discs[np.argsort(-shapely.area(discs), kind="stable")]
    bounds, areas = shapely.bounds(discs), shapely.area(discs)
    outer, inner = shapely.STRtree(shapely.point_on_surface(discs)).query(discs, "contains")
    within = (outer < inner) & np.all(
        (bounds[outer, :2] <= bounds[inner, :2]) & (bounds[outer, 2:] >= bounds[inner, 2:]), axis=1
    )
    # A ring that is stored twice is no hole in itself.
    within &= np.any(bounds[outer] != bounds[inner], axis=1) | (
        areas[outer] > areas[inner] * (1 + 1e-12)
    )
    outer, inner = outer[within], inner[within]
    is_hole = np.bincount(inner, minlength=len(discs)) % 2 == 1
    parent = np.zeros(len(discs), dtype=int)
    np.maximum.at(parent, inner, outer)
    is_hole &= ~is_hole[parent]
    shell = np.where(is_hole, parent, np.arange(len(discs)))
    order = np.argsort(shell, kind="stable")
    index = np.unique(shell[order], return_inverse=True)[1]
    rings = shapely.get_exterior_ring(discs[order])
    return shapely.multipolygons(shapely.polygons(rings, indices=index))


def read_shapefile_polygons(path: Path) -> tuple[np.ndarray, list[int]]:
    """Each record of a polygon shapefile. GDAL takes seconds over a sea with many islands.

    Also the records with a hole that runs the same way round as its shore, against the format.
    """
    data = path.read_bytes()
    offsets = 2 * np.frombuffer(path.with_suffix(".shx").read_bytes()[100:], ">u4")[::2].astype(int)
    points, sizes, records = [np.zeros(0)], [np.zeros(0, dtype=int)], []
    for record, offset in enumerate(offsets.tolist()):
        if offset == 0 or data[offset + 8] == 0:  # a feature with no shape
            continue
        parts, count = np.frombuffer(data, "<u4", 2, offset + 44).tolist()
        if parts:
            starts = np.frombuffer(data, "<u4", parts, offset + 52).tolist()
            points.append(
                np.frombuffer(data, "<f8", 2 * count, offset + 52 + 4 * parts)[2 * starts[0] :]
            )
            sizes.append(np.diff([*starts, count]))
            records += [record] * parts
    size, xy = np.concatenate(sizes), np.concatenate(points).reshape(-1, 2)
    limits.require(len(xy), limits.VERTICES, "its vertices", "Clip or simplify it.")
    if (size < 0).any() or not np.isfinite(xy).all():
        raise ValueError("its rings are damaged")
    whole = size >= 3
    ring = np.repeat(np.arange(whole.sum()), size[whole])
    discs = shapely.polygons(shapely.linearrings(xy[np.repeat(whole, size)], indices=ring))
    shapes = np.full(len(offsets), None, dtype=object)
    found, first, counts = np.unique(np.array(records, dtype=int)[whole], True, False, True)
    shapes[found] = discs[first]
    doubtful = []
    for record, start, count in np.column_stack([found, first, counts])[counts > 1]:
        shapes[record] = nest_rings(discs[start : start + count])
        rings, part = shapely.get_rings(shapely.get_parts(shapes[record]), return_index=True)
        turns, shore = shapely.is_ccw(rings), np.searchsorted(part, part)
        if ((turns == turns[shore]) & (shore != np.arange(len(part)))).any():
            doubtful.append(int(record))
    return shapes, doubtful
